//! F(x) = usrfun(x) + Ax and its Jacobian, with whatever is missing estimated.

use super::differences::{Differences, Setting};
use super::gradients::Vicinity;
use super::resolution::{Accuracy, Resolution, Roughness, SlopeErrors};
use super::second::SecondDerivatives;
use super::sizes::Sizes;
use super::structure::{Point, Structure};
use super::usrfun::{Flaw, Samples, Usrfun};
use super::verify::{self, Fault};
use super::verify_hessian::HessianCheck;
use super::{coupling, noise, unlisted};
use crate::linalg::kernels::axpy;
use crate::linalg::random::Random;
use crate::model::{Derivatives, NonlinearProgram, Options, Solution, Status};
use crate::nlp::tape::Tape;
use crate::program::{Stop, Watch};

/// Differences are taken again if a variable's size proves to be off by this factor.
const MISFIT: f64 = 100.0;

/// The first differences are tested over this many of their steps, and may miss by this share.
const FURTHER: (f64, f64) = (30.0, 0.01);

/// A row is flat if a typical move changes it by less than this share of its violation.
const FLAT: f64 = 1e-5;

pub(in crate::nlp) struct Evaluator<'a> {
    problem: &'a NonlinearProgram,
    options: &'a Options,
    usrfun: Usrfun,
    samples: Samples,
    differences: Option<Differences>,
    pub resolution: Resolution<'a>,
    /// The least and the greatest objective seen.
    extremes: (f64, f64),
}

impl<'a> Evaluator<'a> {
    pub fn new(problem: &'a NonlinearProgram, structure: &Structure, options: &'a Options) -> Self {
        let limit = options.evaluations_limit.unwrap_or(usize::MAX);
        Self {
            problem,
            options,
            usrfun: Usrfun::new(problem, &structure.is_curved, limit),
            samples: Samples::default(),
            differences: Differences::of_missing(problem),
            resolution: Resolution::new(problem, structure, options),
            extremes: (f64::INFINITY, f64::NEG_INFINITY),
        }
    }

    pub fn record(&mut self, tape: &mut Tape) {
        let Resolution { accuracy, sizes, noise, precision, smooth, .. } = &mut self.resolution;
        let formulas = [Accuracy::Forward, Accuracy::Central, Accuracy::FourthOrder];
        *accuracy = formulas[tape.count(*accuracy as usize, formulas.len() - 1)];
        sizes.record(tape);
        tape.list(noise);
        tape.list(smooth);
        tape.numbers([precision, &mut self.extremes.0, &mut self.extremes.1]);
    }

    /// Calls of usrfun so far.
    pub fn count(&self) -> usize {
        self.usrfun.count
    }

    /// Counts on from an earlier run.
    pub fn follow(&mut self, earlier: &Solution) {
        self.usrfun.follow(earlier);
    }

    /// Writes the counts of the evaluations so far.
    pub fn report(&self, solution: &mut Solution) {
        self.usrfun.report(solution);
    }

    /// Whether some derivatives come from differences.
    pub fn estimates(&self) -> bool {
        self.differences.is_some()
    }

    /// Whether the derivatives are as accurate as they can be made.
    pub fn is_at_best(&self) -> bool {
        !self.estimates() || self.resolution.accuracy == Accuracy::FourthOrder
    }

    /// How much the objective has been seen to vary.
    pub fn objective_range(&self) -> f64 {
        (self.extremes.1 - self.extremes.0).max(0.0)
    }

    /// How far the errors in the values may have moved the derivatives at a point.
    pub fn slope_errors(&self, point: &Point) -> SlopeErrors {
        let estimated = self.differences.as_ref().map(Differences::lines);
        estimated
            .map_or_else(SlopeErrors::default, |lines| self.resolution.slope_errors(point, lines))
    }

    /// Takes the steps of differences from new sizes, and estimates the Jacobian at an evaluated
    /// point again if the old ones were far off.
    pub fn adopt(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        point: &mut Point,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        let old = std::mem::replace(&mut self.resolution.sizes, sizes.clone());
        let misfit = |&j: &usize| {
            let ratio = old.stride(j, point.x[j]) / sizes.stride(j, point.x[j]);
            ratio.max(ratio.recip()) > MISFIT
        };
        if self.estimates() && structure.order[..structure.nonlinear].iter().any(misfit) {
            self.estimate_again(structure, point, watch)?;
        }
        Ok(())
    }

    /// Estimates the missing derivatives at an evaluated point afresh.
    pub fn estimate_again(
        &mut self,
        structure: &Structure,
        point: &mut Point,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        self.samples.forget_estimates();
        self.jacobian(structure, point, watch)
    }

