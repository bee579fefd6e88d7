//! How much of a point's size the data account for.
//!
//! Rounding excuses an error in proportion to the terms that make it up. At a point that the
//! solver itself has sent to 1e14 it would excuse anything, so a variable counts only up to a
//! multiple of the size that the problem gives it: by its start, the bound that it lies on, or an
//! active row whose other terms are that large. The rounding of the rest counts against the point.

use super::ROUNDING;
use super::residuals::{Evidence, Objective};
use crate::linalg::Entries;
use crate::linalg::kernels::max_norm;
use crate::model::{Bounds, Solution};

/// That multiple. It leaves a row with data near one an excuse of less than the default tolerance.
pub(super) const REACH: f64 = 1e6;

/// At an optimum beyond that reach, rounding changes the objective by less than the first share, and
/// the reduced gradient promises less than the second over a move as large as x.
const FAR_OUT: (f64, f64) = (1e-5, 1e-3);

/// Whether the objective at a measured point, which may lie anywhere, is settled in both ways.
/// `curved` is the magnitude of the terms of x'Hx, and `doubted` what errors in the slopes may hide.
pub(super) fn is_settled(
    jacobian: &impl Entries,
    bounds: &Bounds,
    (curved, doubted): (f64, f64),
    solution: &Solution,
) -> bool {
    let Solution { x, row_multipliers: y, objective, .. } = solution;
    let mut z = solution.gradient.clone().unwrap_or_else(|| vec![0.0; x.len()]);
    let mut terms = curved + z.iter().zip(x).map(|(g, x)| (g * x).abs()).sum::<f64>();
    jacobian.visit(|i, j, value| {
        terms += (y[i] * value * x[j]).abs();
        z[j] -= y[i] * value;
    });
    let free = (0..x.len()).filter(|&j| bounds.lower[j] < x[j] && x[j] < bounds.upper[j]);
    let promised: f64 = free.map(|j| (z[j] * x[j]).abs()).sum();
    let size = 1.0 + objective.abs();
    f64::EPSILON * terms <= FAR_OUT.0 * size && promised + doubted <= FAR_OUT.1 * size
}

/// Cuts `sizes`, which are those of x, down to what counts, which may be negative. Returns whether any was cut.
pub(super) fn limit_to_reach<J: Entries>(
    evidence: &Evidence<J>,
    objective: &mut impl Objective,
    solution: &Solution,
    sizes: &mut [f64],
) -> bool {
    if max_norm(sizes) <= REACH {
        return false;
    }
    let (x, bounds) = (&solution.x, evidence.bounds);
    let on_bound = |j: usize| x[j] <= bounds.lower[j] || x[j] >= bounds.upper[j];
    let mut known =
        Vec::from_iter((0..x.len()).map(|j| if on_bound(j) { sizes[j].max(1.0) } else { 1.0 }));
    objective.account_for(&mut known);

    let by_columns = evidence.jacobian.by_columns();
    let by_rows = by_columns.transpose();
    let mut row_sizes: Vec<Option<f64>> = (0..by_rows.columns())
        .map(|i| {
            let (value, lower, upper) =
                (solution.row_values[i], bounds.row_lower[i], bounds.row_upper[i]);
            let bound = if value - lower < upper - value { lower } else { upper };
            let terms: f64 = by_rows.column(i).map(|(j, entry)| entry.abs() * sizes[j]).sum();
            let near = evidence.feasibility * (1.0 + bound.abs()) + ROUNDING * terms;
            let active = (value - lower).min(upper - value) <= near
                && bound.abs() < evidence.infinity
                && Some(i) != evidence.objective_row;
            // A nonlinear row keeps its constant within its value.
            active.then(|| (bound - value + by_rows.column_dot(i, x)).abs().max(bound.abs()))
        })
        .collect();

    let explained = |known: &[f64], j: usize| sizes[j] <= REACH * known[j];
    let mut variables = Vec::from_iter((0..x.len()).filter(|&j| explained(&known, j)));
    let mut rows = Vec::from_iter(0..row_sizes.len());
    while !(variables.is_empty() && rows.is_empty()) {
        for j in variables.drain(..) {
            for (i, entry) in by_columns.column(j) {
                let term = entry.abs() * known[j].min(sizes[j]);
                if let Some(size) = row_sizes[i].as_mut().filter(|size| term > 2.0 * **size) {
                    *size = term;
                    rows.push(i);
                }
            }
        }
        rows.sort_unstable();
        rows.dedup();
        for (i, size) in rows.drain(..).filter_map(|i| Some((i, row_sizes[i]?))) {
            for (j, entry) in by_rows.column(i).filter(|entry| entry.1 != 0.0) {
                if !explained(&known, j) {
                    known[j] = known[j].max(size / entry.abs());
                    variables.extend(explained(&known, j).then_some(j));
                }
            }
        }
    }
    let ran_away = !(0..x.len()).all(|j| explained(&known, j));
    for (size, known) in sizes.iter_mut().zip(known) {
        let excess = (*size - REACH * known).max(0.0);
        *size = size.min(REACH * known) - excess * f64::EPSILON / ROUNDING;
    }
    ran_away
}
