//! The derivatives of an optimum with respect to the data, on its final active set.
//!
//! Let y be the row multipliers, with -1 for the objective's row if it has one. A change of the
//! data moves the optimum by the solution of
//!
//! ```text
//! H dx - J'dy - dz = -dc - dH x + dA'y      J dx = db - dA x in held rows      dx = db where held
//! ```
//!
//! That system is symmetric, so one solve with a loss's gradient as its right side gives the
//! loss's gradients in all the data.

mod active;
mod assembly;
mod balance;
mod factor;
mod nonlinear;
mod quadratic;
mod system;
#[cfg(test)]
mod tests;

use active::Side;
pub use system::ActiveSystem;

use crate::linalg::kernels::{axpy, dot};
use crate::linalg::{DenseMatrix, Entries, Matrix, SparseMatrix};
use crate::model::{
    Error, Hessian, Monitor, Solution, Start, Status, check_entries, check_finite, check_length,
};
use crate::program::Stop;

/// A change of a problem's data. What is `None` stays as it is.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Change {
    /// Of c. For a nonlinear program, c'x is added to the objective.
    pub cost: Option<Vec<f64>>,
    /// Of H, of which only the symmetric part counts. A [`Hessian::Factor`] is the change of the
    /// problem's own factor. For a nonlinear program, x'Hx/2 is added to the objective.
    pub hessian: Option<Hessian>,
    /// Of A, on any pattern.
    pub matrix: Option<Matrix>,
    /// Of the lower limits on x.
    pub lower: Option<Vec<f64>>,
    /// Of the upper limits on x.
    pub upper: Option<Vec<f64>>,
    /// Of the lower limits on the rows.
    pub row_lower: Option<Vec<f64>>,
    /// Of the upper limits on the rows.
    pub row_upper: Option<Vec<f64>>,
}

/// The first-order change of a solution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Response {
    /// Of the variables.
    pub x: Vec<f64>,
    /// Of the objective.
    pub objective: f64,
    /// Of the multipliers of the rows.
    pub row_multipliers: Vec<f64>,
    /// Of the multipliers of the bounds on x.
    pub bound_multipliers: Vec<f64>,
}

/// The gradients of a loss in a problem's vectors. [`Sensitivity::hessian_gradient`] and
/// [`Sensitivity::matrix_gradient`] make those in its matrices from them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gradients {
    /// In c.
    pub cost: Vec<f64>,
    /// In the lower limits on x.
    pub lower: Vec<f64>,
    /// In the upper limits on x.
    pub upper: Vec<f64>,
    /// In the lower limits on the rows.
    pub row_lower: Vec<f64>,
    /// In the upper limits on the rows.
    pub row_upper: Vec<f64>,
}

/// The derivatives of an optimum with respect to its problem's data. All share one factorisation.
///
/// They hold while the active set does. Of two equal limits, the one that the multiplier presses
/// on counts, so a parameter is moved by moving both.
///
/// ```
/// use superbasic::{Change, DenseMatrix, Hessian, Options, QuadraticProgram, Sensitivity, solve_qp};
///
/// // The least of x² + x is at -1/2, and moves by -1/2 for each unit of c.
/// let h = Hessian::Matrix(DenseMatrix::from_rows(1, 1, [2.0])?.into());
/// let (problem, options) = (QuadraticProgram::new(&[1.0]).with_hessian(h), Options::default());
/// let solution = solve_qp(&problem, &options)?;
/// let sensitivity = Sensitivity::of_qp(&problem, &solution, &options, &mut ())?;
/// let mut change = Change::default();
/// change.cost = Some(vec![1.0]);
/// assert_eq!(sensitivity.forward(&change)?.x, [-0.5]);
/// assert_eq!(sensitivity.backward(&[1.0])?.cost, [-0.5]);
/// # Ok::<(), superbasic::Error>(())
/// ```
pub struct Sensitivity {
    system: ActiveSystem,
    x: Vec<f64>,
    row_multipliers: Vec<f64>,
    bound_multipliers: Vec<f64>,
    objective_row: Option<usize>,
    /// The residual rows, with their values.
    residuals: Vec<(usize, f64)>,
    /// The A of a nonlinear program. That of an LP or QP is the system's Jacobian.
    linear: Option<Matrix>,
    sides: Vec<Side>,
    weak: Vec<usize>,
}

