//! The entry points: check the input, pick the engine, attach the log.

mod choice;
mod elastic;
mod engines;
mod nonconvex;
mod objective;
mod quadratic;
mod reuse;

use engines::Engines;
pub use reuse::{Solver, Update};

use crate::model::{
    Error, Monitor, NonlinearProgram, Options, Problem, QuadraticProgram, Solution, Start, Status,
    Watch,
};
use crate::report::Log;
use crate::sqp::NonlinearSolver;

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
    quadratic::validate(problem, options)?;
    start.validate(problem.variables(), problem.rows())?;
    let mut solution = Solution::new(Status::NumericalError);
    watched(monitor, options, shape(problem), &mut solution, |watch, solution| {
        quadratic::solve(&mut Engines::default(), problem, options, Some(start), watch, solution);
    });
    Ok(solution)
}

/// Solves a nonlinear program from `start`, reporting to `monitor`.
pub fn solve_nlp_with(
    problem: &NonlinearProgram,
    options: &Options,
    start: &Start,
    monitor: &mut dyn Monitor,
) -> Result<Solution, Error> {
    validate_nonlinear(problem, options)?;
    let (n, m) = (problem.variables(), problem.rows());
    start.validate(n, m)?;
    let mut solution = Solution::new(Status::NumericalError);
    watched(monitor, options, ("NLP", n, m), &mut solution, |watch, solution| {
        *solution =
            NonlinearSolver::new(problem, options).solve(problem, options, Some(start), watch);
    });
    Ok(solution)
}

fn validate_nonlinear(problem: &NonlinearProgram, options: &Options) -> Result<(), Error> {
    options.validate()?;
    problem.validate()?;
    crate::sqp::validate_estimate(problem, options)
}

/// The class and size of an LP or QP, as the log states them.
fn shape(problem: &QuadraticProgram) -> (&'static str, usize, usize) {
    (if problem.hessian.is_some() { "QP" } else { "LP" }, problem.variables(), problem.rows())
}

/// Runs a solve under its clock and monitor, with a log if the options ask for one.
fn watched(
    monitor: &mut dyn Monitor,
    options: &Options,
    (class, variables, rows): (&str, usize, usize),
    solution: &mut Solution,
    solve: impl FnOnce(&mut Watch, &mut Solution),
) {
    if !options.verbose {
        return solve(&mut Watch::new(monitor, options.time_limit), solution);
    }
    let problem = format!("{class} with {variables} variables and {rows} rows");
    let mut log = Log::begin(monitor, options, &problem, class == "NLP");
    solve(&mut Watch::new(&mut log, options.time_limit), solution);
    log.end(solution);
}
