//! Linear and quadratic programs.

use std::borrow::Cow;

use super::error::{Error, check_finite, check_length, check_linear_part, check_point};
use super::{Bounds, Elastic, Hessian, Names, Options};
use crate::linalg::{Matrix, SparseMatrix};

/// Minimise constant + c'x + x'Hx/2, with bounds on x and on the rows Ax.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QuadraticProgram {
    /// H, or `None` for a linear program.
    pub hessian: Option<Hessian>,
    /// c. Its length is the number of variables.
    pub cost: Vec<f64>,
    /// A.
    pub matrix: Matrix,
    /// The limits on x and Ax.
    pub bounds: Bounds,
    /// Added to the objective.
    pub constant: f64,
    /// Maximise in place of minimising.
    pub maximize: bool,
    /// A starting point.
    pub x0: Option<Vec<f64>>,
    /// Which bounds may give way in elastic mode: the variables, then the rows.
    pub elastic: Option<Vec<Elastic>>,
    /// Names for logs and files.
    pub names: Names,
}

impl QuadraticProgram {
    /// The problem of minimising c'x, with no bounds and no rows yet.
    pub fn new(cost: &[f64]) -> Self {
        let matrix = SparseMatrix::zeros(0, cost.len());
        Self::from_parts(cost.to_vec(), matrix.into(), Bounds::free(cost.len(), 0))
    }

    /// A linear program that takes over its data without a copy.
    pub fn from_parts(cost: Vec<f64>, matrix: Matrix, bounds: Bounds) -> Self {
        Self {
            hessian: None,
            cost,
            matrix,
            bounds,
            constant: 0.0,
            maximize: false,
            x0: None,
            elastic: None,
            names: Names::default(),
        }
    }

    /// Sets H.
    pub fn with_hessian(mut self, hessian: Hessian) -> Self {
        self.hessian = Some(hessian);
        self
    }

    /// Sets the limits on x.
    pub fn with_bounds(mut self, lower: &[f64], upper: &[f64]) -> Self {
        (self.bounds.lower, self.bounds.upper) = (lower.to_vec(), upper.to_vec());
        self
    }

    /// Sets A and the limits on Ax.
    pub fn with_rows(mut self, matrix: impl Into<Matrix>, lower: &[f64], upper: &[f64]) -> Self {
        self.matrix = matrix.into();
        (self.bounds.row_lower, self.bounds.row_upper) = (lower.to_vec(), upper.to_vec());
        self
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.cost.len()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.matrix.rows()
    }

    /// The problem as the methods need it, with no limits that rounding has crossed.
    pub(crate) fn uncrossed(&self) -> Cow<'_, Self> {
        let mut problem = Cow::Borrowed(self);
        if self.bounds.cross() {
            problem.to_mut().bounds.uncross();
        }
        problem
    }

    /// Checks shapes and values. Every solve does this first.
    pub fn validate(&self) -> Result<(), Error> {
        let (n, m) = (self.variables(), self.rows());
        check_finite("c", &self.cost)?;
        check_linear_part(&self.matrix, self.constant, n)?;
        self.bounds.validate(n, m, None)?;
        if let Some(hessian) = &self.hessian {
            hessian.validate(n)?;
        }
        if let Some(x0) = &self.x0 {
            check_point("x0", x0, n)?;
        }
        if let Some(elastic) = &self.elastic {
            check_length("elastic", elastic.len(), n + m, "variables and rows")?;
        }
        self.names.validate(n, m)
    }

    /// The problem with the sense that the option `maximize` gives it.
    pub(crate) fn oriented(&self, options: &Options) -> Cow<'_, Self> {
        match options.maximize.filter(|&maximize| maximize != self.maximize) {
            Some(maximize) => Cow::Owned(Self { maximize, ..self.clone() }),
            None => Cow::Borrowed(self),
        }
    }

    /// 1 when minimising and -1 when maximising.
    pub(crate) fn sense(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }
}
