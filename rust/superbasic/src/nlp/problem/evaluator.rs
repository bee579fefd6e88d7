//! F(x) = usrfun(x) + Ax and its Jacobian, with whatever is missing estimated.

use super::differences::{Accuracy, Differences, Setting};
use super::structure::{Point, Structure};
use super::usrfun::{Samples, Usrfun};
use super::verify::{self, Fault};
use crate::linalg::kernels::axpy;
use crate::model::{Derivatives, NonlinearProgram, Options, Signal, Solution, Status};
use crate::program::{Stop, Watch};

pub(in crate::nlp) struct Evaluator<'a> {
    problem: &'a NonlinearProgram,
    options: &'a Options,
    usrfun: Usrfun,
    samples: Samples,
    differences: Option<Differences>,
    /// The formula for the missing derivatives.
    pub accuracy: Accuracy,
    /// A typical size of each variable, for the steps of differences.
    sizes: Vec<f64>,
    /// The least and the greatest objective seen.
    extremes: (f64, f64),
}

impl<'a> Evaluator<'a> {
    pub fn new(problem: &'a NonlinearProgram, structure: &Structure, options: &'a Options) -> Self {
        Self {
            problem,
            options,
            usrfun: Usrfun::new(problem, &structure.is_curved),
            samples: Samples::default(),
            differences: Differences::of_missing(problem),
            accuracy: Accuracy::Forward,
            sizes: vec![1.0; structure.variables()],
            extremes: (f64::INFINITY, f64::NEG_INFINITY),
        }
    }

    /// Calls of usrfun so far.
    pub fn count(&self) -> usize {
        self.usrfun.count
    }

    /// Whether some derivatives come from differences.
    pub fn estimates(&self) -> bool {
        self.differences.is_some()
    }

    /// Whether the derivatives are as accurate as they can be made.
    pub fn is_at_best(&self) -> bool {
        !self.estimates() || self.accuracy == Accuracy::FourthOrder
    }

    /// How much the objective has been seen to vary.
    pub fn objective_range(&self) -> f64 {
        (self.extremes.1 - self.extremes.0).max(0.0)
    }

    /// Shortens the difference steps of variables that are known to be small.
    pub fn set_sizes(&mut self, sizes: &[f64]) {
        self.sizes.iter_mut().zip(sizes).for_each(|(own, size)| *own = size.min(1.0));
    }

    /// Makes the next Jacobian estimate its missing entries again.
    pub fn forget_estimates(&mut self) {
        self.samples.forget_estimates();
    }

    /// Computes the values at `point.x`.
    pub fn values(&mut self, structure: &Structure, point: &mut Point) -> Result<(), Stop> {
        let sample = self.samples.sample(&mut self.usrfun, &point.x)?;
        if sample.undefined {
            return Err(Stop::Undefined);
        }
        structure.linear.multiply(&point.x, &mut point.values);
        axpy(1.0, &sample.values, &mut point.values);
        if let Some(row) = structure.objective {
            self.extremes =
                (self.extremes.0.min(point.values[row]), self.extremes.1.max(point.values[row]));
        }
        Ok(())
    }

    /// Computes the Jacobian at `point.x`, whose values are known.
    pub fn jacobian(
        &mut self,
        structure: &Structure,
        point: &mut Point,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        let sample = self.samples.sample(&mut self.usrfun, &point.x)?;
        if !sample.differentiated {
            sample.derivatives.resize(structure.slots.len(), 0.0);
            if self.usrfun.derivatives == Derivatives::Separate {
                let outcome = self.usrfun.call(&point.x, None, Some(&mut sample.derivatives));
                sample.undefined = outcome == Err(Signal::Undefined);
                outcome?;
            }
            sample.differentiated = true;
        }
        if let Some(differences) = &mut self.differences {
            let setting = Setting {
                structure,
                sizes: &self.sizes,
                options: self.options,
                accuracy: self.accuracy,
            };
            let outcome = differences.complete(&setting, sample, &mut self.usrfun, watch);
            sample.undefined = outcome == Err(Stop::Undefined);
            outcome?;
        }
        point.jacobian.values.copy_from_slice(&structure.linear.values);
        for (&slot, derivative) in structure.slots.iter().zip(&sample.derivatives) {
            point.jacobian.values[slot] += derivative;
        }
        Ok(())
    }

    /// Holds what usrfun gave for the rows outside its pattern against a finished solve, with the
    /// limits as they were `stated`.
    pub fn review_unlisted(
        &mut self,
        stated: &NonlinearProgram,
        structure: &Structure,
        solution: &mut Solution,
        watch: &Watch,
    ) {
        let Self { problem, options, usrfun, samples, .. } = self;
        let seen = usrfun.first_stray;
        if seen.is_none() && stated.linear_offsets.is_none() && stated.bounds == problem.bounds {
            return;
        }
        let may_call = !matches!(solution.status, Status::Stopped | Status::TimeLimit);
        let sample = (may_call && solution.objective.is_finite())
            .then(|| samples.sample(usrfun, &solution.x).ok().filter(|sample| !sample.undefined));
        let at_answer = sample.flatten().map(|sample| &sample.strays[..]);
        super::unlisted::review((stated, structure, options), seen, at_answer, solution, watch);
    }

    /// Checks the given derivatives at an evaluated point: one by one in the rows that the verify
    /// level names, and otherwise only if one cheap test fails.
    pub fn verify(
        &mut self,
        structure: &Structure,
        x: &[f64],
        level: isize,
        watch: &mut Watch,
    ) -> Result<Option<Fault>, Stop> {
        if self.usrfun.derivatives == Derivatives::Absent || level < 0 {
            return Ok(None);
        }
        let Self { problem, options, usrfun, .. } = self;
        let sample = &*self.samples.sample(usrfun, x)?;
        if !sample.differentiated {
            return Ok(None);
        }
        let setting = Setting { structure, sizes: &self.sizes, options, accuracy: self.accuracy };
        let suspect =
            level < 3 && !verify::agrees_along_one_direction(problem, &setting, sample, usrfun)?;
        let named = |row, column: usize| {
            let (bit, first, last) = match Some(row) == structure.objective {
                true => (
                    1,
                    options.start_objective_check_at_column,
                    options.stop_objective_check_at_column,
                ),
                false => (
                    2,
                    options.start_constraint_check_at_column,
                    options.stop_constraint_check_at_column,
                ),
            };
            level & bit != 0 && (first..=last.unwrap_or(usize::MAX)).contains(&(column + 1))
        };
        verify::worst_entry(
            problem,
            &setting,
            sample,
            &|row, column| suspect || named(row, column),
            usrfun,
            watch,
        )
    }
}
