//! The ratio test, with the EXPAND procedure of Gill, Murray, Saunders and Wright.
//!
//! The tolerance on the bounds grows a little each iteration, so every step is positive and the
//! method cannot cycle. Of the constraints that are reached within that tolerance, the one most
//! nearly normal to the direction is chosen, which keeps the working set well conditioned.

use super::program::Point;
use super::run::{NOISE, Run};
use crate::linalg::kernels::{max_norm, norm};
use crate::model::State;

/// The constraint that ends a step.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub constraint: usize,
    pub state: State,
    pub step: f64,
}

pub(super) struct Expand {
    /// Iterations since the working set was put exactly on its bounds.
    pub age: usize,
    /// For each constraint: -1 if it counts as violated below, 1 above, and otherwise 0.
    pub violated: Vec<i8>,
    /// The constraints that the step may reach, and the violated ones that it may satisfy.
    walls: Vec<Block>,
    crossings: Vec<Block>,
}

impl Expand {
    pub fn new(constraints: usize) -> Self {
        let list = || Vec::with_capacity(constraints);
        Self { age: 0, violated: vec![0; constraints], walls: list(), crossings: list() }
    }

    /// Marks the violated constraints, and sets `gradient` to that of the sum of the distances to
    /// them. Returns whether there are any.
    pub fn mark_violated(&mut self, point: &Point, gradient: &mut [f64], run: &Run) -> bool {
        let program = &run.program;
        let noise = NOISE * max_norm(&point.values[..program.n]);
        gradient.fill(0.0);
        for (k, (mark, &value)) in self.violated.iter_mut().zip(&point.values).enumerate() {
            let allowed = run.feasibility.max(noise * program.lengths[k]);
            *mark = 0;
            if point.states[k] == State::Basic && program.violation(k, value) > allowed {
                *mark = if value < program.lower[k] { -1 } else { 1 };
                program.add_normal(k, f64::from(*mark) / program.lengths[k], gradient);
            }
        }
        self.violated.iter().any(|&mark| mark != 0)
    }

    /// The constraint that ends a step along `rates` = (p, Ap) before `limit`, if any. Violated
    /// constraints are crossed for as long as their sum, whose slope is given, goes on falling.
    pub fn block(
        &mut self,
        point: &Point,
        rates: &[f64],
        (mut slope, limit): (f64, f64),
        run: &Run,
    ) -> Option<Block> {
        let program = &run.program;
        let growth = 0.5 * run.feasibility / run.options.expand_frequency as f64;
        let tolerance = 0.5 * run.feasibility + growth * (self.age + 1) as f64;
        let least = run.pivot_tolerance * norm(&rates[..program.n]);
        let pivot =
            |block: &Block| rates[block.constraint].abs() / program.lengths[block.constraint];
        self.walls.clear();
        self.crossings.clear();
        let mut reach = limit;
        for (k, &rate) in rates.iter().enumerate() {
            let receding = f64::from(self.violated[k]) * rate > 0.0;
            if rate.abs() <= least * program.lengths[k]
                || point.states[k] != State::Basic
                || receding
            {
                continue;
            }
            let at = |state| {
                let step = (program.bound(k, state) - point.values[k]) / rate;
                Block { constraint: k, state, step }
            };
            let (behind, ahead) = if rate > 0.0 {
                (State::Lower, State::Upper)
            } else {
                (State::Upper, State::Lower)
            };
            if self.violated[k] != 0 {
                self.crossings.push(at(behind));
            }
            let wall = at(ahead);
            if wall.step <= reach && wall.step.is_finite() {
                reach = reach.min((wall.step + tolerance / rate.abs()).max(0.0));
                self.walls.push(wall);
            }
        }
        let reached = self.walls.iter().filter(|wall| wall.step <= reach);
        let wall = reached.max_by(|a, b| pivot(a).total_cmp(&pivot(b))).filter(|_| reach < limit);
        let wall = wall.map(|&wall| {
            let shortest = (growth / rates[wall.constraint].abs()).min(reach);
            Block { step: wall.step.max(shortest), ..wall }
        });

        self.crossings.retain(|crossing| wall.is_none_or(|wall| crossing.step < wall.step));
        self.crossings.sort_unstable_by(|a, b| a.step.total_cmp(&b.step));
        let level = NOISE.sqrt() * slope;
        for crossing in &self.crossings {
            slope += pivot(crossing);
            if slope >= level {
                return Some(*crossing);
            }
        }
        wall.or(self.crossings.last().copied())
    }
}