    /// Measures each row's noise near an evaluated point, unless the user has stated it. Returns
    /// whether it is much more than was thought.
    pub fn measure_noise(
        &mut self,
        structure: &Structure,
        point: &Point,
        watch: &Watch,
    ) -> Result<bool, Stop> {
        if self.options.states_precision() {
            return Ok(false);
        }
        let sizes = &self.resolution.sizes;
        let strides = Vec::from_iter(point.x.iter().enumerate().map(|(j, &x)| sizes.stride(j, x)));
        let noise = noise::estimate(structure, (&point.x, &strides), &mut self.usrfun, watch)?;
        self.resolution.learn(&noise);
        Ok(self.resolution.fit_precision(point, &self.slope_errors(point)))
    }

    /// Computes the values and the Jacobian at `point.x`.
    pub fn evaluate(
        &mut self,
        structure: &Structure,
        point: &mut Point,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        watch.check()?;
        self.values(structure, point)?;
        self.jacobian(structure, point, watch)
    }

    /// Computes the values at `point.x`. If they are undefined, the rows that usrfun gave are kept.
    pub fn values(&mut self, structure: &Structure, point: &mut Point) -> Result<(), Stop> {
        let sample = self.samples.sample(&mut self.usrfun, &point.x)?;
        structure.linear.multiply(&point.x, &mut point.values);
        axpy(1.0, &sample.values, &mut point.values);
        if sample.undefined {
            return Err(Stop::Undefined);
        }
        let objective = structure.minimised(&point.values);
        if !objective.is_finite() {
            return Err(Stop::Undefined);
        }
        self.extremes = (self.extremes.0.min(objective), self.extremes.1.max(objective));
        Ok(())
    }

    /// Computes the Jacobian at `point.x`, whose values are known.
    pub fn jacobian(
        &mut self,
        structure: &Structure,
        point: &mut Point,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        self.resolution.roughness = Roughness::Unseen;
        self.differentiate(structure, point, watch)?;
        if self.resolution.roughness == Roughness::Unexplained {
            if self.measure_noise(structure, point, watch)? {
                self.resolution.smooth.fill(1.0);
            }
            self.resolution.roughness = Roughness::NotNoise;
            self.samples.forget_estimates();
            self.differentiate(structure, point, watch)?;
        }
        Ok(())
    }

    fn differentiate(
        &mut self,
        structure: &Structure,
        point: &mut Point,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        let sample = self.samples.sample(&mut self.usrfun, &point.x)?;
        sample.differentiate(&mut self.usrfun)?;
        if let Some(differences) = &mut self.differences {
            let accuracy = self.resolution.accuracy;
            let mut setting = Setting { structure, resolution: &mut self.resolution, accuracy };
            let outcome = differences.complete(&mut setting, sample, &mut self.usrfun, watch);
            sample.undefined = outcome == Err(Stop::Undefined);
            outcome?;
        }
        structure.assemble(&sample.derivatives, point);
        Ok(())
    }

