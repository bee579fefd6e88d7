//! A solve from end to end: the first point, the major iterations, and second chances.

use super::diagnosis;
use super::evidence::Trail;
use super::problem::{
    Accuracy, Evaluator, Fault, Flaw, Point, Sizes, survey, without_blank_limits,
};
use super::sqp::convergence::Convergence;
use super::sqp::major::{Arrival, Heat, Majors};
use super::sqp::memory::Memory;
use super::sqp::resume::record_setting;
use super::start::{evaluate_inside, satisfy_linear_rows};
use super::tape::Tape;
use crate::linalg::random::Random;
use crate::model::{Blame, NonlinearProgram, Options, Outline, Solution, Start, State, Status};
use crate::program::{Run, Stop, Watch};
use crate::verdict::{Claim, Ending, Residuals, beyond};

/// Where a second chance begins.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Start,
    DeadEnd,
    /// An iterate that had under half of the dead end's violation, or else the start.
    Nearest,
}

/// The second chances, and how far each moves, as a share of each variable's size. All go by BFGS
/// alone, and the first is only for a run that had an explicit Hessian: BFGS takes another path.
const NUDGES: [(f64, Origin); 4] =
    [(0.0, Origin::Start), (0.1, Origin::DeadEnd), (0.5, Origin::Start), (0.0, Origin::Nearest)];

/// A solve that stalls with a dual residual above this is nowhere near a solution.
const LOST: f64 = 0.1;

/// Solves from a start, `hot` if the memory is the last solve's, and counts on from an `earlier` run.
/// Also returns the wrong derivatives that have ended it.
pub(super) fn run(
    memory: &mut Memory,
    stated: &NonlinearProgram,
    options: &Options,
    (start, hot, earlier): (&Start, bool, &Solution),
    watch: &mut Watch,
) -> (Solution, Vec<Fault>) {
    let problem = &*without_blank_limits(stated, &memory.structure);
    memory.structure.load(problem, options);
    let mut run = Run::new(memory.subproblem.program(), options, watch);
    (run.limit, run.iterations) =
        (options.iterations_limit.unwrap_or(usize::MAX), earlier.iterations);
    run.numbers = memory.subproblem.numbers(&memory.structure);
    run.nonlinear = memory.structure.nonlinear;
    let mut evaluator = Evaluator::new(problem, &memory.structure, options);
    evaluator.follow(earlier);
    let convergence = Convergence::new(problem, options);
    let nearest = (f64::INFINITY, Vec::new());
    let mut attempts = Attempts { memory, evaluator, convergence, run, problem, nearest };
    let Attempt { mut solution, faults, .. } = attempts.solve(start, hot, earlier.major_iterations);
    let Attempts { memory, evaluator, run, .. } = &mut attempts;
    evaluator.review_unlisted(stated, &memory.structure, &mut solution, run.watch);
    evaluator.report(&mut solution);
    solution.iterations = run.iterations;
    (solution, faults)
}

/// The outcome from one starting point.
struct Attempt {
    solution: Solution,
    found: Residuals,
    /// Whether a huge multiplier holds its point.
    degenerate: bool,
    /// The wrong derivatives that have ended it.
    faults: Vec<Fault>,
}

struct Attempts<'s, 'a, 'w> {
    problem: &'a NonlinearProgram,
    memory: &'s mut Memory,
    evaluator: Evaluator<'a>,
    convergence: Convergence<'a>,
    run: Run<'a, 'w>,
    /// The least sum of violations in any attempt, and its iterate.
    nearest: (f64, Vec<f64>),
}

