//! The C library. `include/superbasic.h` is generated from its public items and their comments.
//!
//! `types` has the structs that C sees, `input` copies them into the solver's own, and `callbacks`
//! calls back into C. `state` is what a solver holds, in safe code, and `handle` guards it.

#![allow(non_camel_case_types, reason = "these are the names in C")]
#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

mod callbacks;
mod failure;
mod handle;
mod input;
mod outcome;
mod state;
mod types;

use std::ffi::{c_char, c_int, c_void};

use superbasic::OptionValue;

use callbacks::Listener;
pub use failure::sb_code;
pub use handle::sb_solver;
use handle::with;
pub use outcome::*;
pub use types::*;

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn sb_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Makes a solver with the default options and no problem.
#[unsafe(no_mangle)]
pub extern "C" fn sb_new() -> *mut sb_solver {
    Box::into_raw(Box::default())
}

/// Frees a solver, unless this is called from one of its own callbacks. NULL is allowed.
///
/// # Safety
/// `solver` is from `sb_new`. No other thread is using it, and nothing uses it afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_free(solver: *mut sb_solver) -> sb_code {
    if solver.is_null() {
        return sb_code::SB_OK;
    }
    // SAFETY: the caller promises a live solver.
    let code = with(unsafe { solver.as_ref() }, |state| {
        drop(std::mem::take(state));
        Ok(())
    });
    if code != sb_code::SB_ERROR_BUSY {
        // SAFETY: it came from `Box::into_raw`, no call is running on it, and none will follow.
        drop(unsafe { Box::from_raw(solver) });
    }
    code
}

/// Why the last call on this solver failed, or "" if it did not. The text lasts until the next.
///
/// # Safety
/// `solver` is NULL or live.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_error_message(solver: *const sb_solver) -> *const c_char {
    // SAFETY: the caller promises null or a live solver.
    handle::message(unsafe { solver.as_ref() })
}

/// Takes a linear or quadratic program in place of any earlier problem. The options stay.
///
/// # Safety
/// `solver` is live, and `qp` is as its fields say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_load_qp(solver: *mut sb_solver, qp: *const sb_qp) -> sb_code {
    // SAFETY: the caller promises both pointers, and the arrays and callback behind the second.
    unsafe { with(solver.as_ref(), |state| state.load(input::quadratic(qp)?)) }
}

/// Takes a nonlinear program in place of any earlier problem. The options stay.
///
/// # Safety
/// `solver` is live, and `nlp` is as its fields say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_load_nlp(solver: *mut sb_solver, nlp: *const sb_nlp) -> sb_code {
    // SAFETY: the caller promises both pointers, and the arrays and callbacks behind the second.
    unsafe { with(solver.as_ref(), |state| state.load(input::nonlinear(nlp)?)) }
}

/// Loads an MPS, QPS, CPLEX LP or AMPL .nl file, which may be compressed with gzip. Integer
/// variables are refused, unless `relax_integers` is not 0.
///
/// # Safety
/// `solver` is live, and `path` is a string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_read(
    solver: *mut sb_solver,
    path: *const c_char,
    relax_integers: c_int,
) -> sb_code {
    // SAFETY: the caller promises a live solver and a string.
    unsafe {
        with(solver.as_ref(), |state| state.read(input::text("path", path)?, relax_integers != 0))
    }
}

/// Saves an LP or QP with its updates: in the CPLEX LP format to a .lp path, or else as MPS.
///
/// # Safety
/// `solver` is live, and `path` is a string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_write(solver: *mut sb_solver, path: *const c_char) -> sb_code {
    // SAFETY: the caller promises a live solver and a string.
    unsafe { with(solver.as_ref(), |state| state.write(input::text("path", path)?)) }
}

