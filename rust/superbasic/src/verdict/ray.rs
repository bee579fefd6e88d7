//! Certificates that an objective falls for ever: a feasible point, and a ray from it that no bound
//! stops.

use super::claim::Claim;
use super::curvature::{FLAT, product_terms};
use super::farkas::{CLEANINGS, normalised};
use super::residuals::Residuals;
use crate::linalg::Entries;
use crate::linalg::kernels::dot;
use crate::model::{Bounds, Options, QuadraticProgram};

/// A rate along a ray that is this share of its terms is the ray's own rounding error.
const NOISE: f64 = 1e-9;

/// The same for an entry of H p, which is far less accurate than p'Hp.
const PRODUCT_NOISE: f64 = 1e-6;

/// What the direction p proves, from a point x with these residuals.
pub(crate) fn prove_unbounded(
    problem: &QuadraticProgram,
    options: &Options,
    (x, found): (&[f64], &Residuals),
    p: &[f64],
) -> Option<Claim> {
    if !found.is_feasible() {
        return None;
    }
    let limits = (&problem.bounds, options.infinite_bound_size, None);
    let proof = find_ray(&problem.matrix, limits, p, |p| descends(problem, x, p) == Some(true));
    match proof {
        Some(ray) => Some(Claim::unbounded(Some(ray))),
        None => options.limits_steps().then(|| {
            Claim::past_limit("A step", "unbounded_step_size", options.unbounded_step_size)
        }),
    }
}

/// The first cleaning of p, scaled to size one, that no bound stops and that is `wanted`. The
/// bounds come with the size from which they are infinite, and a row that does not count.
pub(super) fn find_ray(
    matrix: &impl Entries,
    (bounds, infinity, ignored): (&Bounds, f64, Option<usize>),
    p: &[f64],
    wanted: impl Fn(&[f64]) -> bool,
) -> Option<Vec<f64>> {
    let limits = bounds.effective(infinity, ignored);
    let is_open =
        |k: usize, rate: f64| if rate > 0.0 { limits[k].1 } else { limits[k].0 }.is_infinite();
    let open = p.iter().enumerate().map(|(j, &rate)| if is_open(j, rate) { rate } else { 0.0 });
    let (mut p, m) = (normalised(open.collect())?, bounds.row_lower.len());
    for least in CLEANINGS {
        p.iter_mut().filter(|rate| rate.abs() < least).for_each(|rate| *rate = 0.0);
        let (mut rates, mut terms) = (vec![0.0; m], vec![0.0; m]);
        matrix.visit(|i, j, value| {
            rates[i] += value * p[j];
            terms[i] += (value * p[j]).abs();
        });
        let passes =
            |i: usize| is_open(p.len() + i, rates[i]) || rates[i].abs() <= NOISE * terms[i];
        if (0..m).all(passes) && wanted(&p) {
            return Some(p);
        }
    }
    None
}

/// Whether a linear function with these terms along a ray clearly falls.
pub(super) fn falls(terms: impl Iterator<Item = f64> + Clone) -> bool {
    terms.clone().sum::<f64>() < -NOISE * terms.map(f64::abs).sum::<f64>()
}

/// Whether the objective falls without limit along x + t p. `None` if H fails.
fn descends(problem: &QuadraticProgram, x: &[f64], p: &[f64]) -> Option<bool> {
    let sense = problem.sense();
    let costs = problem.cost.iter().zip(p).map(|(c, p)| sense * c * p);
    let Some(hessian) = &problem.hessian else { return Some(falls(costs)) };
    let v = &p[..hessian.columns()];
    let (mut product, mut terms) = (vec![0.0; v.len()], vec![0.0; v.len()]);
    hessian.apply(v, &mut product, &mut Vec::new()).ok()?;
    product_terms(hessian, v, &mut terms).ok()?;
    let size = |w: &[f64]| w.iter().zip(&terms).map(|(w, term)| w.abs() * term).sum::<f64>();
    let curvature = sense * dot(v, &product);
    if curvature.abs() > FLAT * size(v) {
        return Some(curvature < 0.0);
    }
    // Where H p is zero but for p's errors, so is x'Hp, however large x makes it.
    let errors = product.iter().zip(&terms).map(|(hp, term)| (hp / term).abs());
    let error = errors.fold(0.0, f64::max);
    let (slope, cost_terms) = (costs.clone().sum::<f64>(), costs.map(f64::abs).sum::<f64>());
    Some(match error <= PRODUCT_NOISE {
        true => slope < -NOISE.max(error) * cost_terms,
        false => slope + sense * dot(x, &product) < -PRODUCT_NOISE * (cost_terms + size(x)),
    })
}
