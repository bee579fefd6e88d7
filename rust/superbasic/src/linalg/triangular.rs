//! A dense upper triangular factor that is kept up to date by plane rotations.

use super::blocks;
use super::kernels::{Rotation, axpy, dot};

/// R, stored by rows with room to grow. Only R'R matters, so the signs of its rows do not.
///
/// Invariant: within the leading `order` rows, everything left of the diagonal is zero.
#[derive(Clone, Debug, Default)]
pub(crate) struct Triangular {
    order: usize,
    stride: usize,
    values: Vec<f64>,
}

impl Triangular {
    /// An empty factor that can grow to this order without allocating.
    pub fn with_room(order: usize) -> Self {
        let stride = order.next_multiple_of(8);
        Self { order: 0, stride, values: Vec::with_capacity(stride * stride) }
    }

    /// Becomes the Cholesky factor of a symmetric matrix. `fill` writes row i of that matrix from
    /// its diagonal on, and `accepts` judges the factor's diagonal entry i, which is NaN after a
    /// negative pivot. Returns false, and is left empty, at the first refusal.
    pub fn factorize(
        &mut self,
        order: usize,
        mut fill: impl FnMut(usize, &mut [f64]),
        mut accepts: impl FnMut(usize, f64) -> bool,
    ) -> bool {
        self.order = 0;
        self.reserve(order);
        for first in (0..order).step_by(4) {
            let rows = first..order.min(first + 4);
            self.values[first * self.stride..][..4 * self.stride].fill(0.0);
            rows.clone().for_each(|i| fill(i, &mut self.values[i * self.stride..][i..order]));
            blocks::cholesky_rows(&mut self.values, self.stride, order, first);
            if !rows.into_iter().all(|i| accepts(i, self.get(i, i))) {
                return false;
            }
        }
        self.order = order;
        true
    }

