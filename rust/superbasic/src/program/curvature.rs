//! The Hessian as the engine sees it: always products, and more where it has more to offer.

use super::Stop;
use crate::linalg::SparseMatrix;

/// The Hessian of a [`Program`](super::Program), which covers its leading variables.
pub(crate) trait Curvature {
    /// The order of H.
    fn columns(&self) -> usize;

    /// product = H x. Both have the length of H's order.
    fn apply(&mut self, x: &[f64], product: &mut [f64]) -> Result<(), Stop>;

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

/// H = S + D - W M⁻¹W', with S sparse, D diagonal and W of few columns.
#[derive(Default)]
pub(crate) struct Parts<'a> {
    pub order: usize,
    /// S, with both triangles.
    pub sparse: Option<&'a SparseMatrix>,
    /// D, or nothing.
    pub diagonal: &'a [f64],
    /// The columns of W.
    pub vectors: Vec<&'a [f64]>,
    /// M, by rows.
    pub middle: Vec<f64>,
}

impl Parts<'_> {
    /// Entry j of the diagonal of S + D, which is zero past its order.
    #[inline]
    pub fn diagonal_at(&self, j: usize) -> f64 {
        if j >= self.order {
            return 0.0;
        }
        self.diagonal.get(j).unwrap_or(&0.0)
            + self.sparse.and_then(|s| s.position(j, j).map(|k| s.values[k])).unwrap_or(0.0)
    }

    /// A typical size of H's diagonal. An explicit H is scaled so that this is one.
    pub fn stiffness(&self) -> f64 {
        super::scaling::Typical::of(self.diagonal.iter().copied())
    }
}

/// A diagonal H. With no entries it is the H of an LP.
#[derive(Default)]
pub(crate) struct Diagonal(pub Vec<f64>);

impl Curvature for Diagonal {
    fn columns(&self) -> usize {
        self.0.len()
    }

    fn apply(&mut self, x: &[f64], product: &mut [f64]) -> Result<(), Stop> {
        product.iter_mut().zip(x).zip(&self.0).for_each(|((product, x), d)| *product = d * x);
        Ok(())
    }

    fn parts(&mut self) -> Option<Parts<'_>> {
        Some(Parts { order: self.0.len(), diagonal: &self.0, ..Parts::default() })
    }
}
