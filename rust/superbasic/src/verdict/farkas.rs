//! Certificates that linear constraints cannot all hold.
//!
//! With z = -A'y, every v = (x, Ax) has (z, y)'v = 0. Within the bounds that sum is at least each
//! entry times the bound that its sign points at, so a positive total leaves no such v. An entry
//! that points at no bound is *stray*: the proof then covers only the points up to some size.

use super::ROUNDING;
use super::claim::Claim;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::{Bounds, Options, QuadraticProgram};

/// In a certificate of size one, no stray entry may pass this share of its column.
const STRAY: f64 = 1e-9;

/// A proof is convincing if it covers variables of this many times their natural sizes.
const CONVINCING_RADIUS: f64 = 1e7;

/// It is none at all unless it covers this many.
const LEAST_RADIUS: f64 = 1e3;

/// Entries below these shares of the largest are dropped in turn, as they may be rounding errors.
/// Whatever passes the check is a certificate, however it was found.
pub(super) const CLEANINGS: [f64; 4] = [0.0, 1e-15, 1e-12, 1e-9];

/// A certificate that has passed its check.
pub(crate) enum Proof {
    /// To be kept only for want of a better one.
    Weak(Claim),
    Convincing(Claim),
}

impl Proof {
    pub fn into_claim(self) -> Claim {
        let (Self::Weak(claim) | Self::Convincing(claim)) = self;
        claim
    }
}

/// What y proves about the rows Ax. x is where the search for a feasible point ended.
pub(crate) fn prove_infeasible(
    (a, bounds): (&SparseMatrix, &Bounds),
    options: &Options,
    x: &[f64],
    y: &[f64],
) -> Option<Proof> {
    let (radius, y) = best_radius(a, bounds, options, 0.0, x, y)?;
    let proof = if radius > CONVINCING_RADIUS { Proof::Convincing } else { Proof::Weak };
    (radius > LEAST_RADIUS).then(|| proof(Claim::infeasible(Some(y))))
}

/// The claim, if y is convincing even with every bound eased by the feasibility tolerance, so that
/// no search for a nearly feasible point is needed.
pub(crate) fn refute(problem: &QuadraticProgram, options: &Options, y: &[f64]) -> Option<Claim> {
    let (a, origin) = (problem.matrix.to_sparse(), vec![0.0; problem.variables()]);
    let ease = options.feasibility_tolerance;
    let (radius, y) = best_radius(&a, &problem.bounds, options, ease, &origin, y)?;
    (radius > CONVINCING_RADIUS).then(|| Claim::infeasible(Some(y)))
}

/// The cleaning of y, scaled to size one, that covers the most points.
fn best_radius(
    a: &SparseMatrix,
    bounds: &Bounds,
    options: &Options,
    ease: f64,
    x: &[f64],
    y: &[f64],
) -> Option<(f64, Vec<f64>)> {
    let limits = Vec::from_iter(bounds.stacked(options.infinite_bound_size));
    let pointed = |k: usize, w: f64| if w > 0.0 { limits[k].0 } else { limits[k].1 };
    let usable =
        (a.columns()..).zip(y).map(|(k, &y)| if pointed(k, y).is_finite() { y } else { 0.0 });
    let mut y = normalised(usable.collect())?;
    let mut best: Option<(f64, Vec<f64>)> = None;
    for least in CLEANINGS {
        y.iter_mut().filter(|y| y.abs() < least).for_each(|y| *y = 0.0);
        let radius = radius(a, &pointed, ease, x, &y);
        if best.as_ref().is_none_or(|best| radius > best.0) {
            best = Some((radius, y.clone()));
        }
        if radius > CONVINCING_RADIUS {
            break;
        }
    }
    best
}

/// How many times their natural sizes the variables must be to escape y through its stray entries.
/// Zero if y proves nothing with the bounds eased.
fn radius(
    a: &SparseMatrix,
    pointed: &impl Fn(usize, f64) -> f64,
    ease: f64,
    x: &[f64],
    y: &[f64],
) -> f64 {
    let (mut sum, mut noise, mut strays) = (0.0, 0.0, Vec::new());
    let mut add = |w: f64, terms: f64, bound: f64| {
        sum += w * bound - ease * w.abs();
        noise += 16.0 * f64::EPSILON * terms * bound.abs();
    };
    let mut row_sizes = vec![0.0; y.len()];
    for (i, &y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
        add(y, y.abs(), pointed(a.columns() + i, y));
        row_sizes[i] = pointed(a.columns() + i, y).abs();
    }
    for j in 0..a.columns() {
        let terms: f64 = a.column(j).map(|(i, value)| (value * y[i]).abs()).sum();
        let z = -a.column_dot(j, y);
        if z == 0.0 {
            continue;
        } else if pointed(j, z).is_finite() {
            add(z, z.abs().max(terms / 16.0), pointed(j, z));
        } else if z.abs() > STRAY * max_norm(a.column_slices(j).1) {
            return 0.0;
        } else if z.abs() > ROUNDING * terms {
            strays.push((j, z.abs()));
        }
    }
    if sum.is_nan() || sum <= noise {
        return 0.0;
    }
    a.entries().for_each(|(i, j, value)| row_sizes[i] += (value * x[j]).abs());
    // A variable's natural size is the least at which it rivals the rest of one of its rows.
    let natural = |j: usize| {
        let rivalling = a.column(j).map(|(i, value)| row_sizes[i] / value.abs());
        let least = rivalling.filter(|size| size.is_normal()).reduce(f64::min);
        least.unwrap_or(1.0).max(x[j].abs()).max(1.0)
    };
    sum / strays.iter().fold(0.0, |doubt, &(j, z)| doubt + z * natural(j))
}

/// A vector scaled to size one, if it has a size.
pub(super) fn normalised(mut v: Vec<f64>) -> Option<Vec<f64>> {
    let size = max_norm(&v);
    v.iter_mut().for_each(|value| *value /= size);
    size.is_normal().then_some(v)
}
