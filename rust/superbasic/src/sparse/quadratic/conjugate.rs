//! The search direction by conjugate gradients on Z'HZ v = -d, which needs only products with H.

use super::null_space::{Model, NullSpace};
use super::range_space::RangeSpace;
use crate::linalg::kernels::{axpy, dot, max_norm};
use crate::program::{Run, Stop};

/// A direction whose curvature is below this share of the largest seen counts as flat.
const FLAT: f64 = 1e-14;

/// With the KKT factors, the residual should fall to this share, in at most this many steps.
const PRECONDITIONED: (f64, usize) = (1e-5, 12);

/// With them, a longer step shows a direction that owes nearly all its curvature in the factors to
/// their regularisation.
const LONGEST: f64 = 1e4;

#[derive(Default)]
pub(super) struct Conjugate {
    residual: Vec<f64>,
    preconditioned: Vec<f64>,
    search: Vec<f64>,
    product: Vec<f64>,
}

impl Conjugate {
    /// Builds v until the residual is small, or v leaves the bounds: the step would end there
    /// anyway. A flat direction is returned as it is. Leaves Z v in `space`, and returns v'Z'HZ v.
    pub fn direction(
        &mut self,
        (space, mut inverse): (&mut NullSpace, Option<&mut RangeSpace>),
        model: &mut Model,
        run: &mut Run,
        (d, tolerance): (&[f64], f64),
        v: &mut [f64],
    ) -> Result<f64, Stop> {
        let plain = (run.options.cg_tolerance, 100 + 2 * d.len());
        let (share, steps) = if inverse.is_some() { PRECONDITIONED } else { plain };
        let target = (share * max_norm(d)).max(0.5 * tolerance);
        let Self { residual, preconditioned, search, product } = self;
        v.fill(0.0);
        residual.clear();
        residual.extend(d.iter().map(|d| -d));
        search.clear();
        [&mut *preconditioned, search, product]
            .into_iter()
            .for_each(|vector| vector.resize(d.len(), 0.0));
        let (mut square, mut stiffest) = (f64::INFINITY, 0f64);
        for step in 0..run.options.cg_iterations.unwrap_or(steps) {
            run.watch.check()?;
            match &mut inverse {
                Some(inverse) => inverse.solve(model, &space.superbasics, residual, preconditioned),
                None => preconditioned.copy_from_slice(residual),
            }
            let previous = std::mem::replace(&mut square, dot(residual, preconditioned));
            if !(square > 0.0 && square.is_finite()) {
                break;
            }
            search
                .iter_mut()
                .zip(&*preconditioned)
                .for_each(|(s, z)| *s = z + square / previous * *s);
            let curvature = space.extend(model, 0, search)?;
            let (quotient, length) = (curvature / dot(search, search), square / curvature);
            stiffest = stiffest.max(quotient);
            let stray = curvature.abs() <= space.stray_curvature();
            if step > 0 && (stray || (inverse.is_some() && length > LONGEST)) {
                // Its slope may be rounding error too, so what is known to be good goes first.
                break;
            }
            let flat = stray || quotient <= FLAT * stiffest;
            // With the factors, the first step is all but exact, so the basic variables tell too.
            let outside = |j: usize, rate: f64| {
                model.program.violation(j, model.basis.x[j] + rate) > run.feasibility
            };
            let mut moves = space.direction.iter().enumerate();
            let mut done = flat
                || (step == 0
                    && inverse.is_some()
                    && moves.any(|(j, p)| outside(j, 0.5 * length * p))
                    && length < 2.0);
            if !done {
                axpy(length, search, v);
                done = (inverse.is_some() || step % 8 == 7)
                    && step > 0
                    && space.superbasics.iter().zip(&*v).any(|(&j, &v)| outside(j, v));
            }
            if !done {
                space.reduce_product(model, product);
                axpy(-length, product, residual);
                done = max_norm(residual) <= target;
            }
            if flat || (done && step == 0) {
                v.copy_from_slice(search);
                return Ok(curvature);
            }
            if done {
                break;
            }
        }
        space.extend(model, 0, v)
    }
}
