//! The route of a nonlinear program: the options that restate it, and then SQP.

use std::borrow::Cow;

use crate::model::{Derivatives, Error, HessianMemory, NonlinearProgram, Options, ProblemType};
use crate::nlp::validate_estimate;
use crate::qp::choice;

/// Checks the problem, the options, and that they suit each other.
pub(super) fn validate(problem: &NonlinearProgram, options: &Options) -> Result<(), Error> {
    options.validate()?;
    problem.validate()?;
    validate_estimate(problem, options)?;
    validate_second_derivatives(problem, options)?;
    if !problem.residual_rows.is_empty() && options.maximize.unwrap_or(problem.maximize) {
        return Err(Error::Input("a problem with residual_rows cannot be maximised".into()));
    }
    let typed = !matches!(options.problem_type, ProblemType::FeasiblePoint | ProblemType::Qp2);
    let misplaced = choice::dense_option(options)
        .or(typed.then_some("that problem_type"))
        .or(options.hessian_rows.map(|_| "hessian_rows"));
    misplaced.map_or(Ok(()), |name| {
        let advice = if name.ends_with("limit") { "; use major_iterations_limit" } else { "" };
        Err(Error::Option(format!("{name} is for an LP or QP, not a nonlinear program{advice}")))
    })
}

/// Checks that the problem has what the option `hessian` asks for.
fn validate_second_derivatives(problem: &NonlinearProgram, options: &Options) -> Result<(), Error> {
    let refuse = |text: &str| Err(Error::Option(text.into()));
    match options.hessian {
        Some(HessianMemory::Exact) if problem.functions.hessian_pattern().is_none() => {
            refuse(match problem.functions.derives_hessian() {
                true => {
                    "hessian is exact, but this file's Hessian is too dense to use; leave hessian unset"
                }
                false => {
                    "hessian is exact, but the problem has no second derivatives; give lagrangian_hessian, or set hessian to differences"
                }
            })
        }
        Some(HessianMemory::Differences) if !select(problem, options).gives_jacobian() => refuse(
            "hessian is differences, which needs every first derivative, but some are estimated; give the whole Jacobian, or leave hessian unset",
        ),
        Some(HessianMemory::GaussNewton) if problem.residual_rows.is_empty() => {
            refuse("hessian is gauss_newton, but the problem has no residual_rows")
        }
        Some(HessianMemory::Differences) => problem.difference_pattern().map(drop),
        _ => Ok(()),
    }
}

/// The problem with the sense, the objective and the derivatives that the options ask for.
pub(crate) fn select<'a>(
    problem: &'a NonlinearProgram,
    options: &Options,
) -> Cow<'a, NonlinearProgram> {
    let mut selected = Cow::Borrowed(problem);
    if problem.bounds.cross() {
        selected.to_mut().bounds.uncross();
    }
    if let Some(maximize) = options.maximize.filter(|&maximize| maximize != problem.maximize) {
        selected.to_mut().maximize = maximize;
    }
    if !problem.residual_rows.is_empty() {
        let NonlinearProgram { objective_row, residual_rows, bounds, .. } = selected.to_mut();
        objective_row.take_if(|row| residual_rows.contains(row));
        for &row in &*residual_rows {
            (bounds.row_lower[row], bounds.row_upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        if options.problem_type == ProblemType::FeasiblePoint {
            residual_rows.clear();
        }
    }
    let level = options.derivative_level.min(3 * options.derivative_option);
    if level < 3 && problem.unknown.is_none() && problem.derivatives != Derivatives::Absent {
        let given = |row| level & if Some(row) == problem.objective_row { 1 } else { 2 } != 0;
        match level {
            0 => selected.to_mut().derivatives = Derivatives::Absent,
            _ => {
                selected.to_mut().unknown = Some(problem.positions().map(|p| !given(p.0)).collect())
            }
        }
    }
    if options.problem_type == ProblemType::FeasiblePoint
        && let Some(row) = problem.objective_row
    {
        let NonlinearProgram { objective_row, bounds, constant, .. } = selected.to_mut();
        (*objective_row, *constant) = (None, 0.0);
        (bounds.row_lower[row], bounds.row_upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
    }
    selected
}
