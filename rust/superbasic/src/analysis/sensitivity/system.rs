//! The optimality conditions on one active set, linearised and factorised.
//!
//! With F the free variables and W the held rows, the matrix is (H_FF J_WF'; J_WF 0), scaled.

use super::assembly::{Free, factorize};
use super::balance::balance;
use super::cut_short;
use super::factor::factorize_with;
use crate::kkt::PseudoInverse;
use crate::linalg::kernels::axpy;
use crate::linalg::{DenseMatrix, Matrix};
use crate::model::{Error, Hessian, Monitor, check_entries, check_finite, check_length};
use crate::program::{Spread, Watch};

/// The relative error of an entry that is exact but for rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// No pivot above the first of these is ever taken for zero, or above the second times the precision.
const HIGHEST_CUTOFF: (f64, f64) = (1e-6, 1e3);

/// A norm is taken in the user's units unless their scales are further apart than this.
const COMPARABLE: f64 = 256.0;

/// The most entries of a block of covariances, which is 2 GB.
const LARGEST_BLOCK: usize = 1 << 28;

/// The linear system of a minimiser whose active set is known, with its factors.
///
/// [`Sensitivity`](super::Sensitivity) makes one from a problem and its solution. This serves those
/// who have the matrices, such as a fit that wants the covariance of its Gauss-Newton Hessian.
pub struct ActiveSystem {
    pub(super) hessian: Option<Hessian>,
    pub(super) jacobian: Matrix,
    /// 1 when minimising and -1 when maximising.
    sense: f64,
    free: Vec<usize>,
    /// The held rows.
    rows: Vec<usize>,
    /// For the free variables and then the held rows.
    scales: Vec<f64>,
    /// A factor's rows follow those in it.
    inverse: PseudoInverse,
    dependent: bool,
    /// For each variable, whether it can move at no cost.
    pub(super) undetermined: Vec<bool>,
}

impl ActiveSystem {
    /// Factorises the system of the Lagrangian's Hessian and the rows' Jacobian.
    ///
    /// `held` has a flag for each variable and then each row. `precision` is the relative error of
    /// the matrices' entries, or zero if they are exact: what errors of that size could explain
    /// counts as singular. A least-squares fit should give its Jacobian as a [`Hessian::Factor`],
    /// which keeps twice the digits. `monitor` is only polled.
    pub fn new(
        hessian: Option<Hessian>,
        jacobian: Matrix,
        held: &[bool],
        precision: f64,
        monitor: &mut dyn Monitor,
    ) -> Result<Self, Error> {
        check_length(
            "held",
            held.len(),
            jacobian.columns() + jacobian.rows(),
            "variables and rows",
        )?;
        check_entries("the Jacobian", &jacobian)?;
        hessian.iter().try_for_each(|hessian| hessian.validate(jacobian.columns()))?;
        if !(0.0..1.0).contains(&precision) {
            return Err(Error::Input(format!("precision is {precision}; it must be in [0, 1)")));
        }
        Self::build((hessian, 1.0), jacobian, held, precision, &Watch::new(monitor, f64::INFINITY))
    }

    pub(super) fn build(
        (hessian, sense): (Option<Hessian>, f64),
        jacobian: Matrix,
        held: &[bool],
        precision: f64,
        watch: &Watch,
    ) -> Result<Self, Error> {
        let (n, precision) = (jacobian.columns(), precision.max(ROUNDING));
        let free = Free::new(&held[..n]);
        let rows = Vec::from_iter((0..jacobian.rows()).filter(|&i| held[n + i]));
        let mut upper = free.curvature(hessian.as_ref(), sense, watch)?;
        free.push_rows(&jacobian, &rows, &mut upper);
        let count = free.variables.len();
        let mut scales = balance(&upper, count);
        for (j, scale) in scales.iter().enumerate() {
            for k in upper.starts[j]..upper.starts[j + 1] {
                upper.values[k] *= scale * scales[upper.indices[k] as usize];
            }
        }
        let highest = HIGHEST_CUTOFF.0.max(HIGHEST_CUTOFF.1 * precision);
        let inverse = match &hessian {
            Some(Hessian::Factor(r)) if sense > 0.0 => {
                factorize_with((r, &free), (&upper, &mut scales), (precision, highest), watch)?
            }
            _ => factorize(upper, count, precision, highest, watch)?,
        };
        let (free, dependent, undetermined) = (free.variables, false, vec![false; n]);
        let mut system =
            Self { hessian, jacobian, sense, free, rows, scales, inverse, dependent, undetermined };
        system.survey_null_space(precision);
        Ok(system)
    }

    /// Finds what is undetermined, and chooses the norm in which it is least.
    fn survey_null_space(&mut self, precision: f64) {
        let Self { inverse, free, scales, .. } = self;
        if inverse.inertia.zero == 0 {
            return;
        }
        // Each free variable has a positive eigenvalue, unless it stands for a flat direction.
        let flat = free.len().saturating_sub(inverse.inertia.positive);
        self.dependent = inverse.inertia.zero > flat;
        let reach = inverse.null_reach();
        let moves = |k: &usize| reach[*k] > precision.sqrt() && (flat > 0 || *k >= free.len());
        (0..free.len()).filter(moves).for_each(|k| self.undetermined[free[k]] = true);
        inverse.weights = vec![1.0; inverse.order()];
        for part in [0..free.len(), free.len()..scales.len()] {
            let (lines, mut spread) = (part.filter(moves), Spread::EMPTY);
            lines.clone().for_each(|k| spread.include(scales[k]));
            if spread.ratio() <= COMPARABLE {
                let largest = lines.clone().map(|k| scales[k]).fold(0.0, f64::max);
                lines.for_each(|k| inverse.weights[k] = (scales[k] / largest).powi(2));
            }
        }
    }

