//! The reduced Hessian as a dense factor, R'R = Z'HZ, with inertia control.
//!
//! Invariant: only the last diagonal of R may be zero. A superbasic is added only while R is
//! nonsingular, and the step along a flat direction ends at a bound that removes it.

use super::null_space::{Model, NullSpace};
use crate::linalg::Triangular;
use crate::linalg::kernels::dot;
use crate::program::Stop;

/// A squared diagonal below this share of its squared column is lost to cancellation.
const CANCELLATION: f64 = 1e-13;

#[derive(Default)]
pub(super) struct Cholesky {
    r: Triangular,
    column: Vec<f64>,
}

impl Cholesky {
    pub fn truncate(&mut self, order: usize) {
        self.r.truncate(order);
    }

    pub fn condition(&self) -> f64 {
        self.r.spread().powi(2)
    }

    pub fn is_singular(&self) -> bool {
        self.r.order().checked_sub(1).is_some_and(|last| self.r.get(last, last) == 0.0)
    }

    /// Borders R with the next column z of Z: R'r = Z'Hz, and the diagonal is sqrt(z'Hz - r'r).
    pub fn add(&mut self, space: &mut NullSpace, model: &mut Model) -> Result<(), Stop> {
        let k = self.r.order();
        let curvature = space.extend(model, k, &[1.0])?;
        self.column.clear();
        self.column.resize(k, 0.0);
        if curvature != 0.0 {
            space.reduce_product(model, &mut self.column);
            self.r.solve_transpose(&mut self.column);
        }
        let square = curvature - dot(&self.column, &self.column);
        let stray = space.stray_curvature();
        let regular = square > (CANCELLATION * curvature.abs()).max(stray);
        self.r.push_column(&self.column, if regular { square.sqrt() } else { 0.0 });
        Ok(())
    }

    /// Superbasic k becomes nonbasic.
    pub fn remove(&mut self, k: usize) {
        self.r.remove_column(k);
        if let Some(last) = self.r.order().checked_sub(1) {
            let column: f64 = (0..=last).map(|i| self.r.get(i, last).powi(2)).sum();
            if self.r.get(last, last).powi(2) <= CANCELLATION * CANCELLATION * column {
                self.r.set(last, last, 0.0);
            }
        }
    }

    /// Superbasic k becomes basic, and column j of Z gains `multiples[j]` times column k.
    pub fn exchange(&mut self, k: usize, multiples: &[f64]) {
        self.column.clear();
        self.column.extend((0..=k).map(|i| self.r.get(i, k)));
        self.r.add_rank_one(&mut self.column, multiples);
        self.remove(k);
    }

    /// The Newton step R'R v = -d, or if R is singular the downhill v with R v = 0.
    pub fn direction(&self, d: &[f64], v: &mut [f64]) {
        if self.is_singular() {
            let last = v.len() - 1;
            v.iter_mut().enumerate().for_each(|(i, v)| *v = -self.r.get(i, last));
            self.r.solve(&mut v[..last]);
            v[last] = 1.0;
            if dot(d, v) > 0.0 {
                v.iter_mut().for_each(|v| *v = -*v);
            }
        } else {
            v.iter_mut().zip(d).for_each(|(v, d)| *v = -d);
            self.r.solve_transpose(v);
            self.r.solve(v);
        }
    }

    /// Records the curvature that the flat direction proved to have after all.
    pub fn stiffen(&mut self, curvature: f64) {
        let last = self.r.order() - 1;
        self.r.set(last, last, curvature.sqrt());
    }
}
