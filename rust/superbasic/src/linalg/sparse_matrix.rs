//! Compressed sparse columns.

use super::MatrixError;

/// A sparse matrix, stored by columns. Each position is stored at most once.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix {
    pub(crate) rows: usize,
    /// Column j is `starts[j]..starts[j + 1]`, with its row indices ascending.
    pub(crate) starts: Vec<usize>,
    pub(crate) indices: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

impl SparseMatrix {
    /// A matrix with no entries.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, starts: vec![0; columns + 1], indices: Vec::new(), values: Vec::new() }
    }

    /// Builds a matrix from (row, column, value) entries in any order. Repeats are summed.
    pub fn from_triplets(
        rows: usize,
        columns: usize,
        entries: &[(usize, usize, f64)],
    ) -> Result<Self, MatrixError> {
        Self::from_entries(rows, columns, entries.iter().copied())
    }

    /// Builds a matrix from compressed columns: column j holds the entries
    /// `starts[j]..starts[j + 1]` of `indices` and `values`, in any order. Repeats are summed.
    pub fn from_columns(
        rows: usize,
        starts: &[usize],
        indices: &[usize],
        values: &[f64],
    ) -> Result<Self, MatrixError> {
        if indices.len() != values.len() {
            return Err(MatrixError::Length { expected: indices.len(), found: values.len() });
        }
        if starts.first() != Some(&0) || starts.last() != Some(&values.len()) || !starts.is_sorted()
        {
            return Err(MatrixError::Starts);
        }
        let columns = starts.len() - 1;
        let entries = (0..columns)
            .flat_map(|j| (starts[j]..starts[j + 1]).map(move |k| (indices[k], j, values[k])));
        Self::from_entries(rows, columns, entries)
    }

    /// A counting sort by column, then a sort within each column that needs one.
    pub(crate) fn from_entries(
        rows: usize,
        columns: usize,
        entries: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Result<Self, MatrixError> {
        MatrixError::check_size(rows, columns)?;
        let mut starts = vec![0; columns + 2];
        for (row, column, _) in entries.clone() {
            if row >= rows || column >= columns {
                return Err(MatrixError::Index { row, column, rows, columns });
            }
            starts[column + 2] += 1;
        }
        accumulate(&mut starts);
        let count = starts[columns + 1];
        let (mut indices, mut values) = (vec![0; count], vec![0.0; count]);
        entries.for_each(|(row, column, value)| {
            let slot = &mut starts[column + 1];
            (indices[*slot], values[*slot]) = (row as u32, value);
            *slot += 1;
        });
        starts.pop();
        let sorted = Self { rows, starts, indices, values };
        if (0..columns).all(|j| sorted.column_slices(j).0.is_sorted_by(|a, b| a < b)) {
            return Ok(sorted);
        }
        let (mut matrix, mut column) = (Self::with_capacity(rows, columns, count), Vec::new());
        for j in 0..columns {
            column.clear();
            column.extend(sorted.column(j));
            column.sort_by_key(|entry| entry.0);
            let repeats = column.chunk_by(|a, b| a.0 == b.0);
            matrix.push_column(repeats.map(|run| (run[0].0, run.iter().map(|e| e.1).sum())));
        }
        Ok(matrix)
    }

    /// A matrix with no columns yet, and room for some.
    pub(crate) fn with_capacity(rows: usize, columns: usize, entries: usize) -> Self {
        let mut starts = Vec::with_capacity(columns + 1);
        starts.push(0);
        let (indices, values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        Self { rows, starts, indices, values }
    }

    /// Appends a column, given in ascending row order.
    pub(crate) fn push_column(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (row, value) in entries {
            self.indices.push(row as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len());
    }

    /// Keeps only the leading columns.
    pub(crate) fn truncate(&mut self, columns: usize) {
        self.starts.truncate(columns + 1);
        self.indices.truncate(self.starts[columns]);
        self.values.truncate(self.starts[columns]);
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of stored entries.
    pub fn nonzeros(&self) -> usize {
        self.values.len()
    }

    /// The stored entries as (row, column, value), column by column with rows ascending.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone + '_ {
        let mut j = 0;
        self.indices.iter().zip(&self.values).enumerate().map(move |(k, (&i, &value))| {
            while self.starts[j + 1] <= k {
                j += 1;
            }
            (i as usize, j, value)
        })
    }

    /// The row indices and values of a column.
    #[inline]
    pub(crate) fn column_slices(&self, j: usize) -> (&[u32], &[f64]) {
        let range = self.starts[j]..self.starts[j + 1];
        (&self.indices[range.clone()], &self.values[range])
    }

    /// The entries of a column, as (row, value).
    #[inline]
    pub(crate) fn column(
        &self,
        j: usize,
    ) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let (indices, values) = self.column_slices(j);
        indices.iter().zip(values).map(|(&i, &value)| (i as usize, value))
    }

    /// The inner product of column j and y.
    #[inline]
    pub(crate) fn column_dot(&self, j: usize, y: &[f64]) -> f64 {
        self.column(j).fold(0.0, |sum, (i, value)| sum + value * y[i])
    }

    /// y += a times column j.
    #[inline]
    pub(crate) fn add_column(&self, j: usize, a: f64, y: &mut [f64]) {
        self.column(j).for_each(|(i, value)| y[i] += a * value);
    }

    /// Where the entry at a position is stored, if it is.
    pub(crate) fn position(&self, row: usize, column: usize) -> Option<usize> {
        let found = self.column_slices(column).0.binary_search(&(row as u32));
        found.ok().map(|k| self.starts[column] + k)
    }

    /// y = A x, with x cut to the columns that it covers.
    pub(crate) fn multiply(&self, x: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        for (j, &value) in x.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            self.add_column(j, value, y);
        }
    }

    /// x = A'y.
    pub(crate) fn multiply_transpose(&self, y: &[f64], x: &mut [f64]) {
        for (j, x) in x.iter_mut().enumerate() {
            *x = self.column_dot(j, y);
        }
    }

    /// product = M x, where this is M's upper triangle with each diagonal last in its column.
    pub(crate) fn multiply_symmetric(&self, x: &[f64], product: &mut [f64]) {
        for (j, &own) in x.iter().enumerate() {
            let (rows, values) = self.column_slices(j);
            let mut sum = values[values.len() - 1] * own;
            for (&i, value) in rows.iter().zip(&values[..values.len() - 1]) {
                product[i as usize] += value * own;
                sum += value * x[i as usize];
            }
            product[j] = sum;
        }
    }

    /// The transpose, which is also this matrix stored by rows.
    pub(crate) fn transpose(&self) -> Self {
        let mut starts = vec![0; self.rows + 2];
        let (mut indices, mut values) = (vec![0; self.nonzeros()], vec![0.0; self.nonzeros()]);
        for &i in &self.indices {
            starts[i as usize + 2] += 1;
        }
        accumulate(&mut starts);
        for j in 0..self.columns() {
            for (i, value) in self.column(j) {
                let slot = &mut starts[i + 1];
                (indices[*slot], values[*slot]) = (j as u32, value);
                *slot += 1;
            }
        }
        starts.pop();
        Self { rows: self.columns(), starts, indices, values }
    }
}

/// Turns counts into running totals.
fn accumulate(counts: &mut [usize]) {
    for k in 1..counts.len() {
        counts[k] += counts[k - 1];
    }
}