impl Attempts<'_, '_, '_> {
    fn solve(&mut self, start: &Start, hot: bool, majors: usize) -> Attempt {
        let x = start.x.as_ref().unwrap_or(&self.problem.x0);
        let heat = self.inherit(start, x, hot);
        let mut best = self.attempt(x.clone(), start, heat, majors);
        let nudges = &NUDGES[usize::from(self.memory.newton.is_none())..];
        while let Some(&(nudge, origin)) = nudges.get(self.memory.chances) {
            let by_newton = (nudge, origin) == NUDGES[0];
            let measured = self.memory.partitioned().is_none();
            if !self.deserves_another(&best, by_newton && measured) {
                break;
            }
            self.memory.chances += 1;
            if by_newton && !self.memory.is_by_newton() {
                continue;
            }
            let last = &mut best.solution;
            let far_off = last.status != Status::Infeasible && !last.success();
            let from = match origin {
                Origin::DeadEnd if !far_off => &last.x,
                Origin::Nearest if last.status != Status::Infeasible => break,
                Origin::Nearest if self.nearest.0 < 0.5 * last.infeasibility_sum => &self.nearest.1,
                _ => x,
            };
            let moved = self.nudged(from, nudge);
            let other = self.attempt(moved, &Start::default(), Heat::Cold, last.major_iterations);
            last.major_iterations = other.solution.major_iterations;
            if ends_the_solve(&other.solution, last) {
                return other;
            }
            let rescued = by_newton && !last.success() && other.solution.success();
            if rescued || is_better(&other.solution, last, self.memory.structure.sense) {
                best = other;
            }
        }
        best
    }

    /// Takes in what the start remembers, unless the solver is `hot` and has it already.
    fn inherit<'t>(&mut self, start: &'t Start, x: &[f64], hot: bool) -> Heat<'t> {
        let Self { memory, evaluator, convergence, run, problem, .. } = self;
        memory.chances = 0;
        memory.newton.iter_mut().for_each(|newton| newton.has_led = false);
        let tape =
            start.memory.as_deref().and_then(|numbers| Tape::open(numbers, &memory.structure));
        let Some(mut tape) = tape else { return if hot { Heat::Hot } else { Heat::Cold } };
        memory.record(&mut tape, run.options, false);
        if !tape.fits() {
            **memory = Memory::new(problem, run.options);
            Heat::Cold
        } else if record_setting(&mut tape, Some(x), (memory, evaluator, convergence)) {
            Heat::Resumed(tape)
        } else if memory
            .structure
            .given_sizes
            .as_ref()
            .is_some_and(|given| *given != memory.sizes.variables)
        {
            Heat::Cold
        } else if hot {
            Heat::Hot
        } else {
            Heat::Warm
        }
    }

    /// A random point whose variables are within a share of their sizes from x.
    fn nudged(&self, x: &[f64], share: f64) -> Vec<f64> {
        let mut random = Random::new(6 + self.memory.new_starts() as u64);
        let Memory { structure, sizes, .. } = &*self.memory;
        let nudge = |(j, &x): (usize, &f64)| {
            let size = sizes.variables[j] + sizes.way(j, x);
            let step = share * size * random.uniform(-1.0, 1.0);
            let inside = (structure.lower[j]..=structure.upper[j]).contains(&(x + step));
            if inside { x + step } else { x - step }
        };
        x.iter().enumerate().map(nudge).collect()
    }

    /// First derivatives cannot tell a least violation from any other stationary point of it, nor
    /// a minimiser from a point that a huge multiplier holds.
    fn deserves_another(
        &self,
        Attempt { solution, degenerate, .. }: &Attempt,
        by_newton: bool,
    ) -> bool {
        let violated = solution.infeasibilities > 0 && self.run.options.elastic_mode > 0;
        match solution.status {
            _ if !solution.objective.is_finite() => false,
            Status::Infeasible => violated,
            Status::NumericalError => violated || by_newton,
            Status::Inaccurate if self.evaluator.resolution.is_noisy() => false,
            Status::Inaccurate => violated || by_newton || solution.dual_residual > LOST,
            Status::Optimal => *degenerate,
            _ => false,
        }
    }

    /// Solves from x, counting on from `majors`.
    fn attempt(&mut self, mut x: Vec<f64>, start: &Start, heat: Heat, majors: usize) -> Attempt {
        let mut solution = Solution::blank();
        solution.major_iterations = majors;
        let bounds = &self.problem.bounds;
        let first = satisfy_linear_rows(&self.memory.structure, &mut x, bounds, &mut self.run);
        let mut point = self.memory.structure.point(&x);
        let early: Option<Ending> = match first {
            Ok(None) => self.evaluate_first(&mut point, &heat).err().map(Into::into),
            Ok(Some(claim)) => Some(claim.into()),
            Err(stop) => Some(stop.into()),
        };
        if let Some(ending) = early {
            let flaw = self.evaluator.flaws(&point.x).first().copied();
            self.describe_unfinished(point, &mut solution);
            self.conclude(&mut solution, ending, None, flaw);
            return Attempt {
                solution,
                found: Residuals::UNKNOWN,
                degenerate: false,
                faults: Vec::new(),
            };
        }
        let Memory { structure, subproblem, sizes, .. } = &mut *self.memory;
        subproblem.load(structure, &point, sizes);
        self.run.watch.note(|| subproblem.scaling(structure, sizes));
        if !matches!(heat, Heat::Hot) {
            subproblem.start(
                structure,
                start.states.as_deref(),
                start.row_states.as_deref(),
                &self.run,
            );
        }
        let signed = |y: &Vec<f64>| Vec::from_iter(y.iter().map(|y| y * structure.sense));
        let y = start.row_multipliers.as_ref().map(signed);
        let Self { memory, evaluator, convergence, run, .. } = self;
        let majors = Majors::new(memory, evaluator, convergence, run, point);
        let mut arrival = majors.solve(y.as_deref(), heat, &mut solution);
        let Arrival { found, degenerate, flaw, .. } = arrival;
        let faults = std::mem::take(&mut arrival.faults);
        if arrival.nearest.0 < self.nearest.0 {
            std::mem::swap(&mut self.nearest, &mut arrival.nearest);
        }
        let landed = arrival.outcome.is_ok() && !self.memory.subproblem.has_basis();
        if landed || self.memory.is_by_newton() {
            let Memory { structure, subproblem, sizes, .. } = &mut *self.memory;
            subproblem.complete_basis(structure, (&arrival.point, sizes), &self.run, &mut solution);
        }
        let ending = self.judge(arrival, &x, &mut solution);
        self.conclude(&mut solution, ending, faults.first().copied(), flaw);
        if solution.success() {
            let Memory { structure, sizes, subproblem, hessian, newton, .. } = &mut *self.memory;
            solution.weak = match newton {
                Some(newton) if !newton.model.is_learnt => solution.second_order.is_none(),
                Some(newton) if !subproblem.has_basis() => newton.is_weak(),
                _ => hessian
                    .estimate(structure, sizes)
                    .map_or(true, |estimate| subproblem.is_weak(estimate, &mut self.run)),
            };
        } else {
            solution.second_order.take_if(|minimiser| *minimiser);
        }
        Attempt { solution, found, degenerate, faults }
    }

    /// Asks the verdict what the iterations from `first` have proved.
    fn judge(&mut self, arrival: Arrival, first: &[f64], solution: &mut Solution) -> Ending {
        let Arrival { outcome, mut found, point, least_violation, .. } = arrival;
        let stop = outcome.err().unwrap_or(Stop::Stalled);
        let stalled = matches!(stop, Stop::Violated | Stop::Stalled | Stop::Rounding);
        if outcome.is_ok()
            && let Some(claim) =
                self.convergence.check.optimal(point.linearisation(), &found, solution)
        {
            return claim.into();
        }
        found.ran_away |=
            stalled && self.convergence.check.is_astray(point.linearisation(), solution);
        let escaped = stop == Stop::Ray || (found.ran_away && stalled);
        if !escaped || self.memory.structure.sense == 0.0 {
            return Ending::or(least_violation.filter(|_| stalled), stop);
        }
        // So far out, nothing counts unless there is a feasible point.
        let ray = self.memory.subproblem.ray(&self.memory.structure, &self.run);
        let (mut far, sense) = (solution.clone(), self.memory.structure.sense);
        if !found.is_feasible() || (stalled && found.ran_away) {
            self.memory.structure.sense = 0.0;
            let other =
                self.attempt(first.to_vec(), &Start::default(), Heat::Cold, far.major_iterations);
            (*solution, found, self.memory.structure.sense) = (other.solution, other.found, sense);
            if !found.is_feasible() {
                let stop = self.run.watch.check().err().unwrap_or(stop);
                return Ending::or(Claim::infeasibility_of(solution), stop);
            }
        }
        let structure = &self.memory.structure;
        let (at, Convergence { check, first_size, .. }) =
            (point.linearisation(), &mut self.convergence);
        let claim =
            check.linear_ray(at, &ray, &found).or_else(|| check.escape(at, *first_size, &found));
        if claim.is_some() {
            return Ending::or(claim, stop);
        }
        for back in [false, true] {
            let mut further = point.clone();
            beyond(&solution.x, &mut further.x, back);
            structure.clip(&mut further.x);
            if self.evaluator.values(structure, &mut further).is_ok()
                && let Some(claim) = check.runaway((solution, &found), at, &further.values)
            {
                return claim.into();
            }
        }
        let y = Vec::from_iter(far.row_multipliers.iter().map(|y| sense * y));
        let doubts = self.evaluator.slope_errors(&point).weighed(structure, &point.values, &y);
        if stalled && let Some(claim) = check.optimal_far_out(at, (&y, &doubts), &found, &mut far) {
            *solution = far;
            return claim.into();
        }
        if stalled && far.infeasibilities == 0 && sense * far.objective < sense * solution.objective
        {
            *solution = far;
        }
        stop.into()
    }

    /// Sets the status, with what is known of its cause.
    fn conclude(
        &self,
        solution: &mut Solution,
        ending: Ending,
        fault: Option<Fault>,
        flaw: Option<Flaw>,
    ) {
        let (outline, resolution) =
            (&Outline::nonlinear(self.problem, self.run.options), &self.evaluator.resolution);
        let stop = if let Ending::Stopped(stop) = ending { Some(stop) } else { None };
        solution.conclude(ending);
        let message = match stop {
            Some(Stop::BadDerivatives) => {
                fault.map(|fault| diagnosis::wrong_derivative(fault, outline))
            }
            Some(Stop::Undefined) => flaw.map(|flaw| {
                format!("{} {}", solution.message, diagnosis::undefined(flaw, outline))
            }),
            Some(Stop::EvaluationsLimit) => {
                self.run.options.evaluations_limit.map(diagnosis::out_of_evaluations)
            }
            Some(Stop::Stalled | Stop::Rounding) => resolution
                .noisiest()
                .map(|row| diagnosis::noisy(row, resolution.precision, outline)),
            _ => None,
        };
        if stop.is_some_and(|stop| !stop.is_imposed()) {
            solution.memory = None;
        }
        message.into_iter().for_each(|message| solution.message = message.into());
    }

    /// Evaluates the first point, and finds the sizes there.
    fn evaluate_first(&mut self, point: &mut Point, heat: &Heat) -> Result<(), Stop> {
        let Self {
            memory: Memory { structure, subproblem, sizes, trail, .. }, evaluator, run, ..
        } = self;
        if !matches!(heat, Heat::Resumed(_)) {
            let cold = matches!(heat, Heat::Cold);
            if !evaluator.resolution.is_noisy() {
                evaluator.resolution.accuracy = Accuracy::Forward;
            }
            evaluator.resolution.sizes =
                if cold { Sizes::first(structure, point) } else { sizes.clone() };
            self.convergence.steepest = 0.0;
        }
        evaluate_inside(structure, point, evaluator, run)?;
        if !matches!(heat, Heat::Cold) {
            return Ok(());
        }
        (*trail, subproblem.shunned) = (Trail::default(), vec![false; structure.variables()]);
        evaluator.examine_first_differences(structure, point, run.watch)?;
        *sizes = survey(structure, point, None, evaluator, run.watch)?;
        Ok(())
    }

    /// Fills in what is known of a point from which no iteration began.
    fn describe_unfinished(&self, point: Point, solution: &mut Solution) {
        let structure = &self.memory.structure;
        let Point { x, mut values, .. } = point;
        let linear = structure.constraints.iter().filter(|&&i| !structure.is_curved[i]);
        let violations = linear.clone().map(|&i| structure.violation(i, values[i]));
        let violations: Vec<f64> =
            violations.filter(|&v| v > self.run.options.feasibility_tolerance).collect();
        (solution.infeasibilities, solution.infeasibility_sum) =
            (violations.len(), violations.iter().fold(0.0, |sum, v| sum + v));
        let gap = |i: usize| {
            let (lower, upper) = structure.row_bounds(i);
            structure.violation(i, values[i]) / (1.0 + values[i].clamp(lower, upper).abs())
        };
        let worst = linear.max_by(|&&a, &&b| gap(a).total_cmp(&gap(b))).filter(|&&i| gap(i) > 0.0);
        solution.primal_residual = worst.map_or(0.0, |&i| gap(i));
        solution.blame = worst.map(|&i| Blame::Violation(x.len() + i));
        if !self.evaluator.has_values_at(&x) {
            (0..values.len())
                .filter(|&i| structure.is_curved[i])
                .for_each(|i| values[i] = f64::NAN);
        }
        (solution.objective, solution.dual_residual) = (f64::NAN, f64::NAN);
        solution.states = vec![State::Between; x.len()];
        solution.row_states = vec![State::Basic; values.len()];
        solution.bound_multipliers = vec![0.0; x.len()];
        solution.row_multipliers = vec![0.0; values.len()];
        (solution.x, solution.row_values) = (x, values);
    }
}

/// Whether a second attempt was cut short, in a way that the user must hear of.
fn ends_the_solve(other: &Solution, best: &Solution) -> bool {
    let limited = matches!(other.status, Status::IterationLimit | Status::TimeLimit);
    other.status == Status::Stopped || (limited && best.infeasibilities > 0)
}

/// Whether a second attempt ended better than the best so far.
fn is_better(other: &Solution, best: &Solution, sense: f64) -> bool {
    let (gain, size) = (sense * (best.objective - other.objective), best.objective.abs());
    let violated = best.infeasibilities > 0;
    match other.status {
        Status::Optimal | Status::Unbounded => {
            gain > 1e-8 * size || (!best.success() && (violated || gain >= -1e-6 * size))
        }
        Status::Infeasible => {
            let nearer = other.infeasibility_sum < 0.99 * best.infeasibility_sum;
            violated && (nearer || best.status != other.status)
        }
        // A point so much nearer to feasible shows that the least violation was only local.
        Status::Inaccurate => violated && other.infeasibility_sum < 0.01 * best.infeasibility_sum,
        _ => false,
    }
}
