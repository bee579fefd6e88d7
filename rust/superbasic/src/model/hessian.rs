//! The matrix H of a quadratic objective, in the forms that users have it.

use std::fmt;
use std::sync::Arc;

use super::Signal;
use super::error::{Error, check_entries};
use crate::linalg::Matrix;
use crate::linalg::kernels::max_norm;

/// Mirror entries may differ by this share of the largest entry, which allows for rounding
/// in products such as B'DB.
const SYMMETRY_TOLERANCE: f64 = 1e-10;

/// A symmetric matrix known only by its products. Closures `|x, product|` qualify.
pub trait HessianOperator: Send + Sync {
    /// Sets `product` to H x. Both have the length of the quadratic block.
    fn apply(&self, x: &[f64], product: &mut [f64]) -> Result<(), Signal>;
}

impl<F: Fn(&[f64], &mut [f64]) + Send + Sync> HessianOperator for F {
    fn apply(&self, x: &[f64], product: &mut [f64]) -> Result<(), Signal> {
        self(x, product);
        Ok(())
    }
}

/// H in x'Hx/2. With k columns, it covers the first k variables, and the rest are linear.
#[derive(Clone)]
#[non_exhaustive]
pub enum Hessian {
    /// A symmetric matrix, with both triangles given.
    Matrix(Matrix),
    /// A matrix R with any number of rows, standing for H = R'R.
    Factor(Matrix),
    /// A routine for H x.
    Operator {
        /// The order of H.
        columns: usize,
        /// The routine.
        operator: Arc<dyn HessianOperator>,
    },
}

impl fmt::Debug for Hessian {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Matrix(h) => f.debug_tuple("Matrix").field(h).finish(),
            Self::Factor(r) => f.debug_tuple("Factor").field(r).finish(),
            Self::Operator { columns, .. } => write!(f, "Operator({columns} columns)"),
        }
    }
}

impl Hessian {
    /// A Hessian of the given order, known by its products.
    pub fn operator(columns: usize, operator: impl HessianOperator + 'static) -> Self {
        Self::Operator { columns, operator: Arc::new(operator) }
    }

    /// How many leading variables are quadratic.
    pub fn columns(&self) -> usize {
        match self {
            Self::Matrix(matrix) | Self::Factor(matrix) => matrix.columns(),
            Self::Operator { columns, .. } => *columns,
        }
    }

    /// product = H x, on the quadratic block. `scratch` is grown once and then reused.
    pub(crate) fn apply(
        &self,
        x: &[f64],
        product: &mut [f64],
        scratch: &mut Vec<f64>,
    ) -> Result<(), Signal> {
        match self {
            Self::Matrix(h @ Matrix::Dense(_)) => h.multiply_transpose(x, product),
            Self::Matrix(h) => h.multiply(x, product),
            Self::Factor(r) => {
                scratch.resize(r.rows(), 0.0);
                r.multiply(x, scratch);
                r.multiply_transpose(scratch, product);
            }
            Self::Operator { operator, .. } => {
                product.fill(0.0);
                operator.apply(x, product)?;
                if !max_norm(product).is_finite() {
                    return Err(Signal::Undefined);
                }
            }
        }
        Ok(())
    }

    pub(crate) fn validate(&self, variables: usize) -> Result<(), Error> {
        if self.columns() > variables {
            return Err(Error::Input(format!(
                "H has {} columns, but the problem has {variables} variables",
                self.columns()
            )));
        }
        match self {
            Self::Matrix(h) if h.rows() != h.columns() => Err(Error::Input(format!(
                "H is {} by {}; it must be square",
                h.rows(),
                h.columns()
            ))),
            Self::Matrix(h) => check_entries("H", h).and_then(|()| check_symmetry(h)),
            Self::Factor(r) => check_entries("the factor of H", r),
            Self::Operator { .. } => Ok(()),
        }
    }
}

fn check_symmetry(h: &Matrix) -> Result<(), Error> {
    let unequal = match h {
        Matrix::Dense(h) if h.is_mirrored() => None,
        Matrix::Dense(h) => {
            let limit = SYMMETRY_TOLERANCE * max_norm(&h.values);
            (0..h.rows)
                .flat_map(|i| (0..i).map(move |j| (i, j, h.row(i)[j], h.row(j)[i])))
                .find(|&(_, _, value, mirror)| (value - mirror).abs() > limit)
        }
        Matrix::Sparse(h) => {
            let limit = SYMMETRY_TOLERANCE * max_norm(&h.values);
            h.entries()
                .map(|(i, j, value)| (i, j, value, h.position(j, i).map_or(0.0, |k| h.values[k])))
                .find(|&(_, _, value, mirror)| (value - mirror).abs() > limit)
        }
    };
    match unequal {
        Some((i, j, value, mirror)) => Err(Error::Input(format!(
            "H is not symmetric: H[{i}, {j}] = {value} but H[{j}, {i}] = {mirror}. Pass \
             (H + H.T) / 2, or H + H.T - diag(H) if H holds only one triangle"
        ))),
        None => Ok(()),
    }
}