    /// Whether the held rows are linearly dependent, among themselves or with the held variables.
    pub fn is_dependent(&self) -> bool {
        self.dependent
    }

    /// For each variable, whether it moves along a direction that keeps the held variables and
    /// rows, and has no curvature.
    pub fn undetermined(&self) -> &[bool] {
        &self.undetermined
    }

    /// How many independent moves keep the held variables and rows, and have curvature. A fit loses
    /// that many degrees of freedom.
    pub fn determined_moves(&self) -> usize {
        // Each such move has a positive eigenvalue, and so has each independent row.
        let (positive, zero) = (self.inverse.inertia.positive, self.inverse.inertia.zero);
        let dependent = zero.saturating_sub(self.free.len().saturating_sub(positive));
        (positive + dependent).saturating_sub(self.rows.len())
    }

    /// The share by which the errors of the matrices may change a solution.
    pub(super) fn doubt(&self) -> f64 {
        self.inverse.doubt
    }

    /// Solves H p + J'w = r in the free variables and J p = b in the held rows. `v` holds r and
    /// then b, and is replaced by p and w, which are zero at held variables and at other rows. A
    /// singular system gets the least of its least-squares solutions.
    pub fn solve(&self, v: &mut [f64]) -> Result<(), Error> {
        let Self { jacobian, .. } = self;
        check_length("v", v.len(), jacobian.columns() + jacobian.rows(), "variables and rows")?;
        check_finite("v", v)?;
        self.solve_unchecked(v);
        Ok(())
    }

    pub(super) fn solve_unchecked(&self, v: &mut [f64]) {
        let (n, sense) = (self.jacobian.columns(), self.sense);
        // The factors hold `sense` times H, so they take that multiple of r and give that of w.
        let variables = self.free.iter().map(|&j| (j, sense));
        let lines = variables.chain(self.rows.iter().map(|&i| (n + i, 1.0))).zip(&self.scales);
        let mut b = Vec::from_iter(lines.clone().map(|((k, sign), scale)| sign * scale * v[k]));
        b.resize(self.inverse.order(), 0.0);
        self.inverse.solve(&mut b);
        v.fill(0.0);
        lines.zip(b).for_each(|(((k, sign), scale), b)| v[k] = sense * sign * scale * b + 0.0);
    }

    /// H p + J'w, for a vector of p and then w.
    pub(super) fn force(&self, v: &[f64]) -> Result<Vec<f64>, Error> {
        let (p, w) = v.split_at(self.jacobian.columns());
        let mut force = vec![0.0; p.len()];
        self.jacobian.multiply_transpose(w, &mut force);
        if let Some(hessian) = &self.hessian {
            let mut product = vec![0.0; hessian.columns()];
            hessian.apply(&p[..product.len()], &mut product, &mut Vec::new()).map_err(cut_short)?;
            axpy(1.0, &product, &mut force);
        }
        Ok(force)
    }

    /// The block of Z (Z'HZ)⁻¹ Z' for these variables, where Z spans the moves that keep the
    /// active set. A held variable has zeros. One that is [undetermined](Self::undetermined) has an
    /// infinite variance, and NaN for its covariances. `monitor` is only polled.
    pub fn covariance(
        &self,
        indices: &[usize],
        monitor: &mut dyn Monitor,
    ) -> Result<DenseMatrix, Error> {
        let (n, size) = (self.jacobian.columns(), indices.len());
        if let Some(k) = indices.iter().position(|&j| j >= n) {
            let text = format!("indices[{k}] is {}, but the problem has {n} variables", indices[k]);
            return Err(Error::Input(text));
        }
        if size.saturating_mul(size) > LARGEST_BLOCK {
            let text =
                format!("the covariance of {size} variables is too large; give fewer indices");
            return Err(Error::Input(text));
        }
        let places = Vec::from_iter(indices.iter().map(|j| self.free.binary_search(j).ok()));
        let (mut block, watch) = (vec![0.0; size * size], Watch::new(monitor, f64::INFINITY));
        let mut column = vec![0.0; self.inverse.order()];
        for (a, &j) in indices.iter().enumerate() {
            watch.check().map_err(cut_short)?;
            column.fill(0.0);
            if let Some(k) = places[a].filter(|_| !self.undetermined[j]) {
                column[k] = self.scales[k];
                self.inverse.solve_consistent(&mut column);
            }
            for (b, &i) in indices[..=a].iter().enumerate() {
                let value = match places[b].filter(|_| places[a].is_some()) {
                    None => 0.0,
                    Some(_) if i == j && self.undetermined[j] => f64::INFINITY,
                    Some(_) if self.undetermined[i] || self.undetermined[j] => f64::NAN,
                    // Rounding can take the variance of what the rows fix below zero.
                    Some(k) if i == j => (self.scales[k] * column[k]).max(0.0),
                    Some(k) => self.scales[k] * column[k],
                };
                (block[a * size + b], block[b * size + a]) = (value, value);
            }
        }
        Ok(DenseMatrix::from_rows(size, size, block)?)
    }
}
