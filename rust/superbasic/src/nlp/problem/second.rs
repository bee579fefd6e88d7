//! The Hessian of the Lagrangian, as a sparse matrix.

use super::structure::Point;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::{Derivatives, Functions, HessianMemory, NonlinearProgram, Options};
use crate::program::Stop;

pub(in crate::nlp) struct SecondDerivatives {
    /// The upper triangle, in the user's order and units. Each column ends with its diagonal.
    pub upper: SparseMatrix,
    /// The user's entries, and where each goes among the values of `upper`.
    entries: Vec<f64>,
    slots: Vec<usize>,
}

impl SecondDerivatives {
    /// `None` if the problem has none, or the options call for a quasi-Newton estimate.
    pub fn new(problem: &NonlinearProgram, options: &Options) -> Option<Self> {
        let given = problem.derivatives != Derivatives::Absent && problem.unknown.is_none();
        if !options.hessian.map_or(given, |model| model == HessianMemory::Exact) {
            return None;
        }
        let (pattern, n) = (problem.functions.hessian_pattern()?, problem.variables());
        let places = pattern.iter().map(|&(i, j)| (i.min(j), i.max(j)));
        let zeros = places.clone().chain((0..n).map(|j| (j, j))).map(|(i, j)| (i, j, 0.0));
        let upper = SparseMatrix::from_entries(n, n, zeros).ok()?;
        let slots = places.filter_map(|(i, j)| upper.position(i, j)).collect();
        Some(Self { upper, entries: vec![0.0; pattern.len()], slots })
    }

    /// Sets `upper` to the rows' Hessians at an evaluated point, summed with these weights.
    pub(super) fn evaluate(
        &mut self,
        functions: &dyn Functions,
        point: &Point,
        weights: &[f64],
    ) -> Result<(), Stop> {
        self.entries.fill(0.0);
        functions.lagrangian_hessian(&point.x, weights, &mut self.entries)?;
        if !max_norm(&self.entries).is_finite() {
            return Err(Stop::Undefined);
        }
        self.slots.iter().zip(&self.entries).for_each(|(&k, &entry)| self.upper.values[k] = entry);
        Ok(())
    }
}
