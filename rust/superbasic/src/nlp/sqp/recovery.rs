//! What the major iterations try when a direction leads nowhere, from the cheapest remedy up.

use super::convergence::{Errors, Grade};
use super::elastic::ElasticMode;
use super::journal::Flag;
use super::major::Majors;
use super::memory::Memory;
use super::progress::Remedy;
use super::search::Move;
use crate::model::Solution;
use crate::nlp::hessian::Partitioned;
use crate::nlp::problem::{Accuracy, FULLY_COUPLED, Sizes, survey};
use crate::program::{Stop, power_of_two};

/// Where values and slopes disagree by less than this share of the objective's variation, the
/// slopes are followed: derivatives may be a little inexact.
const SLIGHT: f64 = 1e-6;

/// A first step of this many times a variable's size shows that size to be too small.
const FORCED: f64 = 4.0;

/// BFGS works alone for this many iterations, and so many more for each variable of a Hessian that is
/// taken to be full, or for a tenth of them if it stalls.
const MISSES: (usize, usize) = (150, 20);

/// The Hessian's pattern is then sought in at most so many calls.
const COUPLING_CALLS: usize = 1000;

impl Majors<'_, '_, '_> {
    /// Tries the next remedy, and fails when none is left.
    pub(super) fn recover(
        &mut self,
        errors: Errors,
        last: Move,
        solution: &mut Solution,
    ) -> Result<(), Stop> {
        let accuracy = self.evaluator.resolution.accuracy;
        if !self.evaluator.is_at_best() {
            let central = accuracy == Accuracy::Forward && errors.grade < Grade::Acceptable;
            let accuracy = if central { Accuracy::Central } else { Accuracy::FourthOrder };
            return self.refine_derivatives(accuracy, solution);
        }
        if errors.grade >= Grade::Good {
            return Err(Stop::Stalled);
        }
        if self.find_coupling(true)? {
            return Ok(());
        }
        if let Some(newton) = self.memory.newton.as_mut().filter(|newton| newton.leads) {
            newton.sit_out();
            return Ok(());
        }
        let slight = SLIGHT * errors.objective_size;
        if self.search.lenience == 0.0
            && errors.grade > Grade::Violated
            && self.direction.step.curvature < slight
        {
            self.search.lenience = slight;
            return Ok(());
        }
        let (gradient, options) = (self.scale().gradient, self.run.options);
        let (Memory { structure, sizes, .. }, elastic) =
            (&*self.memory, &mut self.direction.elastic);
        let violated = errors.grade == Grade::Violated
            && !structure.curved.is_empty()
            && options.elastic_mode > 0;
        self.merit = None;
        if violated && !errors.is_lost_in_noise() && elastic.raise(structure, sizes, gradient) {
            return Ok(());
        }
        if self.learn_noise(solution)? {
            return Ok(());
        }
        match self.progress.next_remedy().filter(|_| !errors.is_lost_in_noise()) {
            Some(Remedy::FlattenHessian) => self.flatten_hessian(),
            Some(Remedy::Survey) => {
                self.check_derivatives(errors)?;
                self.survey_again()?;
            }
            Some(Remedy::ShortenMemory) => {
                self.memory.hessian.shorten_memory(options);
                self.reset_hessian();
            }
            None if errors.is_lost_in_noise() => return Err(Stop::Stalled),
            None if violated && !self.direction.elastic.is_on() => {
                let weight = ElasticMode::first_weight(self.memory, options, gradient);
                self.direction.elastic.start(weight);
                self.progress.restart();
            }
            None if last.flag == Some(Flag::Undefined) && errors.grade < Grade::Acceptable => {
                return Err(Stop::Undefined);
            }
            None => return Err(if violated { Stop::Rounding } else { Stop::Stalled }),
        }
        Ok(())
    }

    /// Goes over to second derivatives by differences, once BFGS has worked alone for long enough, if
    /// the choice is ours and they prove sparse. Returns whether it has.
    pub(super) fn find_coupling(&mut self, stalled: bool) -> Result<bool, Stop> {
        let Memory { structure, newton: Some(newton), chances: 0, .. } = &mut *self.memory else {
            return Ok(false);
        };
        let full = if structure.nonlinear <= FULLY_COUPLED { structure.nonlinear } else { 0 };
        let patience = MISSES.0 + MISSES.1 * full;
        let first = if stalled { patience / 10 } else { patience };
        let free = self.run.options.hessian.is_none()
            && !self.evaluator.estimates()
            && structure.residuals.is_empty();
        let due =
            |estimate: &&mut Partitioned| free && (first..=patience).contains(&estimate.misses);
        let Some(estimate) = newton.model.estimate().filter(due) else { return Ok(false) };
        estimate.misses = patience + 1;
        let found =
            self.evaluator.find_coupling(structure, &self.point, COUPLING_CALLS, self.run.watch)?;
        Ok(found
            .map(|second| {
                newton.model.measure_by(second);
                self.progress.restart();
            })
            .is_some())
    }

    pub(super) fn refine_derivatives(
        &mut self,
        accuracy: Accuracy,
        solution: &Solution,
    ) -> Result<(), Stop> {
        self.journal.flag(Flag::FinerDifferences);
        self.evaluator.resolution.accuracy = accuracy;
        if !self.learn_noise(solution)? {
            self.evaluator.jacobian(&self.memory.structure, &mut self.point, self.run.watch)?;
            self.convergence.observe(&self.memory.structure, &self.memory.sizes, &self.point);
        }
        self.progress.restart();
        Ok(())
    }

    /// Measures the noise, unless that has been done lately. Returns whether it is news, in which
    /// case what was learnt from differences is thrown away.
    pub(super) fn learn_noise(&mut self, solution: &Solution) -> Result<bool, Stop> {
        let structure = &self.memory.structure;
        if !(self.progress.may_measure_noise(self.earlier + solution.major_iterations)
            && self.evaluator.measure_noise(structure, &self.point, self.run.watch)?)
        {
            return Ok(false);
        }
        self.journal.flag(Flag::Noise);
        self.progress.restart();
        if self.evaluator.estimates() {
            let resolution = &mut self.evaluator.resolution;
            if resolution.is_noisy() {
                resolution.accuracy = Accuracy::FourthOrder;
            }
            resolution.smooth.fill(1.0);
            self.evaluator.estimate_again(structure, &mut self.point, self.run.watch)?;
            self.convergence.steepest = 0.0;
            self.convergence.observe(structure, &self.memory.sizes, &self.point);
            self.merit = None;
            self.reset_hessian();
        }
        Ok(true)
    }

    /// Enlarges the small sizes of variables that the rows force much further at once. An estimate
    /// that is too stiff in them would make the multipliers huge.
    pub(super) fn heed_first_step(&mut self) -> Result<(), Stop> {
        let Memory { structure, sizes, .. } = &*self.memory;
        let small = |&j: &usize| sizes.variables[j] < structure.range(j).min(1.0) / FORCED;
        if structure.given_sizes.is_some()
            || structure.curved.is_empty()
            || !structure.order[..structure.nonlinear].iter().any(small)
        {
            return Ok(());
        }
        // The iterations meet any failure again.
        _ = self.find_direction();
        let (Memory { structure, sizes, .. }, step) =
            (&*self.memory, &self.direction.step.direction);
        let enlarged = |(&size, step): (&f64, &f64)| {
            if step.abs().min(1.0) > FORCED * size {
                power_of_two(step.abs().min(1.0))
            } else {
                size
            }
        };
        let variables = Vec::from_iter(sizes.variables.iter().zip(step).map(enlarged));
        if variables == sizes.variables {
            return Ok(());
        }
        let sizes = Sizes::with_variables(structure, &self.point, variables);
        self.direction.elastic = ElasticMode::default();
        self.resize(sizes)
    }

    /// Finds the sizes afresh at the current point.
    fn survey_again(&mut self) -> Result<(), Stop> {
        let sizes = survey(
            &self.memory.structure,
            &mut self.point,
            Some(&self.memory.sizes),
            self.evaluator,
            self.run.watch,
        )?;
        self.resize(sizes)
    }

    /// Takes new sizes, and forgets the estimates that were in terms of the old.
    pub(super) fn resize(&mut self, sizes: Sizes) -> Result<(), Stop> {
        let structure = &self.memory.structure;
        self.evaluator.adopt(structure, &sizes, &mut self.point, self.run.watch)?;
        self.convergence.observe(structure, &sizes, &self.point);
        (self.memory.sizes, self.merit) = (sizes, None);
        self.memory.trail.steps.clear();
        self.reset_hessian();
        Ok(())
    }
}
