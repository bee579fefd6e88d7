//! The pair (s, y) of each BFGS update, and the changes that keep the estimate positive definite.
//!
//! s is the step in the nonlinear variables and y the change in the gradient of the Lagrangian.
//! When y's is too small, y gains the curvature of the least augmented term that makes it enough.
//! Failing that it is blended with Hs (Powell, Lecture Notes in Math. 630, 1978).

use super::hessian::{HessianEstimate, new_estimate};
use super::sizes::Sizes;
use super::structure::{Point, Structure};
use super::tune;
use crate::linalg::kernels::{axpy, dot};
use crate::model::{Options, Status};

/// The quasi-Newton Hessian, with the rules for its updates and resets.
pub(super) struct QuasiNewton {
    pub estimate: Box<dyn HessianEstimate>,
    /// Updates since the last reset.
    pub updates: usize,
    /// Whether the estimate's scale comes from an update, not from a guess.
    informed: bool,
    step: Vec<f64>,
    change: Vec<f64>,
    product: Vec<f64>,
    gradients: [Vec<f64>; 2],
}

impl QuasiNewton {
    pub fn new(structure: &Structure, options: &Options) -> Self {
        let (zeros, gradient) = (vec![0.0; structure.nonlinear], vec![0.0; structure.variables()]);
        Self {
            estimate: new_estimate(structure.nonlinear, options),
            updates: 0,
            informed: false,
            step: zeros.clone(),
            change: zeros.clone(),
            product: zeros,
            gradients: [gradient.clone(), gradient],
        }
    }

    /// Starts again from a multiple of the identity.
    pub fn reset(&mut self, diagonal: f64) {
        self.estimate.reset(diagonal);
        (self.updates, self.informed) = (0, false);
    }

    /// Starts again from the estimate's diagonal.
    pub fn flatten(&mut self) {
        self.estimate.flatten();
        self.updates = 0;
    }

    /// Learns from a move between two points, for the multipliers y. Returns the log's flag for
    /// any departure from the plain update.
    pub fn update(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (old, new): (&Point, &Point),
        y: &mut [f64],
        (length, noise): (f64, f64),
    ) -> Result<Option<char>, Status> {
        let [before, after] = &mut self.gradients;
        structure.lagrangian_gradient(old, y, before);
        structure.lagrangian_gradient(new, y, after);
        let mut slopes = 0.0;
        for (k, &j) in structure.order[..structure.nonlinear].iter().enumerate() {
            self.step[k] = (new.x[j] - old.x[j]) / sizes.variables[j];
            self.change[k] = (after[j] - before[j]) * sizes.variables[j];
        }
        for j in 0..structure.variables() {
            slopes += (before[j] + after[j]) * (new.x[j] - old.x[j]);
        }
        self.estimate.apply(&self.step, &mut self.product)?;
        let (mut expected, mut curvature) =
            (dot(&self.step, &self.product), dot(&self.step, &self.change));
        if !(expected > 1e-290 && expected.is_finite() && curvature.is_finite()) {
            return Ok(Some('n'));
        }
        // The values fix a cubic along the step, whose curvature at the new end is more useful
        // than the mean one (Zhang, Deng and Chen, J. Optim. Theory Appl. 102, 1999).
        let fall = structure.minimised(&old.values) - structure.minimised(&new.values)
            + structure.curved.iter().map(|&i| y[i] * (new.values[i] - old.values[i])).sum::<f64>();
        let correction = tune("CUB", 0.0) * (6.0 * fall + 3.0 * slopes);
        if curvature > 1e3 * noise && correction != 0.0 {
            let factor =
                (1.0 + correction / curvature).clamp(tune("CUBLO", 0.3), tune("CUBHI", 3.0));
            self.change.iter_mut().for_each(|y| *y *= factor);
            curvature *= factor;
        }

        let mut flag = None;
        if curvature > 0.0 && !self.estimate.is_self_scaling() {
            let ratio = curvature / expected;
            let factor = if !self.informed {
                let spread = (dot(&self.change, &self.change) * dot(&self.step, &self.step)).sqrt()
                    / curvature;
                (ratio * spread.powf(tune("SPR", 0.0))).clamp(tune("S0LO", 1e-3), tune("S0HI", 1e8))
            } else {
                ratio.clamp(tune("SS", 1.0), 1.0)
            };
            if factor != 1.0 {
                self.estimate.scale(factor);
                self.product.iter_mut().for_each(|value| *value *= factor);
                expected *= factor;
                flag = Some('s');
            }
        }
        let least = tune("DAMP", 0.1) * expected * (1.0 / length).powf(tune("DLEN", 0.0));
        if curvature < least
            && (curvature < tune("TINY", 1.0) * least || !structure.curved.is_empty())
        {
            flag = Some('m');
            if !self.augment(structure, sizes, (old, new), least - curvature, expected) {
                let share = (least - curvature) / (expected.max(2.0 * least) - curvature);
                self.change.iter_mut().zip(&self.product).for_each(|(y, hs)| {
                    *y += share * (hs * (2.0 * least / expected).max(1.0) - *y)
                });
                flag = Some('d');
            }
        }
        self.estimate.update(&self.step, &self.change);
        self.informed |= curvature > 0.0;
        self.updates += 1;
        Ok(flag)
    }

    /// Adds to y the change in the gradient of the sum of ω_i (c_i(x) - c_i(old))² / 2, for the
    /// least ω >= 0 that raises y's by `shortfall`. False if that ω is too large to be plausible.
    fn augment(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (old, new): (&Point, &Point),
        shortfall: f64,
        expected: f64,
    ) -> bool {
        if structure.curved.is_empty() {
            return false;
        }
        let mut rates = vec![0.0; structure.rows()];
        for &j in &structure.order[..structure.nonlinear] {
            new.jacobian.add_column(j, new.x[j] - old.x[j], &mut rates);
        }
        let mut weights = vec![0.0; structure.rows()];
        let mut squares = 0.0;
        for &i in &structure.curved {
            let change = (new.values[i] - old.values[i]) / (sizes.rows[i] * sizes.rows[i]);
            let gain = (change * rates[i]).max(0.0);
            weights[i] = gain * change;
            squares += gain * gain;
        }
        let plausible = tune("OMEGA", 100.0) * expected / dot(&self.step, &self.step);
        if shortfall > plausible * squares.sqrt() {
            return false;
        }
        for (product, &j) in self.product.iter_mut().zip(&structure.order) {
            *product = new.jacobian.column_dot(j, &weights) * sizes.variables[j];
        }
        axpy(shortfall / squares, &self.product, &mut self.change);
        true
    }
}
