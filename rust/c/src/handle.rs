//! The guard around every call: one at a time on a solver, and no panic gets out.

use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use crate::failure::{Failure, sb_code, terminated};
use crate::state::State;

/// A problem with its options, and what is kept between solves. One thread at a time may use it.
#[derive(Default)]
pub struct sb_solver {
    /// The state, and the last error's message. A callback that calls in again finds this locked.
    inner: Mutex<(State, CString)>,
}

/// Runs `work` on a solver's state, and keeps the message of its failure.
pub(crate) fn with(
    solver: Option<&sb_solver>,
    work: impl FnOnce(&mut State) -> Result<(), Failure>,
) -> sb_code {
    let Some(solver) = solver else { return sb_code::SB_ERROR_INPUT };
    let Ok(mut guard) = solver.inner.try_lock() else { return sb_code::SB_ERROR_BUSY };
    let (state, message) = &mut *guard;
    let outcome = catch_unwind(AssertUnwindSafe(|| work(state))).unwrap_or_else(|panic| {
        state.unload();
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        Err(Failure {
            code: sb_code::SB_ERROR_INTERNAL,
            message: format!("internal error: {text}"),
        })
    });
    match outcome {
        Ok(()) if message.is_empty() => {}
        Ok(()) => *message = CString::default(),
        Err(ref failure) => *message = terminated(&failure.message),
    }
    outcome.map_or_else(|failure| failure.code, |()| sb_code::SB_OK)
}

pub(crate) fn message(solver: Option<&sb_solver>) -> *const c_char {
    match solver.map(|solver| solver.inner.try_lock()) {
        None => c"solver is NULL".as_ptr(),
        Some(Err(_)) => c"the solver is in use by another call".as_ptr(),
        Some(Ok(guard)) => guard.1.as_ptr(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_code_and_the_solver_stays_usable() {
        let solver = sb_solver::default();
        let problem = || superbasic::QuadraticProgram::new(&[0.0]).into();
        assert_eq!(with(Some(&solver), |state| state.load(problem())), sb_code::SB_OK);
        assert_eq!(with(Some(&solver), |_| panic!("a fault")), sb_code::SB_ERROR_INTERNAL);
        assert_eq!(solver.inner.lock().unwrap().1.as_c_str(), c"internal error: a fault");
        assert_eq!(with(Some(&solver), |state| state.solve().map(drop)), sb_code::SB_ERROR_INPUT);
        assert_eq!(with(Some(&solver), |state| state.load(problem())), sb_code::SB_OK);
    }
}
