//! The pair (s, y) of each BFGS update, and the changes that keep the estimate positive definite.
//!
//! s is the step in the nonlinear variables and y the change in the gradient of the Lagrangian.
//! The estimate is first rescaled a little towards the curvature y's (self-scaling). If y's is
//! still too small, y is blended with Hs (Powell, Lecture Notes in Math. 630, 1978).

use super::convergence::ObjectiveScale;
use super::journal::Flag;
use super::search::Move;
use crate::linalg::kernels::dot;
use crate::model::{HessianMemory, Options};
use crate::nlp::hessian::{HessianEstimate, new_estimate};
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::program::Stop;

/// One update leaves at least this share of the curvature along a full step.
const DAMPING: f64 = 0.2;

/// Without nonlinear rows y's is a true curvature, and is trusted down to this share of that.
const TRUST: f64 = 0.01;

/// The least and the greatest factor of one self-scaling. BFGS is slow to lower an estimate that
/// is too large, and raises it along only one direction at a time.
const SCALING: (f64, f64) = (0.7, 10.0);

/// The values may change the curvature that the gradients give by at most this factor.
const CUBIC: f64 = 2.0;

/// The quasi-Newton Hessian, with the rules for its updates and resets.
pub(in crate::nlp) struct QuasiNewton {
    pub estimate: Box<dyn HessianEstimate>,
    /// Updates since the last reset.
    pub updates: usize,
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
            step: zeros.clone(),
            change: zeros.clone(),
            product: zeros,
            gradients: [gradient.clone(), gradient],
        }
    }

    /// Starts again from a multiple of the identity that errs on the low side, which BFGS mends
    /// soonest.
    pub fn reset(&mut self, scale: ObjectiveScale) {
        self.estimate.reset((scale.unit * scale.gradient).sqrt());
        self.updates = 0;
    }

    /// Changes a dense estimate that the user did not ask for to a limited-memory one, which
    /// forgets curvature that no longer holds. Returns whether it did.
    pub fn shorten_memory(&mut self, options: &Options) -> bool {
        let change = options.hessian.is_none() && !self.estimate.is_self_scaling();
        if change {
            let limited = Options { hessian: Some(HessianMemory::Limited), ..options.clone() };
            self.estimate = new_estimate(self.step.len(), &limited);
        }
        change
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
        points: (&Point, &Point),
        y: &mut [f64],
        last: Move,
    ) -> Result<Option<Flag>, Stop> {
        let curvature = self.form_pair(structure, sizes, points, y, last.noise);
        self.estimate.apply(&self.step, &mut self.product)?;
        let mut expected = dot(&self.step, &self.product);
        if !(expected > 1e-290 && expected.is_finite() && curvature.is_finite()) {
            return Ok(Some(Flag::NoUpdate));
        }
        let mut flag = None;
        let factor = self.scaling(curvature / expected, last.length);
        if factor != 1.0 {
            self.estimate.scale(factor);
            self.product.iter_mut().for_each(|value| *value *= factor);
            (expected, flag) = (expected * factor, Some(Flag::SelfScaled));
        }
        // A step that had to be shortened is no reason to make the next one longer.
        let least = DAMPING * expected / last.length;
        if curvature < if structure.curved.is_empty() { TRUST * least } else { least } {
            let stretch = (2.0 * least / expected).max(1.0);
            let share = (least - curvature) / (stretch * expected - curvature);
            self.change
                .iter_mut()
                .zip(&self.product)
                .for_each(|(y, hs)| *y += share * (stretch * hs - *y));
            flag = Some(Flag::Modified);
        }
        self.estimate.update(&self.step, &self.change);
        self.updates += 1;
        Ok(flag)
    }

    /// Computes s and y in scaled variables, and returns y's.
    fn form_pair(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (old, new): (&Point, &Point),
        y: &mut [f64],
        noise: f64,
    ) -> f64 {
        let [before, after] = &mut self.gradients;
        structure.lagrangian_gradient(old, y, before);
        structure.lagrangian_gradient(new, y, after);
        for (k, &j) in structure.order[..structure.nonlinear].iter().enumerate() {
            self.step[k] = (new.x[j] - old.x[j]) / sizes.variables[j];
            self.change[k] = (after[j] - before[j]) * sizes.variables[j];
        }
        let curvature = dot(&self.step, &self.change);
        if curvature <= 1e3 * noise {
            return curvature;
        }
        // The values fix a cubic along the step, whose curvature at the new end is more useful
        // than the mean one (Zhang, Deng and Chen, J. Optim. Theory Appl. 102, 1999).
        let slopes: f64 =
            (0..old.x.len()).map(|j| (before[j] + after[j]) * (new.x[j] - old.x[j])).sum();
        let rows: f64 =
            structure.constraints.iter().map(|&i| y[i] * (new.values[i] - old.values[i])).sum();
        let fall = structure.minimised(&old.values) - structure.minimised(&new.values) + rows;
        let factor = (1.0 + (6.0 * fall + 3.0 * slopes) / curvature).clamp(1.0 / CUBIC, CUBIC);
        self.change.iter_mut().for_each(|y| *y *= factor);
        curvature * factor
    }

    /// The factor for the whole estimate, when the curvature proved `ratio` times the expected.
    fn scaling(&self, ratio: f64, length: f64) -> f64 {
        let unexplored = 2 * (self.updates + 1) < self.step.len();
        if self.estimate.is_self_scaling() || ratio <= 0.0 {
            1.0
        } else if ratio > 1.0 {
            if length < 0.5 && unexplored { ratio.min(1.0 / length).min(SCALING.1) } else { 1.0 }
        } else if self.updates > 0 {
            ratio.max(SCALING.0)
        } else {
            1.0
        }
    }
}
