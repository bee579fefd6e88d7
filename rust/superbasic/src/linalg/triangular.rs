//! A dense upper triangular factor that is kept up to date by plane rotations.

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

    fn reserve(&mut self, order: usize) {
        if order <= self.stride {
            return;
        }
        let stride = order.max(self.stride * 3 / 2).next_multiple_of(8);
        let mut values = vec![0.0; stride * stride];
        for i in 0..self.order {
            values[i * stride..][i..self.order].copy_from_slice(self.row(i));
        }
        (self.stride, self.values) = (stride, values);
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
        for i in 0..self.order {
            let from = (k + 1).max(i);
            self.values[i * self.stride..].copy_within(from..self.order, from - 1);
        }
        self.order -= 1;
        self.clear_subdiagonal(k..self.order);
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
        self.clear_subdiagonal(0..last);
    }

    /// Rotates rows i and i + 1, from the given column on.
    fn rotate(&mut self, rotation: Rotation, i: usize, column: usize) {
        let (upper, lower) = self.values[i * self.stride..].split_at_mut(self.stride);
        rotation.apply(&mut upper[column..self.order], &mut lower[column..self.order]);
    }

    fn clear_subdiagonal(&mut self, columns: std::ops::Range<usize>) {
        for i in columns {
            let (rotation, length) = Rotation::zeroing(self.get(i, i), self.get(i + 1, i));
            self.set(i, i, length);
            self.set(i + 1, i, 0.0);
            self.rotate(rotation, i, i + 1);
        }
    }

    /// Solves R x = b in place, with the leading block that x covers.
    pub fn solve(&self, x: &mut [f64]) {
        for i in (0..x.len()).rev() {
            let row = self.row(i);
            x[i] = (x[i] - dot(&row[1..], &x[i + 1..])) / row[0];
        }
    }

    /// Solves R'x = b in place, with the leading block that x covers.
    pub fn solve_transpose(&self, x: &mut [f64]) {
        for i in 0..x.len() {
            if x[i] != 0.0 {
                let row = self.row(i);
                x[i] /= row[0];
                axpy(-x[i], &row[1..], &mut x[i + 1..]);
            }
        }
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
