//! The EXPAND ratio test (Gill, Murray, Saunders and Wright, Math. Programming 45, 1989).
//!
//! Bounds are relaxed by a tolerance that grows a little at every iteration. The first pass finds
//! the longest step within the relaxed bounds. The second takes the largest pivot among the
//! variables that reach their true bound by then. The growth makes every step positive, so no
//! basis comes back.

use crate::program::Run;

/// The variable that stops a step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    /// Its position in the basis.
    pub position: usize,
    /// How fast it moves.
    pub rate: f64,
    pub step: f64,
}

#[derive(Default)]
pub(super) struct RatioTest {
    tolerance: f64,
    increment: f64,
    /// Iterations until the tolerance is full grown.
    remaining: usize,
    smallest_rate: f64,
    longest: f64,
    relaxed_step: f64,
    candidates: Vec<Block>,
}

impl RatioTest {
    /// Starts a cycle, over which the tolerance grows from half the working one to all of it.
    pub fn reset(&mut self, run: &Run) {
        self.remaining = run.options.expand_frequency;
        self.tolerance = 0.5 * run.feasibility;
        self.increment = self.tolerance / self.remaining as f64;
    }

    /// Whether nonbasic variables are due to be put back on their bounds.
    pub fn is_spent(&self) -> bool {
        self.remaining == 0
    }

    /// Starts the test of a step that ends at `longest` unless a basic variable stops it.
    pub fn begin(&mut self, longest: f64, smallest_rate: f64) {
        self.tolerance += self.increment;
        self.remaining = self.remaining.saturating_sub(1);
        (self.longest, self.relaxed_step, self.smallest_rate) = (longest, longest, smallest_rate);
        self.candidates.clear();
    }

    /// The first pass, for one variable with this much room before its bound.
    #[inline]
    pub fn offer(&mut self, position: usize, rate: f64, room: f64) {
        let speed = rate.abs();
        if room < self.relaxed_step * speed && speed > self.smallest_rate {
            let relaxed = (room + self.tolerance).max(self.increment) / speed;
            self.relaxed_step = self.relaxed_step.min(relaxed);
            self.candidates.push(Block { position, rate, step: room / speed });
        }
    }

    /// The second pass.
    pub fn choose(&self) -> Option<Block> {
        if self.relaxed_step >= self.longest {
            return None;
        }
        let reached = self.candidates.iter().filter(|block| block.step <= self.relaxed_step);
        let block = *reached.max_by(|a, b| a.rate.abs().total_cmp(&b.rate.abs()))?;
        Some(Block { step: block.step.max(self.increment / block.rate.abs()), ..block })
    }
}
