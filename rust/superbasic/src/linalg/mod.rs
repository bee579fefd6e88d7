//! Matrices, sparse vectors and dense kernels. The only module that names `pulp`.

mod blocks;
mod dense_matrix;
pub(crate) mod kernels;
pub(crate) mod lines;
mod matrix;
mod panel;
pub(crate) mod product;
pub(crate) mod random;
mod small_lu;
mod sparse_matrix;
mod sparse_vector;
mod triangular;

pub use dense_matrix::DenseMatrix;
pub(crate) use matrix::Entries;
pub use matrix::{Matrix, MatrixError};
pub(crate) use panel::{Panel, ThinQr};
pub(crate) use small_lu::SmallLu;
pub use sparse_matrix::SparseMatrix;
pub(crate) use sparse_vector::SparseVector;
pub(crate) use triangular::Triangular;
