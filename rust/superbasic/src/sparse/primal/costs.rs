//! The simplex method's objective, its reduced costs, and the choice of the entering variable.
//!
//! While some basic variable violates a bound, the objective is the sum of the violations: its
//! cost is -1 below a lower bound and 1 above an upper one. Reduced costs are updated from the
//! pivot row, and the variables that would improve the objective are kept in a list, so that an
//! iteration need not look at the others.

use crate::linalg::SparseVector;
use crate::linalg::kernels::max_norm;
use crate::model::State;
use crate::program::{Program, Run};
use crate::sparse::Basis;

/// Marks a variable that is still in the list but no longer improves the objective.
const LAPSED: f64 = -1.0;

/// Left to itself, partial pricing looks at about this many candidates, or at one for each row.
const SEGMENT: usize = 1000;

#[derive(Default)]
pub(super) struct Costs {
    /// The costs of the current phase.
    pub cost: Vec<f64>,
    pub reduced: Vec<f64>,
    /// How many basic variables violate a bound. Phase 2 has none.
    pub infeasibilities: usize,
    pub tolerance: f64,
    /// The squared gain of each listed variable, and zero for the others.
    merits: Vec<f64>,
    list: Vec<u32>,
    cursor: usize,
    /// The length of a segment of the list, at the last choice.
    width: usize,
}

/// The slope of a variable's violation.
#[inline]
pub(super) fn violation_cost(program: &Program, j: usize, value: f64, tolerance: f64) -> f64 {
    let above = value - program.upper[j] > tolerance;
    let below = program.lower[j] - value > tolerance;
    f64::from(i8::from(above) - i8::from(below))
}

impl Costs {
    /// Computes everything afresh, for phase 2 if `feasible`.
    pub fn rebuild(&mut self, program: &Program, basis: &mut Basis, run: &Run, feasible: bool) {
        self.cost.clear();
        self.infeasibilities = 0;
        if feasible {
            self.cost.extend(&program.cost);
        } else {
            self.cost.resize(program.columns(), 0.0);
            for &j in &basis.basic {
                self.cost[j] = violation_cost(program, j, basis.x[j], run.feasibility);
                self.infeasibilities += usize::from(self.cost[j] != 0.0);
            }
        }
        basis.compute_multipliers(&self.cost);
        self.tolerance = run.optimality;
        if !feasible {
            // The multipliers may become a certificate, whose signs must be right to more digits.
            self.tolerance = (1e-3 * run.optimality.min(1e-7)).max(1e-14 * max_norm(&basis.y));
        }
        self.reduced.resize(program.columns(), 0.0);
        self.merits.clear();
        self.merits.resize(program.columns(), 0.0);
        self.list.clear();
        for j in 0..program.columns() {
            let basic = basis.states[j] == State::Basic;
            let reduced = if basic { 0.0 } else { basis.reduced_cost(program, j, self.cost[j]) };
            self.set(program, basis, j, reduced);
        }
    }

    /// Sets one reduced cost.
    #[inline]
    pub fn set(&mut self, program: &Program, basis: &Basis, j: usize, reduced: f64) {
        self.reduced[j] = reduced;
        let gain = program.gain(j, basis.states[j], reduced);
        if gain > self.tolerance {
            if self.merits[j] == 0.0 {
                self.list.push(j as u32);
            }
            self.merits[j] = gain * gain;
        } else {
            self.pass_over(j);
        }
    }

    /// Leaves a variable out until its reduced cost next changes.
    #[inline]
    pub fn pass_over(&mut self, j: usize) {
        if self.merits[j] != 0.0 {
            self.merits[j] = LAPSED;
        }
    }

    /// Subtracts a multiple of a tableau row from the reduced costs.
    pub fn subtract(
        &mut self,
        program: &Program,
        basis: &Basis,
        multiple: f64,
        row: &SparseVector,
    ) {
        let mut length = self.list.len();
        self.list.resize(length + row.indices.len() + 1, 0);
        let (list, count) = (&mut self.list[..], program.columns());
        let (costs, merits) = (&mut self.reduced[..count], &mut self.merits[..count]);
        // Whether a variable gains is as good as random, so this is `set` without its branches.
        // The row has no fixed variable.
        for (j, value) in row.iter() {
            let (reduced, state) = (costs[j] - multiple * value, basis.states[j]);
            let rises = !matches!(state, State::Basic | State::Upper) & (-reduced > self.tolerance);
            let falls = !matches!(state, State::Basic | State::Lower) & (reduced > self.tolerance);
            let (gains, listed) = (rises | falls, merits[j] != 0.0);
            list[length] = j as u32;
            length += usize::from(gains & !listed);
            costs[j] = reduced;
            merits[j] =
                [0.0, LAPSED, reduced * reduced][usize::from(listed).max(2 * usize::from(gains))];
        }
        self.list.truncate(length);
    }

    /// The steepest candidate in the next segment of the list that has one.
    pub fn choose(
        &mut self,
        weights: &[f64],
        rows: usize,
        segments: Option<usize>,
    ) -> Option<usize> {
        let length = self.list.len();
        let mut wanted = segments.map_or(SEGMENT.max(rows), |count| length.div_ceil(count));
        self.width = wanted;
        if wanted >= length {
            return self.choose_among_all(weights);
        }
        let (mut best, mut best_merit, mut k) = (None, 0.0, self.cursor);
        for _ in 0..length {
            if k >= self.list.len() {
                k = 0;
            }
            let Some(&j) = self.list.get(k) else { break };
            let (j, merit) = (j as usize, self.merits[j as usize]);
            if merit == LAPSED {
                self.merits[j] = 0.0;
                self.list.swap_remove(k);
                continue;
            }
            if merit > best_merit * weights[j] || best.is_none() {
                (best, best_merit) = (Some(j), merit / weights[j]);
            }
            k += 1;
            wanted -= 1;
            if wanted == 0 {
                break;
            }
        }
        self.cursor = k;
        best
    }

    /// The segment of the list, from one up, that holds the variable last chosen.
    pub fn segment_of(&self, chosen: usize) -> Option<usize> {
        self.list.iter().position(|&j| j as usize == chosen).map(|place| place / self.width + 1)
    }

    /// The steepest candidate of all. Those that have lapsed leave the list, without a branch.
    fn choose_among_all(&mut self, weights: &[f64]) -> Option<usize> {
        let (list, merits) = (&mut self.list[..], &mut self.merits[..weights.len()]);
        let (mut best, mut best_merit, mut kept) = (None, 0.0, 0);
        for k in 0..list.len() {
            let (j, merit) = (list[k] as usize, merits[list[k] as usize]);
            (list[kept], merits[j]) = (j as u32, if merit > 0.0 { merit } else { 0.0 });
            kept += usize::from(merit > 0.0);
            if merit > best_merit * weights[j] {
                (best, best_merit) = (Some(j), merit / weights[j]);
            }
        }
        self.list.truncate(kept);
        // Weights that have overflowed must not hide every candidate.
        best.or(self.list.first().map(|&j| j as usize))
    }
}
