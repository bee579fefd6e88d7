//! The major iterations: solve a QP, test for optimality, search along the step, update H.

use super::convergence::{Convergence, Errors, ObjectiveScale};
use super::direction::Direction;
use super::elastic::ElasticMode;
use super::journal::{Entry, Flag, Journal};
use super::memory::Memory;
use super::merit::Merit;
use super::progress::{Progress, Remedy};
use super::search::{Move, Search};
use crate::linalg::kernels::max_norm;
use crate::model::Solution;
use crate::nlp::problem::{Accuracy, Evaluator, Point};
use crate::program::{Run, Stop};
use crate::verdict::Residuals;

/// When no step helps, a violated point within this many tolerances of stationary is least violated.
const NEARLY_STATIONARY: f64 = 1e4;

/// What the tests make of an iterate, short of a failure.
enum Next {
    Finish,
    /// The derivatives or H have changed, so the subproblem must be solved again.
    Again,
    Search,
}

/// Where the iterations ended, and why.
pub(in crate::nlp) struct Arrival {
    pub outcome: Result<(), Stop>,
    /// What the verdict found at the point in the solution.
    pub found: Residuals,
    /// The last iterate, with the multipliers of its subproblem.
    pub point: Point,
    pub multipliers: Vec<f64>,
}

/// The iterations from one starting point.
pub(in crate::nlp) struct Majors<'s, 'a, 'w> {
    memory: &'s mut Memory,
    evaluator: &'s mut Evaluator<'a>,
    convergence: &'s mut Convergence<'a>,
    run: &'s mut Run<'a, 'w>,
    point: Point,
    direction: Direction,
    merit: Option<Merit>,
    search: Search,
    progress: Progress,
    journal: Journal,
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
        convergence.observe(&memory.structure, &memory.sizes, &point);
        Self {
            direction: Direction::new(&memory.structure),
            merit: None,
            search: Search::new(&memory.structure, &memory.sizes, &point, run.options),
            progress: Progress::new(),
            journal: Journal::new(run),
            memory,
            evaluator,
            convergence,
            run,
            point,
        }
    }

    /// Iterates to an end, and leaves its best candidate in `solution`.
    /// `multipliers` are first estimates, for minimising. A `hot` start keeps H.
    pub fn solve(
        mut self,
        multipliers: Option<&[f64]>,
        hot: bool,
        solution: &mut Solution,
    ) -> Arrival {
        if !hot {
            self.memory.hessian.reset(self.scale());
        }
        self.merit = multipliers.map(|y| self.new_merit(y));
        let mut outcome = self.iterate(solution);
        let mut found = self.measure(solution).found;
        self.memory.subproblem.export_states(&self.memory.structure, solution);
        if let (Err(Stop::Stalled | Stop::Rounding), Some((errors, best))) =
            (outcome, self.progress.fallback)
        {
            *solution = Solution { major_iterations: solution.major_iterations, ..best };
            (outcome, found) = (Ok(()), errors.found);
        }
        Arrival { outcome, found, point: self.point, multipliers: self.direction.step.multipliers }
    }

    fn iterate(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        let size = self.point.x.len() + self.point.values.len();
        let limit = self.run.options.major_iterations_limit.unwrap_or(10_000 + 20 * size);
        let mut last = Move::default();
        loop {
            self.solve_subproblem(solution, last)?;
            let errors = self.measure(solution);
            self.report(solution, last)?;
            match self.judge(errors, solution)? {
                Next::Finish => return Ok(()),
                Next::Again => continue,
                Next::Search => {}
            }
            if solution.major_iterations >= limit {
                return Err(Stop::IterationLimit);
            }
            last = self.line_search()?;
            if last.length > 0.0 {
                solution.major_iterations += 1;
                self.accept(last);
                self.update_hessian(last, solution.major_iterations)?;
            }
            if last.length == 0.0 || self.progress.is_stuck() {
                self.recover(errors, last)?;
            }
        }
    }

    fn scale(&self) -> ObjectiveScale {
        self.convergence.objective_scale(self.evaluator.objective_range())
    }

    fn new_merit(&self, multipliers: &[f64]) -> Merit {
        let penalty = self.run.options.penalty_parameter;
        Merit::new(&self.memory.structure, penalty, multipliers, self.scale().unit)
    }

    fn solve_subproblem(&mut self, solution: &mut Solution, last: Move) -> Result<(), Stop> {
        let scale = self.scale();
        let outcome =
            self.direction.find(self.memory, &self.point, scale, self.run, &mut self.journal);
        if outcome == Err(Stop::SuperbasicsLimit) {
            self.journal.flag(Flag::SuperbasicsLimit);
            self.measure(solution);
            self.report(solution, last)?;
        }
        outcome
    }

    /// Measures the current point with the subproblem's multipliers, or with none if there is no
    /// gradient for them to balance.
    fn measure(&mut self, solution: &mut Solution) -> Errors {
        let (Memory { structure, sizes, .. }, step) = (&*self.memory, &self.direction.step);
        let zeros = (self.convergence.gradient_size == 0.0).then(|| vec![0.0; structure.rows()]);
        let y = zeros.as_ref().unwrap_or(&step.multipliers);
        let range = self.evaluator.objective_range();
        solution.states.clear();
        self.convergence.measure(structure, sizes, (&self.point, y, step), range, solution)
    }

    fn report(&mut self, solution: &Solution, last: Move) -> Result<(), Stop> {
        let penalty = self.merit.as_ref().map_or(0.0, |merit| merit.penalty_norm);
        let evaluations = self.evaluator.count();
        let (point, solved) = (&self.point, self.direction.step.complete);
        let entry = Entry { point, solved, solution, last, evaluations, penalty };
        self.journal.report(entry, &self.memory.structure, &mut self.memory.subproblem, self.run)
    }

    /// The stopping tests. An end is believed only with the best derivatives that can be had.
    fn judge(&mut self, errors: Errors, solution: &mut Solution) -> Result<Next, Stop> {
        let (trusted, sense) = (self.evaluator.is_at_best(), self.memory.structure.sense);
        if errors.is_acceptable() {
            self.memory.subproblem.export_states(&self.memory.structure, solution);
        }
        self.progress.note(errors, trusted, sense, solution);
        let converged = errors.worst() <= 1.0
            || (solution.major_iterations == 0 && self.probe(errors, solution)?);
        if converged && (trusted || sense == 0.0) {
            return Ok(Next::Finish);
        }
        if converged || (self.progress.is_slow() && errors.is_good()) {
            if trusted {
                return Err(Stop::Stalled);
            }
            self.refine_derivatives(Accuracy::FourthOrder)?;
            return Ok(Next::Again);
        }
        if self.progress.is_crawling() && self.memory.hessian.shorten_memory(self.run.options) {
            self.reset_hessian();
            return Ok(Next::Again);
        }
        self.test_hopeless(errors).map(|()| Next::Search)
    }

    /// A start with a tiny gradient is either optimal or on a tiny objective. One look along the
    /// step shows how much the objective varies. True if the start then proves optimal.
    fn probe(&mut self, errors: Errors, solution: &mut Solution) -> Result<bool, Stop> {
        if !errors.is_feasible() || errors.dual > 1.0 {
            return Ok(false);
        }
        let line = self.memory.line(&self.point, &self.direction.step, self.run.options);
        line.advance(line.first_length(), &mut self.search.trial.x);
        match self.evaluator.values(line.structure, &mut self.search.trial) {
            Ok(()) | Err(Stop::Undefined) => Ok(self.measure(solution).worst() <= 1.0),
            Err(other) => Err(other),
        }
    }

    /// Fails if the iterates run off to infinity, or sit at a least violation that is not zero.
    fn test_hopeless(&self, errors: Errors) -> Result<(), Stop> {
        let (Memory { structure, sizes, .. }, options) = (&*self.memory, self.run.options);
        let Direction { step, elastic } = &self.direction;
        let floor = -options.unbounded_objective * self.convergence.first_size;
        if structure.minimised(&self.point.values) < floor
            || max_norm(&self.point.x) > options.unbounded_step_size
        {
            return Err(Stop::Ray);
        }
        if elastic.is_at_top() && !errors.is_nearly_feasible() {
            let (now, next) = elastic.violations(structure, sizes, &self.point, step);
            let level = now - next <= 1e-2 * options.major_optimality_aim() * now;
            if level && errors.stationarity <= 100.0 {
                return Err(Stop::Violated);
            }
        }
        Ok(())
    }

    fn line_search(&mut self) -> Result<Move, Stop> {
        let (Memory { structure, sizes, .. }, Direction { step, elastic }) =
            (&*self.memory, &self.direction);
        let mut merit = self.merit.take().unwrap_or_else(|| self.new_merit(&step.multipliers));
        let weight = |i| elastic.weight(structure, sizes, i);
        let start = merit.begin(structure, sizes, &self.point, step, weight);
        let line = self.memory.line(&self.point, step, self.run.options);
        let outcome = self.search.run(&line, &merit, start, self.evaluator, self.run.watch);
        self.merit = Some(merit);
        outcome.inspect(|last| self.journal.flag(last.flag))
    }

    /// Moves to the trial point, and leaves the old point in its place.
    fn accept(&mut self, last: Move) {
        let Memory { structure, sizes, .. } = &mut *self.memory;
        self.merit.iter_mut().for_each(|merit| merit.accept(last.length));
        std::mem::swap(&mut self.point, &mut self.search.trial);
        self.convergence.observe(structure, sizes, &self.point);
        self.progress.note_step(structure, sizes, (&self.search.trial, &self.point), last);
        if self.run.options.scale_option != Some(0) && !self.direction.elastic.is_at_top() {
            sizes.follow(structure, &self.point);
        }
    }

    /// The BFGS update for the move just accepted, and the resets that the options ask for.
    fn update_hessian(&mut self, last: Move, iteration: usize) -> Result<(), Stop> {
        let (Memory { structure, hessian, sizes, .. }, options) =
            (&mut *self.memory, self.run.options);
        let (points, y) = ((&self.search.trial, &self.point), &mut self.direction.step.multipliers);
        self.journal.flag(hessian.update(structure, sizes, points, y, last)?);
        if options.hessian_frequency.is_some_and(|frequency| hessian.updates >= frequency) {
            self.flatten_hessian();
        }
        if options.hessian_flush.is_some_and(|frequency| iteration.is_multiple_of(frequency)) {
            self.reset_hessian();
        }
        Ok(())
    }

    fn flatten_hessian(&mut self) {
        self.memory.hessian.flatten();
        self.journal.flag(Flag::Flattened);
    }

    fn reset_hessian(&mut self) {
        self.memory.hessian.reset(self.scale());
        self.journal.flag(Flag::Reset);
    }

    fn refine_derivatives(&mut self, accuracy: Accuracy) -> Result<(), Stop> {
        self.evaluator.accuracy = accuracy;
        self.journal.flag(Flag::FinerDifferences);
        self.progress.restart();
        let Memory { structure, sizes, .. } = &*self.memory;
        self.evaluator.jacobian(structure, &mut self.point, self.run.watch)?;
        self.convergence.observe(structure, sizes, &self.point);
        Ok(())
    }

    /// Tries the next remedy for a direction that leads nowhere, and fails when none is left.
    fn recover(&mut self, errors: Errors, last: Move) -> Result<(), Stop> {
        if !self.evaluator.is_at_best() {
            let central = self.evaluator.accuracy == Accuracy::Forward && !errors.is_acceptable();
            let accuracy = if central { Accuracy::Central } else { Accuracy::FourthOrder };
            return self.refine_derivatives(accuracy);
        }
        if errors.is_good() {
            return Err(Stop::Stalled);
        }
        let (gradient, options) = (self.scale().gradient, self.run.options);
        let (Memory { structure, hessian, sizes, .. }, elastic) =
            (&mut *self.memory, &mut self.direction.elastic);
        let violated = !errors.is_nearly_feasible()
            && !structure.curved.is_empty()
            && options.elastic_mode > 0;
        self.merit = None;
        if violated && elastic.raise(structure, sizes, gradient) {
            return Ok(());
        }
        match self.progress.next_remedy() {
            Some(Remedy::FlattenHessian) => self.flatten_hessian(),
            Some(Remedy::ResetHessian) => {
                hessian.shorten_memory(options);
                self.reset_hessian();
            }
            None if violated && !elastic.is_on() => {
                elastic.start(ElasticMode::first_weight(options.elastic_weight, gradient));
                self.progress.restart();
            }
            None if last.flag == Some(Flag::Undefined) && !errors.is_acceptable() => {
                return Err(Stop::Undefined);
            }
            None if violated && errors.stationarity <= NEARLY_STATIONARY => {
                return Err(Stop::Violated);
            }
            None if violated => return Err(Stop::Rounding),
            None => return Err(Stop::Stalled),
        }
        Ok(())
    }
}