    /// Computes the Hessian of the Lagrangian at an evaluated point, for these weights of the rows.
    /// False if it is undefined there.
    pub fn hessian(
        &mut self,
        structure: &Structure,
        (point, weights): (&Point, &[f64]),
        second: &mut SecondDerivatives,
        watch: &mut Watch,
    ) -> Result<bool, Stop> {
        watch.check()?;
        let outcome = match second.is_estimated() {
            true => self
                .vicinity(structure, &point.x, watch)
                .and_then(|mut vicinity| second.estimate(&mut vicinity, weights)),
            false => second.evaluate(&mut self.usrfun, &point.x, weights),
        };
        match outcome {
            Err(Stop::Undefined) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    /// Second derivatives by differences, on the pattern that shows near an evaluated point, if that is
    /// sparse and so many `calls` find it.
    pub fn find_coupling(
        &mut self,
        structure: &Structure,
        point: &Point,
        calls: usize,
        watch: &Watch,
    ) -> Result<Option<SecondDerivatives>, Stop> {
        let pattern = coupling::find(&mut self.vicinity(structure, &point.x, watch)?, calls)?;
        Ok(pattern
            .and_then(|pattern| SecondDerivatives::with_pattern(point.x.len(), &pattern, true)))
    }

    /// Looks again at the differences at the start, on which the sizes will rest. Those that do not
    /// predict the values a little further on may be noise. The slopes of a row that is nearly flat
    /// are only their truncation error, which may point the wrong way.
    pub fn examine_first_differences(
        &mut self,
        structure: &Structure,
        point: &mut Point,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        if !self.estimates() || self.is_at_best() {
            return Ok(());
        }
        if !self.options.states_precision() && !self.predicts(structure, point, watch)? {
            let (rows, values) = (self.resolution.sizes.rows.iter_mut(), &point.values);
            rows.zip(values).filter(|(_, v)| v.is_normal()).for_each(|(size, v)| *size = v.abs());
            if self.measure_noise(structure, point, watch)? {
                self.resolution.accuracy = Accuracy::FourthOrder;
                self.estimate_again(structure, point, watch)?;
                self.resolution.sizes.fit_rows(structure, point);
                if self.resolution.fit_precision(point, &self.slope_errors(point)) {
                    self.estimate_again(structure, point, watch)?;
                }
                return Ok(());
            }
        }
        let slopes = self.resolution.sizes.slopes(point);
        let flat = |&i: &usize| slopes[i] < FLAT * structure.violation(i, point.values[i]);
        if structure.curved.iter().any(flat) {
            self.resolution.accuracy = Accuracy::Central;
            self.estimate_again(structure, point, watch)?;
            self.resolution.accuracy = Accuracy::Forward;
        }
        Ok(())
    }

    /// Whether each nonlinear row changes as its forward differences say, over a longer step. One
    /// that does not change at all may have few digits.
    fn predicts(
        &mut self,
        structure: &Structure,
        point: &Point,
        watch: &Watch,
    ) -> Result<bool, Stop> {
        let steps = (FURTHER.0, Accuracy::Forward);
        let mut further = self.resolution.beside(structure, point, steps, Random::new(19));
        watch.check()?;
        match self.values(structure, &mut further) {
            Err(Stop::Undefined) => return Ok(true),
            outcome => outcome?,
        }
        let (mut missed, mut terms) = (point.values.clone(), vec![0.0; structure.rows()]);
        axpy(-1.0, &further.values, &mut missed);
        for (i, j, slope) in point.jacobian.entries() {
            let change = slope * (further.x[j] - point.x[j]);
            (missed[i], terms[i]) = (missed[i] + change, terms[i] + change.abs());
        }
        let holds = |i: usize| {
            missed[i].abs() <= FURTHER.1 * terms[i] && (terms[i] > 0.0 || point.values[i] == 0.0)
        };
        Ok((0..structure.rows()).filter(|&i| structure.is_curved[i]).all(holds))
    }

    pub fn has_values_at(&self, x: &[f64]) -> bool {
        self.samples.find(x).is_some()
    }

    /// What was not finite at x, if usrfun was called there lately and said so by its numbers.
    pub fn flaws(&self, x: &[f64]) -> Vec<Flaw> {
        self.samples.find(x).map_or_else(Vec::new, |sample| sample.flaws(self.problem))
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
        unlisted::review((stated, structure, options), seen, at_answer, solution, watch);
    }

    /// Checks the given derivatives at an evaluated point: one by one in the rows that the verify
    /// level names, and otherwise only if one cheap test fails. An error counts beside how much its
    /// row `varies`. None is blamed before the noise has been measured.
    pub fn verify(
        &mut self,
        structure: &Structure,
        at: (&Point, &[f64]),
        level: isize,
        watch: &mut Watch,
    ) -> Result<Vec<Fault>, Stop> {
        let faults = self.suspects(structure, at, level, watch)?;
        if !faults.is_empty() && self.measure_noise(structure, at.0, watch)? {
            return self.suspects(structure, at, level, watch);
        }
        Ok(faults)
    }

    /// Checks the user's Hessian at an evaluated point, if the solve uses it.
    pub fn verify_hessian(
        &mut self,
        structure: &Structure,
        (point, varies): (&Point, &[f64]),
        level: isize,
        watch: &Watch,
    ) -> Result<Option<Fault>, Stop> {
        if level < 0 || self.estimates() || self.problem.functions.derives_hessian() {
            return Ok(None);
        }
        match SecondDerivatives::new(self.problem, self.options) {
            Some(second) if !second.is_estimated() => {
                let vicinity = self.vicinity(structure, &point.x, watch)?;
                HessianCheck { vicinity, second, varies }.fault(level)
            }
            _ => Ok(None),
        }
    }

    fn vicinity<'s, 'w>(
        &'s mut self,
        structure: &'s Structure,
        x: &[f64],
        watch: &'s Watch<'w>,
    ) -> Result<Vicinity<'s, 'a, 'w>, Stop> {
        let Self { problem, usrfun, resolution, samples, .. } = self;
        let sample = samples.sample(usrfun, x)?;
        sample.differentiate(usrfun)?;
        Ok(Vicinity { problem, structure, resolution, sample, usrfun, watch })
    }

    fn suspects(
        &mut self,
        structure: &Structure,
        (point, varies): (&Point, &[f64]),
        level: isize,
        watch: &mut Watch,
    ) -> Result<Vec<Fault>, Stop> {
        let Self { problem, usrfun, resolution, samples, .. } = self;
        // Differences can be wrong only by their pattern, and the coarse ones cannot tell.
        let may_miss = problem.pattern.is_some() && resolution.accuracy == Accuracy::FourthOrder;
        // A file's derivatives are our own.
        let own = problem.functions.derives_hessian() && resolution.options.verify_level.is_none();
        if level < 0 || own || (usrfun.derivatives == Derivatives::Absent && level < 3 && !may_miss)
        {
            return Ok(Vec::new());
        }
        let sample = &*samples.sample(usrfun, &point.x)?;
        if !sample.differentiated || sample.undefined {
            return Ok(Vec::new());
        }
        let setting = Setting { structure, resolution, accuracy: Accuracy::Forward };
        verify::Check { problem, setting, sample, varies, usrfun, watch }.faults(level)
    }
}
