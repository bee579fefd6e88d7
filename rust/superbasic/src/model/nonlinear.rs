//! Nonlinear programs.

use std::fmt;
use std::sync::Arc;

use super::error::{Error, check_finite, check_length, check_linear_part, check_point};
use super::{Bounds, HessianMemory, Names, Options, Signal, triangle};
use crate::linalg::{Matrix, SparseMatrix};

/// The most entries of a Jacobian that has no pattern. A solve keeps about 100 bytes for each.
const MOST_DENSE_ENTRIES: usize = 100_000_000;

/// The nonlinear part of a problem's functions: its usrfun.
pub trait Functions: Send + Sync {
    /// Evaluates at x whatever is asked for: one value for each row, and the derivatives in
    /// the order of the problem's pattern. Both arrive filled with zeros. [`Derivatives`] says
    /// which requests can come. A result that is not finite counts as [`Signal::Undefined`].
    fn evaluate(
        &self,
        x: &[f64],
        values: Option<&mut [f64]>,
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Signal>;

    /// The (row, column) of each entry in one triangle of the Hessians, each at most once. It must
    /// not change. `None` means that there are no second derivatives.
    fn hessian_pattern(&self) -> Option<&[(usize, usize)]> {
        None
    }

    /// Evaluates at x the sum of `weights[i]` times the Hessian of row i, in the order of
    /// [`hessian_pattern`](Self::hessian_pattern). `entries` arrives filled with zeros. Where the
    /// result is undefined or not finite, the solver goes on without it.
    fn lagrangian_hessian(
        &self,
        _x: &[f64],
        _weights: &[f64],
        _entries: &mut [f64],
    ) -> Result<(), Signal> {
        Err(Signal::Undefined)
    }

    /// Whether the second derivatives are worked out on demand, so that their pattern is dear to
    /// ask for and needs no check.
    #[doc(hidden)]
    fn derives_hessian(&self) -> bool {
        false
    }

    /// The most points that [`evaluate_many`](Self::evaluate_many) should be given at a time.
    fn batch_size(&self) -> usize {
        1
    }

    /// Evaluates the points of a difference formula, in any order or side by side. Only the rows
    /// that are `wanted` need values. NaN in one of those marks a point as undefined.
    fn evaluate_many(
        &self,
        points: &[Vec<f64>],
        _wanted: &[bool],
        values: &mut [Vec<f64>],
    ) -> Result<(), Signal> {
        for (x, values) in points.iter().zip(values) {
            match self.evaluate(x, Some(values), None) {
                Err(Signal::Undefined) => values.fill(f64::NAN),
                outcome => outcome?,
            }
        }
        Ok(())
    }

    /// The same, but it may stop once some `seconds` have passed. Returns how many of the points,
    /// from the first, have their values.
    #[doc(hidden)]
    fn evaluate_within(
        &self,
        _seconds: f64,
        points: &[Vec<f64>],
        wanted: &[bool],
        values: &mut [Vec<f64>],
    ) -> Result<usize, Signal> {
        self.evaluate_many(points, wanted, values).map(|()| points.len())
    }
}

/// How a problem's [`Functions`] give their derivatives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Derivatives {
    /// Not at all. Only values are asked for, and the solver takes differences.
    Absent,
    /// With the values. The Jacobian is never asked for alone.
    Together,
    /// On request. The Jacobian may be asked for alone, at a point already evaluated.
    Separate,
}

