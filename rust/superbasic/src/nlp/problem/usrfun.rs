//! Calls of the user's functions: counted, checked, and remembered so that none is repeated.

use std::collections::VecDeque;
use std::sync::Arc;

use super::differences::Accuracy;
use super::unlisted::Stray;
use crate::linalg::kernels::max_norm;
use crate::model::{Derivatives, Functions, NonlinearProgram, Signal};

/// The most points remembered, and the most numbers that they may take.
const MEMORY: (usize, usize) = (64, 1 << 18);

/// What usrfun said at one point.
#[derive(Default)]
pub(super) struct Sample {
    pub x: Vec<f64>,
    pub values: Vec<f64>,
    /// In the order of the pattern.
    pub derivatives: Vec<f64>,
    /// Whether `derivatives` holds those that usrfun gives.
    pub differentiated: bool,
    /// How the others were estimated, if they have been.
    pub estimated: Option<Accuracy>,
    pub undefined: bool,
    /// The nonzeros that were taken out of `values`, since their rows are not used.
    pub strays: Vec<Stray>,
}

pub(super) struct Usrfun {
    functions: Arc<dyn Functions>,
    pub derivatives: Derivatives,
    /// Whether each row's value is used.
    used: Vec<bool>,
    /// The derivatives that are estimated, so that what usrfun puts there does not matter.
    unknown: Vec<usize>,
    entries: usize,
    /// Calls for values.
    pub count: usize,
    /// The nonzeros in rows that are not used: those of the latest call, and the first of all.
    strays: Vec<Stray>,
    pub first_stray: Option<Stray>,
}

impl Usrfun {
    pub fn new(problem: &NonlinearProgram, used: &[bool]) -> Self {
        let flags = problem.unknown.iter().flatten().enumerate();
        Self {
            functions: problem.functions.clone(),
            derivatives: problem.derivatives,
            used: used.to_vec(),
            unknown: flags.filter(|(_, flag)| **flag).map(|(k, _)| k).collect(),
            entries: problem.jacobian_entries(),
            count: 0,
            strays: Vec::new(),
            first_stray: None,
        }
    }

    pub fn batch_size(&self) -> usize {
        self.functions.batch_size().max(1)
    }

    /// Asks for the wanted rows at the points of a difference formula.
    pub fn call_many(
        &mut self,
        points: &[Vec<f64>],
        wanted: &[bool],
        values: &mut [Vec<f64>],
    ) -> Result<(), Signal> {
        for values in values.iter_mut() {
            values.clear();
            values.resize(self.used.len(), 0.0);
        }
        self.count += points.len();
        self.functions.evaluate_many(points, wanted, values)
    }

    /// Asks for values, derivatives or both. A result that is not finite is `Undefined`.
    pub fn call(
        &mut self,
        x: &[f64],
        mut values: Option<&mut Vec<f64>>,
        mut derivatives: Option<&mut Vec<f64>>,
    ) -> Result<(), Signal> {
        for (vector, length) in
            [(values.as_deref_mut(), self.used.len()), (derivatives.as_deref_mut(), self.entries)]
        {
            if let Some(vector) = vector {
                vector.clear();
                vector.resize(length, 0.0);
            }
        }
        self.count += usize::from(values.is_some());
        self.functions.evaluate(
            x,
            values.as_mut().map(|v| v.as_mut_slice()),
            derivatives.as_mut().map(|d| d.as_mut_slice()),
        )?;
        let mut size = 0.0;
        if let Some(values) = values {
            let unused =
                values.iter_mut().enumerate().filter(|(i, v)| !self.used[*i] && **v != 0.0);
            self.strays.clear();
            self.strays.extend(unused.map(|(i, value)| (i, std::mem::take(value))));
            self.first_stray = self.first_stray.or(self.strays.first().copied());
            size += max_norm(values);
        }
        if let Some(derivatives) = derivatives {
            self.unknown.iter().for_each(|&k| derivatives[k] = 0.0);
            size += max_norm(derivatives);
        }
        if size.is_finite() { Ok(()) } else { Err(Signal::Undefined) }
    }
}

/// The latest samples.
#[derive(Default)]
pub(super) struct Samples(VecDeque<Sample>);

impl Samples {
    pub fn forget_estimates(&mut self) {
        self.0.iter_mut().for_each(|sample| sample.estimated = None);
    }

    /// The sample at x, with at least its values unless it is undefined.
    pub fn sample(&mut self, usrfun: &mut Usrfun, x: &[f64]) -> Result<&mut Sample, Signal> {
        if let Some(k) = self.0.iter().position(|sample| sample.x == x) {
            return Ok(&mut self.0[k]);
        }
        let room = (MEMORY.1 / (x.len() + usrfun.used.len() + usrfun.entries)).clamp(3, MEMORY.0);
        let mut sample = if self.0.len() >= room {
            self.0.pop_back().unwrap_or_default()
        } else {
            Sample::default()
        };
        x.clone_into(&mut sample.x);
        sample.differentiated = usrfun.derivatives == Derivatives::Together;
        sample.estimated = None;
        let derivatives = sample.differentiated.then_some(&mut sample.derivatives);
        sample.undefined = match usrfun.call(x, Some(&mut sample.values), derivatives) {
            Err(Signal::Stop) => return Err(Signal::Stop),
            outcome => outcome.is_err(),
        };
        sample.strays.clone_from(&usrfun.strays);
        self.0.push_front(sample);
        Ok(&mut self.0[0])
    }
}