    /// The ratio of the largest diagonal entry to the smallest: a lower bound on the condition.
    pub fn spread(&self) -> f64 {
        let sizes = (0..self.order).map(|i| self.get(i, i).abs());
        (sizes.clone().fold(0.0, f64::max) / sizes.fold(f64::INFINITY, f64::min)).max(1.0)
    }

    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.order).map(|i| self.get(i, i)).collect()
    }

    /// Row i, from its diagonal on.
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.values[i * self.stride..][i..self.order]
    }

    /// Applies rotation i to columns i + 1 and i, for each i in turn, and deletes the last column.
    pub fn sweep_out(&mut self, rotations: &[Rotation]) {
        for i in 0..self.order {
            let (first, row) = (i.saturating_sub(1), &mut self.values[i * self.stride..]);
            let mut carried = row[first];
            for (j, Rotation { c, s }) in rotations.iter().enumerate().skip(first) {
                (carried, row[j]) = (c * row[j + 1] + s * carried, c * carried - s * row[j + 1]);
            }
        }
        self.order -= 1;
        self.clear_subdiagonal(0..self.order, |_, _| {});
    }

    pub fn order(&self) -> usize {
        self.order
    }

    /// Keeps the leading block of this order.
    pub fn truncate(&mut self, order: usize) {
        self.order = self.order.min(order);
    }

    /// Becomes the diagonal matrix with these entries.
    pub fn set_diagonal(&mut self, diagonal: impl ExactSizeIterator<Item = f64>) {
        self.order = 0;
        self.reserve(diagonal.len());
        self.order = diagonal.len();
        self.values[..self.order * self.stride].fill(0.0);
        for (i, value) in diagonal.enumerate() {
            self.values[i * self.stride + i] = value;
        }
    }

    #[inline]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.values[i * self.stride + j]
    }

    #[inline]
    pub fn set(&mut self, i: usize, j: usize, value: f64) {
        self.values[i * self.stride + j] = value;
    }

    /// Row i, from its diagonal on.
    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.stride..][i..self.order]
    }

    /// Multiplies every entry.
    pub fn scale(&mut self, factor: f64) {
        for i in 0..self.order {
            self.values[i * self.stride..][i..self.order].iter_mut().for_each(|r| *r *= factor);
        }
    }

    /// Makes room for this order, in whole blocks of four rows.
    fn reserve(&mut self, order: usize) {
        if order > self.stride {
            let mut wider = Self::with_room(order.max(self.stride * 3 / 2));
            wider.reserve(order);
            wider.order = self.order;
            (0..self.order).for_each(|i| wider.row_mut(i).copy_from_slice(self.row(i)));
            *self = wider;
        }
        let length = order.next_multiple_of(4) * self.stride;
        self.values.resize(length.max(self.values.len()), 0.0);
    }

    /// Appends a column, given by its entries above the diagonal and on it.
    pub fn push_column(&mut self, above: &[f64], diagonal: f64) {
        let k = self.order;
        self.reserve(k + 1);
        for (i, &value) in above[..k].iter().enumerate() {
            self.set(i, k, value);
        }
        self.values[k * self.stride..][..k].fill(0.0);
        self.set(k, k, diagonal);
        self.order += 1;
    }

    /// Deletes column k, which deletes row and column k of R'R.
    pub fn remove_column(&mut self, k: usize) {
        self.remove_column_with(k, |_, _| {});
    }

    /// The same, showing each rotation of rows i and i + 1 to `rotated`.
    pub fn remove_column_with(&mut self, k: usize, rotated: impl FnMut(usize, Rotation)) {
        for i in 0..self.order {
            let from = (k + 1).max(i);
            self.values[i * self.stride..].copy_within(from..self.order, from - 1);
        }
        self.order -= 1;
        self.clear_subdiagonal(k..self.order, rotated);
    }

    /// Becomes the triangular factor of R + u v'. A short u is padded with zeros; u is spoilt.
    pub fn add_rank_one(&mut self, u: &mut [f64], v: &[f64]) {
        let Some(last) = u.iter().rposition(|&value| value != 0.0) else { return };
        for i in (0..last).rev() {
            let (rotation, length) = Rotation::zeroing(u[i], u[i + 1]);
            u[i] = length;
            self.rotate(rotation, i, i);
        }
        axpy(u[0], v, &mut self.values[..self.order]);
        self.clear_subdiagonal(0..last, |_, _| {});
    }

    /// Rotates rows i and i + 1, from the given column on.
    fn rotate(&mut self, rotation: Rotation, i: usize, column: usize) {
        let (upper, lower) = self.values[i * self.stride..].split_at_mut(self.stride);
        rotation.apply(&mut upper[column..self.order], &mut lower[column..self.order]);
    }

    fn clear_subdiagonal(
        &mut self,
        columns: std::ops::Range<usize>,
        mut rotated: impl FnMut(usize, Rotation),
    ) {
        for i in columns {
            let (rotation, length) = Rotation::zeroing(self.get(i, i), self.get(i + 1, i));
            self.set(i, i, length);
            self.set(i + 1, i, 0.0);
            self.rotate(rotation, i, i + 1);
            rotated(i, rotation);
        }
    }

    /// Solves R x = b in place, with the leading block that x covers.
    pub fn solve(&self, x: &mut [f64]) {
        blocks::solve_upper(&self.values, self.stride, x);
    }

    /// Solves R'x = b in place, with the leading block that x covers.
    pub fn solve_transpose(&self, x: &mut [f64]) {
        blocks::solve_upper_transpose(&self.values, self.stride, x);
    }

    /// y = R x.
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        for (i, y) in y[..self.order].iter_mut().enumerate() {
            *y = dot(self.row(i), &x[i..]);
        }
    }

    /// y = R'R x.
    pub fn multiply_square(&self, x: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        let rows = x[..self.order].iter().rposition(|&value| value != 0.0).map_or(0, |i| i + 1);
        for i in 0..rows {
            axpy(dot(self.row(i), &x[i..rows]), self.row(i), &mut y[i..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    /// Checks that R'R = M'M, for M given by columns.
    fn assert_factors(r: &Triangular, columns: &[Vec<f64>]) {
        assert_eq!(r.order(), columns.len());
        for (j, column) in columns.iter().enumerate() {
            let mut unit = vec![0.0; columns.len()];
            unit[j] = 1.0;
            let mut product = unit.clone();
            r.multiply_square(&unit, &mut product);
            for (other, value) in columns.iter().zip(product) {
                assert!((dot(other, column) - value).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn blocked_factorisation_and_solves_hold_at_every_order() {
        let (mut random, mut r) = (Random::new(2), Triangular::default());
        for order in 1..30 {
            let mut vector = |n| (0..n).map(|_| random.uniform(-1.0, 1.0)).collect::<Vec<f64>>();
            let columns: Vec<_> = (0..order).map(|_| vector(40)).collect();
            let fill = |i: usize, row: &mut [f64]| {
                row.iter_mut().zip(&columns[i..]).for_each(|(h, c)| *h = dot(c, &columns[i]));
            };
            assert!(r.factorize(order, fill, |_, diagonal| diagonal > 0.0));
            assert_factors(&r, &columns);
            assert!((0..order).all(|i| (0..i).all(|j| r.get(i, j) == 0.0)));
            let (x, mut b) = (vector(order), vec![0.0; order]);
            r.multiply_square(&x, &mut b);
            r.solve_transpose(&mut b);
            r.solve(&mut b);
            assert!(x.iter().zip(b).all(|(x, b)| (x - b).abs() < 1e-10));
        }
        assert!(!r.factorize(2, |i, row| row.fill(2.0 - i as f64), |_, diagonal| diagonal > 0.0));
    }

    #[test]
    fn updates_keep_the_product() {
        let mut random = Random::new(1);
        let (mut r, mut columns) = (Triangular::default(), Vec::<Vec<f64>>::new());
        for _ in 0..200 {
            let order = columns.len();
            let action = if order < 2 { 0 } else { random.below(if order < 25 { 5 } else { 3 }) };
            if action == 1 || order == 25 {
                let k = random.below(order);
                r.remove_column(k);
                columns.remove(k);
            } else if action == 2 {
                // M (I + e_k v') has the factor R + (R e_k) v'.
                let k = random.below(order);
                let v: Vec<f64> = (0..order).map(|_| random.uniform(-0.2, 0.2)).collect();
                r.add_rank_one(&mut (0..=k).map(|i| r.get(i, k)).collect::<Vec<_>>(), &v);
                let source = columns[k].clone();
                columns.iter_mut().zip(v).for_each(|(column, v)| axpy(v, &source, column));
            } else {
                let new: Vec<f64> = (0..40).map(|_| random.uniform(-1.0, 1.0)).collect();
                let mut above: Vec<f64> = columns.iter().map(|column| dot(column, &new)).collect();
                r.solve_transpose(&mut above);
                r.push_column(&above, (dot(&new, &new) - dot(&above, &above)).sqrt());
                columns.push(new);
            }
            assert_factors(&r, &columns);
        }
    }
}
