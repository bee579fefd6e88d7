//! Factorisations of one saddle-point pattern, from the fastest to the safest.
//!
//! The first rung keeps to the ordering. Where that meets a zero pivot it takes a small negative
//! one, which can only make the Hessian seem less convex than it is. The other rungs choose their
//! pivots, by ever stricter thresholds. The caller checks its solutions, and climbs if they are poor.

use super::ldl::Ldl;
use super::pivoted::PivotedLdl;
use crate::linalg::SparseMatrix;
use crate::program::{Stop, Watch};

/// Each rung's pivot threshold, and what the rows' diagonal gains there, for an equilibrated matrix.
/// Refinement takes that gain out again, unless the rows are dependent.
const RUNGS: [(f64, f64); 6] =
    [(0.0, 1e-10), (1e-14, 1e-10), (1e-8, 1e-12), (1e-5, 1e-11), (1e-3, 1e-9), (1e-2, 1e-7)];

/// On the first rung, a pivot below the first size becomes minus the second.
const STAND_IN: (f64, f64) = (1e-13, 1e-10);

/// Up to this order, one dense front is faster than any ordering.
const TINY: usize = 20;

pub(super) struct Ladder {
    ordered: Option<Ldl>,
    /// Made when it is first wanted.
    pivoted: Option<PivotedLdl>,
    rung: usize,
    work: Vec<f64>,
}

impl Ladder {
    /// Orders the pattern. `None` if the factors are too large, or the solve must stop.
    pub fn new(upper: &SparseMatrix, watch: &Watch) -> Option<Self> {
        let (ordered, pivoted) = match upper.columns() {
            order @ ..=TINY => (None, Some(PivotedLdl::dense(order))),
            _ => (Some(Ldl::analyse(upper, &|| watch.check().is_ok())?), None),
        };
        let mut ladder = Self { ordered, pivoted, rung: 0, work: Vec::new() };
        ladder.restart();
        Some(ladder)
    }

    /// Goes back to the fastest rung.
    pub fn restart(&mut self) {
        self.rung = usize::from(self.ordered.is_none());
    }

    /// Goes to the next rung, if there is one.
    pub fn climb(&mut self) -> bool {
        let more = self.rung + 1 < RUNGS.len();
        self.rung += usize::from(more);
        more
    }

    /// What the rows' diagonal should gain.
    pub fn gain(&self) -> f64 {
        RUNGS[self.rung].1
    }

    /// Factorises, and returns how many eigenvalues are positive and how many negative.
    pub fn factorize(
        &mut self,
        upper: &SparseMatrix,
        watch: &Watch,
    ) -> Result<(usize, usize), Stop> {
        let poll = &mut || watch.check();
        if let Some(ordered) = &mut self.ordered {
            if self.rung == 0 {
                let (mut positive, mut negative) = (0, 0);
                ordered.factorize_by(upper, poll, |pivot, _| {
                    let pivot = if pivot.abs() < STAND_IN.0 { -STAND_IN.1 } else { pivot };
                    positive += usize::from(pivot > 0.0);
                    negative += usize::from(pivot < 0.0);
                    pivot
                })?;
                return Ok((positive, negative));
            }
            ordered.release();
            if self.pivoted.is_none() {
                self.pivoted = PivotedLdl::on(ordered.symbolic().clone());
            }
        }
        let pivoted = self.pivoted.as_mut().ok_or(Stop::Rounding)?;
        let inertia = pivoted.factorize_roughly(upper, RUNGS[self.rung].0, poll)?;
        Ok((inertia.positive, inertia.negative))
    }

    /// Solves in place, with the last factors.
    pub fn solve(&mut self, x: &mut [f64]) {
        match (&mut self.ordered, &self.pivoted) {
            (Some(ordered), _) if self.rung == 0 => {
                ordered.forward(x, &mut self.work);
                ordered.backward(&mut self.work, x);
            }
            (_, Some(pivoted)) => pivoted.solve_with(x, &mut self.work),
            _ => x.fill(f64::NAN),
        }
    }
}
