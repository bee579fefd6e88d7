//! Refinement of a solve by the least residual (GMRES: Saad and Schultz, SIAM J. Sci. Stat. Comput.
//! 7, 1986).
//!
//! Factors of a regularised matrix solve for its few smallest singular values poorly. Plain
//! refinement then crawls, where each step of this method takes one of them out.

use crate::linalg::kernels::{axpy, dot, max_norm, norm};

/// The most steps.
const STEPS: usize = 24;

/// The method ends once this many steps have not cut the residual to this share.
const STALL: (usize, f64) = (3, 0.5);

/// A correction that changes the residual in a new way by less than this share is rounding error.
const FRESH: f64 = 1e-8;

/// A residual of this share of the solution is rounding error, for a matrix of size one.
const ROUNDING: f64 = 1e-14;

#[derive(Default)]
pub(super) struct Krylov {
    /// The corrections, and their products with the matrix, which are orthonormal.
    corrections: Vec<Vec<f64>>,
    products: Vec<Vec<f64>>,
}

impl Krylov {
    /// Adds to x until the length of `residual`, which it keeps up, has fallen to a `share`. `step` gets
    /// a copy of the residual, which it turns into a correction, and sets the product with that.
    pub fn refine(
        &mut self,
        (x, residual): (&mut [f64], &mut [f64]),
        share: f64,
        mut step: impl FnMut(&mut [f64], &mut [f64]),
    ) {
        let mut lengths = [0.0; STEPS];
        for k in 0..STEPS {
            lengths[k] = norm(residual);
            if lengths[k] <= (share * lengths[0]).max(ROUNDING * max_norm(x))
                || (k >= STALL.0 && lengths[k] > STALL.1 * lengths[k - STALL.0])
            {
                return;
            }
            if self.corrections.len() == k {
                self.corrections.push(x.to_vec());
                self.products.push(x.to_vec());
            }
            let (earlier, [correction, ..]) = self.corrections.split_at_mut(k) else { return };
            let (known, [product, ..]) = self.products.split_at_mut(k) else { return };
            correction.copy_from_slice(residual);
            step(correction, product);
            let before = norm(product);
            for (earlier, known) in earlier.iter().zip(&*known) {
                let part = dot(known, product);
                axpy(-part, known, product);
                axpy(-part, earlier, correction);
            }
            let length = norm(product);
            if !(length > FRESH * before.max(lengths[k]) && length.is_finite()) {
                return;
            }
            product.iter_mut().chain(correction.iter_mut()).for_each(|value| *value /= length);
            let part = dot(product, residual);
            axpy(part, correction, x);
            axpy(-part, product, residual);
        }
    }
}
