//! Row and column scales for a matrix in any units. They are powers of two, and lose no digits.

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::larger;

/// Balancing carries a scale across one more entry with each half of a pass.
const BALANCING_PASSES: usize = 30;

/// Entry (i, j) is multiplied by `rows[i]` and `columns[j]`.
#[derive(Clone, Default)]
pub(super) struct Scales {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

impl Scales {
    /// Brings the largest entry of each row, and then of each column, to between 1 and 2.
    pub fn equilibrate(a: &SparseMatrix) -> (Self, SparseMatrix) {
        Self::equilibrate_from(a, vec![1.0; a.columns()])
    }

    /// The same, after passes that bring the geometric mean of each line near to 1. They undo
    /// bad scales on rows and columns at once, which looking at the largest entries cannot.
    pub fn balance(a: &SparseMatrix) -> (Self, SparseMatrix) {
        let by_rows = a.transpose();
        let (mut rows, mut columns) = (vec![0.0; a.rows()], vec![0.0; a.columns()]);
        let centre = |lines: &SparseMatrix, others: &[f64], exponents: &mut [f64]| {
            for (j, exponent) in exponents.iter_mut().enumerate() {
                let sizes = lines.column(j).map(|(i, v)| f64::from(binade(v)) + others[i]);
                *exponent = -sizes.sum::<f64>() / lines.column(j).len().max(1) as f64;
            }
        };
        for _ in 0..BALANCING_PASSES {
            centre(&by_rows, &columns, &mut rows);
            centre(a, &rows, &mut columns);
        }
        Self::equilibrate_from(a, columns.iter().map(|e| power_of_two(e.round() as i32)).collect())
    }

    fn equilibrate_from(a: &SparseMatrix, mut columns: Vec<f64>) -> (Self, SparseMatrix) {
        let mut rows = vec![0.0; a.rows()];
        for (j, scale) in columns.iter().enumerate() {
            a.column(j).for_each(|(i, value)| rows[i] = larger(value.abs() * scale, rows[i]));
        }
        rows.iter_mut().for_each(|size| *size = scale_for(*size));
        let mut scaled = a.clone();
        for (j, scale) in columns.iter_mut().enumerate() {
            let values = &mut scaled.values[a.starts[j]..a.starts[j + 1]];
            values.iter_mut().zip(a.column(j)).for_each(|(value, (i, _))| *value *= rows[i]);
            *scale = scale_for(values.iter().fold(0.0, |size, value| larger(value.abs(), size)));
            values.iter_mut().for_each(|value| *value *= *scale);
        }
        (Self { rows, columns }, scaled)
    }
}

/// The power of two that brings a size to between 1 and 2.
pub(super) fn scale_for(size: f64) -> f64 {
    if size == 0.0 { 1.0 } else { power_of_two(-binade(size)) }
}

fn binade(value: f64) -> i32 {
    (value.abs().to_bits() >> 52) as i32 - 1023
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent.clamp(-1022, 1023) + 1023) as u64) << 52)
}
