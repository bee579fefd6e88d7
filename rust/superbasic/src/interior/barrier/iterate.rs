//! An iterate of the barrier method, its errors, and the Newton step from it.

use crate::kkt::{OFF, Saddle};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{axpy, larger, max_norm};
use crate::model::State;
use crate::program::{Stop, Watch};

/// A value with one bound is pulled towards it by this share of μ, or the barrier could send it away.
const DAMPING: f64 = 1e-5;

/// A step leaves at least this share of each gap and multiplier, or μ if that is less.
const KEPT: f64 = 0.01;

/// A bound's multiplier stays within this factor of μ over its gap.
const DRIFT: f64 = 1e10;

/// Multipliers that are this large on average scale the errors down.
const LARGE_MULTIPLIERS: f64 = 100.0;

/// A bound is taken for active if its multiplier is this many times its gap. One that is held in
/// error does more harm than one that is missed, since it may depend on the others.
const SURE: f64 = 1e3;

/// A finite bound of a value that is not fixed.
#[derive(Clone)]
pub(super) struct Side {
    pub index: usize,
    /// 1 for a lower bound and -1 for an upper one.
    pub sign: f64,
    pub bound: f64,
    /// Whether the value has no other.
    alone: bool,
}

impl Side {
    #[inline]
    pub fn gap(&self, values: &[f64]) -> f64 {
        larger(
            self.sign * (values[self.index] - self.bound),
            0.25 * f64::EPSILON * self.bound.abs(),
        )
    }
}

#[derive(Clone)]
pub(crate) struct Iterate {
    /// x and then s, with their bounds.
    pub values: Vec<f64>,
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
    pub(super) is_linear: Vec<bool>,
    pub(super) sides: Vec<Side>,
    /// The multipliers of the rows and of the sides.
    pub y: Vec<f64>,
    pub z: Vec<f64>,
    /// μ.
    pub barrier: f64,
    /// Whether the method has made these, and goes on from them as they are.
    pub is_under_way: bool,
    /// f, its gradient and c, at x.
    pub(super) objective: f64,
    pub(super) gradient: Vec<f64>,
    pub(super) rows: Vec<f64>,
}

/// The errors that do not depend on μ, and what those of complementarity are divided by.
#[derive(Clone, Copy)]
pub(super) struct Errors(f64, f64);

impl Iterate {
    /// The bounds are those of the variables and then the rows, and so are the values.
    pub fn new(
        values: Vec<f64>,
        (lower, upper): (Vec<f64>, Vec<f64>),
        is_linear: Vec<bool>,
    ) -> Self {
        let mut sides = Vec::new();
        for index in (0..values.len()).filter(|&k| lower[k] < upper[k]) {
            let alone = !(upper[index] - lower[index]).is_finite();
            let both = [(1.0, lower[index]), (-1.0, upper[index])].into_iter();
            let finite = both.filter(|side| side.1.is_finite());
            sides.extend(finite.map(|(sign, bound)| Side { index, sign, bound, alone }));
        }
        let (n, m) = (values.len() - is_linear.len(), is_linear.len());
        Self {
            y: vec![0.0; m],
            z: vec![1.0; sides.len()],
            barrier: super::FIRST_BARRIER,
            is_under_way: false,
            objective: 0.0,
            gradient: vec![0.0; n],
            rows: values[n..].to_vec(),
            values,
            lower,
            upper,
            is_linear,
            sides,
        }
    }

    pub(super) fn variables(&self) -> usize {
        self.gradient.len()
    }

    pub(super) fn is_fixed(&self, k: usize) -> bool {
        self.lower[k] == self.upper[k]
    }

    /// Whether row i has a bound.
    pub(super) fn counts(&self, i: usize) -> bool {
        let k = self.variables() + i;
        self.lower[k].is_finite() || self.upper[k].is_finite()
    }

    /// The bound that seems to hold each value: one whose multiplier is far larger than its gap.
    pub fn active_set(&self) -> Vec<State> {
        let state = |k| if self.is_fixed(k) { State::Lower } else { State::Between };
        let mut states = Vec::from_iter((0..self.values.len()).map(state));
        let mut surest = vec![SURE; states.len()];
        for (side, z) in self.sides.iter().zip(&self.z) {
            let ratio = z / side.gap(&self.values);
            if ratio > surest[side.index] {
                surest[side.index] = ratio;
                states[side.index] = if side.sign > 0.0 { State::Lower } else { State::Upper };
            }
        }
        states
    }

