//! The problem while it is being reduced.
//!
//! Variables and rows share one numbering, with row i at n + i, and each has a *line* of entries
//! that name the other kind. Removal is lazy: a line may still hold entries whose other end has
//! gone, but `counts` is always exact.

use std::collections::VecDeque;

use super::postsolve::History;
use crate::linalg::SparseMatrix;
use crate::linalg::lines::{Entry, Lines};
use crate::model::{Options, QuadraticProgram};

/// A difference this small beside its terms is rounding error.
pub(super) const ROUNDING: f64 = 1e-13;

/// Reductions may move a bound by this share of the feasibility tolerance.
const TOLERANCE_SHARE: f64 = 1e-3;

/// A longer line is looked at once a round, not after every change, which keeps the work linear.
const LONG_LINE: u32 = 100;

/// a - b, or zero if that is only rounding error.
#[inline]
pub(super) fn difference(a: f64, b: f64) -> f64 {
    if (a - b).abs() <= ROUNDING * b.abs() && b.is_finite() { 0.0 } else { a - b }
}

/// The ends of an interval times a factor, in order.
#[inline]
pub(super) fn scaled((lower, upper): (f64, f64), factor: f64) -> (f64, f64) {
    if factor > 0.0 { (factor * lower, factor * upper) } else { (factor * upper, factor * lower) }
}

/// A sum of terms, some of which may be infinite, all with one sign.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    finite: f64,
    /// The sum of the finite magnitudes, which bounds the rounding error.
    size: f64,
    infinite: u32,
}

impl Sum {
    #[inline]
    fn add(&mut self, term: f64) {
        let kept = if term.is_finite() { term } else { 0.0 };
        self.finite += kept;
        self.size += kept.abs();
        self.infinite += u32::from(!term.is_finite());
    }

    /// The sum without one of its terms, if that is finite.
    #[inline]
    pub fn without(&self, term: f64) -> Option<f64> {
        match self.infinite {
            0 => Some(self.finite - term),
            1 if term.is_infinite() => Some(self.finite),
            _ => None,
        }
    }

    pub fn total(&self) -> Option<f64> {
        self.without(0.0)
    }

    pub fn error(&self) -> f64 {
        ROUNDING * self.size
    }
}

/// The least and the greatest value of a linear form over a box.
#[derive(Clone, Copy, Default)]
pub(super) struct Activity {
    pub least: Sum,
    pub most: Sum,
}

impl Activity {
    #[inline]
    pub fn over(line: &[Entry], limits: &[(f64, f64)]) -> Self {
        let mut activity = Self::default();
        for entry in line {
            let (least, most) = scaled(limits[entry.at()], entry.value);
            activity.least.add(least);
            activity.most.add(most);
        }
        activity
    }

    /// The interval that one term's variable must lie in, for the form to lie in `target`.
    #[inline]
    pub fn implied(&self, value: f64, own: (f64, f64), target: (f64, f64)) -> (f64, f64) {
        let (least, most) = scaled(own, value);
        let lower = self.most.without(most).map_or(f64::NEG_INFINITY, |rest| target.0 - rest);
        let upper = self.least.without(least).map_or(f64::INFINITY, |rest| target.1 - rest);
        scaled((lower, upper), 1.0 / value)
    }
}

/// Minimise constant + cost'x + x'Hx/2, over what is left.
pub(super) struct Model {
    /// The number of variables at the start.
    pub n: usize,
    pub lines: Lines,
    pub counts: Vec<u32>,
    pub alive: Vec<bool>,
    pub bounds: Vec<(f64, f64)>,
    pub cost: Vec<f64>,
    pub constant: f64,
    /// H, with a column for every variable.
    pub hessian: Option<SparseMatrix>,
    pub tolerance: f64,
    pub history: History,
    /// How many variables and rows are left.
    pub left: usize,
    /// Zero between uses.
    pub scratch: Vec<f64>,
    activities: Vec<Option<Activity>>,
    queue: VecDeque<u32>,
    queued: Vec<bool>,
}

impl Model {
    /// Loads a problem, as a minimisation. `hessian` is its H.
    pub fn new(
        problem: &QuadraticProgram,
        hessian: Option<SparseMatrix>,
        options: &Options,
    ) -> Self {
        let (a, sense) = (problem.matrix.to_sparse(), problem.sense());
        let (n, m) = (a.columns(), a.rows());
        let mut counts = vec![0; n + m];
        let entries = |j: usize| a.column(j).filter(|entry| entry.1 != 0.0);
        for j in 0..n {
            counts[j] = entries(j).inspect(|&(i, _)| counts[n + i] += 1).fold(0, |k, _| k + 1);
        }
        let mut lines = Lines::default();
        lines.lay_out(counts.iter().copied());
        for j in 0..n {
            for (i, value) in entries(j) {
                lines.push(j, Entry::new(n + i, value));
                lines.push(n + i, Entry::new(j, value));
            }
        }
        let hessian = hessian.map(|mut h| {
            h.values.iter_mut().for_each(|value| *value *= sense);
            (h.columns()..n).for_each(|_| h.push_column([]));
            h
        });
        Self {
            n,
            lines,
            counts,
            alive: vec![true; n + m],
            bounds: problem.bounds.stacked(options.infinite_bound_size).collect(),
            cost: problem.cost.iter().map(|cost| sense * cost).collect(),
            constant: sense * problem.constant,
            hessian,
            tolerance: TOLERANCE_SHARE * options.feasibility_tolerance,
            history: History::default(),
            left: n + m,
            scratch: vec![0.0; n + m],
            activities: vec![None; m],
            queue: (n..n + m).chain(0..n).map(|k| k as u32).collect(),
            queued: vec![true; n + m],
        }
    }

