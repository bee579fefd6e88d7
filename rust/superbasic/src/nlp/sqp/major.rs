//! The major iterations: solve a QP, test for optimality, search along the step, update H.

use super::convergence::{Convergence, Errors, Grade, ObjectiveScale};
use super::direction::Direction;
use super::journal::{Entry, Flag, Journal};
use super::memory::Memory;
use super::merit::Merit;
use super::predictor::Prediction;
use super::progress::{Candidate, Progress};
use super::search::{Move, Search};
use crate::linalg::kernels::max_norm;
use crate::model::Solution;
use crate::nlp::hessian::Partitioned;
use crate::nlp::problem::{Accuracy, Evaluator, Fault, Flaw, Point};
use crate::nlp::tape::Tape;
use crate::program::{Run, Stop};
use crate::verdict::{Claim, Residuals};

/// A violation is level when a step promises to remove less than this share of the aim of it.
const LEVEL: f64 = 1e-2;

/// A violation is real if it is this many times its row's noise.
const CLEAR_OF_NOISE: f64 = 100.0;

/// What the tests make of an iterate, short of a failure.
enum Next {
    Finish(Errors),
    /// The derivatives or H have changed, so the subproblem must be solved again.
    Again,
    Search,
}

/// What the iterations inherit.
pub(in crate::nlp) enum Heat<'t> {
    Cold,
    /// The sizes and H of an earlier solve.
    Warm,
    /// Its subproblem's basis too.
    Hot,
    /// All that a run knew when it was cut short at this point. The tape holds the rest of that.
    Resumed(Tape<'t>),
}

/// Where the iterations ended, and why.
pub(in crate::nlp) struct Arrival {
    pub outcome: Result<(), Stop>,
    /// The point in the solution, and what the verdict found there.
    pub point: Point,
    pub found: Residuals,
    /// The claim that the violation there is least, if it is.
    pub least_violation: Option<Claim>,
    /// The least sum of violations on the way, and its iterate.
    pub nearest: (f64, Vec<f64>),
    /// Whether the point is held by a huge multiplier on a row whose gradient has vanished.
    pub degenerate: bool,
    /// The derivatives, the worst first, or the undefined number that ended the run.
    pub faults: Vec<Fault>,
    pub flaw: Option<Flaw>,
}

