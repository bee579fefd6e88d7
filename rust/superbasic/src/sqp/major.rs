//! The major iterations: solve a QP, test for optimality, search along the step, update H.

use super::convergence::{Convergence, Errors};
use super::elastic::ElasticMode;
use super::functions::{Accuracy, Evaluator};
use super::merit::Merit;
use super::progress::Progress;
use super::search::{Line, Move, Search};
use super::secant::QuasiNewton;
use super::sizes::Sizes;
use super::structure::{Point, Structure};
use super::subproblem::{Step, Subproblem};
use crate::linalg::kernels::max_norm;
use crate::model::{Iteration, Phase, Solution, Status};
use crate::sparse::Run;

/// Subproblems hold their scaled rows to this share of the major feasibility tolerance.
const MINOR_FEASIBILITY: f64 = 1e-3;

/// In elastic mode, a step that leaves more than this share of the violation raises the weight.
const STEERING: f64 = 0.9;

/// When no step helps, a violated point within this many tolerances of stationary is least violated.
const NEARLY_STATIONARY: f64 = 1e4;

/// What a solve hands on to the next one.
pub(super) struct Memory {
    pub structure: Structure,
    pub subproblem: Subproblem,
    pub hessian: QuasiNewton,
    pub sizes: Sizes,
}

/// The iterations from one starting point.
pub(super) struct Majors<'s, 'a, 'w> {
    memory: &'s mut Memory,
    evaluator: &'s mut Evaluator<'a>,
    convergence: &'s mut Convergence<'a>,
    run: &'s mut Run<'a, 'w>,
    point: Point,
    step: Step,
    merit: Option<Merit>,
    elastic: ElasticMode,
    search: Search,
    progress: Progress,
    /// One letter for each unusual event since the last line of the log.
    flags: String,
}

impl<'s, 'a, 'w> Majors<'s, 'a, 'w> {
    /// Starts at an evaluated point, with the subproblem's basis chosen.
    pub fn new(
        memory: &'s mut Memory,
        evaluator: &'s mut Evaluator<'a>,
        convergence: &'s mut Convergence<'a>,
        run: &'s mut Run<'a, 'w>,
        point: Point,
    ) -> Self {
        let search = Search::new(&memory.structure, &memory.sizes, &point, run.options);
        let (step, progress) = (Step::zero(&memory.structure), Progress::new());
        convergence.observe(&memory.structure, &memory.sizes, &point);
        let (merit, elastic, flags) = Default::default();
        Self {
            memory,
            evaluator,
            convergence,
            run,
            point,
            step,
            merit,
            elastic,
            search,
            progress,
            flags,
        }
    }

    /// Iterates until there is a status, and leaves the point that goes with it in `solution`.
    /// `multipliers` are first estimates, for minimising.
    pub fn solve(mut self, multipliers: Option<&[f64]>, solution: &mut Solution) -> Status {
        if let Some(y) = multipliers {
            self.merit = Some(self.new_merit(y));
        }
        let status = self.iterate(solution).err().unwrap_or(Status::Optimal);
        if status != Status::Optimal {
            self.measure(solution);
        }
        self.memory.subproblem.export_states(&self.memory.structure, solution);
        match (status, self.progress.fallback) {
            (Status::Inaccurate | Status::NumericalError, Some((_, best))) => {
                let (states, row_states) = (best.states, best.row_states);
                *solution = Solution {
                    major_iterations: solution.major_iterations,
                    states,
                    row_states,
                    ..best
                };
                Status::Optimal
            }
            _ => status,
        }
    }

    fn iterate(&mut self, solution: &mut Solution) -> Result<(), Status> {
        let options = self.run.options;
        let size = self.point.x.len() + self.point.values.len();
        let limit = options.major_iterations_limit.unwrap_or(10_000 + 20 * size);
        let (mut last, mut reported, mut minors) = (Move::default(), None, self.run.iterations);
        loop {
            self.solve_subproblem()?;
            let errors = self.measure(solution);
            if reported.replace(solution.major_iterations) != Some(solution.major_iterations) {
                self.report(solution, last, self.run.iterations - minors)?;
                minors = self.run.iterations;
            }
            let trusted =
                !self.evaluator.estimates() || self.evaluator.accuracy == Accuracy::FourthOrder;
            if errors.is_acceptable() {
                self.memory.subproblem.export_states(&self.memory.structure, solution);
            }
            self.progress.note(errors, trusted, self.memory.structure.sense, solution);
            if errors.worst() <= 1.0
                || (solution.major_iterations == 0 && self.probe(errors, solution)?)
            {
                if trusted || self.memory.structure.sense == 0.0 {
                    return Ok(());
                }
                self.refine_derivatives(Accuracy::FourthOrder)?;
                continue;
            }
            if self.progress.is_slow() && errors.is_good() {
                if trusted {
                    return Err(Status::Inaccurate);
                }
                self.refine_derivatives(Accuracy::FourthOrder)?;
                continue;
            }
            if self.progress.is_crawling() && self.memory.hessian.shorten_memory(options) {
                self.reset_hessian();
                self.flags.push('r');
                continue;
            }
            self.test_hopeless(errors)?;
            if solution.major_iterations >= limit {
                return Err(Status::IterationLimit);
            }

            last = self.line_search()?;
            if last.length > 0.0 {
                solution.major_iterations += 1;
                self.accept(last, solution.major_iterations)?;
            }
            if last.length == 0.0 || self.progress.is_stuck() {
                self.recover(errors, last)?;
            }
        }
    }