impl Sensitivity {
    /// Whether some limit is weakly active, the active rows are dependent, or x is not unique.
    /// The derivatives are then one-sided, or of least norm.
    pub fn is_degenerate(&self) -> bool {
        let system = &self.system;
        !self.weak.is_empty() || system.is_dependent() || system.undetermined().contains(&true)
    }

    /// The variables, and the rows counted on from them, that lie at a limit with no multiplier.
    /// Each is held or free as its state says.
    pub fn weakly_active(&self) -> &[usize] {
        &self.weak
    }

    /// The factorised system, which tells what is dependent or undetermined.
    pub fn system(&self) -> &ActiveSystem {
        &self.system
    }

    /// The x and the row multipliers at which the derivatives are taken. Those of a nonlinear
    /// program may have been refined by Newton's method.
    pub fn point(&self) -> (&[f64], &[f64]) {
        (&self.x, &self.row_multipliers)
    }

    /// A block of the inverse reduced Hessian, as [`ActiveSystem::covariance`] describes it. For a
    /// maximum it is that of the negated objective.
    pub fn covariance(
        &self,
        indices: &[usize],
        monitor: &mut dyn Monitor,
    ) -> Result<DenseMatrix, Error> {
        self.system.covariance(indices, monitor)
    }

    /// The first-order change of the solution, for a change of the data.
    pub fn forward(&self, change: &Change) -> Result<Response, Error> {
        self.validate(change)?;
        let (x, n) = (&self.x, self.x.len());
        // The gradient of the Lagrangian and the rows, as they change while x and y stay.
        let (mut drift, mut objective) = (vec![0.0; self.sides.len()], 0.0);
        let (slope, rows) = drift.split_at_mut(n);
        if let Some(hessian) = &change.hessian {
            self.add_product(hessian, slope)?;
            objective += 0.5 * dot(slope, x);
        }
        if let Some(cost) = &change.cost {
            axpy(1.0, cost, slope);
            objective += dot(cost, x);
        }
        if let Some(matrix) = &change.matrix {
            let y = self.weights();
            matrix.multiply(x, rows);
            matrix.visit(|i, j, value| slope[j] -= value * y[i]);
            objective -= dot(rows, &y);
            let squared = self.of_residuals(rows);
            self.system.jacobian.visit(|i, j, value| slope[j] += value * squared[i]);
        }
        let moved = |(k, side): (usize, &Side)| {
            let (limits, k) = match (side, k.checked_sub(n)) {
                (Side::Neither, _) => return 0.0,
                (Side::Lower, None) => (&change.lower, k),
                (Side::Upper, None) => (&change.upper, k),
                (Side::Lower, Some(i)) => (&change.row_lower, i),
                (Side::Upper, Some(i)) => (&change.row_upper, i),
            };
            limits.as_ref().map_or(0.0, |limits| limits[k])
        };
        let mut held = Vec::from_iter(self.sides.iter().enumerate().map(moved));
        objective += dot(&held, &self.bound_multipliers) + dot(&held[n..], &self.row_multipliers);

        let mut v = Vec::from_iter(drift.iter().map(|drift| -drift));
        axpy(1.0, &held[n..], &mut v[n..]);
        held[n..].fill(0.0);
        if held.iter().any(|&step| step != 0.0) {
            let mut pushed = vec![0.0; v.len() - n];
            self.system.jacobian.multiply(&held[..n], &mut pushed);
            axpy(-1.0, &pushed, &mut v[n..]);
            axpy(-1.0, &self.system.force(&held)?, &mut v);
        }
        self.system.solve_unchecked(&mut v);
        axpy(1.0, &held, &mut v);
        let mut bound_multipliers = self.system.force(&v)?;
        for ((z, drift), side) in bound_multipliers.iter_mut().zip(&drift).zip(&self.sides) {
            *z = if *side == Side::Neither { 0.0 } else { *z + drift };
        }
        let row_multipliers = v.drain(n..).map(|w| 0.0 - w).collect();
        Ok(Response { x: v, objective, row_multipliers, bound_multipliers })
    }

