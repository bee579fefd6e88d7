//! Dense matrices, stored by rows.

use super::{MatrixError, blocks};

/// A dense matrix, stored row after row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DenseMatrix {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) values: Vec<f64>,
}

impl DenseMatrix {
    /// Builds a matrix from its values, row after row.
    pub fn from_rows(
        rows: usize,
        columns: usize,
        values: impl Into<Vec<f64>>,
    ) -> Result<Self, MatrixError> {
        MatrixError::check_size(rows, columns)?;
        let values = values.into();
        let expected = rows.saturating_mul(columns);
        if values.len() != expected {
            return Err(MatrixError::Length { expected, found: values.len() });
        }
        Ok(Self { rows, columns, values })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The values, row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline]
    pub(crate) fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.columns..][..self.columns]
    }

    /// Whether this square matrix equals its transpose bit for bit.
    pub(crate) fn is_mirrored(&self) -> bool {
        let mut difference = 0;
        // Two rows at a time, since their mirror images lie side by side.
        for i in (self.rows % 2..self.rows).step_by(2) {
            let (first, second) = (&self.row(i)[..=i], &self.row(i + 1)[..=i]);
            let above = self.values.chunks_exact(self.columns);
            for ((a, b), row) in first.iter().zip(second).zip(above) {
                let mirror = &row[i..i + 2];
                difference |=
                    (a.to_bits() ^ mirror[0].to_bits()) | (b.to_bits() ^ mirror[1].to_bits());
            }
        }
        difference == 0
    }

    /// y = A x.
    pub(crate) fn multiply(&self, x: &[f64], y: &mut [f64]) {
        blocks::multiply(&self.values, self.columns, &x[..self.columns], y);
    }

    /// x = A'y.
    pub(crate) fn multiply_transpose(&self, y: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        blocks::add_rows(&self.values, self.columns, 1.0, y, &mut x[..self.columns]);
    }
}