/// Minimise one row of F(x) = usrfun(x) + Ax, with bounds on x and on the other rows.
#[derive(Clone)]
#[non_exhaustive]
pub struct NonlinearProgram {
    /// usrfun.
    pub functions: Arc<dyn Functions>,
    /// How usrfun gives derivatives.
    pub derivatives: Derivatives,
    /// The (row, column) of each entry of usrfun's Jacobian, each at most once. `None` means
    /// all of them, row after row. A row with no entry is linear: it holds at every iterate, though
    /// differences keep only to the bounds on x. A nonzero that usrfun gives for it is
    /// not used, and draws a warning.
    /// If the row has no entry in A either, a value outside its bounds at the answer ends the
    /// solve with [`Status::BadDerivatives`](super::Status::BadDerivatives).
    pub pattern: Option<Vec<(usize, usize)>>,
    /// For each entry of the pattern, whether the solver must estimate it.
    pub unknown: Option<Vec<bool>>,
    /// One triangle of the Hessians, for [`HessianMemory::Differences`] to estimate. `None` means
    /// the functions' own pattern, or without one what `pattern` implies.
    pub hessian_pattern: Option<Vec<(usize, usize)>>,
    /// For each row outside the pattern, the constant that usrfun gives for it, which the bounds
    /// already allow for. An answer that rests on a row where usrfun gives something else is
    /// withdrawn. NaN leaves a row unchecked.
    pub linear_offsets: Option<Vec<f64>>,
    /// For each variable, the absolute step of differences, in place of the options' intervals.
    pub difference_steps: Option<Vec<f64>>,
    /// How far each variable typically moves. `None` leaves the solver to find out.
    pub x_scale: Option<Vec<f64>>,
    /// A. It has one row for each function, and may overlap the pattern.
    pub matrix: Matrix,
    /// The row to minimise, whose bounds are ignored. `None` asks for a feasible point, unless
    /// there are residual rows.
    pub objective_row: Option<usize>,
    /// Rows whose squares, summed and halved, are added to the objective. Their bounds are ignored.
    /// If `objective_row` is one of them, it counts only as a residual.
    pub residual_rows: Vec<usize>,
    /// The limits on x and F(x).
    pub bounds: Bounds,
    /// Added to the objective.
    pub constant: f64,
    /// Maximise in place of minimising.
    pub maximize: bool,
    /// The starting point. Its length is the number of variables.
    pub x0: Vec<f64>,
    /// Names for logs and files.
    pub names: Names,
}

impl fmt::Debug for NonlinearProgram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NonlinearProgram({} variables, {} rows)", self.variables(), self.rows())
    }
}

impl NonlinearProgram {
    /// The problem of minimising the first of `rows` functions, with no bounds yet.
    pub fn new(
        functions: impl Functions + 'static,
        derivatives: Derivatives,
        rows: usize,
        x0: &[f64],
    ) -> Self {
        Self {
            functions: Arc::new(functions),
            derivatives,
            pattern: None,
            unknown: None,
            hessian_pattern: None,
            linear_offsets: None,
            difference_steps: None,
            x_scale: None,
            matrix: SparseMatrix::zeros(rows, x0.len()).into(),
            objective_row: Some(0),
            residual_rows: Vec::new(),
            bounds: Bounds::free(x0.len(), rows),
            constant: 0.0,
            maximize: false,
            x0: x0.to_vec(),
            names: Names::default(),
        }
    }

    /// Sets the limits on x.
    pub fn with_bounds(mut self, lower: &[f64], upper: &[f64]) -> Self {
        (self.bounds.lower, self.bounds.upper) = (lower.to_vec(), upper.to_vec());
        self
    }

    /// Sets the limits on F(x).
    pub fn with_row_bounds(mut self, lower: &[f64], upper: &[f64]) -> Self {
        (self.bounds.row_lower, self.bounds.row_upper) = (lower.to_vec(), upper.to_vec());
        self
    }

    /// Adds half the sum of these rows' squares to the objective.
    pub fn with_residual_rows(mut self, rows: impl IntoIterator<Item = usize>) -> Self {
        self.residual_rows = rows.into_iter().collect();
        self
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.x0.len()
    }

    /// The number of functions, the objective among them.
    pub fn rows(&self) -> usize {
        self.matrix.rows()
    }

    /// The number of derivatives that usrfun gives.
    pub fn jacobian_entries(&self) -> usize {
        self.pattern.as_ref().map_or(self.rows() * self.variables(), Vec::len)
    }

