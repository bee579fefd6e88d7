//! The search direction by conjugate gradients on Z'HZ v = -d, which needs only products with H.

use super::null_space::{Model, NullSpace};
use crate::linalg::kernels::{axpy, dot, max_norm};
use crate::model::Status;
use crate::sparse::Run;

/// A direction whose curvature is below this share of the largest seen counts as flat.
const FLAT: f64 = 1e-14;

#[derive(Default)]
pub(super) struct Conjugate {
    residual: Vec<f64>,
    search: Vec<f64>,
    product: Vec<f64>,
}

impl Conjugate {
    /// Builds v until the residual falls to `target`, or v leaves the bounds: the step would end
    /// there anyway. A flat direction is returned as it is.
    pub fn direction(
        &mut self,
        space: &mut NullSpace,
        model: &mut Model,
        run: &mut Run,
        (d, target): (&[f64], f64),
        v: &mut [f64],
    ) -> Result<(), Status> {
        v.fill(0.0);
        self.residual.clear();
        self.residual.extend(d.iter().map(|d| -d));
        self.search.clone_from(&self.residual);
        self.product.resize(d.len(), 0.0);
        let (mut square, mut stiffest) = (dot(d, d), 0f64);
        for iteration in 0..run.options.cg_iterations.unwrap_or(100 + 2 * d.len()) {
            run.watch.check()?;
            let curvature = space.extend(model, 0, &self.search)?;
            let quotient = curvature / dot(&self.search, &self.search);
            stiffest = stiffest.max(quotient);
            if quotient <= FLAT * stiffest {
                v.copy_from_slice(&self.search);
                break;
            }
            space.reduce_product(model, &mut self.product);
            axpy(square / curvature, &self.search, v);
            axpy(-square / curvature, &self.product, &mut self.residual);
            let outside =
                |(&j, v): (&usize, &f64)| model.program.violation(j, model.basis.x[j] + v) > 0.0;
            if max_norm(&self.residual) <= target
                || (iteration % 8 == 7 && space.superbasics.iter().zip(&*v).any(outside))
            {
                break;
            }
            let previous = std::mem::replace(&mut square, dot(&self.residual, &self.residual));
            self.search
                .iter_mut()
                .zip(&self.residual)
                .for_each(|(s, r)| *s = r + square / previous * *s);
        }
        Ok(())
    }
}
