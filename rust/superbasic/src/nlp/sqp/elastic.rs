//! Elastic mode: the nonlinear rows may be violated, at a cost.
//!
//! It starts when a subproblem is infeasible or its multipliers pass the weight. The weight rises
//! whenever a step does too little for feasibility. At its top the objective no longer matters,
//! and all rows are weighed alike, so that an infeasible problem ends where the sum of its
//! violations is least.

use super::memory::Memory;
use super::subproblem::Step;
use crate::model::Options;
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::nlp::tape::Tape;

/// The first weight, as a multiple of the objective's gradient.
const FIRST: (f64, f64) = (1e4, 1e5);

/// Multipliers add up along a chain of rows, so from this many rows up the second of those applies.
const CHAIN: usize = 100;

/// The first weight is this many times higher once two new starts have failed too, since the objective may be
/// what draws the runs away from the rows.
const STRAYED: f64 = 1e3;

/// The last weight, as a multiple of the gradient.
const LAST: f64 = 1e10;

/// The factor of each rise.
const RISE: f64 = 10.0;

#[derive(Clone, Copy, Default)]
pub(in crate::nlp) struct ElasticMode {
    /// The cost of violating a row by its size, once the mode has started.
    weight: Option<f64>,
    /// The size that all rows are taken to have, at the top weight.
    common_size: Option<f64>,
}

impl ElasticMode {
    pub fn record(&mut self, tape: &mut Tape) {
        tape.optional(&mut self.weight);
        tape.optional(&mut self.common_size);
    }

    pub fn is_on(&self) -> bool {
        self.weight.is_some()
    }

    pub fn is_at_top(&self) -> bool {
        self.common_size.is_some()
    }

    /// The cost of a unit violation of row i, if it is elastic.
    pub fn weight(&self, structure: &Structure, sizes: &Sizes, i: usize) -> Option<f64> {
        let weight = self.weight.filter(|_| structure.is_curved[i])?;
        Some(weight / self.common_size.unwrap_or(sizes.rows[i]))
    }

    /// The weight that the mode would start with, for an objective gradient of this size.
    pub fn first_weight(memory: &Memory, options: &Options, gradient: f64) -> f64 {
        let usual = if memory.structure.curved.len() < CHAIN { FIRST.0 } else { FIRST.1 };
        let rises = if memory.new_starts() > 2 { STRAYED } else { 1.0 };
        options.elastic_weight.unwrap_or(usual).max(1e-10) * rises * gradient
    }

    pub fn start(&mut self, weight: f64) {
        self.weight = Some(weight);
    }

    /// Keeps the weight ahead of a growing gradient.
    pub fn keep_above(&mut self, least: f64) {
        self.weight = self.weight.map(|weight| weight.max(least));
    }

    /// Raises the weight. False if it is at its top.
    pub fn raise(&mut self, structure: &Structure, sizes: &Sizes, gradient: f64) -> bool {
        let (Some(weight), None) = (&mut self.weight, self.common_size) else { return false };
        *weight *= RISE;
        if *weight >= LAST * gradient {
            let logs: f64 = structure.curved.iter().map(|&i| sizes.rows[i].ln()).sum();
            self.common_size = Some((logs / structure.curved.len() as f64).exp());
        }
        true
    }

    /// The weighted violation at the point, and after the step by the linearisation.
    pub fn violations(
        &self,
        structure: &Structure,
        sizes: &Sizes,
        point: &Point,
        step: &Step,
    ) -> (f64, f64) {
        structure.curved.iter().fold((0.0, 0.0), |(now, next), &i| {
            let (size, value) = (self.common_size.unwrap_or(sizes.rows[i]), point.values[i]);
            (
                now + structure.violation(i, value) / size,
                next + structure.violation(i, value + step.rates[i]) / size,
            )
        })
    }
}