    /// Follows the objective as it is multiplied by a factor.
    pub fn rescale(&mut self, factor: f64) {
        self.y.iter_mut().chain(&mut self.z).chain([&mut self.barrier]).for_each(|v| *v *= factor);
    }

    /// c - s, for these rows and values.
    pub(super) fn residuals_of(&self, rows: &[f64], values: &[f64]) -> Vec<f64> {
        let pairs = rows.iter().zip(&values[self.variables()..]).enumerate();
        pairs.map(|(i, (c, s))| if self.counts(i) { c - s } else { 0.0 }).collect()
    }

    pub fn residuals(&self) -> Vec<f64> {
        self.residuals_of(&self.rows, &self.values)
    }

    /// The barrier terms at these values.
    pub(super) fn repulsion(&self, values: &[f64]) -> f64 {
        let term = |side: &Side| {
            let gap = side.gap(values);
            if side.alone { DAMPING * gap - gap.ln() } else { -gap.ln() }
        };
        self.barrier * self.sides.iter().map(term).sum::<f64>()
    }

    /// The gradient of f and the barrier terms, in x and s.
    pub(super) fn slopes(&self) -> Vec<f64> {
        let mut slopes = self.gradient.clone();
        slopes.resize(self.values.len(), 0.0);
        for side in &self.sides {
            let pull = if side.alone { DAMPING } else { 0.0 };
            slopes[side.index] +=
                side.sign * self.barrier * (pull - side.gap(&self.values).recip());
        }
        slopes
    }

    /// Adds the gradient of -y'(c - s).
    fn add_pulls(&self, jacobian: &SparseMatrix, slopes: &mut [f64]) {
        let (of_x, of_s) = slopes.split_at_mut(self.variables());
        of_x.iter_mut()
            .enumerate()
            .for_each(|(j, slope)| *slope -= jacobian.column_dot(j, &self.y));
        axpy(1.0, &self.y, of_s);
    }

    pub(super) fn errors(&self, jacobian: &SparseMatrix) -> Errors {
        let mut dual = self.gradient.clone();
        dual.resize(self.values.len(), 0.0);
        self.add_pulls(jacobian, &mut dual);
        self.sides.iter().zip(&self.z).for_each(|(side, z)| dual[side.index] -= side.sign * z);
        (0..dual.len()).filter(|&k| self.is_fixed(k)).for_each(|k| dual[k] = 0.0);
        let scale =
            |sum: f64, count: usize| (sum / count.max(1) as f64 / LARGE_MULTIPLIERS).max(1.0);
        let (y, z) = (self.y.iter().map(|y| y.abs()).sum::<f64>(), self.z.iter().sum::<f64>());
        let dual = max_norm(&dual) / scale(y + z, self.y.len() + self.z.len());
        Errors(dual.max(max_norm(&self.residuals())), scale(z, self.z.len()))
    }

    /// The largest error in the optimality conditions for this μ.
    pub(super) fn error(&self, Errors(others, scale): Errors, barrier: f64) -> f64 {
        let products = self.sides.iter().zip(&self.z).map(|(side, z)| z * side.gap(&self.values));
        products.fold(others, |most, product| larger((product - barrier).abs() / scale, most))
    }

    /// Sets the system's D and E. A slack is eliminated, so its row has the inverse of its curvature.
    pub(super) fn load_diagonal(&self, diagonal: &mut [f64]) {
        diagonal.fill(0.0);
        for (side, z) in self.sides.iter().zip(&self.z) {
            diagonal[side.index] += z / side.gap(&self.values);
        }
        for (k, entry) in diagonal.iter_mut().enumerate() {
            *entry = match (k < self.variables(), self.is_fixed(k)) {
                (true, true) => OFF,
                (true, false) => *entry,
                (false, true) => 0.0,
                (false, false) => entry.recip(),
            };
        }
    }

    /// Takes the sides' multipliers as far along a step as their signs allow, and the rows' with them
    /// if the step is for the `whole` problem.
    pub(super) fn move_multipliers(&mut self, step: &Move, whole: bool) {
        let most = 1.0 - KEPT.min(self.barrier);
        let limits = self.z.iter().zip(&step.z).filter(|(_, dz)| **dz < 0.0);
        let length = limits.fold(1f64, |length, (z, dz)| length.min(-most * z / dz));
        if whole {
            axpy(length, &step.y, &mut self.y);
        }
        for ((z, dz), side) in self.z.iter_mut().zip(&step.z).zip(&self.sides) {
            let centre = self.barrier / side.gap(&self.values);
            *z = (*z + length * dz).max(centre / DRIFT).min(centre * DRIFT);
        }
    }