    pub fn variables(&self) -> std::ops::Range<usize> {
        0..self.n
    }

    pub fn rows(&self) -> std::ops::Range<usize> {
        self.n..self.alive.len()
    }

    #[inline]
    pub fn is_fixed(&self, k: usize) -> bool {
        self.bounds[k].0 == self.bounds[k].1
    }

    /// Whether a variable has no entry in H. Only then is its gradient known.
    #[inline]
    pub fn is_linear(&self, j: usize) -> bool {
        self.hessian.as_ref().is_none_or(|h| h.column(j).len() == 0)
    }

    /// Clears a line of the entries that have gone.
    #[inline]
    pub fn tidy(&mut self, k: usize) {
        if self.lines.len(k) != self.counts[k] as usize {
            self.lines.retain(k, |entry| self.alive[entry.at()]);
        }
    }

    /// The next variable or row that has changed since it was last looked at, with a tidy line.
    pub fn next_changed(&mut self) -> Option<usize> {
        loop {
            let k = self.queue.pop_front()? as usize;
            self.queued[k] = false;
            if self.alive[k] {
                self.tidy(k);
                return Some(k);
            }
        }
    }

    /// Notes that something has changed which may allow a reduction.
    #[inline]
    pub fn touch(&mut self, k: usize) {
        if let Some(row) = k.checked_sub(self.n) {
            self.activities[row] = None;
        }
        if self.counts[k] <= LONG_LINE {
            self.enqueue(k);
        }
    }

    #[inline]
    fn enqueue(&mut self, k: usize) {
        if !std::mem::replace(&mut self.queued[k], true) {
            self.queue.push_back(k as u32);
        }
    }

    /// Queues the long lines, and the column singletons, whose rows may have changed.
    pub fn begin_round(&mut self) {
        for k in self.rows().chain(self.variables()) {
            if self.alive[k] && (self.counts[k] > LONG_LINE || self.counts[k] == 1) {
                self.enqueue(k);
            }
        }
    }

    /// The range of a row, whose line is tidy.
    pub fn measure(&mut self, row: usize) -> Activity {
        let activity = &mut self.activities[row - self.n];
        *activity.get_or_insert_with(|| Activity::over(self.lines.line(row), &self.bounds))
    }

    /// The same for any row, unless it is long and has changed in this round.
    #[inline]
    pub fn activity(&mut self, row: usize) -> Option<Activity> {
        if self.activities[row - self.n].is_none() && self.counts[row] <= LONG_LINE {
            self.tidy(row);
            self.measure(row);
        }
        self.activities[row - self.n]
    }

    /// Whether the rows imply the lower bound of a variable, and its upper one. Its line is tidy.
    pub fn implied_bounds(&mut self, j: usize) -> (bool, bool) {
        let own = self.bounds[j];
        let mut implied = (own.0.is_infinite(), own.1.is_infinite());
        for k in 0..self.lines.len(j) {
            if implied == (true, true) {
                break;
            }
            let entry = self.lines.line(j)[k];
            if let Some(activity) = self.activity(entry.at()) {
                let (lower, upper) = activity.implied(entry.value, own, self.bounds[entry.at()]);
                let slack = self.tolerance / entry.value.abs().max(1.0);
                implied.0 |= lower >= own.0 - slack;
                implied.1 |= upper <= own.1 + slack;
            }
        }
        implied
    }

    pub fn set_bounds(&mut self, k: usize, bounds: (f64, f64)) {
        if std::mem::replace(&mut self.bounds[k], bounds) != bounds {
            self.touch(k);
            self.tidy(k);
            (0..self.lines.len(k)).for_each(|e| self.touch(self.lines.line(k)[e].at()));
        }
    }

    /// Moves a constant term out of a row.
    #[inline]
    pub fn shift_row(&mut self, row: usize, term: f64) {
        let (lower, upper) = self.bounds[row];
        self.bounds[row] = (difference(lower, term), difference(upper, term));
    }

    /// Subtracts a multiple of an equation, whose line is tidy, from the objective.
    pub fn subtract_from_cost(&mut self, row: usize, multiple: f64) {
        if multiple != 0.0 {
            self.constant += multiple * self.bounds[row].0;
            for e in 0..self.lines.len(row) {
                let entry = self.lines.line(row)[e];
                self.cost[entry.at()] = difference(self.cost[entry.at()], multiple * entry.value);
                self.touch(entry.at());
            }
        }
    }

    /// Takes a variable or row out. Its own line stays, tidy, for the caller to read.
    pub fn remove(&mut self, k: usize) {
        self.tidy(k);
        self.alive[k] = false;
        self.left -= 1;
        for e in 0..self.lines.len(k) {
            let other = self.lines.line(k)[e].at();
            self.counts[other] -= 1;
            self.touch(other);
        }
    }
}
