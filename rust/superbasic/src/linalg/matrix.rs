//! A matrix in either storage.

use std::borrow::Cow;

use super::kernels::max_norm;
use super::{DenseMatrix, SparseMatrix};

/// Why a matrix could not be built.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MatrixError {
    /// An entry lies outside the matrix.
    #[error("entry ({row}, {column}) lies outside a {rows} by {columns} matrix")]
    #[non_exhaustive]
    Index {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
        /// The number of rows.
        rows: usize,
        /// The number of columns.
        columns: usize,
    },
    /// There are too many or too few values.
    #[error("{found} values were given where {expected} are needed")]
    #[non_exhaustive]
    Length {
        /// How many are needed.
        expected: usize,
        /// How many were given.
        found: usize,
    },
    /// The column starts do not describe the entries.
    #[error("column starts must rise from 0 to the number of entries")]
    Starts,
    /// Rows and columns together do not fit the 32-bit indices.
    #[error("a matrix may have at most {} rows and columns together", i32::MAX)]
    TooLarge,
}

impl MatrixError {
    pub(crate) fn check_size(rows: usize, columns: usize) -> Result<(), Self> {
        if rows.saturating_add(columns) > i32::MAX as usize { Err(Self::TooLarge) } else { Ok(()) }
    }
}

/// A dense or sparse matrix.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Matrix {
    /// Every value is stored.
    Dense(DenseMatrix),
    /// Only the nonzeros are stored.
    Sparse(SparseMatrix),
}

/// A matrix that can be read entry by entry, whatever its storage.
pub(crate) trait Entries {
    /// Calls `each` with the row, the column and the value of every stored entry.
    fn visit(&self, each: impl FnMut(usize, usize, f64));

    fn by_columns(&self) -> Cow<'_, SparseMatrix>;
}

impl Entries for SparseMatrix {
    #[inline]
    fn visit(&self, mut each: impl FnMut(usize, usize, f64)) {
        self.entries().for_each(|(i, j, value)| each(i, j, value));
    }

    fn by_columns(&self) -> Cow<'_, SparseMatrix> {
        Cow::Borrowed(self)
    }
}

impl Entries for Matrix {
    #[inline]
    fn visit(&self, mut each: impl FnMut(usize, usize, f64)) {
        match self {
            Self::Sparse(a) => a.visit(each),
            Self::Dense(a) => (0..a.rows).for_each(|i| {
                a.row(i).iter().enumerate().for_each(|(j, &value)| each(i, j, value))
            }),
        }
    }

    fn by_columns(&self) -> Cow<'_, SparseMatrix> {
        self.to_sparse()
    }
}

impl From<DenseMatrix> for Matrix {
    fn from(matrix: DenseMatrix) -> Self {
        Self::Dense(matrix)
    }
}

impl From<SparseMatrix> for Matrix {
    fn from(matrix: SparseMatrix) -> Self {
        Self::Sparse(matrix)
    }
}

impl Matrix {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        match self {
            Self::Dense(a) => a.rows(),
            Self::Sparse(a) => a.rows(),
        }
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        match self {
            Self::Dense(a) => a.columns(),
            Self::Sparse(a) => a.columns(),
        }
    }

    /// This matrix in sparse storage, borrowed if it already is.
    pub fn to_sparse(&self) -> Cow<'_, SparseMatrix> {
        match self {
            Self::Sparse(a) => Cow::Borrowed(a),
            Self::Dense(a) => {
                let mut by_rows = SparseMatrix::with_capacity(a.columns, a.rows, 0);
                for i in 0..a.rows {
                    let row = a.row(i).iter().copied().enumerate();
                    by_rows.push_column(row.filter(|entry| entry.1 != 0.0));
                }
                Cow::Owned(by_rows.transpose())
            }
        }
    }

    /// Writes every entry into a dense matrix of the same shape.
    pub(crate) fn write_dense(&self, target: &mut DenseMatrix) {
        (target.rows, target.columns) = (self.rows(), self.columns());
        match self {
            Self::Dense(a) => target.values.clone_from(&a.values),
            Self::Sparse(a) => {
                target.values.clear();
                target.values.resize(target.rows * target.columns, 0.0);
                a.entries().for_each(|(i, j, v)| target.values[i * target.columns + j] = v);
            }
        }
    }

    /// Becomes a copy of another matrix, in the same memory if both are dense.
    pub(crate) fn assign(&mut self, source: &Self) {
        match (self, source) {
            (Self::Dense(target), Self::Dense(_)) => source.write_dense(target),
            (target, _) => *target = source.clone(),
        }
    }

    /// The first entry that is NaN or infinite, as (row, column, value).
    pub(crate) fn first_nonfinite(&self) -> Option<(usize, usize, f64)> {
        let values = match self {
            Self::Dense(a) => &a.values,
            Self::Sparse(a) => &a.values,
        };
        if max_norm(values).is_finite() {
            return None;
        }
        self.to_sparse().entries().find(|entry| !entry.2.is_finite())
    }

    /// y = A x.
    pub(crate) fn multiply(&self, x: &[f64], y: &mut [f64]) {
        match self {
            Self::Dense(a) => a.multiply(x, y),
            Self::Sparse(a) => a.multiply(x, y),
        }
    }

    /// x = A'y.
    pub(crate) fn multiply_transpose(&self, y: &[f64], x: &mut [f64]) {
        match self {
            Self::Dense(a) => a.multiply_transpose(y, x),
            Self::Sparse(a) => a.multiply_transpose(y, x),
        }
    }
}
