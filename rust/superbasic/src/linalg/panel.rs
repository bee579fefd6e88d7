//! A list of dense vectors, and the thin QR factorisation built on one.

use std::ops::Range;

use super::kernels::{Rotation, norm};
use super::{Triangular, blocks};

/// Vectors of one length, stored as rows. It never allocates within the room that it was given.
#[derive(Clone, Debug, Default)]
pub(crate) struct Panel {
    rows: usize,
    columns: usize,
    stride: usize,
    values: Vec<f64>,
}

impl Panel {
    /// No rows yet, with room for this many rows and columns.
    pub fn with_room(rows: usize, columns: usize) -> Self {
        let stride = columns.max(1).next_multiple_of(4);
        Self { rows: 0, columns, stride, values: Vec::with_capacity(rows * stride) }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Drops every row, and sets the length of those to come.
    pub fn clear(&mut self, columns: usize) {
        (self.rows, self.columns) = (0, columns);
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.stride..][..self.columns]
    }

    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.values[i * self.stride..][..self.columns]
    }

    /// Rows i and k, for i < k.
    pub fn pair(&mut self, i: usize, k: usize) -> (&mut [f64], &mut [f64]) {
        let (before, after) = self.values.split_at_mut(k * self.stride);
        (&mut before[i * self.stride..][..self.columns], &mut after[..self.columns])
    }

    /// Appends a row of zeros.
    pub fn push(&mut self) -> &mut [f64] {
        self.rows += 1;
        self.values.resize(self.values.len().max(self.rows * self.stride), 0.0);
        let row = self.row_mut(self.rows - 1);
        row.fill(0.0);
        row
    }

    /// Removes the last row.
    pub fn pop(&mut self) -> &mut [f64] {
        self.rows -= 1;
        self.row_mut(self.rows)
    }

    pub fn swap_rows(&mut self, i: usize, k: usize) {
        if i != k {
            let (first, second) = self.pair(i.min(k), i.max(k));
            first.swap_with_slice(second);
        }
    }

    /// Appends a column of zeros.
    pub fn push_column(&mut self) {
        (0..self.rows).for_each(|i| self.values[i * self.stride + self.columns] = 0.0);
        self.columns += 1;
    }

    /// Removes column j, and puts the last in its place.
    pub fn swap_remove_column(&mut self, j: usize) {
        self.columns -= 1;
        for row in self.values.chunks_exact_mut(self.stride).take(self.rows) {
            row[j] = row[self.columns];
        }
    }

    /// Sets y to the products of x with the rows from `first` on.
    pub fn multiply(&self, first: usize, x: &[f64], y: &mut [f64]) {
        blocks::multiply(&self.values[first * self.stride..], self.stride, &x[..self.columns], y);
    }

    /// Adds to y the leading rows, each times its weight and `scale`.
    pub fn add_rows(&self, scale: f64, weights: &[f64], y: &mut [f64]) {
        blocks::add_rows(&self.values, self.stride, scale, weights, &mut y[..self.columns]);
    }

    /// Reflects these rows among themselves. Given their products w with some vector, only the
    /// last has a product afterwards, which is returned. Spoils w and `work`.
    pub fn reflect(&mut self, rows: Range<usize>, w: &mut [f64], work: &mut [f64]) -> f64 {
        let last = rows.len() - 1;
        if w[..last].iter().all(|&value| value == 0.0) {
            return w[last];
        }
        let length = norm(w).copysign(w[last]);
        w[last] += length;
        let (block, work) =
            (&mut self.values[rows.start * self.stride..], &mut work[..self.columns]);
        work.fill(0.0);
        blocks::add_rows(block, self.stride, -1.0 / (length * w[last]), w, work);
        blocks::add_outer(block, self.stride, w, work);
        -length
    }

    /// The Cholesky factorisation of a symmetric panel with interchanges, as far as `accepts`
    /// takes the largest remaining pivot. It is told each pivot's step and present place. The
    /// leading block of the factor is left in `factor`.
    pub fn partial_cholesky(
        &mut self,
        factor: &mut Triangular,
        work: &mut [f64],
        mut accepts: impl FnMut(usize, usize, f64) -> bool,
    ) {
        let (order, stride) = (self.rows, self.stride);
        factor.truncate(0);
        for i in 0..order {
            let diagonal = |k: usize| self.values[k * stride + k];
            let best =
                (i..order).fold(i, |best, k| if diagonal(k) > diagonal(best) { k } else { best });
            let pivot = diagonal(best);
            if !accepts(i, best, pivot) {
                return;
            }
            self.swap_rows(i, best);
            (0..order).for_each(|k| self.row_mut(k).swap(i, best));
            (0..i).for_each(|k| work[k] = self.values[k * stride + i]);
            factor.push_column(work, pivot.sqrt());
            let (done, rest) = self.values.split_at_mut(i * stride);
            if i > 0 {
                blocks::add_rows(&done[i + 1..], stride, -1.0, &work[..i], &mut rest[i + 1..order]);
            }
            let scale = 1.0 / pivot.sqrt();
            for k in i + 1..order {
                rest[k] *= scale;
                rest[(k - i) * stride + k] -= rest[k] * rest[k];
            }
        }
    }
}

/// N = Y T, for a matrix N of independent columns: Y has orthonormal columns, which are the rows
/// of `y`, and T is upper triangular.
#[derive(Clone, Debug, Default)]
pub(crate) struct ThinQr {
    pub y: Panel,
    pub t: Triangular,
}

impl ThinQr {
    /// No columns yet, with room for this many of this length.
    pub fn with_room(columns: usize, length: usize) -> Self {
        Self { y: Panel::with_room(columns, length), t: Triangular::with_room(columns) }
    }

    /// Drops every column, and sets the length of those to come.
    pub fn clear(&mut self, length: usize) {
        self.y.clear(length);
        self.t.truncate(0);
    }

    /// Splits v into Y `parts` and a remainder, which is left in v. Returns the squared lengths
    /// of v before and after.
    pub fn split(&self, v: &mut [f64], parts: &mut [f64]) -> (f64, f64) {
        let (mut squares, parts) = ([0.0; 2], &mut parts[..self.y.rows]);
        blocks::project(&self.y.values, self.y.stride, v, parts, &mut squares);
        squares.into()
    }

    /// Appends the column Y `parts` + `remainder`, whose remainder has the given length.
    pub fn push(&mut self, parts: &[f64], remainder: &[f64], length: f64) {
        self.t.push_column(parts, length);
        let scale = 1.0 / length;
        self.y.push().iter_mut().zip(remainder).for_each(|(y, v)| *y = scale * v);
    }

    /// Deletes column k, and returns the unit vector that Y no longer needs. Each rotation of
    /// Y's columns i and i + 1 is shown to `rotated`.
    pub fn remove(&mut self, k: usize, mut rotated: impl FnMut(usize, Rotation)) -> &[f64] {
        self.t.remove_column_with(k, |i, rotation| {
            let (first, second) = self.y.pair(i, i + 1);
            rotation.apply(first, second);
            rotated(i, rotation);
        });
        self.y.pop()
    }
}
