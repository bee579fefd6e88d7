//! What logs and basis files need to know of a problem of either class.

use super::{Bounds, Names, NonlinearProgram, Options, Problem, QuadraticProgram};
use crate::linalg::Matrix;

#[derive(Clone, Copy)]
pub(crate) struct Outline<'a> {
    /// LP, QP or NLP.
    pub class: &'static str,
    pub matrix: &'a Matrix,
    pub bounds: &'a Bounds,
    pub names: &'a Names,
    pub x0: Option<&'a [f64]>,
    pub maximize: bool,
    pub objective_row: Option<usize>,
    infinity: f64,
}

impl<'a> Outline<'a> {
    pub fn new(problem: &'a Problem, options: &Options) -> Self {
        match problem {
            Problem::Quadratic(problem) => Self::quadratic(problem, options),
            Problem::Nonlinear(problem) => Self::nonlinear(problem, options),
        }
    }

    pub fn quadratic(problem: &'a QuadraticProgram, options: &Options) -> Self {
        Self {
            class: if problem.hessian.is_some() { "QP" } else { "LP" },
            matrix: &problem.matrix,
            bounds: &problem.bounds,
            names: &problem.names,
            x0: problem.x0.as_deref(),
            maximize: options.maximize.unwrap_or(problem.maximize),
            objective_row: None,
            infinity: options.infinite_bound_size,
        }
    }

    pub fn nonlinear(problem: &'a NonlinearProgram, options: &Options) -> Self {
        Self {
            class: "NLP",
            matrix: &problem.matrix,
            bounds: &problem.bounds,
            names: &problem.names,
            x0: Some(&problem.x0),
            maximize: options.maximize.unwrap_or(problem.maximize),
            objective_row: problem.objective_row,
            infinity: options.infinite_bound_size,
        }
    }

    pub fn is_nonlinear(&self) -> bool {
        self.class == "NLP"
    }

    pub fn variables(&self) -> usize {
        self.bounds.lower.len()
    }

    pub fn rows(&self) -> usize {
        self.bounds.row_lower.len()
    }

    /// Variable k, or a row counted on from the variables, as a message names it.
    pub fn mention(&self, k: usize) -> String {
        let (kind, names, index) = match k.checked_sub(self.variables()) {
            Some(i) => ("row", &self.names.rows, i),
            None => ("variable", &self.names.variables, k),
        };
        match names.get(index) {
            Some(name) => format!("{kind} {index} ({})", name.escape_debug()),
            None => format!("{kind} {index}"),
        }
    }

    /// The limits that count, for the variables and then the rows.
    pub fn limits(&self) -> Vec<(f64, f64)> {
        self.bounds.effective(self.infinity, self.objective_row)
    }
}
