//! H as a file holds it.

use std::borrow::Cow;

use crate::linalg::SparseMatrix;
use crate::model::{Error, Hessian};

/// The entries of H, found by products if it is not a matrix.
pub(super) fn explicit(hessian: &Hessian) -> Result<Cow<'_, SparseMatrix>, Error> {
    if let Hessian::Matrix(h) = hessian {
        return Ok(h.to_sparse());
    }
    let n = hessian.columns();
    let mut h = SparseMatrix::with_capacity(n, n, 0);
    let (mut unit, mut product, mut scratch) = (vec![0.0; n], vec![0.0; n], Vec::new());
    for j in 0..n {
        unit[j] = 1.0;
        hessian
            .apply(&unit, &mut product, &mut scratch)
            .map_err(|_| Error::Input(format!("H gave no product for its column {j}")))?;
        unit[j] = 0.0;
        h.push_column(product.iter().copied().enumerate().filter(|entry| entry.1 != 0.0));
    }
    Ok(Cow::Owned(h))
}
