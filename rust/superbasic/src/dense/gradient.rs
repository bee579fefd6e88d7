//! The gradient of what the primal method minimises, and how small counts as zero beside it.

use super::program::{Point, Program};
use super::run::{NOISE, Run};
use super::second_order::Bending;
use crate::linalg::kernels::{axpy, max_norm};
use crate::model::State;

/// Multipliers of the sum of infeasibilities count above this. The normals have length one.
const PHASE_ONE_TOLERANCE: f64 = 1e-11;

/// The multiplier of a row shorter than this is judged as if the row had this length.
const SHORTEST_ROW: f64 = 1e-3;

pub(super) struct Gradient {
    pub values: Vec<f64>,
    /// Whether it is the objective's, and not that of the sum of infeasibilities.
    pub feasible: bool,
    /// A reduced gradient or a multiplier this small counts as zero.
    pub tolerance: f64,
    /// What that has had to rise to, because smaller multipliers proved to be rounding error.
    noise: f64,
    /// The largest term that the gradient has had, whose rounding error x may still carry.
    peak: f64,
}

/// The multipliers that have the wrong sign.
#[derive(Default)]
pub(super) struct Nonoptimal {
    pub count: usize,
    /// The member that gains most when it is left, and that gain for a move of length one.
    pub worst: Option<usize>,
    pub gain: f64,
}

impl Gradient {
    pub fn new(n: usize) -> Self {
        Self { values: vec![0.0; n], feasible: false, tolerance: 0.0, noise: 0.0, peak: 0.0 }
    }

    /// Forgets the rounding errors of the last solve.
    pub fn restart(&mut self) {
        (self.tolerance, self.noise, self.peak) = (0.0, 0.0, 0.0);
    }

    /// Computes the objective's gradient afresh.
    pub fn refresh(&mut self, point: &Point, run: &mut Run) {
        run.curve(&point.values, &mut self.values);
        axpy(run.program.sense, &run.program.problem.cost, &mut self.values);
    }

    pub fn set_tolerance(&mut self, bending: &Bending, point: &Point, run: &Run) {
        let size = max_norm(&self.values);
        self.tolerance = self.noise.max(if self.feasible {
            let terms = max_norm(&run.program.problem.cost).max(bending.terms(&point.values));
            // As x falls to zero, so do the terms. No x within the feasibility tolerance counts.
            let terms = terms.max(run.feasibility * bending.largest);
            self.peak = self.peak.max(terms);
            run.optimality * size + NOISE * terms
        } else {
            PHASE_ONE_TOLERANCE * size.max(1.0)
        });
    }

    /// Notes that rounding errors passed the tolerance, which must grow by this factor.
    pub fn loosen(&mut self, factor: f64) {
        self.noise = factor * self.tolerance;
    }

    /// The size below which a multiplier at the end may be zero.
    pub fn final_tolerance(&self) -> f64 {
        self.tolerance.max(NOISE * self.peak)
    }

    /// Judges the point's multipliers.
    pub fn price(&self, point: &Point, program: &Program) -> Nonoptimal {
        let mut found = Nonoptimal::default();
        // The multiplier of a dependent free variable is only the rounding error of the rows' terms.
        let rows = point.multipliers.iter().zip(program.lengths).skip(program.n);
        let noise = NOISE * rows.fold(0f64, |most, (y, length)| most.max(y.abs() * length));
        for (k, (&state, &y)) in point.states.iter().zip(&point.multipliers).enumerate() {
            let wrong =
                if state == State::Between { y.abs() - noise } else { -program.side(k, state) * y };
            let gain = wrong * program.lengths[k];
            // The check measures the multiplier itself, which a short row makes large.
            if gain.max(wrong.min(gain / SHORTEST_ROW)) > self.tolerance {
                found.count += 1;
                if gain > found.gain {
                    (found.worst, found.gain) = (Some(k), gain);
                }
            }
        }
        found
    }
}