    /// The size of the objective's gradient, or of the objective's variation where that is flat.
    fn objective_size(&self) -> f64 {
        self.convergence
            .gradient_size
            .max(self.convergence.objective_unit(self.evaluator.objective_range()))
    }

    /// Makes H a multiple of the identity that errs on the low side, which BFGS mends soonest.
    pub fn reset_hessian(&mut self) {
        let unit = self.convergence.objective_unit(self.evaluator.objective_range());

        self.memory.hessian.reset((unit * self.objective_size()).sqrt());
    }

    fn new_merit(&self, multipliers: &[f64]) -> Merit {
        let unit = self.convergence.objective_unit(self.evaluator.objective_range());
        Merit::new(&self.memory.structure, self.run.options.penalty_parameter, multipliers, unit)
    }

    /// Solves the QP at the current point, in elastic mode if it proves to need that.
    fn solve_subproblem(&mut self) -> Result<(), Status> {
        let (options, gradient) = (self.run.options, self.objective_size());
        let first_weight = ElasticMode::first_weight(options.elastic_weight, gradient);
        let unit = self.convergence.objective_unit(self.evaluator.objective_range());
        let smallest =
            self.memory.sizes.variables.iter().fold(1f64, |least, &size| least.min(size));
        self.run.feasibility = (MINOR_FEASIBILITY * options.major_feasibility_tolerance)
            .min(0.1 * options.feasibility_tolerance)
            .max(1e-14);
        self.run.optimality = 1e-3
            * self.convergence.tolerance().min(options.optimality_tolerance)
            * unit
            * smallest.max(1e-4);
        let (mut steered, mut repairs) = (false, 0);
        self.elastic.keep_above(first_weight);
        let Memory { structure, subproblem, sizes, .. } = &mut *self.memory;
        subproblem.load(structure, &self.point, sizes);
        loop {
            let Memory { structure, subproblem, hessian, sizes } = &mut *self.memory;
            subproblem.set_weights(structure, |i| self.elastic.weight(structure, sizes, i));
            self.run.soft_limit =
                self.run.iterations.saturating_add(options.minor_iterations_limit);
            self.run.new_superbasics = options.new_superbasics_limit;
            let rigid =
                !self.elastic.is_on() && !structure.curved.is_empty() && options.elastic_mode > 0;
            self.run.may_concede = rigid;
            let outcome = subproblem.solve(
                structure,
                &self.point,
                Some(&mut *hessian.estimate),
                self.run,
                &mut self.step,
            );
            self.run.may_concede = false;
            let strained =
                |&i: &usize| self.step.multipliers[i].abs() * sizes.rows[i] > first_weight;
            match outcome {
                Ok(())
                    if rigid
                        && (options.elastic_mode == 2 || structure.curved.iter().any(strained)) =>
                {
                    self.elastic.start(first_weight)
                }
                Ok(()) => {
                    let limit = if self.run.new_superbasics == 0 { 'T' } else { 't' };
                    self.flags.extend((!self.step.complete).then_some(limit));
                    if !self.elastic.is_on() {
                        return Ok(());
                    }
                    let (now, next) =
                        self.elastic.violations(structure, sizes, &self.point, &self.step);
                    let lagging =
                        next > STEERING * now && next > 0.1 * options.major_feasibility_tolerance;
                    if steered || !lagging || !self.elastic.raise(structure, sizes, gradient) {
                        self.flags.extend(
                            (next > 0.1 * options.major_feasibility_tolerance).then_some('i'),
                        );
                        return Ok(());
                    }
                    steered = true;
                }
                Err(Status::Infeasible)
                    if subproblem.violation() < 0.1 * options.major_feasibility_tolerance
                        && repairs < 3 =>
                {
                    self.run.feasibility = 2.0 * subproblem.violation();
                    repairs += 1;
                }
                Err(Status::Infeasible) if rigid => self.elastic.start(first_weight),
                Err(Status::Infeasible)
                    if !self.elastic.is_on() && !structure.curved.is_empty() =>
                {
                    return Err(Status::Infeasible);
                }
                // Only linear variables can move for ever, and they can do so from any point.
                Err(Status::Unbounded)
                    if max_norm(&self.run.ray[..structure.nonlinear])
                        <= 1e-12 * max_norm(&self.run.ray) =>
                {
                    if !self.elastic.raise(structure, sizes, gradient) {
                        return Err(Status::Unbounded);
                    }
                    self.flags.push('u');
                }
                Err(
                    Status::Infeasible
                    | Status::Unbounded
                    | Status::Nonconvex
                    | Status::NumericalError,
                ) => {
                    repairs += 1;
                    if repairs > 4 {
                        return Err(Status::NumericalError);
                    }
                    self.run.feasibility *= 10.0;
                    subproblem.load(structure, &self.point, sizes);
                    subproblem.start(structure, None, None, self.run);
                    if repairs > 1 || outcome != Err(Status::Infeasible) {
                        self.reset_hessian();
                        self.flags.push('R');
                    }
                }
                Err(other) => return Err(other),
            }
        }
    }

