//! LU with partial pivoting for small dense matrices, such as Schur complements.

use super::kernels::{axpy, dot};

#[derive(Default)]
pub(crate) struct SmallLu {
    /// L below the diagonal and U on and above it, by rows.
    values: Vec<f64>,
    /// The row that each step exchanged with its own.
    swaps: Vec<usize>,
    /// Each row is first multiplied by its scale, so that pivots compare fairly.
    scales: Vec<f64>,
}

impl SmallLu {
    /// Factorises the matrix with these entries. False if it is singular.
    pub fn factorize(&mut self, order: usize, entry: impl Fn(usize, usize) -> f64) -> bool {
        self.values.clear();
        self.scales.clear();
        for i in 0..order {
            let scale = 1.0 / (0..order).fold(0f64, |most, j| most.max(entry(i, j).abs()));
            self.values.extend((0..order).map(|j| scale * entry(i, j)));
            self.scales.push(scale);
        }
        self.swaps.clear();
        for k in 0..order {
            let size = |&i: &usize| self.values[i * order + k].abs().to_bits();
            let best = (k..order).max_by_key(size).unwrap_or(k);
            self.swaps.push(best);
            (0..order).for_each(|j| self.values.swap(k * order + j, best * order + j));
            let (pivot_row, rest) = self.values[k * order..].split_at_mut(order);
            if !pivot_row[k].is_normal() {
                return false;
            }
            for row in rest.chunks_exact_mut(order) {
                row[k] /= pivot_row[k];
                axpy(-row[k], &pivot_row[k + 1..], &mut row[k + 1..]);
            }
        }
        true
    }

    /// Solves in place.
    pub fn solve(&self, x: &mut [f64]) {
        let order = x.len();
        x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
        self.swaps.iter().enumerate().for_each(|(k, &other)| x.swap(k, other));
        for i in 0..order {
            x[i] -= dot(&self.values[i * order..][..i], x);
        }
        for i in (0..order).rev() {
            let row = &self.values[i * order..][i..order];
            x[i] = (x[i] - dot(&row[1..], &x[i + 1..])) / row[0];
        }
    }
}
