//! Evidence by values: a few evaluations around a candidate, for what its derivatives cannot show.
//!
//! A zero reduced gradient is also found at a saddle point, and in a variable whose unit is so
//! large that the run has never really moved it.

mod saddle;
mod units;

use std::collections::VecDeque;

use super::problem::{Evaluator, Point, Sizes, Structure};
use crate::linalg::kernels::max_norm;
use crate::nlp::tape::Tape;
use crate::program::{Stop, Watch};

/// A probe moves the variables by up to this share of their sizes.
const PROBE_LENGTH: f64 = 0.05;

/// A point is clearly better if it gains this share of how much the objective varies.
const CLEAR_GAIN: f64 = 1e-6;

/// A step explores its direction if it moves some variable by this share of its size.
const EXPLORING: f64 = 1e-4;

/// The most steps that are remembered.
const STEPS: usize = 20;

/// What the run has seen on its way, and so need not look for.
#[derive(Default)]
pub(super) struct Trail {
    /// The latest steps, in scaled variables.
    pub steps: VecDeque<Vec<f64>>,
    /// The largest terms that each variable's reduced gradient has had.
    pub pulls: Vec<f64>,
    /// The largest gradient that each row has had, and the share of it that the last step left.
    pub row_slopes: Vec<f64>,
    pub row_decay: Vec<f64>,
}

impl Trail {
    pub fn note_step(&mut self, sizes: &Sizes, from: &Point, to: &Point) {
        let (before, mut after) = (sizes.slopes(from), sizes.slopes(to));
        self.row_slopes.resize(before.len(), 0.0);
        self.row_slopes.iter_mut().zip(&before).for_each(|(most, slope)| *most = most.max(*slope));
        after.iter_mut().zip(&before).for_each(|(after, before)| *after /= before);
        self.row_decay = after;
        let moves = to.x.iter().zip(&from.x).zip(&sizes.variables);
        let step: Vec<f64> = moves.map(|((to, from), size)| (to - from) / size).collect();
        if max_norm(&step) > EXPLORING {
            self.steps.truncate(STEPS - 1);
            self.steps.push_front(step);
        }
    }

    pub fn record(&mut self, tape: &mut Tape, structure: &Structure) {
        self.steps.resize(tape.count(self.steps.len(), STEPS), vec![0.0; structure.variables()]);
        self.steps.iter_mut().for_each(|step| tape.list(step));
        tape.vector(&mut self.pulls, structure.variables());
        tape.vector(&mut self.row_slopes, structure.rows());
        tape.vector(&mut self.row_decay, structure.rows());
    }

    pub fn note_pulls(&mut self, structure: &Structure, point: &Point, y: &[f64]) {
        self.pulls.resize(point.x.len(), 0.0);
        let weight = |i: usize| structure.weight(i, &point.values, y);
        for (j, pull) in self.pulls.iter_mut().enumerate() {
            let terms = point.jacobian.column(j).map(|(i, slope)| (weight(i) * slope).abs());
            *pull = pull.max(terms.sum());
        }
    }
}

/// A candidate, and the means to look around it.
pub(super) struct Lookout<'s, 'a, 'w> {
    pub structure: &'s Structure,
    pub sizes: &'s Sizes,
    pub trail: &'s Trail,
    pub point: &'s Point,
    /// The row multipliers, for minimising.
    pub y: &'s [f64],
    /// How much the objective varies.
    pub objective_size: f64,
    /// Whether the run began at an earlier answer, which has had its own probes.
    pub is_warm: bool,
    pub evaluator: &'s mut Evaluator<'a>,
    pub watch: &'s mut Watch<'w>,
}

impl Lookout<'_, '_, '_> {
    /// The gradient of the Lagrangian at a point, in scaled variables.
    fn slopes(&self, point: &Point) -> Vec<f64> {
        let mut z = vec![0.0; point.x.len()];
        self.structure.lagrangian_gradient(point, self.y, &mut z);
        z.iter_mut().zip(&self.sizes.variables).for_each(|(z, size)| *z *= size);
        z
    }

    /// The least fall of the Lagrangian that is neither slight nor noise.
    fn clear_gain(&self) -> f64 {
        self.gain(CLEAR_GAIN)
    }

    /// The fall by a share of the objective's variation, beyond the noise.
    fn gain(&self, share: f64) -> f64 {
        let errors = self.point.values.iter().enumerate().map(|(i, &value)| {
            let weight = self.structure.weight(i, &self.point.values, self.y).abs();
            weight * self.evaluator.resolution.error(i, value)
        });
        share * self.objective_size + 10.0 * errors.sum::<f64>()
    }
}

/// `None` in place of a failure at a point where the functions are undefined.
fn if_defined(outcome: Result<(), Stop>) -> Result<Option<()>, Stop> {
    if outcome == Err(Stop::Undefined) { Ok(None) } else { outcome.map(Some) }
}
