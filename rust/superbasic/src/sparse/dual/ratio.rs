//! The bound-flipping ratio test, with the tolerances of Harris.
//!
//! Along the dual step the objective rises at a slope that starts as the leaving variable's
//! violation. Each reduced cost that reaches zero is a breakpoint: its variable can flip to its
//! other bound, which lowers the slope. Breakpoints that lie within the tolerance of each other
//! form a group, and the step ends in the last group that the slope reaches and that has a good
//! pivot (Koberstein, Comput. Optim. Appl. 41, 2008).

use super::columns::Columns;
use crate::linalg::SparseVector;

/// An earlier group is preferred to a pivot below this share of the largest that was passed.
const PIVOT_SHARE: f64 = 0.1;

/// Lists this short are sorted without being thinned first.
const SHORT_LIST: usize = 24;

/// Thinning tries steps that grow by this factor.
const STRIDE: f64 = 4.0;

#[derive(Clone, Copy, Default)]
struct Breakpoint {
    variable: usize,
    /// How fast its reduced cost moves towards the wrong sign.
    rate: f64,
    /// The steps at which the reduced cost reaches zero, and passes the tolerance.
    step: f64,
    relaxed: f64,
    /// What a flip takes from the slope.
    drop: f64,
}

/// The row to test, and how.
pub(super) struct Trial<'a> {
    pub row: &'a SparseVector,
    /// How far the leaving variable is above its upper bound or, if negative, below its lower one.
    pub excess: f64,
    pub smallest_pivot: f64,
    pub feasibility: f64,
    pub optimality: f64,
}

#[derive(Default)]
pub(super) struct LongStep {
    candidates: Vec<u32>,
    points: Vec<Breakpoint>,
    /// How many of the points the step passes.
    passed: usize,
}

impl LongStep {
    /// The variable to enter. `None` if no flips and no pivot can bring the leaving variable to
    /// its bound.
    pub fn choose(&mut self, columns: &Columns, trial: &Trial) -> Option<usize> {
        let slope = trial.excess.abs();
        self.collect(columns, trial);
        if self.points.len() > SHORT_LIST {
            self.thin(slope);
        }
        let points = &mut self.points[..];
        points.sort_unstable_by(|a, b| a.step.total_cmp(&b.step));
        for k in (1..points.len()).rev() {
            points[k - 1].relaxed = points[k - 1].relaxed.min(points[k].relaxed);
        }
        let (mut start, mut slope, mut largest, mut chosen) = (0, slope, 0f64, None);
        while start < points.len() && slope > 0.0 {
            let (reach, mut best, mut end) = (points[start].relaxed, start, start);
            while end < points.len() && (points[end].step <= reach || end == start) {
                slope -= points[end].drop;
                best = if points[end].rate > points[best].rate { end } else { best };
                end += 1;
            }
            largest = largest.max(points[best].rate);
            if points[best].rate >= (PIVOT_SHARE * largest).min(1.0) {
                (chosen, self.passed) = (Some(points[best].variable), start);
            }
            start = end;
        }
        chosen.filter(|_| slope <= trial.feasibility)
    }

    /// The variables that the chosen step flips.
    pub fn flips(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.points[..self.passed].iter().map(|point| point.variable)
    }

    /// Lists the breakpoints, up to the first that would use up the slope by itself.
    fn collect(&mut self, columns: &Columns, trial: &Trial) {
        let (sign, slope) = (trial.excess.signum(), trial.excess.abs());
        let values = &trial.row.values[..];
        let (moves, reduced) = (&columns.moves[..values.len()], &columns.reduced[..values.len()]);
        self.candidates.resize(values.len() + 1, 0);
        let (candidates, mut count) = (&mut self.candidates[..], 0);
        // Half of the signs are right, at random, so this pass must not branch.
        for &j in &trial.row.indices {
            candidates[count] = j;
            count +=
                usize::from(sign * values[j as usize] * moves[j as usize] > trial.smallest_pivot);
        }
        self.points.clear();
        let mut limit = f64::INFINITY;
        let mut offer = |j: usize, direction: f64| {
            let (rate, room) = (values[j].abs(), direction * reduced[j]);
            if room <= limit * rate {
                let (step, relaxed) = (room / rate, (room + trial.optimality).max(0.0) / rate);
                let drop = rate * (columns.upper[j] - columns.lower[j]);
                limit = if drop >= slope && relaxed < limit { relaxed } else { limit };
                self.points.push(Breakpoint { variable: j, rate, step, relaxed, drop });
            }
        };
        for &j in columns.free.iter().filter(|&&j| values[j].abs() > trial.smallest_pivot) {
            offer(j, sign * values[j].signum());
        }
        candidates[..count].iter().for_each(|&j| offer(j as usize, moves[j as usize]));
        self.points.retain(|point| point.step <= limit);
    }

    /// Drops breakpoints that lie well beyond the end of the slope.
    fn thin(&mut self, mut slope: f64) {
        let (mut kept, mut reach) = (0, 0.0);
        while kept < self.points.len() && slope > 0.0 {
            let nearest = self.points[kept..].iter().fold(f64::INFINITY, |a, p| a.min(p.relaxed));
            reach = STRIDE * nearest.max(reach);
            let before = kept;
            for k in before..self.points.len() {
                if self.points[k].step <= reach {
                    slope -= self.points[k].drop;
                    self.points.swap(kept, k);
                    kept += 1;
                }
            }
            if kept == before {
                return;
            }
        }
        self.points.truncate(kept);
    }
}
