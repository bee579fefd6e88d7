//! What C gets from a solve.

use std::ffi::{CString, c_char, c_int};

use superbasic::{Solution, State, Status};

use crate::failure::terminated;

/// A state: held at its lower bound. So is a fixed variable, and an active equality.
pub const SB_LOWER: c_int = 0;
/// A state: held at its upper bound.
pub const SB_UPPER: c_int = 1;
/// A state: free to move by itself, as one degree of freedom.
pub const SB_SUPERBASIC: c_int = 2;
/// A state: determined by the others through the rows.
pub const SB_BASIC: c_int = 3;
/// A state: held where it is, which is not at a bound.
pub const SB_BETWEEN: c_int = 4;

/// How a solve ended. The result's `message` says what to try next.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum sb_status {
    /// The solve did not run.
    #[default]
    SB_UNSOLVED = 0,
    /// The optimality conditions hold.
    SB_OPTIMAL = 1,
    /// The first-order conditions hold, but the point may not be a minimiser.
    SB_DEAD_POINT = 2,
    /// The constraints cannot all hold. Nonlinear ones may yet hold elsewhere.
    SB_INFEASIBLE = 3,
    /// The objective improves without limit.
    SB_UNBOUNDED = 4,
    /// The objective curves the wrong way for the engine that was chosen.
    SB_NONCONVEX = 5,
    /// A limit on iterations or evaluations was reached.
    SB_ITERATION_LIMIT = 6,
    /// The time limit was reached.
    SB_TIME_LIMIT = 7,
    /// The limit on superbasic variables was reached.
    SB_SUPERBASICS_LIMIT = 8,
    /// The solver can improve no further, but the residuals miss the tolerances.
    SB_INACCURATE = 9,
    /// Rounding errors stopped all progress.
    SB_NUMERICAL_ERROR = 10,
    /// The derivatives disagree with the function values.
    SB_BAD_DERIVATIVES = 11,
    /// The functions are undefined where the solver needs them.
    SB_UNDEFINED_FUNCTION = 12,
    /// A callback stopped the solve.
    SB_STOPPED = 13,
}

fn status_of(status: Status) -> sb_status {
    match status {
        Status::Optimal => sb_status::SB_OPTIMAL,
        Status::DeadPoint => sb_status::SB_DEAD_POINT,
        Status::Infeasible => sb_status::SB_INFEASIBLE,
        Status::Unbounded => sb_status::SB_UNBOUNDED,
        Status::Nonconvex => sb_status::SB_NONCONVEX,
        Status::IterationLimit => sb_status::SB_ITERATION_LIMIT,
        Status::TimeLimit => sb_status::SB_TIME_LIMIT,
        Status::SuperbasicsLimit => sb_status::SB_SUPERBASICS_LIMIT,
        Status::Inaccurate => sb_status::SB_INACCURATE,
        Status::BadDerivatives => sb_status::SB_BAD_DERIVATIVES,
        Status::UndefinedFunction => sb_status::SB_UNDEFINED_FUNCTION,
        Status::Stopped => sb_status::SB_STOPPED,
        _ => sb_status::SB_NUMERICAL_ERROR,
    }
}

/// The last iterate of a solve, whatever its status. The arrays and texts belong to the solver,
/// and last until its next `sb_solve` or `sb_free`.
///
/// The signs satisfy grad f = J' `row_multipliers` + `bound_multipliers`.
#[repr(C)]
#[derive(Default)]
pub struct sb_result {
    /// How the solve ended.
    pub status: sb_status,
    /// The length of the arrays for the variables.
    pub variables: c_int,
    /// The length of the arrays for the rows.
    pub rows: c_int,
    /// The degrees of freedom that the active constraints leave.
    pub superbasics: c_int,
    /// The status as a word, such as "iteration_limit".
    pub status_name: *const c_char,
    /// What the status means, and what to try next.
    pub message: *const c_char,
    /// The objective at x.
    pub objective: f64,
    /// The variables.
    pub x: *const f64,
    /// The rows at x.
    pub row_values: *const f64,
    /// When minimising, each is at least 0 at a lower bound and at most 0 at an upper one.
    pub bound_multipliers: *const f64,
    /// The same for the rows.
    pub row_multipliers: *const f64,
    /// For each variable, one of `SB_LOWER` to `SB_BETWEEN`.
    pub states: *const c_int,
    /// The same for the rows.
    pub row_states: *const c_int,
    /// Farkas multipliers of the rows if linear ones are infeasible, a ray in x if an LP or QP is
    /// unbounded, or NULL.
    pub certificate: *const f64,
    /// The largest violation of a bound, relative to its size.
    pub primal_residual: f64,
    /// The largest error in the multipliers' signs and complementarity.
    pub dual_residual: f64,
    /// Active-set iterations, over all subproblems.
    pub iterations: i64,
    /// SQP iterations.
    pub major_iterations: i64,
    /// Calls of usrfun for values, those for differences included.
    pub evaluations: i64,
    /// The time that the solve took.
    pub seconds: f64,
}

/// What a result points into.
pub(crate) struct Outcome {
    solution: Solution,
    states: [Vec<c_int>; 2],
    texts: [CString; 2],
}

impl Outcome {
    pub fn new(solution: Solution) -> Self {
        let codes = |states: &[State]| states.iter().map(|&state| state as c_int).collect();
        let states = [codes(&solution.states), codes(&solution.row_states)];
        let texts = [solution.status.name(), &solution.message].map(terminated);
        Self { solution, states, texts }
    }

    /// The crate keeps the number of variables and rows within 32 bits.
    pub fn view(&self) -> sb_result {
        let Self { solution, states, texts } = self;
        sb_result {
            status: status_of(solution.status),
            variables: solution.x.len() as c_int,
            rows: solution.row_values.len() as c_int,
            superbasics: solution.superbasics as c_int,
            status_name: texts[0].as_ptr(),
            message: texts[1].as_ptr(),
            objective: solution.objective,
            x: solution.x.as_ptr(),
            row_values: solution.row_values.as_ptr(),
            bound_multipliers: solution.bound_multipliers.as_ptr(),
            row_multipliers: solution.row_multipliers.as_ptr(),
            states: states[0].as_ptr(),
            row_states: states[1].as_ptr(),
            certificate: solution.certificate.as_ref().map_or(std::ptr::null(), Vec::as_ptr),
            primal_residual: solution.primal_residual,
            dual_residual: solution.dual_residual,
            iterations: solution.iterations as i64,
            major_iterations: solution.major_iterations as i64,
            evaluations: solution.evaluations as i64,
            seconds: solution.seconds,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_status_and_state_has_its_own_name() {
        for &status in Status::ALL {
            assert_eq!(
                format!("{:?}", status_of(status)),
                format!("SB_{}", status.name().to_uppercase())
            );
        }
        let states = [SB_LOWER, SB_UPPER, SB_SUPERBASIC, SB_BASIC, SB_BETWEEN];
        assert_eq!(Vec::from_iter(State::ALL.iter().map(|&state| state as c_int)), states);
    }
}
