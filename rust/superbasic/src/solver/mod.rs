//! The entry points: check the input, pick the engine, attach the log.

use crate::model::{
    Error, Monitor, NonlinearProgram, Options, Problem, QuadraticProgram, Solution, Start,
};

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
    _monitor: &mut dyn Monitor,
) -> Result<Solution, Error> {
    options.validate()?;
    problem.validate()?;
    start.validate(problem.variables(), problem.rows())?;
    Err(Error::Input("the sparse engine is not built yet".into()))
}

/// Solves a nonlinear program from `start`, reporting to `monitor`.
pub fn solve_nlp_with(
    problem: &NonlinearProgram,
    options: &Options,
    start: &Start,
    _monitor: &mut dyn Monitor,
) -> Result<Solution, Error> {
    options.validate()?;
    problem.validate()?;
    start.validate(problem.variables(), problem.rows())?;
    Err(Error::Input("the SQP solver is not built yet".into()))
}
