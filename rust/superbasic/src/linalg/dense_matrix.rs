//! Dense matrices, stored by rows.

use super::MatrixError;
use super::kernels::{axpy, dot};

/// A dense matrix, stored row after row.
#[derive(Clone, Debug, PartialEq)]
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

    /// y = A x.
    pub(crate) fn multiply(&self, x: &[f64], y: &mut [f64]) {
        for (i, y) in y.iter_mut().enumerate() {
            *y = dot(self.row(i), x);
        }
    }

    /// x = A'y.
    pub(crate) fn multiply_transpose(&self, y: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        for (i, &value) in y.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            axpy(value, self.row(i), x);
        }
    }
}
