//! The Hessian of the Lagrangian, as a sparse matrix.

use std::borrow::Cow;

use super::gradients::{GradientDifferences, Vicinity};
use super::usrfun::Usrfun;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::{HessianMemory, NonlinearProgram, Options};
use crate::program::Stop;

pub(in crate::nlp) struct SecondDerivatives {
    /// The upper triangle, in the user's order and units. Each column ends with its diagonal.
    pub upper: SparseMatrix,
    /// The entries of the pattern, and where each goes among the values of `upper`.
    entries: Vec<f64>,
    slots: Vec<usize>,
    /// Set if the entries are estimated.
    differences: Option<GradientDifferences>,
}

impl SecondDerivatives {
    /// `None` if the problem has none, or the options call for a quasi-Newton estimate.
    pub fn new(problem: &NonlinearProgram, options: &Options) -> Option<Self> {
        let (n, functions) = (problem.variables(), &problem.functions);
        let estimated = options.hessian == Some(HessianMemory::Differences);
        let pattern = match estimated {
            true => problem.difference_pattern().ok()?,
            false if problem.takes_given_hessian(options) => {
                Cow::Borrowed(functions.hessian_pattern()?)
            }
            false => return None,
        };
        Self::with_pattern(n, &pattern, estimated)
    }

    /// For one triangle of a pattern in n variables.
    pub(super) fn with_pattern(
        n: usize,
        pattern: &[(usize, usize)],
        estimated: bool,
    ) -> Option<Self> {
        let places = pattern.iter().map(|&(i, j)| (i.min(j), i.max(j)));
        let zeros = places.clone().chain((0..n).map(|j| (j, j))).map(|(i, j)| (i, j, 0.0));
        let upper = SparseMatrix::from_entries(n, n, zeros).ok()?;
        let slots: Vec<_> = places.filter_map(|(i, j)| upper.position(i, j)).collect();
        Some(if estimated {
            let differences = Some(GradientDifferences::new(n, pattern, &slots)?);
            Self { upper, entries: Vec::new(), slots: Vec::new(), differences }
        } else {
            Self { upper, entries: vec![0.0; pattern.len()], slots, differences: None }
        })
    }

    /// Whether they come from differences, and so have about half of the gradient's digits.
    pub fn is_estimated(&self) -> bool {
        self.differences.is_some()
    }

    /// Sets `upper` to the rows' given Hessians at x, summed with these weights.
    pub(super) fn evaluate(
        &mut self,
        usrfun: &mut Usrfun,
        x: &[f64],
        weights: &[f64],
    ) -> Result<(), Stop> {
        usrfun.call_hessian(x, weights, &mut self.entries)?;
        self.slots.iter().zip(&self.entries).for_each(|(&k, &entry)| self.upper.values[k] = entry);
        Ok(())
    }

    /// The same by differences. After a failure, `upper` mixes old entries and new.
    pub(super) fn estimate(
        &mut self,
        vicinity: &mut Vicinity,
        weights: &[f64],
    ) -> Result<(), Stop> {
        let differences = self.differences.as_mut().ok_or(Stop::Undefined)?;
        vicinity.usrfun.hessians += 1;
        differences.estimate(vicinity, weights, &mut self.upper.values)?;
        if max_norm(&self.upper.values).is_finite() { Ok(()) } else { Err(Stop::Undefined) }
    }
}