    /// Measures the current point with the subproblem's multipliers, or with none if there is no
    /// gradient for them to balance.
    fn measure(&mut self, solution: &mut Solution) -> Errors {
        let Memory { structure, sizes, .. } = &*self.memory;
        let zeros = (self.convergence.gradient_size == 0.0).then(|| vec![0.0; structure.rows()]);
        let y = zeros.as_ref().unwrap_or(&self.step.multipliers);
        solution.states.clear();
        self.convergence.measure(
            structure,
            sizes,
            (&self.point, y, &self.step),
            self.evaluator.objective_range(),
            solution,
        )
    }

    /// A start with a tiny gradient is either optimal or on a tiny objective. One look along the
    /// step shows how much the objective varies. True if the start then proves optimal.
    fn probe(&mut self, errors: Errors, solution: &mut Solution) -> Result<bool, Status> {
        if !errors.is_feasible() || errors.dual > 1.0 {
            return Ok(false);
        }
        let Memory { structure, subproblem, sizes, .. } = &*self.memory;
        let line = Line {
            structure,
            sizes,
            options: self.run.options,
            subproblem,
            from: &self.point,
            step: &self.step,
        };
        subproblem.advance(
            structure,
            &self.point.x,
            &self.step,
            line.first_length(),
            &mut self.search.trial.x,
        );
        match self.evaluator.values(structure, &mut self.search.trial) {
            Ok(()) | Err(Status::UndefinedFunction) => Ok(self.measure(solution).worst() <= 1.0),
            Err(other) => Err(other),
        }
    }

    /// Fails if the iterates run off to infinity, or sit at a least violation that is not zero.
    fn test_hopeless(&self, errors: Errors) -> Result<(), Status> {
        let (Memory { structure, sizes, .. }, options) = (&*self.memory, self.run.options);
        let far = structure.minimised(&self.point.values)
            < -options.unbounded_objective * self.convergence.first_size
            || max_norm(&self.point.x) > options.unbounded_step_size;
        if far {
            return Err(if errors.primal <= 1.0 {
                Status::Unbounded
            } else {
                Status::NumericalError
            });
        }
        if self.elastic.is_at_top() && !errors.is_nearly_feasible() {
            let (now, next) = self.elastic.violations(structure, sizes, &self.point, &self.step);
            if now - next <= 1e-2 * self.convergence.tolerance() * now
                && errors.stationarity <= 100.0
            {
                return Err(Status::Infeasible);
            }
        }
        Ok(())
    }

    fn line_search(&mut self) -> Result<Move, Status> {
        let mut merit = self.merit.take().unwrap_or_else(|| self.new_merit(&self.step.multipliers));
        let Memory { structure, subproblem, sizes, .. } = &*self.memory;
        let start = merit.begin(structure, sizes, &self.point, &self.step, |i| {
            self.elastic.weight(structure, sizes, i)
        });
        let line = Line {
            structure,
            sizes,
            options: self.run.options,
            subproblem,
            from: &self.point,
            step: &self.step,
        };
        let outcome = self.search.run(&line, &merit, start, self.evaluator, self.run.watch);
        self.merit = Some(merit);
        outcome.inspect(|last| self.flags.extend(last.flag))
    }

