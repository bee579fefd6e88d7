//! A row that the reductions leave unable to meet its bounds, as a Farkas certificate.
//!
//! That row alone refutes the reduced problem. A certificate is a set of multipliers for a zero
//! objective, so the undos carry it back to the original once the costs are left out.

use super::model::Model;
use super::postsolve::{Point, at_bound};

/// Multipliers for the original's rows, which the caller must check: a reduction that relied on
/// the costs can spoil them.
pub(super) fn certificate(model: &mut Model) -> Option<Vec<f64>> {
    let (row, sign) = most_violated(model)?;
    let mut point = Point::new(model.n, model.rows().len());
    point.priced = false;
    let columns = model.lines.line(row).iter().map(|entry| (entry.at(), -sign * entry.value));
    for (k, dual) in columns.chain([(row, sign)]) {
        (point.duals[k], point.states[k]) = (dual, at_bound(dual < 0.0));
    }
    model.history.undo(&mut point);
    Some(point.duals.split_off(model.n))
}

/// The row that falls furthest short beside its entries, and the sign of its multiplier.
fn most_violated(model: &mut Model) -> Option<(usize, f64)> {
    let (mut furthest, mut found) = (model.tolerance, None);
    for row in model.rows() {
        if !model.alive[row] {
            continue;
        }
        model.tidy(row);
        let (activity, (lower, upper)) = (model.measure(row), model.bounds[row]);
        for (sum, bound, sign) in [(activity.most, lower, 1.0), (activity.least, upper, -1.0)] {
            let gap = sum.total().map_or(0.0, |total| sign * (bound - total) - sum.error());
            if gap > furthest {
                let size: f64 = model.lines.line(row).iter().map(|entry| entry.value.abs()).sum();
                if gap / (1.0 + size) > furthest {
                    (furthest, found) = (gap / (1.0 + size), Some((row, sign)));
                }
            }
        }
    }
    found
}
