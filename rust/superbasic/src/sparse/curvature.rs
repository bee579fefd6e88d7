//! The Hessian as the engine sees it: always products, and more where it has more to offer.

use crate::linalg::SparseMatrix;
use crate::model::Status;

/// The Hessian of a [`Program`](super::Program), which covers its leading variables.
pub(crate) trait Curvature {
    /// The order of H.
    fn columns(&self) -> usize;

    /// product = H x. Both have the length of H's order.
    fn apply(&mut self, x: &[f64], product: &mut [f64]) -> Result<(), Status>;

    /// H in a form that a sparse KKT matrix can hold. The pattern never changes.
    fn parts(&mut self) -> Option<Parts<'_>> {
        None
    }

    /// Whether [`solve`](Self::solve) is offered.
    fn is_invertible(&self) -> bool {
        false
    }

    /// x becomes H⁻¹x.
    fn solve(&mut self, _x: &mut [f64]) {}
}

/// H = S + σI - W M⁻¹W', with S sparse and W of few columns.
#[derive(Default)]
pub(crate) struct Parts<'a> {
    pub order: usize,
    /// S, with both triangles.
    pub sparse: Option<&'a SparseMatrix>,
    /// σ.
    pub diagonal: f64,
    /// The columns of W.
    pub vectors: Vec<&'a [f64]>,
    /// M, by rows.
    pub middle: Vec<f64>,
}

impl Parts<'_> {
    /// Entry j of the diagonal of S + σI, which is zero past its order.
    #[inline]
    pub(super) fn diagonal_at(&self, j: usize) -> f64 {
        if j >= self.order {
            return 0.0;
        }
        self.diagonal
            + self.sparse.and_then(|s| s.position(j, j).map(|k| s.values[k])).unwrap_or(0.0)
    }

    /// A typical size of H's diagonal. An explicit H is scaled so that this is one.
    pub(super) fn stiffness(&self) -> f64 {
        if self.diagonal > 0.0 { self.diagonal } else { 1.0 }
    }
}

/// A multiple of the identity, over this many variables. With none it is the H of an LP.
pub(crate) struct Spherical {
    pub order: usize,
    pub diagonal: f64,
}

impl Curvature for Spherical {
    fn columns(&self) -> usize {
        self.order
    }

    fn apply(&mut self, x: &[f64], product: &mut [f64]) -> Result<(), Status> {
        product.iter_mut().zip(x).for_each(|(product, x)| *product = self.diagonal * x);
        Ok(())
    }

    fn parts(&mut self) -> Option<Parts<'_>> {
        Some(Parts { order: self.order, diagonal: self.diagonal, ..Parts::default() })
    }
}