/// The iterations from one starting point.
pub(in crate::nlp) struct Majors<'s, 'a, 'w> {
    pub(super) memory: &'s mut Memory,
    pub(super) evaluator: &'s mut Evaluator<'a>,
    pub(super) convergence: &'s mut Convergence<'a>,
    pub(super) run: &'s mut Run<'a, 'w>,
    pub(super) point: Point,
    pub(super) direction: Direction,
    pub(super) merit: Option<Merit>,
    pub(super) search: Search,
    pub(super) progress: Progress,
    pub(super) journal: Journal,
    pub(super) faults: Vec<Fault>,
    /// The least sum of violations so far, and the last iterate that had it.
    nearest: (f64, Vec<f64>),
    /// The barrier method's state, while it has more to do.
    pub(super) prediction: Option<Prediction>,
    /// Whether the point is that method's, and so lies on no bound.
    pub(super) is_interior: bool,
    /// Whether the candidate is a minimiser, if second derivatives have told.
    pub(super) second_order: Option<bool>,
    /// The iterations of the solves that this one resumes.
    pub(super) earlier: usize,
    /// Whether the start came with multipliers, and so from an answer.
    pub(super) is_warm: bool,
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
            progress: Progress::default(),
            journal: Journal::new(run),
            faults: Vec::new(),
            nearest: (f64::INFINITY, Vec::new()),
            prediction: None,
            is_interior: false,
            second_order: None,
            earlier: 0,
            is_warm: false,
            memory,
            evaluator,
            convergence,
            run,
            point,
        }
    }

    /// Iterates to an end, and leaves its best candidate in `solution`. `multipliers` are first
    /// estimates, for minimising.
    pub fn solve(
        mut self,
        multipliers: Option<&[f64]>,
        heat: Heat,
        solution: &mut Solution,
    ) -> Arrival {
        self.merit = multipliers.map(|y| self.new_merit(y));
        self.is_warm = multipliers.is_some();
        let cold = matches!(heat, Heat::Cold);
        self.memory.newton.iter_mut().for_each(|newton| newton.begin(multipliers));
        match heat {
            Heat::Cold => {
                self.memory.hessian.reset(self.scale());
                self.memory.partitioned().into_iter().for_each(Partitioned::forget);
            }
            Heat::Resumed(mut tape) => self.record(&mut tape, 0),
            Heat::Warm | Heat::Hot => {
                self.memory.partitioned().into_iter().for_each(Partitioned::lift)
            }
        }
        let outcome = self
            .check_first(solution)
            .and_then(|()| if cold { self.begin_cold(multipliers.is_none()) } else { Ok(()) })
            .and_then(|()| self.predict(solution))
            .and_then(|()| self.converge(solution));
        let errors = outcome.unwrap_or_else(|_| self.measure(solution));
        let outcome = outcome.map(drop);
        let unfinished = outcome.is_err_and(Stop::is_imposed);
        solution.memory = (unfinished || outcome.is_ok())
            .then(|| self.pack(unfinished, solution.major_iterations))
            .flatten();
        let degenerate = outcome.is_ok() && self.is_degenerate();
        solution.second_order = self.second_order.filter(|&minimiser| match outcome {
            Ok(()) => minimiser && !degenerate,
            Err(stop) => !minimiser && stop == Stop::DeadPoint,
        });
        let Memory { structure, subproblem, .. } = &*self.memory;
        match self.progress.settled_for.take() {
            Some(candidate) => candidate.export_states(solution),
            None => subproblem.export_states(structure, solution),
        }
        Arrival {
            outcome,
            found: errors.found,
            least_violation: outcome.err().and_then(|_| self.least_violation(&errors)),
            nearest: self.nearest,
            degenerate,
            faults: self.faults,
            flaw: self.evaluator.flaws(&self.search.trial.x).first().copied(),
            point: self.point,
        }
    }

    /// Plans a run that inherits nothing, and that may have no multipliers either.
    fn begin_cold(&mut self, blind: bool) -> Result<(), Stop> {
        if blind && self.prediction_pays()? {
            self.begin_prediction();
            return Ok(());
        }
        self.heed_first_step()
    }

    /// Fails if no further major iteration may begin.
    pub(super) fn permit_iteration(&self, solution: &Solution) -> Result<(), Stop> {
        let size = self.point.x.len() + self.point.values.len();
        let limit = self.run.options.major_iterations_limit.unwrap_or(10_000 + 20 * size);
        if solution.major_iterations < limit { Ok(()) } else { Err(Stop::IterationLimit) }
    }

    /// Iterates to a point that passes the stopping tests, and leaves it measured in `solution`.
    pub(super) fn iterate(&mut self, solution: &mut Solution) -> Result<Errors, Stop> {
        let mut last = Move::default();
        loop {
            if !self.find_newton_step()? {
                if std::mem::take(&mut self.is_interior)
                    && let Some(errors) = self.land_as_it_is(solution)?
                {
                    return Ok(errors);
                }
                self.solve_subproblem(solution, last)?;
            }
            let Memory { structure, trail, .. } = &mut *self.memory;
            trail.note_pulls(structure, &self.point, &self.direction.step.multipliers);
            let errors = self.measure(solution);
            self.report(solution, last)?;
            match self.judge(errors, solution)? {
                Next::Finish(errors) => return Ok(errors),
                Next::Again => continue,
                Next::Search => {}
            }
            self.permit_iteration(solution)?;
            last = self.line_search()?;
            if std::mem::take(&mut self.is_interior) && last.length == 0.0 {
                continue;
            }
            if last.length > 0.0 {
                solution.major_iterations += 1;
                self.accept(last);
                self.update_hessian(last, self.earlier + solution.major_iterations)?;
            }
            self.find_coupling(false)?;
            // Where a fault can be mended, it is worth a call to find it early.
            let lingers = self.run.options.mend_derivatives
                && errors.grade == Grade::Violated
                && self.progress.lingers();
            if self.progress.is_creeping() || lingers {
                self.check_derivatives(errors)?;
            }
            if last.length == 0.0 || self.progress.is_stuck() {
                self.recover(errors, last, solution)?;
            }
        }
    }

    pub(super) fn scale(&self) -> ObjectiveScale {
        self.convergence.objective_scale(self.evaluator.objective_range())
    }

    pub(super) fn new_merit(&self, multipliers: &[f64]) -> Merit {
        let penalty = self.run.options.penalty_parameter;
        Merit::new(&self.memory.structure, penalty, multipliers, self.scale().unit)
    }

    pub(super) fn find_direction(&mut self) -> Result<(), Stop> {
        if self.find_newton_step()? { Ok(()) } else { self.find_convex_step() }
    }

    fn find_convex_step(&mut self) -> Result<(), Stop> {
        let scale = self.scale();
        self.journal.flag(self.memory.is_by_newton().then_some(Flag::Estimated));
        self.direction.find(self.memory, &self.point, scale, self.run, &mut self.journal)
    }

    fn solve_subproblem(&mut self, solution: &mut Solution, last: Move) -> Result<(), Stop> {
        let outcome = self.find_convex_step();
        if outcome == Err(Stop::SuperbasicsLimit) {
            self.journal.flag(Flag::SuperbasicsLimit);
            self.measure(solution);
            self.report(solution, last)?;
        }
        outcome
    }

    /// Measures the current point with the subproblem's multipliers, or with none if there is no
    /// gradient for them to balance.
    pub(super) fn measure(&mut self, solution: &mut Solution) -> Errors {
        let (Memory { structure, sizes, .. }, step) = (&*self.memory, &self.direction.step);
        let zeros = (self.convergence.gradient_size == 0.0).then(|| vec![0.0; structure.rows()]);
        let y = zeros.as_ref().unwrap_or(&step.multipliers);
        let first = self.earlier + solution.major_iterations == 0;
        solution.states.clear();
        self.convergence.measure(
            (structure, sizes, self.evaluator),
            (&self.point, y, step),
            first,
            solution,
        )
    }

    pub(super) fn report(&mut self, solution: &Solution, last: Move) -> Result<(), Stop> {
        let penalty = self.merit.as_ref().map_or(0.0, |merit| merit.penalty_norm);
        let evaluations = self.evaluator.count();
        let memory = self
            .run
            .options
            .saves_as_it_goes()
            .then(|| self.pack(true, solution.major_iterations))
            .flatten();
        let (point, solved) = (&self.point, self.direction.step.complete);
        let entry = Entry {
            point,
            solved,
            solution,
            last,
            evaluations,
            penalty,
            memory: memory.as_deref().unwrap_or_default(),
        };
        self.journal.report(entry, &self.memory.structure, &mut self.memory.subproblem, self.run)
    }

    /// The stopping tests. An end is believed only with the best derivatives that can be had.
    fn judge(&mut self, errors: Errors, solution: &mut Solution) -> Result<Next, Stop> {
        let (trusted, sense) = (self.evaluator.is_at_best(), self.memory.structure.sense);
        self.progress.note(errors, sense * solution.objective);
        if trusted && self.progress.is_best(errors) {
            self.progress.best = Some(self.candidate(errors, solution));
        }
        if solution.infeasibility_sum <= self.nearest.0 {
            self.nearest.0 = solution.infeasibility_sum;
            self.nearest.1.clone_from(&self.point.x);
        }
        if self.is_interior {
            return Ok(Next::Search);
        }
        let first =
            errors.grade < Grade::Converged && self.earlier + solution.major_iterations == 0;
        let seen = if first { self.look_for_scale(errors, solution)? } else { errors };
        let converged = seen.grade == Grade::Converged;
        if converged && (trusted || sense == 0.0) {
            return Ok(Next::Finish(seen));
        }
        let slow = self.progress.is_slow();
        if converged || (slow && errors.grade >= Grade::Good) || self.progress.is_lost_in_noise() {
            if !trusted {
                self.refine_derivatives(Accuracy::FourthOrder, solution)?;
            } else if !(errors.over_noise.is_finite() && self.learn_noise(solution)?) {
                return Err(Stop::Stalled);
            }
            return Ok(Next::Again);
        }
        if self.progress.is_due_for_noise() && self.learn_noise(solution)? {
            return Ok(Next::Again);
        }
        if self.progress.is_crawling() && self.memory.is_by_newton() && self.memory.chances == 0 {
            return Err(Stop::Stalled);
        }
        if self.progress.is_crawling() && self.memory.hessian.shorten_memory(self.run.options) {
            self.reset_hessian();
            return Ok(Next::Again);
        }
        if self.progress.is_adrift() {
            return Err(Stop::Stalled);
        }
        match self.test_hopeless(errors) {
            Err(Stop::Violated) if !trusted => {
                self.refine_derivatives(Accuracy::FourthOrder, solution).map(|()| Next::Again)
            }
            outcome => outcome.map(|()| Next::Search),
        }
    }

    pub(super) fn candidate(&self, errors: Errors, solution: &Solution) -> Candidate {
        let Memory { structure, subproblem, .. } = &*self.memory;
        let mut basis = Solution::blank();
        subproblem.export_states(structure, &mut basis);
        let multipliers = self.direction.step.multipliers.clone();
        let objective = structure.sense * solution.objective;
        Candidate { errors, objective, point: self.point.clone(), multipliers, basis }
    }

    /// A start with a tiny gradient is either optimal or on a tiny objective. One look along the
    /// step shows how much the objective varies. Returns the errors in that light.
    fn look_for_scale(&mut self, errors: Errors, solution: &mut Solution) -> Result<Errors, Stop> {
        if errors.grade == Grade::Violated
            || solution.dual_residual > self.run.options.major_optimality_aim()
        {
            return Ok(errors);
        }
        let line = self.memory.line(&self.point, &self.direction.step, self.run.options);
        line.advance(line.first_length(), &mut self.search.trial.x);
        match self.evaluator.values(line.structure, &mut self.search.trial) {
            Ok(()) | Err(Stop::Undefined) => Ok(self.measure(solution)),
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
        if elastic.is_at_top() && errors.grade == Grade::Violated {
            let (now, next) = elastic.violations(structure, sizes, &self.point, step);
            let level = now - next <= LEVEL * options.major_optimality_aim() * now;
            if level && self.least_violation(&errors).is_some() {
                return Err(Stop::Violated);
            }
        }
        Ok(())
    }

    fn least_violation(&self, errors: &Errors) -> Option<Claim> {
        let (structure, values) = (&self.memory.structure, &self.point.values);
        let is_real = |&i: &usize| {
            structure.violation(i, values[i]) > CLEAR_OF_NOISE * self.evaluator.resolution.noise[i]
        };
        structure.constraints.iter().copied().find(is_real)?;
        let (at, y) = (self.point.linearisation(), &self.direction.step.multipliers);
        self.convergence.check.least_violation((at, &errors.found), y, &self.memory.sizes.variables)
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
        self.search.poles.drain(..).for_each(|j| self.memory.subproblem.shunned[j] = true);
        outcome.inspect(|last| self.journal.flag(last.flag))
    }

    /// Moves to the trial point, and leaves the old point in its place.
    fn accept(&mut self, last: Move) {
        let Memory { structure, sizes, trail, newton, .. } = &mut *self.memory;
        newton
            .iter_mut()
            .for_each(|newton| newton.note_move(structure, last, &self.direction.step.multipliers));
        self.merit.iter_mut().for_each(|merit| merit.accept(last.length));
        std::mem::swap(&mut self.point, &mut self.search.trial);
        self.convergence.observe(structure, sizes, &self.point);
        self.progress.note_step(
            structure,
            sizes,
            (&self.search.trial, &self.point),
            (last, !self.evaluator.is_at_best()),
        );
        let points = (&self.search.trial, &self.point);
        trail.note_step(sizes, points.0, points.1);
        self.progress.audit.note(structure, sizes, points, &self.evaluator.resolution);
        if structure.scales && !self.direction.elastic.is_at_top() {
            sizes.follow(structure, &self.point);
        }
    }

    /// The BFGS update for the move just accepted, and the resets that the options ask for.
    pub(super) fn update_hessian(&mut self, last: Move, iteration: usize) -> Result<(), Stop> {
        let (Memory { structure, hessian, sizes, subproblem, newton, .. }, options) =
            (&mut *self.memory, self.run.options);
        let (points, y) = ((&self.search.trial, &self.point), &self.direction.step.multipliers);
        let own = newton.as_ref().is_none_or(|newton| !newton.leads);
        let flag =
            hessian.update(structure, sizes, (points, &subproblem.shunned), y, (last, own))?;
        self.journal.flag(flag.filter(|_| own));
        if options.hessian_frequency.is_some_and(|frequency| hessian.updates >= frequency) {
            self.flatten_hessian();
        }
        if options.hessian_flush.is_some_and(|frequency| iteration.is_multiple_of(frequency)) {
            self.reset_hessian();
        }
        Ok(())
    }

    pub(super) fn flatten_hessian(&mut self) {
        self.memory.hessian.flatten();
        self.journal.flag(Flag::Flattened);
    }

    pub(super) fn reset_hessian(&mut self) {
        self.memory.hessian.reset(self.scale());
        self.journal.flag(Flag::Reset);
    }
}
