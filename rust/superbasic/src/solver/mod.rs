//! The entry points: check the input, pick the engine, attach the logs and files.

mod idle;
mod nonlinear;
mod padding;
mod reuse;
mod session;

pub(crate) use idle::Idle;
pub(crate) use nonlinear::select as select_nonlinear;
pub use reuse::{Solver, Update};
use session::Session;

use crate::model::{
    Error, Monitor, NonlinearProgram, Options, Outline, Problem, QuadraticProgram, Solution, Start,
};
use crate::nlp::NonlinearSolver;
use crate::program::Watch;
use crate::qp::{self, Kept};
use crate::verdict::explain;

/// Solves a problem of either class from a cold start.
pub fn solve(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    match problem {
        Problem::Quadratic(problem) => solve_qp(problem, options),
        Problem::Nonlinear(problem) => solve_nlp(problem, options),
    }
}

/// Solves a linear or quadratic program from a cold start.
pub fn solve_qp(problem: &QuadraticProgram, options: &Options) -> Result<Solution, Error> {
    solve_qp_with(problem, options, &Start::default(), &mut ())
}

/// Solves a nonlinear program from its `x0`.
pub fn solve_nlp(problem: &NonlinearProgram, options: &Options) -> Result<Solution, Error> {
    solve_nlp_with(problem, options, &Start::default(), &mut ())
}

/// Solves a linear or quadratic program from `start`, reporting to `monitor`.
pub fn solve_qp_with(
    problem: &QuadraticProgram,
    options: &Options,
    start: &Start,
    monitor: &mut dyn Monitor,
) -> Result<Solution, Error> {
    qp::validate(problem, options)?;
    let problem = &*problem.uncrossed();
    Idle::new(options, monitor).quadratic(problem, Some(start));
    solve_once(
        monitor,
        options,
        Outline::quadratic(problem, options),
        start,
        |start, watch, solution| {
            qp::solve(&mut Kept::default(), problem, options, start, watch, solution);
        },
    )
}

/// Solves a nonlinear program from `start`, reporting to `monitor`.
pub fn solve_nlp_with(
    problem: &NonlinearProgram,
    options: &Options,
    start: &Start,
    monitor: &mut dyn Monitor,
) -> Result<Solution, Error> {
    nonlinear::validate(problem, options)?;
    Idle::new(options, monitor).nonlinear(problem, Some(start));
    solve_once(
        monitor,
        options,
        Outline::nonlinear(problem, options),
        start,
        |start, watch, solution| {
            let problem = &nonlinear::select(problem, options);
            *solution =
                NonlinearSolver::new(problem, options).solve(problem, options, start, watch);
            explain(solution, &Outline::nonlinear(problem, options));
        },
    )
}

fn solve_once(
    monitor: &mut dyn Monitor,
    options: &Options,
    outline: Outline,
    start: &Start,
    solve: impl FnOnce(Option<&Start>, &mut Watch, &mut Solution),
) -> Result<Solution, Error> {
    let start = &*padding::fit(start, &outline)?;
    let mut session = Session::open(options, outline)?;
    let mut solution = Solution::blank();
    watched(&mut session, monitor, (options, outline), Some(start), &mut solution, solve);
    Ok(solution)
}

/// Runs a solve under its clock and monitor, from `start` or else from `solution`.
fn watched(
    session: &mut Option<Box<Session>>,
    monitor: &mut dyn Monitor,
    (options, outline): (&Options, Outline),
    start: Option<&Start>,
    solution: &mut Solution,
    solve: impl FnOnce(Option<&Start>, &mut Watch, &mut Solution),
) {
    let cold = (!options.warm_start)
        .then(|| Start { x: start.and_then(|start| start.x.clone()), ..Start::default() });
    let start = cold.as_ref().or(start);
    match session {
        Some(session) => session.run(monitor, (options, outline), start, solution, solve),
        None => solve(start, &mut Watch::new(monitor, options.time_limit), solution),
    }
}