    /// Moves each slack onto its row, if that is further inside its one bound.
    pub(super) fn follow_rows(&self, rows: &[f64], values: &mut [f64]) {
        let n = self.variables();
        for side in self.sides.iter().filter(|side| side.alone && side.index >= n) {
            if side.sign * (rows[side.index - n] - values[side.index]) > 0.0 {
                values[side.index] = rows[side.index - n];
            }
        }
    }

    /// The values after a step of some length, inside their bounds whatever the rounding.
    pub(super) fn along(&self, step: &Move, length: f64) -> Vec<f64> {
        let moved = |(k, (v, dv)): (usize, (&f64, &f64))| {
            (v + length * dv).max(self.lower[k]).min(self.upper[k])
        };
        self.values.iter().zip(&step.values).enumerate().map(moved).collect()
    }
}

#[derive(Clone)]
pub(super) struct Move {
    pub values: Vec<f64>,
    pub y: Vec<f64>,
    z: Vec<f64>,
}

impl Move {
    pub fn zero(at: &Iterate) -> Self {
        Self {
            values: vec![0.0; at.values.len()],
            y: vec![0.0; at.y.len()],
            z: vec![0.0; at.z.len()],
        }
    }

    /// The Newton step that removes these residuals, by the system's factors.
    pub fn find(
        &mut self,
        at: &Iterate,
        residuals: &[f64],
        system: &mut Saddle,
        watch: &Watch,
    ) -> Result<(), Stop> {
        let mut slopes = at.slopes();
        at.add_pulls(&system.jacobian, &mut slopes);
        self.solve(at, (&slopes, residuals, 0.0), system, watch)
    }

    /// The same for any gradient. The nonlinear rows' entries of E have `slack` added.
    pub fn solve(
        &mut self,
        at: &Iterate,
        (slopes, residuals, slack): (&[f64], &[f64], f64),
        system: &mut Saddle,
        watch: &Watch,
    ) -> Result<(), Stop> {
        let (n, v) = (at.variables(), &mut self.values);
        let give = |system: &Saddle, i: usize| {
            system.diagonal[n + i] - if at.is_linear[i] { 0.0 } else { slack }
        };
        v.iter_mut().zip(slopes).for_each(|(v, slope)| *v = -slope);
        for (i, residual) in residuals.iter().enumerate() {
            let give = give(system, i);
            v[n + i] = if give == OFF { 0.0 } else { give * v[n + i] - residual };
        }
        system.solve(v, watch)?;
        let (dx, ds) = v.split_at_mut(n);
        self.y.iter_mut().zip(&*ds).for_each(|(dy, w)| *dy = -w);
        system.jacobian.multiply(dx, ds);
        for (i, ds) in ds.iter_mut().enumerate() {
            // Each formula is accurate where the other cancels.
            let (give, left) = (give(system, i), system.diagonal[n + i] - give(system, i));
            *ds = match give {
                OFF => 0.0,
                _ if give < 1.0 => -give * (slopes[n + i] + self.y[i]),
                _ => *ds + residuals[i] + left * self.y[i],
            };
        }
        for ((dz, z), side) in self.z.iter_mut().zip(&at.z).zip(&at.sides) {
            *dz = (at.barrier - z * side.sign * v[side.index]) / side.gap(&at.values) - z;
        }
        Ok(())
    }

    /// The longest step, up to one, that stays well inside the bounds.
    pub fn longest(&self, at: &Iterate) -> f64 {
        let most = 1.0 - KEPT.min(at.barrier);
        at.sides.iter().fold(1f64, |length, side| match -side.sign * self.values[side.index] {
            rate if rate > 0.0 => length.min(most * side.gap(&at.values) / rate),
            _ => length,
        })
    }

    /// Whether it changes nothing but rounding errors.
    pub fn is_negligible(&self, at: &Iterate) -> bool {
        self.values
            .iter()
            .zip(&at.values)
            .all(|(dv, v)| dv.abs() <= 10.0 * f64::EPSILON * (1.0 + v.abs()))
    }
}
