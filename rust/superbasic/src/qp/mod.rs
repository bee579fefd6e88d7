//! The LP/QP solver. Every solve takes one way:
//!
//! ```text
//! plan -> presolve -> scale -> predictor -> active-set method -> unscale -> postsolve -> verdict
//!   ^                                                                                      |
//!   +------------------------------- the next fallback that is due <-----------------------+
//! ```
//!
//! `plan` says what runs, `course` runs the sparse methods, `refine` puts their answer to the
//! verdict, and `fallback` holds the loop.

mod attempt;
pub(crate) mod choice;
mod course;
mod dense_route;
mod elastic;
mod fallback;
pub(crate) mod indefinite;
mod kept;
mod loaded;
mod nonconvex;
pub(crate) mod objective;
mod plan;
mod recession;
mod refine;
mod rescaled;
mod sparse_route;

pub(crate) use course::{Arrival, Course};
use fallback::{Way, has_failed};
pub(crate) use kept::Kept;
pub(crate) use plan::SparsePlan;
pub(crate) use sparse_route::SparseSolver;

use crate::model::{Error, Options, Outline, QuadraticProgram, Solution, Start, Status};
use crate::program::Watch;
use crate::verdict::explain;

/// Checks the problem, the options, and that they suit each other.
pub(crate) fn validate(problem: &QuadraticProgram, options: &Options) -> Result<(), Error> {
    options.validate()?;
    problem.validate()?;
    objective::validate(problem.hessian.as_ref(), options)?;
    choice::validate(problem, options)
}

/// Solves from `start`, or else from `solution`, which is the last one or still empty.
pub(crate) fn solve(
    kept: &mut Kept,
    problem: &QuadraticProgram,
    options: &Options,
    start: Option<&Start>,
    watch: &mut Watch,
    solution: &mut Solution,
) {
    let options = &*choice::settled(problem, options);
    let problem = &*objective::select(problem, options);
    if start.is_none() && is_spoilt(solution) {
        (*kept, solution.x) = (Kept::Nothing, Vec::new());
    }
    let unloaded = matches!(kept, Kept::Nothing);
    let may_ease = options.elastic_mode == 2 || problem.elastic.is_some();
    let last = (start.is_none() && (unloaded || may_ease))
        .then(|| if solution.x.is_empty() { Start::default() } else { Start::from(&*solution) });
    let relaxed_start = start.or(last.as_ref());
    let start = if unloaded { relaxed_start } else { start };
    Way { kept, problem, start, relaxed_start }.solve(options, watch, solution);
    solution.second_order = solution.success().then_some(true);
    explain(solution, &Outline::quadratic(problem, options));
    solution.seconds = watch.seconds();
}

/// Whether the point of the last solve is a worse start than none: it lies far out along a ray, or
/// rounding has ruined it.
fn is_spoilt(last: &Solution) -> bool {
    last.status != Status::Optimal
        && !last.x.is_empty()
        && (has_failed(last) || !last.objective.is_finite() || recession::has_run_away(last))
}
