//! Calls of the user's functions: counted, checked, and remembered so that none is repeated.

use std::collections::VecDeque;
use std::sync::Arc;

use super::resolution::Accuracy;
use super::unlisted::Stray;
use crate::linalg::kernels::max_norm;
use crate::model::{Derivatives, Functions, NonlinearProgram, Solution};
use crate::program::{Stop, Watch};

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
    /// Whether usrfun said so outright, and not by its numbers.
    refused: bool,
    /// The nonzeros that were taken out of `values`, since their rows are not used.
    pub strays: Vec<Stray>,
}

/// A number from usrfun that is not finite: a row's value, or its derivative in a column.
#[derive(Clone, Copy)]
pub(in crate::nlp) struct Flaw {
    pub row: usize,
    pub column: Option<usize>,
}

impl Sample {
    /// Asks for the derivatives that usrfun gives, unless it has them.
    pub fn differentiate(&mut self, usrfun: &mut Usrfun) -> Result<(), Stop> {
        if !self.differentiated {
            self.derivatives.resize(usrfun.entries, 0.0);
            if usrfun.derivatives == Derivatives::Separate {
                let outcome = usrfun.call(&self.x, None, Some(&mut self.derivatives));
                self.undefined = outcome == Err(Stop::Undefined);
                outcome?;
            }
            self.differentiated = true;
        }
        Ok(())
    }

    /// The undefined values, or if there are none the undefined derivatives.
    pub fn flaws(&self, problem: &NonlinearProgram) -> Vec<Flaw> {
        let rows = (0..self.values.len()).filter(|&i| !self.values[i].is_finite() && !self.refused);
        let flaws: Vec<Flaw> = rows.map(|row| Flaw { row, column: None }).collect();
        if !flaws.is_empty() {
            return flaws;
        }
        let entries = problem.positions().zip(&self.derivatives).filter(|(_, d)| !d.is_finite());
        entries.map(|((row, j), _)| Flaw { row, column: Some(j) }).collect()
    }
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
    limit: usize,
    /// Jacobians and Hessians so far. One that is estimated counts as one.
    pub jacobians: usize,
    pub hessians: usize,
    /// The nonzeros in rows that are not used: those of the latest call, and the first of all.
    strays: Vec<Stray>,
    pub first_stray: Option<Stray>,
}

impl Usrfun {
    pub fn new(problem: &NonlinearProgram, used: &[bool], limit: usize) -> Self {
        let flags = problem.unknown.iter().flatten().enumerate();
        Self {
            functions: problem.functions.clone(),
            derivatives: problem.derivatives,
            used: used.to_vec(),
            unknown: flags.filter(|(_, flag)| **flag).map(|(k, _)| k).collect(),
            entries: problem.jacobian_entries(),
            count: 0,
            limit,
            jacobians: 0,
            hessians: 0,
            strays: Vec::new(),
            first_stray: None,
        }
    }

    /// Counts on from an earlier run.
    pub fn follow(&mut self, earlier: &Solution) {
        (self.count, self.jacobians, self.hessians) =
            (earlier.evaluations, earlier.jacobian_evaluations, earlier.hessian_evaluations);
    }

    /// Writes the counts of its calls.
    pub fn report(&self, solution: &mut Solution) {
        solution.evaluations = self.count;
        solution.jacobian_evaluations = self.jacobians;
        solution.hessian_evaluations = self.hessians;
    }

    pub fn batch_size(&self) -> usize {
        self.functions.batch_size().max(1)
    }

    fn afford(&self, calls: usize) -> Result<(), Stop> {
        if calls > self.limit - self.count { Err(Stop::EvaluationsLimit) } else { Ok(()) }
    }

    /// Asks for the wanted rows at the points of a difference formula, while there is time.
    pub fn call_many(
        &mut self,
        points: &[Vec<f64>],
        wanted: &[bool],
        values: &mut [Vec<f64>],
        watch: &Watch,
    ) -> Result<(), Stop> {
        for values in values.iter_mut() {
            values.clear();
            values.resize(self.used.len(), 0.0);
        }
        self.afford(points.len())?;
        let mut done = 0;
        while done < points.len() {
            watch.check()?;
            let batch = done..points.len().min(done.saturating_add(self.batch_size()));
            let (points, values) = (&points[batch.clone()], &mut values[batch]);
            let outcome =
                self.functions.evaluate_within(watch.seconds_left(), points, wanted, values);
            self.count += outcome.unwrap_or(points.len());
            done += outcome?;
        }
        Ok(())
    }

    /// Asks for values, derivatives or both. A result that is not finite is `Undefined`.
    pub fn call(
        &mut self,
        x: &[f64],
        mut values: Option<&mut Vec<f64>>,
        mut derivatives: Option<&mut Vec<f64>>,
    ) -> Result<(), Stop> {
        for (vector, length) in
            [(values.as_deref_mut(), self.used.len()), (derivatives.as_deref_mut(), self.entries)]
        {
            if let Some(vector) = vector {
                vector.clear();
                vector.resize(length, 0.0);
            }
        }
        self.afford(usize::from(values.is_some()))?;
        self.count += usize::from(values.is_some());
        self.jacobians += usize::from(derivatives.is_some());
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
        if size.is_finite() { Ok(()) } else { Err(Stop::Undefined) }
    }

    /// Asks for the weighted sum of the rows' Hessians. One that is not finite is `Undefined`.
    pub fn call_hessian(
        &mut self,
        x: &[f64],
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), Stop> {
        entries.fill(0.0);
        self.hessians += 1;
        self.functions.lagrangian_hessian(x, weights, entries)?;
        if max_norm(entries).is_finite() { Ok(()) } else { Err(Stop::Undefined) }
    }
}

/// The latest samples.
#[derive(Default)]
pub(super) struct Samples(VecDeque<Sample>);

impl Samples {
    pub fn forget_estimates(&mut self) {
        self.0.iter_mut().for_each(|sample| sample.estimated = None);
    }

    pub fn find(&self, x: &[f64]) -> Option<&Sample> {
        self.0.iter().find(|sample| sample.x == x)
    }

    /// The sample at x, with at least its values unless it is undefined.
    pub fn sample(&mut self, usrfun: &mut Usrfun, x: &[f64]) -> Result<&mut Sample, Stop> {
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
        (sample.estimated, sample.refused) = (None, false);
        sample.derivatives.clear();
        let derivatives = sample.differentiated.then_some(&mut sample.derivatives);
        sample.undefined = match usrfun.call(x, Some(&mut sample.values), derivatives) {
            Ok(()) => false,
            Err(Stop::Undefined) => true,
            Err(stop) => return Err(stop),
        };
        if sample.undefined
            && max_norm(&sample.values).is_finite()
            && max_norm(&sample.derivatives).is_finite()
        {
            // usrfun refused the point as a whole, so the zeros that it left mean nothing.
            sample.refused = true;
            let used = sample.values.iter_mut().zip(&usrfun.used).filter(|(_, used)| **used);
            used.for_each(|(value, _)| *value = f64::NAN);
        }
        sample.strays.clone_from(&usrfun.strays);
        self.0.push_front(sample);
        Ok(&mut self.0[0])
    }
}
