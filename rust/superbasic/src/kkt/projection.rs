//! The orthogonal projection onto the moves that keep some linear constraints.

use super::pivoted::PivotedLdl;
use crate::linalg::SparseMatrix;
use crate::program::{Stop, Watch};

/// The negative diagonal of each constraint, which gives a dependent one its eigenvalue too.
const REGULARISATION: f64 = 1e-12;

/// Factorises (B E'; E 0), given B's upper triangle with room for the rest, and the rows of E as
/// the columns of `normals`. Returns the factors, and how many eigenvalues are negative.
pub(crate) fn factorize_saddle(
    mut upper: SparseMatrix,
    normals: &SparseMatrix,
    watch: &Watch,
) -> Result<(PivotedLdl, usize), Stop> {
    for k in 0..normals.columns() {
        let size = normals.column(k).fold(0f64, |size, entry| size.max(entry.1.abs()));
        let row = normals.column(k).map(|(j, value)| (j, value / size));
        upper.push_column(row.chain([(normals.rows() + k, -REGULARISATION)]));
    }
    let factors = PivotedLdl::analyse(&upper, &|| watch.check().is_ok());
    watch.check()?;
    let mut factors = factors.ok_or(Stop::Rounding)?;
    let inertia = factors.factorize(&upper, &mut || watch.check())?;
    Ok((factors, inertia.negative))
}

pub(crate) struct Projection {
    held: Vec<bool>,
    /// The factors of (I E'; E 0).
    factors: Option<PivotedLdl>,
    work: Vec<f64>,
}

impl Projection {
    /// The moves keep the `held` variables, and are orthogonal to the columns of `normals`, which
    /// have neither zeros nor entries for those.
    pub fn new(held: Vec<bool>, normals: &SparseMatrix, watch: &Watch) -> Result<Self, Stop> {
        let (order, mut factors) = (held.len() + normals.columns(), None);
        if normals.columns() > 0 {
            let mut identity =
                SparseMatrix::with_capacity(order, order, normals.nonzeros() + order);
            (0..held.len()).for_each(|j| identity.push_column([(j, 1.0)]));
            factors = Some(factorize_saddle(identity, normals, watch)?.0);
        }
        Ok(Self { held, factors, work: vec![0.0; order] })
    }

    pub fn apply(&mut self, v: &mut [f64]) {
        v.iter_mut().zip(&self.held).filter(|(_, held)| **held).for_each(|(v, _)| *v = 0.0);
        let Some(factors) = &mut self.factors else { return };
        // The second pass removes what the regularisation let through.
        for _ in 0..2 {
            self.work.fill(0.0);
            self.work[..v.len()].copy_from_slice(v);
            factors.solve(&mut self.work);
            v.copy_from_slice(&self.work[..v.len()]);
        }
    }
}
