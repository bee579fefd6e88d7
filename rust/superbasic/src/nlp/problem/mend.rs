//! A problem whose wrong derivatives are put right.
//!
//! An entry is first corrected by the constant error that was measured, which costs no further calls
//! and is exact for a forgotten linear term. One that then proves wrong again is estimated.

use std::collections::HashMap;
use std::sync::Arc;

use super::verify::Fault;
use crate::linalg::kernels::axpy;
use crate::model::{Derivatives, Functions, NonlinearProgram, Signal};

/// The user's functions, with their own count of derivatives, and what is added to each derivative.
struct Corrected {
    functions: Arc<dyn Functions>,
    given: usize,
    corrections: Vec<f64>,
}

impl Functions for Corrected {
    fn evaluate(
        &self,
        x: &[f64],
        values: Option<&mut [f64]>,
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Signal> {
        let Some(jacobian) = jacobian else { return self.functions.evaluate(x, values, None) };
        self.functions.evaluate(x, values, Some(&mut jacobian[..self.given]))?;
        axpy(1.0, &self.corrections, jacobian);
        Ok(())
    }

    fn batch_size(&self) -> usize {
        self.functions.batch_size()
    }

    fn evaluate_within(
        &self,
        seconds: f64,
        points: &[Vec<f64>],
        wanted: &[bool],
        values: &mut [Vec<f64>],
    ) -> Result<usize, Signal> {
        self.functions.evaluate_within(seconds, points, wanted, values)
    }
}

/// The corrections so far, in the order of a pattern that may have grown.
#[derive(Default)]
pub(in crate::nlp) struct Mending(Vec<f64>);

impl Mending {
    /// The next problem after `last`, which is the `stated` one as mended so far. It has no second
    /// derivatives, since those would share the faults of the first.
    pub fn mend(
        &mut self,
        stated: &NonlinearProgram,
        last: &NonlinearProgram,
        faults: &[Fault],
    ) -> NonlinearProgram {
        let mut pattern = Vec::from_iter(last.positions());
        let places: HashMap<(usize, usize), usize> = last.positions().zip(0..).collect();
        let mut unknown = last.unknown.clone().unwrap_or_else(|| vec![false; pattern.len()]);
        self.0.resize(pattern.len(), 0.0);
        for &Fault { row, column, given, estimate, .. } in faults {
            match places.get(&(row, column)).zip(given) {
                Some((&k, _)) if self.0[k] != 0.0 => unknown[k] = true,
                Some((&k, given)) => self.0[k] = estimate - given,
                None => {
                    pattern.push((row, column));
                    unknown.push(last.derivatives == Derivatives::Absent);
                    self.0.push(estimate);
                }
            }
        }
        let (functions, given) = (stated.functions.clone(), stated.jacobian_entries());
        NonlinearProgram {
            functions: Arc::new(Corrected { functions, given, corrections: self.0.clone() }),
            pattern: Some(pattern),
            unknown: unknown.contains(&true).then_some(unknown),
            hessian_pattern: None,
            ..last.clone()
        }
    }
}
