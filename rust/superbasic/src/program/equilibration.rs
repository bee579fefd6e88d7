//! Scaling of a QP by its whole KKT matrix (Ruiz, RAL-TR-2001-034).
//!
//! Units chosen from A alone can spread the diagonal of H over many orders of magnitude, which
//! slows the interior method. Here each pass divides every line of (H A'; A 0) by the square root
//! of its largest entry.

use super::scaling::{Typical, limited, power_of_two};
use crate::linalg::SparseMatrix;

/// Each pass halves the logarithm of the imbalance.
const PASSES: usize = 6;

/// For each variable and then each row, the user's value of one scaled unit.
pub(super) fn equilibrate(h: &SparseMatrix, a: &SparseMatrix) -> Vec<f64> {
    let n = a.columns();
    let (mut scales, mut largest) = (vec![1.0; n + a.rows()], vec![0f64; n + a.rows()]);
    let diagonal = h.entries().filter(|(i, j, _)| i == j).map(|entry| entry.2);
    let weight = 1.0 / Typical::of(diagonal);
    for _ in 0..PASSES {
        largest.fill(0.0);
        for j in 0..n {
            let mut most = 0f64;
            for (i, value) in a.column(j) {
                let size = value.abs() * scales[j] * scales[n + i];
                (most, largest[n + i]) = (most.max(size), largest[n + i].max(size));
            }
            if j < h.columns() {
                most = h.column(j).fold(most, |most, (i, value)| {
                    most.max(weight * value.abs() * scales[j] * scales[i])
                });
            }
            largest[j] = most;
        }
        if largest.iter().all(|&size| size == 0.0 || (0.5..=2.0).contains(&size)) {
            break;
        }
        for (scale, size) in scales.iter_mut().zip(&largest).filter(|(_, size)| **size > 0.0) {
            *scale = limited(*scale / size.sqrt());
        }
    }
    scales[n..].iter_mut().for_each(|scale| *scale = scale.recip());
    scales.into_iter().map(power_of_two).collect()
}