    /// The gradients of a loss in the data, given its gradient `dx` in x.
    pub fn backward(&self, dx: &[f64]) -> Result<Gradients, Error> {
        let n = self.x.len();
        check_length("dx", dx.len(), n, "variables")?;
        check_finite("dx", dx)?;
        let mut v = dx.to_vec();
        v.resize(self.sides.len(), 0.0);
        self.system.solve_unchecked(&mut v);
        let cost = v[..n].iter().map(|u| 0.0 - u).collect();
        if self.sides[..n].iter().any(|&side| side != Side::Neither) {
            let force = self.system.force(&v)?;
            v.iter_mut().zip(dx).zip(force).for_each(|((v, dx), force)| *v = dx - force);
        }
        let [(lower, row_lower), (upper, row_upper)] = [Side::Lower, Side::Upper].map(|wanted| {
            let mut all =
                v.iter().zip(&self.sides).map(|(&v, &s)| if s == wanted { v } else { 0.0 });
            (all.by_ref().take(n).collect(), all.collect())
        });
        Ok(Gradients { cost, lower, upper, row_lower, row_upper })
    }

    /// The loss's gradient in H, which is symmetric, or in its factor. It has that matrix's storage
    /// and pattern. `None` unless the problem holds such a matrix.
    pub fn hessian_gradient(&self, gradients: &Gradients) -> Result<Option<Hessian>, Error> {
        let (x, c) = (&self.x, self.checked(gradients)?);
        Ok(match self.system.hessian.as_ref().filter(|_| self.linear.is_none()) {
            Some(Hessian::Matrix(h)) => {
                Some(Hessian::Matrix(like(h, |i, j| 0.5 * (c[i] * x[j] + x[i] * c[j]))))
            }
            Some(Hessian::Factor(r)) => {
                let [rx, rc] = [x, c].map(|v| product(r, v));
                Some(Hessian::Factor(like(r, |i, j| rx[i] * c[j] + rc[i] * x[j])))
            }
            _ => None,
        })
    }

    /// The loss's gradient in A, with the storage and pattern of A.
    pub fn matrix_gradient(&self, gradients: &Gradients) -> Result<Matrix, Error> {
        let (c, y) = (self.checked(gradients)?, self.weights());
        let Gradients { row_lower, row_upper, .. } = gradients;
        let a = self.linear.as_ref().unwrap_or(&self.system.jacobian);
        let squared = self.of_residuals(&product(&self.system.jacobian, c));
        Ok(like(a, |i, j| {
            0.0 - y[i] * c[j] - (row_lower[i] + row_upper[i] - squared[i]) * self.x[j]
        }))
    }

    /// The gradient in c, if these gradients fit the problem.
    fn checked<'a>(&self, gradients: &'a Gradients) -> Result<&'a Vec<f64>, Error> {
        let (Gradients { cost, row_lower, row_upper, .. }, m) =
            (gradients, self.row_multipliers.len());
        check_length("gradients.cost", cost.len(), self.x.len(), "variables")?;
        check_length("gradients.row_lower", row_lower.len(), m, "rows")?;
        check_length("gradients.row_upper", row_upper.len(), m, "rows").map(|()| cost)
    }

    /// The entries of the residual rows, and zero for the others.
    fn of_residuals(&self, rows: &[f64]) -> Vec<f64> {
        let mut kept = vec![0.0; rows.len()];
        self.residuals.iter().for_each(|&(i, _)| kept[i] = rows[i]);
        kept
    }

    /// The row multipliers, with -1 for the objective's row, and for a residual its negated value.
    fn weights(&self) -> Vec<f64> {
        let mut y = self.row_multipliers.clone();
        self.objective_row.iter().for_each(|&row| y[row] = -1.0);
        self.residuals.iter().for_each(|&(i, value)| y[i] = -value);
        y
    }

    /// Adds dH x to `sum`.
    fn add_product(&self, change: &Hessian, sum: &mut [f64]) -> Result<(), Error> {
        let x = &self.x[..change.columns()];
        match (change, &self.system.hessian) {
            (Hessian::Matrix(h), _) => h.visit(|i, j, value| {
                sum[i] += 0.5 * value * x[j];
                sum[j] += 0.5 * value * x[i];
            }),
            (Hessian::Factor(dr), Some(Hessian::Factor(r))) => {
                for (left, right) in [(dr, r), (r, dr)] {
                    let inner = product(right, x);
                    left.visit(|i, j, value| sum[j] += value * inner[i]);
                }
            }
            _ => {
                let mut product = vec![0.0; x.len()];
                change.apply(x, &mut product, &mut Vec::new()).map_err(cut_short)?;
                axpy(1.0, &product, sum);
            }
        }
        Ok(())
    }

    fn validate(&self, change: &Change) -> Result<(), Error> {
        let (n, m) = (self.x.len(), self.row_multipliers.len());
        let (variables, rows) = ((n, "variables"), (m, "rows"));
        for (name, vector, (length, unit)) in [
            ("c", &change.cost, variables),
            ("lower", &change.lower, variables),
            ("upper", &change.upper, variables),
            ("row_lower", &change.row_lower, rows),
            ("row_upper", &change.row_upper, rows),
        ] {
            if let Some(vector) = vector {
                check_length(name, vector.len(), length, unit)?;
                check_finite(name, vector)?;
            }
        }
        let fits = |name: &str, matrix: &Matrix, (rows, columns): (usize, usize)| {
            let found = (matrix.rows(), matrix.columns());
            if found != (rows, columns) {
                let text = format!("{name} is {} by {}, not {rows} by {columns}", found.0, found.1);
                return Err(Error::Input(text));
            }
            check_entries(name, matrix)
        };
        change.matrix.iter().try_for_each(|a| fits("A", a, (m, n)))?;
        let own = self.system.hessian.as_ref();
        match (&change.hessian, own) {
            (None, _) => Ok(()),
            (Some(Hessian::Matrix(h)), _) => {
                let order = own.map(Hessian::columns).filter(|&k| k == h.columns()).unwrap_or(n);
                fits("H", h, (order, order))
            }
            (Some(Hessian::Factor(dr)), Some(Hessian::Factor(r))) => {
                fits("the factor of H", dr, (r.rows(), r.columns()))
            }
            (Some(Hessian::Factor(_)), _) => Err(Error::Input(
                "H is a Factor, which is the change of a factor, but the problem's H is not one"
                    .into(),
            )),
            (Some(operator), _) => operator.validate(n),
        }
    }
}

