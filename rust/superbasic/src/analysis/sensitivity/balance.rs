//! Scales for a matrix (H J'; J 0) that hardly depend on the user's units.
//!
//! Its rank is judged after scaling. Equilibration by largest entries has many answers for such a
//! matrix, and from mixed units it finds one in which sound rows look dependent. So it only
//! finishes what passes of geometric means over J and the diagonal of H have begun.

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::larger;
use crate::program::power_of_two;

/// The most passes of each kind.
const PASSES: usize = 12;

/// In a mean, no entry counts as more binary digits than this below the largest of its line.
const OUTLIER: f64 = 16.0;

/// Curvature below this is likelier the square of a rounding error than a sign of the units. Scaled
/// up to one, it would drown the moves that the rows dictate.
const FAINT: f64 = 1e-24;

/// No scale has a larger exponent, so that the product of two cannot overflow.
const LARGEST_EXPONENT: f64 = 500.0;

/// The binary logarithm of a magnitude, to within a tenth.
fn exponent(value: f64) -> f64 {
    (value.abs().to_bits() >> 32) as u32 as f64 / f64::from(1 << 20) - 1023.0
}

/// Powers of two for the lines of an upper triangle, of which the first `variables` are H's. Its
/// columns end with their diagonal, which alone may be zero.
pub(super) fn balance(upper: &SparseMatrix, variables: usize) -> Vec<f64> {
    let power = |e: f64| f64::from_bits(((e.round() + 1023.0) as u64) << 52);
    let exponents = geometric(upper, variables).into_iter();
    let mut scales =
        Vec::from_iter(exponents.map(|e| power(e.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT))));
    let mut largest = vec![0.0; scales.len()];
    for _ in 0..PASSES {
        for (j, scale) in scales.iter().enumerate() {
            let mut most = 0.0;
            largest[j] = 0.0;
            for (i, value) in upper.column(j) {
                let size = value.abs() * scale * scales[i];
                (most, largest[i]) = (larger(size, most), larger(size, largest[i]));
            }
            largest[j] = most;
        }
        if largest.iter().all(|size| !size.is_normal() || (0.25..=4.0).contains(size)) {
            break;
        }
        for (scale, size) in scales.iter_mut().zip(&largest).filter(|(_, size)| size.is_normal()) {
            *scale *= power_of_two(size.sqrt().recip());
        }
    }
    scales
}

/// The exponents of scales that centre each line's entries on one.
fn geometric(upper: &SparseMatrix, n: usize) -> Vec<f64> {
    let diagonal = (0..n).map(|j| upper.values[upper.starts[j + 1] - 1]);
    let curved = Vec::from_iter(diagonal.enumerate().filter(|entry| entry.1.abs() > FAINT));
    let mut scales = vec![0.0; upper.columns()];
    let (of_columns, of_rows) = scales.split_at_mut(n);
    curved.iter().for_each(|&(j, value)| of_columns[j] = -0.5 * exponent(value));
    let row = |i: usize| {
        let (columns, values) = upper.column_slices(n + i);
        columns[..columns.len() - 1].iter().zip(values).map(|(&j, &v)| (j as usize, exponent(v)))
    };
    // For each column: its largest entry, then the sum of its entries and their count.
    let mut lines = vec![(0.0, 0.0, 0.0); n];
    for _ in 0..if of_rows.is_empty() { 0 } else { PASSES } {
        lines.fill((f64::MIN, 0.0, 0.0));
        // Beside its curvature, a column's only entry of J may be an outlier too.
        curved.iter().for_each(|&(j, value)| lines[j].0 = 0.5 * exponent(value));
        for (i, scale) in of_rows.iter_mut().enumerate().filter(|(i, _)| row(*i).len() > 0) {
            let sizes = row(i).map(|(j, size)| size + of_columns[j]);
            let floor = sizes.clone().fold(f64::MIN, larger) - OUTLIER;
            *scale = -sizes.map(|size| larger(size, floor)).sum::<f64>() / row(i).len() as f64;
            row(i).for_each(|(j, size)| lines[j].0 = larger(size + *scale, lines[j].0));
        }
        for (i, scale) in of_rows.iter().enumerate() {
            for (j, size) in row(i) {
                let (most, sum, count) = &mut lines[j];
                (*sum, *count) = (*sum + larger(size + scale, *most - OUTLIER), *count + 1.0);
            }
        }
        for &(j, value) in &curved {
            let (most, sum, count) = &mut lines[j];
            (*sum, *count) = (*sum + larger(0.5 * exponent(value), *most - OUTLIER), *count + 1.0);
        }
        let mut moved = 0f64;
        for (scale, (_, sum, count)) in of_columns.iter_mut().zip(&lines).filter(|e| e.1.2 > 0.0) {
            moved = moved.max((std::mem::replace(scale, -sum / count) - *scale).abs());
        }
        // The objective's unit moves all columns against all rows, which the passes would crawl to.
        let excess: f64 = curved.iter().map(|&(j, v)| 0.5 * exponent(v) + of_columns[j]).sum();
        let excess = excess / curved.len().max(1) as f64;
        of_columns.iter_mut().for_each(|scale| *scale -= excess);
        of_rows.iter_mut().for_each(|scale| *scale += excess);
        if moved < 2.0 {
            break;
        }
    }
    scales
}
