//! Gaussian elimination in stages: slacks, singletons, Markowitz's method, and a dense finish.

use super::active::Active;
use super::dense::Dense;
use super::markowitz::Markowitz;
use super::pivots::Pivots;
use super::singletons::Singletons;
use super::{GoOn, Settings};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::{Pivoting, Stages};

/// A column is long when it passes the mean length by this factor, and `LONG_COLUMN` too.
/// Each step would search all of it, so it waits until the others have their pivots, unless the
/// pivoting rule needs to see whole rows.
const LONG_FACTOR: usize = 10;
const LONG_COLUMN: usize = 200;

/// A chain of large multipliers can grow a long column without limit. Past this factor,
/// elimination starts again with multipliers of at most 1.
const LONG_GROWTH: f64 = 1e4;

/// What a Markowitz step costs besides its arithmetic, in entries visited.
const STEP_WORK: usize = 150;

/// The workspace of a factorisation.
#[derive(Clone, Default)]
pub(super) struct Elimination {
    /// Columns that wait for a pivot, as places in the caller's list.
    remaining: Vec<u32>,
    singletons: Singletons,
    active: Active,
    markowitz: Markowitz,
    dense: Dense,
    column: Vec<f64>,
}

impl Elimination {
    /// Factorises the listed columns of `a`, where those from `first_slack` on are -I. Returns
    /// the work that the part which is not triangular took.
    pub fn run(
        &mut self,
        a: &SparseMatrix,
        columns: &[usize],
        first_slack: usize,
        settings: &Settings,
        pivots: &mut Pivots,
        go_on: GoOn,
    ) -> usize {
        let partial = settings.pivoting == Pivoting::Partial;
        let tolerance = settings.singularity_tolerance;
        pivots.reset(a.rows());
        self.remaining.clear();
        for (k, &j) in columns.iter().enumerate() {
            match j.checked_sub(first_slack) {
                Some(i) if pivots.is_active(i) => pivots.push(i, k, -1.0),
                _ => self.remaining.push(k as u32),
            }
        }
        pivots.pad();
        pivots.stages = Stages {
            column_singletons: pivots.count(),
            tolerance: settings.factor_tolerance,
            ..Stages::default()
        };
        if !self.remaining.is_empty() {
            self.singletons.eliminate(a, columns, &mut self.remaining, settings, pivots);
        }
        if self.remaining.is_empty() {
            return 0;
        }

        let first_slot = pivots.count();
        let column = |k: u32| a.column(columns[k as usize]);
        let total: usize = self.remaining.iter().map(|&k| column(k).len()).sum();
        let longest = LONG_COLUMN.max(LONG_FACTOR * total / self.remaining.len());
        self.active.reset(pivots);
        self.remaining.retain(|&k| {
            let waits = partial && column(k).len() > longest;
            if !waits {
                self.active.add_column(k, column(k).len(), column(k), tolerance, pivots);
            }
            waits
        });
        let mut work = self.eliminate_active(settings, pivots, go_on);
        if !self.remaining.is_empty() && go_on(work) {
            self.active.reset(pivots);
            for &k in &self.remaining {
                self.column.clear();
                self.column.resize(a.rows(), 0.0);
                a.add_column(columns[k as usize], 1.0, &mut self.column);
                let limit = LONG_GROWTH * max_norm(a.column_slices(columns[k as usize]).1);
                apply_steps(pivots, first_slot, &mut self.column);
                let bounded = max_norm(&self.column) <= limit;
                if !bounded && settings.factor_tolerance > 1.0 {
                    let strict = Settings { factor_tolerance: 1.0, ..*settings };
                    return work + self.run(a, columns, first_slack, &strict, pivots, go_on);
                }
                let entries = self.column.iter().copied().enumerate().filter(|e| e.1 != 0.0);
                let length = entries.clone().count();
                self.active.add_column(k, length, entries, tolerance, pivots);
            }
            work += self.eliminate_active(settings, pivots, go_on);
        }
        work + STEP_WORK * (pivots.count() - first_slot)
    }

    fn eliminate_active(&mut self, settings: &Settings, pivots: &mut Pivots, go_on: GoOn) -> usize {
        if self.markowitz.eliminate(&mut self.active, settings, pivots, go_on) {
            let before = pivots.count();
            self.dense.eliminate(&mut self.active, settings.pivoting, pivots, go_on);
            pivots.stages.dense += pivots.count() - before;
        }
        self.active.work
    }
}

/// Does to a column what the steps from `first_slot` on would have done.
fn apply_steps(pivots: &Pivots, first_slot: usize, column: &mut [f64]) {
    for slot in first_slot..pivots.count() {
        let factor = column[pivots.rows[slot] as usize];
        if factor != 0.0 {
            pivots.lower.line(slot).iter().for_each(|e| column[e.at()] -= factor * e.value);
        }
    }
}