/// Sets an option, such as "major_iterations_limit" or "Major iterations limit", from text such as
/// "100", "yes" or a path. NULL stands for no value: after "Maximize" that means yes, and
/// otherwise the default.
///
/// # Safety
/// `solver` is live, `name` is a string, and `value` is NULL or a string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_set_option(
    solver: *mut sb_solver,
    name: *const c_char,
    value: *const c_char,
) -> sb_code {
    // SAFETY: the caller promises a live solver and the strings.
    unsafe {
        with(solver.as_ref(), |state| {
            state.set_option(input::text("name", name)?, &input::option_value(value)?)
        })
    }
}

/// Sets an option to a number. 1 and 0 stand for yes and no.
///
/// # Safety
/// `solver` is live, and `name` is a string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_set_number(
    solver: *mut sb_solver,
    name: *const c_char,
    value: f64,
) -> sb_code {
    let value = &OptionValue::Number(value);
    // SAFETY: the caller promises a live solver and a string.
    unsafe { with(solver.as_ref(), |state| state.set_option(input::text("name", name)?, value)) }
}

/// Sets the options of an options (SPECS) file.
///
/// # Safety
/// `solver` is live, and `path` is a string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_read_options(solver: *mut sb_solver, path: *const c_char) -> sb_code {
    // SAFETY: the caller promises a live solver and a string.
    unsafe { with(solver.as_ref(), |state| state.read_options(input::text("path", path)?)) }
}

/// Sets who follows the iterations, and who takes the log and the warnings. Either may be NULL.
/// Without `print`, the log goes to standard output and warnings to standard error.
///
/// # Safety
/// `solver` is live, and the functions may be called with `user` until they are replaced.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_set_callbacks(
    solver: *mut sb_solver,
    monitor: sb_monitor,
    print: sb_print,
    user: *mut c_void,
) -> sb_code {
    // SAFETY: the caller promises a live solver, and that the functions suit `user`.
    let (solver, listener) = unsafe { (solver.as_ref(), Listener::new(monitor, print, user)) };
    with(solver, |state| {
        state.listener = listener;
        Ok(())
    })
}

/// Changes numbers of the problem, and keeps what the last solve has learnt.
///
/// # Safety
/// `solver` is live, and `changes` is as its fields say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_update(solver: *mut sb_solver, changes: *const sb_changes) -> sb_code {
    // SAFETY: the caller promises both pointers, and arrays of the loaded problem's sizes.
    unsafe {
        with(solver.as_ref(), |state| state.update(&input::changes(changes, state.problem()?)?))
    }
}

/// Says where the next solve begins, in place of the last answer. Any array may be NULL, and with
/// none it is a cold start. With both kinds of states, as a result has them, it is a warm one.
/// `row_multipliers` are estimates for a nonlinear program.
///
/// # Safety
/// `solver` is live, and each array is NULL or has an entry for each variable or row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_set_start(
    solver: *mut sb_solver,
    x: *const f64,
    states: *const c_int,
    row_states: *const c_int,
    row_multipliers: *const f64,
) -> sb_code {
    // SAFETY: the caller promises a live solver, and arrays of the loaded problem's sizes.
    unsafe {
        with(solver.as_ref(), |state| {
            state.start =
                Some(input::start(state.problem()?, x, [states, row_states], row_multipliers)?);
            Ok(())
        })
    }
}

/// Solves, from where the last solve ended if there was one. `SB_OK` says only that the solve ran:
/// `result->status` says how it ended. After an error, `result` is zeroed.
///
/// # Safety
/// `solver` is live, and `result` may be written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sb_solve(solver: *mut sb_solver, result: *mut sb_result) -> sb_code {
    let mut found = sb_result::default();
    // SAFETY: the caller promises a live solver.
    let code = with(unsafe { solver.as_ref() }, |state| {
        input::check_given("result", result)?;
        found = state.solve()?.view();
        Ok(())
    });
    if !result.is_null() {
        // SAFETY: the caller promises room for a result, and this does not read what was there.
        unsafe { result.write(found) };
    }
    code
}