    /// Moves to the trial point, and updates H.
    fn accept(&mut self, last: Move, iteration: usize) -> Result<(), Status> {
        let Memory { structure, hessian, sizes, .. } = &mut *self.memory;
        self.merit.iter_mut().for_each(|merit| merit.accept(last.length));
        let points = (&self.point, &self.search.trial);
        self.flags.extend(hessian.update(
            structure,
            sizes,
            points,
            &mut self.step.multipliers,
            last,
        )?);
        std::mem::swap(&mut self.point, &mut self.search.trial);
        self.convergence.observe(structure, sizes, &self.point);
        let moved = self
            .point
            .x
            .iter()
            .zip(&self.search.trial.x)
            .any(|(a, b)| (a - b).abs() > 1e-14 * a.abs());
        let changed = |&i: &usize| {
            (self.point.values[i] - self.search.trial.values[i]).abs() > 1e-9 * sizes.rows[i]
        };
        let fall = structure.minimised(&self.search.trial.values)
            - structure.minimised(&self.point.values);
        let moved = moved && (fall.abs() > last.noise || structure.curved.iter().any(changed));
        self.progress.note_step(
            if moved { last.decrease } else { 0.0 },
            last.noise,
            last.merit.abs(),
        );
        if self.run.options.scale_option != Some(0) && !self.elastic.is_at_top() {
            sizes.follow(structure, &self.point);
        }
        let options = self.run.options;
        if options.hessian_frequency.is_some_and(|frequency| hessian.updates >= frequency) {
            hessian.flatten();
            self.flags.push('R');
        }
        if options.hessian_flush.is_some_and(|frequency| iteration.is_multiple_of(frequency)) {
            self.reset_hessian();
            self.flags.push('r');
        }
        Ok(())
    }

    fn refine_derivatives(&mut self, accuracy: Accuracy) -> Result<(), Status> {
        self.evaluator.accuracy = accuracy;
        self.flags.push('c');
        self.progress.restart();
        let Memory { structure, sizes, .. } = &*self.memory;
        self.evaluator.jacobian(structure, &mut self.point, self.run.watch)?;
        self.convergence.observe(structure, sizes, &self.point);
        Ok(())
    }

    /// Tries the next remedy for a direction that leads nowhere, and fails when none is left.
    fn recover(&mut self, errors: Errors, last: Move) -> Result<(), Status> {
        if self.evaluator.estimates() && self.evaluator.accuracy < Accuracy::FourthOrder {
            let central = self.evaluator.accuracy == Accuracy::Forward && !errors.is_acceptable();
            return self.refine_derivatives(if central {
                Accuracy::Central
            } else {
                Accuracy::FourthOrder
            });
        }
        if errors.is_good() {
            return Err(Status::Inaccurate);
        }
        let (gradient, options) = (self.objective_size(), self.run.options);
        let Memory { structure, hessian, sizes, .. } = &mut *self.memory;
        let violated = !errors.is_nearly_feasible()
            && !structure.curved.is_empty()
            && options.elastic_mode > 0;
        self.merit = None;
        if violated && self.elastic.raise(structure, sizes, gradient) {
            return Ok(());
        }
        match self.progress.next_remedy() {
            1 => {
                hessian.flatten();
                self.flags.push('R');
            }
            2 | 3 => {
                hessian.shorten_memory(options);
                self.reset_hessian();
                self.flags.push('r');
            }
            _ if violated && !self.elastic.is_on() => {
                self.elastic.start(ElasticMode::first_weight(options.elastic_weight, gradient));
                self.progress.restart();
            }
            _ if last.flag == Some('D') && !errors.is_acceptable() => {
                return Err(Status::UndefinedFunction);
            }
            _ if violated && errors.stationarity <= NEARLY_STATIONARY => {
                return Err(Status::Infeasible);
            }
            _ if violated => return Err(Status::NumericalError),
            _ => return Err(Status::Inaccurate),
        }
        Ok(())
    }

    fn report(
        &mut self,
        solution: &Solution,
        last: Move,
        minor_iterations: usize,
    ) -> Result<(), Status> {
        let Memory { structure, subproblem, .. } = &mut *self.memory;
        if self.run.watch.wants(Phase::Major, solution.major_iterations) {
            let mut basis = Solution::new(solution.status);
            subproblem.export_states(structure, &mut basis);
            let sign = if structure.sense < 0.0 { -1.0 } else { 1.0 };
            let constant = solution.objective - sign * structure.minimised(&self.point.values);
            self.run.watch.report(&Iteration {
                phase: Phase::Major,
                iteration: solution.major_iterations,
                x: &self.point.x,
                objective: solution.objective,
                step: last.length,
                infeasibilities: solution.infeasibilities,
                infeasibility_sum: structure
                    .constraints
                    .iter()
                    .fold(0.0, |sum, &i| sum + structure.violation(i, self.point.values[i])),
                optimality: solution.dual_residual,
                superbasics: subproblem.superbasics(),
                minor_iterations,
                evaluations: self.evaluator.count(),
                merit: if last.length > 0.0 {
                    sign * last.merit + constant
                } else {
                    solution.objective
                },
                penalty: self.merit.as_ref().map_or(0.0, |merit| merit.penalty_norm),
                flags: &self.flags,
                feasibility: solution.primal_residual,
                states: &[basis.states, basis.row_states].concat(),
                row_multipliers: &solution.row_multipliers,
                ..subproblem.describe()
            })?;
        }
        self.flags.clear();
        Ok(())
    }
}