/// A matrix of the same storage and pattern, with these entries.
fn like(matrix: &Matrix, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    let mut made = matrix.clone();
    let (Matrix::Dense(DenseMatrix { values, .. }) | Matrix::Sparse(SparseMatrix { values, .. })) =
        &mut made;
    let mut slots = values.iter_mut();
    matrix.visit(|i, j, _| slots.next().into_iter().for_each(|slot| *slot = entry(i, j)));
    made
}

/// A matrix times the leading entries of a vector.
fn product(matrix: &Matrix, v: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; matrix.rows()];
    matrix.multiply(&v[..matrix.columns()], &mut product);
    product
}

fn cut_short(stop: impl Into<Stop>) -> Error {
    Error::Input(match stop.into() {
        Stop::Undefined => "the problem's functions are undefined at or beside the result".into(),
        stop => format!("sensitivity was cut short: {}", Status::from(stop)),
    })
}

fn foreign(why: impl std::fmt::Display) -> Error {
    Error::Input(format!("the result belongs to another problem: {why}"))
}

/// Checks that a solution claims to be optimal, and has the problem's shape.
fn check_claim(solution: &Solution, variables: usize, rows: usize) -> Result<(), Error> {
    if !solution.success() {
        let text = format!("sensitivity needs an optimal result, not {}", solution.status);
        return Err(Error::Input(text));
    }
    let (n, m) = (solution.x.len(), solution.row_multipliers.len());
    if (n, m) != (variables, rows) {
        return Err(foreign(format!(
            "it has {n} variables and {m} rows, but this one has {variables} and {rows}"
        )));
    }
    Start::from(solution).validate(variables, rows)
}

/// Checks a solution that was `measured` afresh. Its residuals may be within the `tolerances`, or
/// about those that it `claimed`, since its solve may have had looser ones. `rounding` is that of
/// the objective.
fn check_measured(
    (claimed, measured): (&Solution, &Solution),
    tolerances: (f64, f64),
    rounding: f64,
) -> Result<(), Error> {
    let within = |found: f64, before: f64, tolerance: f64| found <= tolerance.max(2.0 * before);
    if !within(measured.primal_residual, claimed.primal_residual, tolerances.0) {
        return Err(foreign("it is not feasible for this one"));
    }
    if !within(measured.dual_residual, claimed.dual_residual, tolerances.1) {
        return Err(foreign(
            "it is not an optimum of this one. If maximize was an option of the solve, give it here too",
        ));
    }
    if (measured.objective - claimed.objective).abs() > rounding {
        return Err(foreign(format!(
            "its objective is {}, but this one gives {} there",
            claimed.objective, measured.objective
        )));
    }
    Ok(())
}