    /// The (row, column) of each derivative that usrfun gives, in order.
    pub fn positions(&self) -> impl Iterator<Item = (usize, usize)> + Clone + '_ {
        let n = self.variables();
        (0..self.jacobian_entries()).map(move |k| match &self.pattern {
            Some(pattern) => pattern[k],
            None => (k / n, k % n),
        })
    }

    /// Whether no first derivative has to be estimated.
    pub(crate) fn gives_jacobian(&self) -> bool {
        self.derivatives != Derivatives::Absent
            && !self.unknown.as_ref().is_some_and(|flags| flags.contains(&true))
    }

    /// Whether a solve uses the functions' second derivatives, if they have any.
    pub(crate) fn takes_given_hessian(&self, options: &Options) -> bool {
        let unasked = || self.gives_jacobian() && options.bfgs_setting().is_none();
        options.hessian.map_or_else(unasked, |model| model == HessianMemory::Exact)
    }

    /// Checks shapes and values. Every solve does this first.
    pub fn validate(&self) -> Result<(), Error> {
        let (n, m) = (self.variables(), self.rows());
        check_finite("x0", &self.x0)?;
        check_linear_part(&self.matrix, self.constant, n)?;
        if let Some(row) = self.objective_row.filter(|&row| row >= m) {
            return Err(Error::Input(format!(
                "objective_row is {row}, but the problem has {m} rows"
            )));
        }
        self.check_residual_rows()?;
        if self.pattern.is_none() && m.saturating_mul(n) > MOST_DENSE_ENTRIES {
            return Err(Error::Input(format!(
                "a dense Jacobian of {m} rows and {n} variables needs too much memory; give its pattern"
            )));
        }
        self.bounds.validate(n, m, self.objective_row)?;
        if let Some(pattern) = &self.pattern {
            check_pattern(pattern, m, n)?;
        }
        if !self.functions.derives_hessian() {
            triangle::check(self.functions.hessian_pattern().unwrap_or_default(), n)?;
        }
        triangle::check(self.hessian_pattern.as_deref().unwrap_or_default(), n)?;
        if let Some(unknown) = &self.unknown {
            check_length("unknown", unknown.len(), self.jacobian_entries(), "Jacobian entries")?;
        }
        if let Some(offsets) = &self.linear_offsets {
            check_length("linear_offsets", offsets.len(), m, "rows")?;
        }
        if let Some(steps) = &self.difference_steps {
            check_point("difference_steps", steps, n)?;
        }
        if let Some(scale) = &self.x_scale {
            check_point("x_scale", scale, n)?;
            if let Some(j) = scale.iter().position(|&size| size <= 0.0) {
                return Err(Error::Input(format!(
                    "x_scale[{j}] is {}; it must be positive",
                    scale[j]
                )));
            }
        }
        self.names.validate(n, m)
    }

    fn check_residual_rows(&self) -> Result<(), Error> {
        let (m, mut seen) = (self.rows(), vec![false; self.rows()]);
        for &row in &self.residual_rows {
            let text = match seen.get_mut(row).map(|seen| std::mem::replace(seen, true)) {
                None => format!("residual_rows holds {row}, but the problem has {m} rows"),
                Some(true) => format!("residual_rows holds {row} twice"),
                Some(false) => continue,
            };
            return Err(Error::Input(text));
        }
        Ok(())
    }
}

fn check_pattern(pattern: &[(usize, usize)], rows: usize, columns: usize) -> Result<(), Error> {
    let ones = pattern.iter().map(|&(i, j)| (i, j, 1.0));
    let counts = SparseMatrix::from_entries(rows, columns, ones)
        .map_err(|error| Error::Input(format!("pattern: {error}")))?;
    match counts.entries().find(|entry| entry.2 > 1.0) {
        Some((i, j, _)) => Err(Error::Input(format!("pattern holds entry ({i}, {j}) twice"))),
        None => Ok(()),
    }
}
