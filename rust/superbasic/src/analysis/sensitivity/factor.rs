//! The system for H = R'R, in which R'R is never formed.
//!
//! The rows of R join the matrix, with -αI on their diagonal. A small α makes its condition that of
//! R and not the square of that (Björck, BIT 7, 1967). But α = 1 makes sparser factors, and serves
//! a well-conditioned R as well, so it is tried first.

use super::assembly::{Free, factorize};
use super::cut_short;
use crate::kkt::PseudoInverse;
use crate::linalg::kernels::{Rotation, axpy, dot};
use crate::linalg::random::Random;
use crate::linalg::{Matrix, SparseMatrix};
use crate::model::Error;
use crate::program::Watch;

/// The small α: at least the first of these, and the second times the precision. That keeps it
/// clear of the pivots that errors make.
const SMALL_WEIGHT: (f64, f64) = (1e-7, 1e3);

/// α = 1 is good enough if it leaves no more doubt than this.
const PLAIN_DOUBT: f64 = 1e-6;

/// A sparse factor with up to this many free columns is cheaper to treat as dense.
const FEW_COLUMNS: usize = 64;

/// A small α delays the pivot of each row that R has beyond its columns. Past this many, R must be
/// made square first, which may take about the second number of multiplications.
const MOST_DELAYED: usize = 2000;
const MOST_WORK: f64 = 2e10;

/// Factorises the scaled matrix `upper` with R in place of its H, and keeps the `scales` true.
pub(super) fn factorize_with(
    (r, free): (&Matrix, &Free),
    (upper, scales): (&SparseMatrix, &mut [f64]),
    (precision, highest_cutoff): (f64, f64),
    watch: &Watch,
) -> Result<PseudoInverse, Error> {
    let (count, n) = (free.variables.len(), free.variables.partition_point(|&j| j < r.columns()));
    let attempt = |rows: &SparseMatrix, weight: f64| {
        let whole = augmented(upper, (rows, weight), &scales[..count]);
        factorize(whole, count, precision, highest_cutoff.min(0.1 * weight), watch)
    };
    let mut rows = SparseMatrix::zeros(0, 0);
    if r.rows() > n && (n <= FEW_COLUMNS || matches!(r, Matrix::Dense(_))) {
        rows = squared(r, free, n, watch)?;
    } else {
        free.push_rows(r, &Vec::from_iter(0..r.rows()), &mut rows);
    }
    let plain = attempt(&rows, 1.0);
    let rank = plain.as_ref().ok().filter(|p| p.doubt <= PLAIN_DOUBT).map(|p| p.inertia.positive);
    let tall = rows.columns() > n + MOST_DELAYED;
    if rank == Some(count) || (tall && r.rows() as f64 * (n as f64).powi(2) > MOST_WORK) {
        return plain;
    }
    if tall {
        rows = squared(r, free, n, watch)?;
    }
    let weight = SMALL_WEIGHT.0.max(SMALL_WEIGHT.1 * precision).min(1.0);
    match attempt(&rows, weight) {
        Ok(fine) if rank != Some(fine.inertia.positive) => {
            // The matrix now holds H / α and J / √α.
            scales[..count].iter_mut().for_each(|scale| *scale /= weight.sqrt());
            Ok(fine)
        }
        _ => watch.check().map_err(cut_short).and(plain),
    }
}

/// The scaled matrix with the rows of a factor in place of its H, and -`weight` on their diagonal.
/// That divides H by the weight, and J is scaled to match.
fn augmented(
    upper: &SparseMatrix,
    (factor, weight): (&SparseMatrix, f64),
    scales: &[f64],
) -> SparseMatrix {
    let mut whole = upper.clone();
    let (of_h, of_j) = whole.values.split_at_mut(scales.len());
    of_h.fill(0.0);
    of_j.iter_mut().for_each(|value| *value /= weight.sqrt());
    for i in 0..factor.columns() {
        let row = factor.column(i).take(factor.column(i).len() - 1);
        whole.push_column(row.map(|(j, v)| (j, v * scales[j])).chain([(whole.columns(), -weight)]));
    }
    whole.rows = whole.columns();
    whole
}

/// The rows of a square with the same R'R as the n free columns of a tall R, as columns that end
/// with a zero. R's rows are rotated in one by one, so that a million cost no memory.
fn squared(r: &Matrix, free: &Free, n: usize, watch: &Watch) -> Result<SparseMatrix, Error> {
    let mut rows = SparseMatrix::with_capacity(0, n, n * (n + 1));
    let (mut square, mut row) = (vec![0.0; n * n], vec![0.0; n]);
    let by_rows = if let Matrix::Sparse(r) = r { Some(r.transpose()) } else { None };
    for i in 0..r.rows() {
        if i % 256 == 0 {
            watch.check().map_err(cut_short)?;
        }
        if let Matrix::Dense(r) = r {
            row.iter_mut().zip(&free.variables).for_each(|(entry, &j)| *entry = r.row(i)[j]);
        } else if let Some(by_rows) = &by_rows {
            row.fill(0.0);
            free.among(by_rows.column(i)).for_each(|(k, value)| row[k] = value);
        }
        for k in 0..n {
            if row[k] != 0.0 {
                let (rotation, _) = Rotation::zeroing(square[k * n + k], row[k]);
                rotation.apply(&mut square[k * n + k..(k + 1) * n], &mut row[k..]);
            }
        }
    }
    // Errors count beside each entry. A reflection lifts the small entries of the triangle to
    // the size of their columns, beside which their errors really stand.
    let mut random = Random::new(5);
    let normal = Vec::from_iter((0..n).map(|_| random.uniform(0.5, 1.5)));
    let weight = -2.0 / dot(&normal, &normal);
    row.fill(0.0);
    (0..n).for_each(|k| axpy(weight * normal[k], &square[k * n..(k + 1) * n], &mut row));
    for k in 0..n {
        let line = &mut square[k * n..(k + 1) * n];
        axpy(normal[k], &row, line);
        let entries = line.iter().copied().enumerate().filter(|entry| entry.1 != 0.0);
        rows.push_column(entries.chain([(k, 0.0)]));
    }
    Ok(rows)
}
