//! Curvature along one direction, beside the terms that make it up.

use crate::linalg::Entries;
use crate::linalg::kernels::{dot, max_norm};
use crate::linalg::random::Random;
use crate::model::Hessian;
use crate::program::Stop;

/// A [`relative_curvature`] this small is rounding error.
pub(crate) const FLAT: f64 = 1e-13;

/// One below this is not, even along a direction that carries errors of its own.
pub(crate) const CLEARLY_CONCAVE: f64 = -1e-8;

/// p'Hp, as a share of what it would be if its terms did not cancel. H has the given order.
///
/// The share does not depend on how the variables are scaled, so it tells a flat direction from
/// one that merely curves less than the others.
pub(crate) fn relative_curvature<E>(
    p: &[f64],
    order: usize,
    mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
) -> Result<f64, E> {
    let noise = FLAT * max_norm(p);
    let mut v: Vec<f64> =
        p[..order].iter().map(|&p| if p.abs() > noise { p } else { 0.0 }).collect();
    let mut product = vec![0.0; order];
    apply(&v, &mut product)?;
    let curvature = dot(&v, &product);
    let mut random = Random::new(0);
    v.iter_mut().for_each(|v| *v *= random.uniform(-2.0, 2.0));
    apply(&v, &mut product)?;
    let size =
        v.iter().zip(&product).map(|(v, hv)| (v * hv).abs()).sum::<f64>().max(curvature.abs());
    Ok(if size > 0.0 { curvature / size } else { 0.0 })
}

/// Sets `terms` to |H||v|. Where H has no entries to read, a product with random signs gives a
/// lower bound.
pub(crate) fn product_terms(hessian: &Hessian, v: &[f64], terms: &mut [f64]) -> Result<(), Stop> {
    if let Hessian::Matrix(h) = hessian {
        terms.fill(0.0);
        h.visit(|i, j, value| terms[j] += (value * v[i]).abs());
        return Ok(());
    }
    let mut random = Random::new(0);
    let scrambled: Vec<f64> = v.iter().map(|v| v * random.uniform(-1.0, 1.0)).collect();
    hessian.apply(&scrambled, terms, &mut Vec::new())?;
    terms.iter_mut().for_each(|term| *term = term.abs());
    Ok(())
}
