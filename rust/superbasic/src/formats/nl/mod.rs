//! AMPL's .nl files, as described in D. M. Gay, "Writing .nl Files" (2005).
//!
//! The segments are read into one expression graph, from which the linear terms move to the
//! matrix. What remains is nothing, a quadratic objective, or a tape that gives values and two
//! orders of derivatives. Nothing here recurses, so only memory limits the depth of an expression.

mod budget;
mod expression;
mod graph;
mod header;
mod hessian;
mod jacobian;
mod linear;
pub(super) mod names;
mod operators;
mod quadratic;
mod segments;
mod source;
mod suffix;
mod tape;
#[cfg(test)]
mod tests;

use super::ReadOptions;
use super::content::Content;
use crate::linalg::SparseMatrix;
use crate::model::{Derivatives, Error, NonlinearProgram, Problem, QuadraticProgram};
use budget::Budget;
use graph::Term;
use linear::Remainder;
use segments::Model;
use tape::Tape;

/// Whether a first line is that of a .nl file: it starts with `g` or `b`, and not as part of a word.
pub(super) fn recognises(line: &str) -> bool {
    let rest = line.trim_start().strip_prefix(['g', 'b', 'G', 'B']);
    rest.is_some_and(|rest| !rest.starts_with(char::is_alphabetic))
}

/// The starting multipliers of the constraints, if the file has any.
pub(super) fn multipliers(content: &Content) -> Result<Option<Vec<f64>>, Error> {
    Ok(segments::read(content, &content.memory(), true)?.multipliers)
}

/// Reads the text or the binary form, and returns the problem with the warnings.
pub(super) fn parse(
    content: &Content,
    options: &ReadOptions,
) -> Result<(Problem, Vec<String>), Error> {
    options.refuse_choices()?;
    let memory = content.memory();
    let mut model = segments::read(content, &memory, options.relax_integers)?;
    let warnings = std::mem::take(&mut model.doubts).warnings();
    let budget = &Budget::new(&memory, model.graph.arguments.len(), content.size());
    let mut remainders =
        linear::split(&mut model.graph, &model.functions, &mut model.entries, budget)
            .ok_or_else(|| budget.error())?;

    let rows = model.bounds.row_lower.len();
    let in_entries = model.entries.iter().find(|entry| !entry.2.is_finite()).map(|entry| entry.0);
    if let Some(row) = in_entries.or(remainders.iter().position(|r| !r.constant.is_finite())) {
        let name = if row < rows { format!("constraint {row}") } else { "the objective".into() };
        return Err(Error::Format(format!("{name} has a term that is infinite or undefined")));
    }
    let mut constant = 0.0;
    for (row, remainder) in remainders.iter_mut().enumerate() {
        if row == rows {
            constant = std::mem::take(&mut remainder.constant);
        } else if remainder.nonlinear.is_none() {
            model.bounds.row_lower[row] -= remainder.constant;
            model.bounds.row_upper[row] -= remainder.constant;
        }
    }
    let root = |(row, &Remainder { constant, nonlinear })| {
        let (node, weight) = nonlinear?;
        Some((row, model.graph.sum_node(&[Term::Scaled(node, weight), Term::Constant(constant)])))
    };
    let roots: Vec<_> = remainders.iter().enumerate().filter_map(root).collect();
    let problem = match roots[..] {
        [] => quadratic_program(model, None, constant, budget),
        [(row, root)] if row == rows && quadratic::is_quadratic(&model.graph, root) => {
            quadratic_program(model, Some(root), constant, budget)
        }
        _ => nonlinear_program(model, &roots, constant, budget),
    }?;
    // Sums and products of finite numbers may still have overflowed.
    let checked = match &problem {
        Problem::Quadratic(problem) => problem.validate(),
        Problem::Nonlinear(problem) => problem.validate(),
    };
    checked.map_err(|error| Error::Format(format!("a term is infinite or undefined: {error}")))?;
    Ok((problem, warnings))
}

/// Sums repeats, and drops what cancels.
fn assemble(
    rows: usize,
    columns: usize,
    entries: &[(usize, usize, f64)],
) -> Result<SparseMatrix, Error> {
    let summed = SparseMatrix::from_triplets(rows, columns, entries)?;
    let mut matrix = SparseMatrix::with_capacity(rows, columns, summed.nonzeros());
    (0..columns).for_each(|j| matrix.push_column(summed.column(j).filter(|entry| entry.1 != 0.0)));
    Ok(matrix)
}

fn quadratic_program(
    model: Model,
    root: Option<u32>,
    constant: f64,
    budget: &Budget,
) -> Result<Problem, Error> {
    let Model { graph, mut entries, bounds, maximize, x0, .. } = model;
    let (rows, mut cost) = (bounds.row_lower.len(), vec![0.0; graph.variables]);
    entries.extract_if(.., |entry| entry.0 == rows).for_each(|(_, j, value)| cost[j] += value);
    let matrix = assemble(rows, graph.variables, &entries)?;
    let mut problem = QuadraticProgram::from_parts(cost, matrix.into(), bounds);
    (problem.constant, problem.maximize, problem.x0) = (constant, maximize, x0);
    if let Some(root) = root {
        let linear_part = (&mut problem.constant, &mut problem.cost[..]);
        let hessian = quadratic::hessian(graph, root, linear_part, budget);
        problem.hessian = Some(hessian.ok_or_else(|| budget.error())?);
    }
    Ok(Problem::Quadratic(problem))
}

fn nonlinear_program(
    model: Model,
    roots: &[(usize, u32)],
    constant: f64,
    budget: &Budget,
) -> Result<Problem, Error> {
    let Model { graph, functions, entries, mut bounds, maximize, x0, .. } = model;
    let (rows, constraints) = (functions.len(), bounds.row_lower.len());
    let (tape, pattern) = Tape::new(&graph, roots, budget).ok_or_else(|| budget.error())?;
    bounds.row_lower.resize(rows, f64::NEG_INFINITY);
    bounds.row_upper.resize(rows, f64::INFINITY);
    let x0 = x0.unwrap_or_else(|| vec![0.0; graph.variables]);
    Ok(Problem::Nonlinear(NonlinearProgram {
        pattern: Some(pattern),
        matrix: assemble(rows, graph.variables, &entries)?.into(),
        objective_row: (rows > constraints).then_some(constraints),
        bounds,
        constant,
        maximize,
        ..NonlinearProgram::new(tape, Derivatives::Separate, rows, &x0)
    }))
}
