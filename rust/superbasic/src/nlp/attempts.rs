//! A solve from end to end: the first point, the major iterations, and second chances.

use super::problem::{Accuracy, Evaluator, Fault, Point, Sizes, Structure, without_blank_limits};
use super::sqp::convergence::Convergence;
use super::sqp::major::{Arrival, Majors};
use super::sqp::memory::Memory;
use super::sqp::start::satisfy_linear_rows;
use super::sqp::subproblem::Step;
use crate::linalg::random::Random;
use crate::model::{Blame, NonlinearProgram, Options, Solution, Start, State, Status};
use crate::program::{Run, Stop, Watch};
use crate::verdict::{Ending, Residuals};

/// How far each second chance moves, as a share of each variable's size, and whether from the
/// start in place of the dead end.
const NUDGES: [(f64, bool); 2] = [(0.1, false), (0.5, true)];

/// A solve that stalls with a dual residual above this is nowhere near a solution.
const LOST: f64 = 0.1;

/// A row is flat if a typical move changes it by less than this share of its violation.
const FLAT: f64 = 1e-5;

/// The SQP method, set up for one problem's pattern and matrix. It keeps its basis, its scaling
/// and its Hessian estimate, so that the next solve can start hot.
pub(crate) struct NonlinearSolver {
    memory: Memory,
    /// Where the last solve ended.
    last: Start,
    /// Whether the scaling and the Hessian estimate come from an earlier solve.
    hot: bool,
}

impl NonlinearSolver {
    pub fn new(problem: &NonlinearProgram, options: &Options) -> Self {
        Self { memory: Memory::new(problem, options), last: Start::default(), hot: false }
    }

    /// Reads new values of A. The Hessian estimate stays unless A has a new pattern too.
    pub fn matrix_changed(&mut self, problem: &NonlinearProgram, options: &Options) {
        let structure = Structure::new(problem, options);
        let (old, new) = (&self.memory.structure.linear, &structure.linear);
        if old.starts == new.starts && old.indices == new.indices {
            self.memory.structure = structure;
        } else {
            *self = Self { last: std::mem::take(&mut self.last), ..Self::new(problem, options) };
        }
    }

    /// Solves from `start`, or else hot from where the last solve ended. Bounds are read afresh.
    pub fn solve(
        &mut self,
        stated: &NonlinearProgram,
        options: &Options,
        start: Option<&Start>,
        watch: &mut Watch,
    ) -> Solution {
        let problem = &*without_blank_limits(stated, &self.memory.structure);
        self.memory.structure.load(problem, options);
        let mut run = Run::new(self.memory.subproblem.program(), options, watch);
        run.limit = options.iterations_limit.unwrap_or(usize::MAX);
        run.numbers = self.memory.subproblem.numbers(&self.memory.structure);
        run.nonlinear = self.memory.structure.nonlinear;
        let evaluator = Evaluator::new(problem, &self.memory.structure, options);
        let convergence = Convergence::new(problem, options, evaluator.estimates());
        let mut attempts =
            Attempts { memory: &mut self.memory, evaluator, convergence, run, problem };
        let mut solution = attempts.solve(start.unwrap_or(&self.last), self.hot && start.is_none());
        let Attempts { memory, evaluator, run, .. } = &mut attempts;
        evaluator.review_unlisted(stated, &memory.structure, &mut solution, run.watch);
        (solution.evaluations, solution.iterations) =
            (attempts.evaluator.count(), attempts.run.iterations);
        solution.clear_free_multipliers();
        solution.seconds = watch.seconds();
        self.last = Start::from(&solution);
        self.hot = matches!(
            solution.status,
            Status::Optimal | Status::IterationLimit | Status::TimeLimit | Status::Stopped
        ) && solution.objective.is_finite();
        solution
    }
}

struct Attempts<'s, 'a, 'w> {
    problem: &'a NonlinearProgram,
    memory: &'s mut Memory,
    evaluator: Evaluator<'a>,
    convergence: Convergence<'a>,
    run: Run<'a, 'w>,
}

impl Attempts<'_, '_, '_> {
    fn solve(&mut self, start: &Start, hot: bool) -> Solution {
        let x = start.x.as_ref().unwrap_or(&self.problem.x0);
        let (mut best, _) = self.attempt(x.clone(), start, hot, 0);
        let mut random = Random::new(7);
        for (nudge, from_start) in NUDGES {
            if !self.deserves_another(&best, start) {
                break;
            }
            let far_off = best.status != Status::Infeasible && !best.success();
            let from = if from_start || far_off { x } else { &best.x };
            let moved = self.nudged(from, nudge, &mut random);
            let (other, _) = self.attempt(moved, &Start::default(), false, best.major_iterations);
            let flat_start = best.success();
            best.major_iterations = other.major_iterations;
            if ends_the_solve(&other, &best) {
                return other;
            }
            if is_better(&other, &best, self.memory.structure.sense) {
                best = other;
            }
            if flat_start {
                break;
            }
        }
        best
    }

    /// A random point whose variables are within a share of their sizes from x.
    fn nudged(&self, x: &[f64], share: f64, random: &mut Random) -> Vec<f64> {
        let Memory { structure, sizes, .. } = &*self.memory;
        let nudge = |(j, &x): (usize, &f64)| {
            let step = share * (sizes.variables[j] + x.abs()) * random.uniform(-1.0, 1.0);
            let inside = (structure.lower[j]..=structure.upper[j]).contains(&(x + step));
            if inside { x + step } else { x - step }
        };
        x.iter().enumerate().map(nudge).collect()
    }

    /// First derivatives cannot tell a least violation from any other stationary point of it, nor
    /// a minimiser from a cold start at which the gradient happens to vanish.
    fn deserves_another(&self, solution: &Solution, start: &Start) -> bool {
        let structure = &self.memory.structure;
        match solution.status {
            Status::Infeasible | Status::NumericalError => {
                solution.infeasibilities > 0
                    && solution.objective.is_finite()
                    && self.run.options.elastic_mode > 0
            }
            Status::Inaccurate => solution.dual_residual > LOST || solution.infeasibilities > 0,
            Status::Optimal => {
                let flat = self.convergence.gradient_size == 0.0
                    && structure.sense != 0.0
                    && structure.nonlinear > 0;
                flat && solution.major_iterations == 0
                    && start.row_states.is_none()
                    && self.run.options.major_iterations_limit != Some(0)
            }
            _ => false,
        }
    }

    /// Solves from x, counting on from `majors`.
    fn attempt(
        &mut self,
        mut x: Vec<f64>,
        start: &Start,
        hot: bool,
        majors: usize,
    ) -> (Solution, Residuals) {
        let mut solution = Solution::blank();
        solution.major_iterations = majors;
        let first = satisfy_linear_rows(
            &self.memory.structure,
            &mut x,
            &self.problem.bounds,
            &mut self.run,
        );
        let mut point = self.memory.structure.point(&x);
        let early: Option<Ending> = match first {
            Ok(None) => self.evaluate_first(&mut point, hot).err().map(Into::into),
            Ok(Some(claim)) => Some(claim.into()),
            Err(stop) => Some(stop.into()),
        };
        if let Some(ending) = early {
            self.describe_unevaluated(x, &mut solution);
            solution.conclude(ending);
            return (solution, Residuals::UNKNOWN);
        }
        let Memory { structure, subproblem, sizes, .. } = &mut *self.memory;
        subproblem.load(structure, &point, sizes);
        self.run.watch.note(|| subproblem.scaling(structure, sizes));
        if !hot {
            subproblem.start(
                structure,
                start.states.as_deref(),
                start.row_states.as_deref(),
                &self.run,
            );
        }
        let level = self.run.options.verify_level;
        let mut fault = self.evaluator.verify(structure, &x, level.unwrap_or(-1), self.run.watch);
        let y = start
            .row_multipliers
            .as_ref()
            .map(|y| y.iter().map(|y| y * structure.sense).collect::<Vec<_>>());
        let mut found = Residuals::UNKNOWN;
        if let Ok(None) = fault {
            let Self { memory, evaluator, convergence, run, .. } = self;
            let majors = Majors::new(memory, evaluator, convergence, run, point);
            let arrival = majors.solve(y.as_deref(), hot, &mut solution);
            found = arrival.found;
            self.judge(arrival, &x, &mut solution);
            if level.is_none()
                && matches!(
                    solution.status,
                    Status::Inaccurate | Status::NumericalError | Status::Infeasible
                )
            {
                fault =
                    self.evaluator.verify(&self.memory.structure, &solution.x, 0, self.run.watch);
            }
        } else {
            let none = Step::zero(structure);
            self.convergence.measure(
                structure,
                sizes,
                (&point, &none.multipliers, &none),
                0.0,
                &mut solution,
            );
            subproblem.export_states(structure, &mut solution);
        }
        match fault {
            Ok(None) if solution.success() => {
                let Memory { subproblem, hessian, .. } = &mut *self.memory;
                solution.weak = subproblem.is_weak(&mut *hessian.estimate, &mut self.run);
            }
            Ok(None) => {}
            Ok(Some(Fault { row, column, given, estimate })) => {
                solution.conclude(Stop::BadDerivatives);
                solution.message = format!(
                    "The derivative in row {row}, column {column} is given as {given:.6e}, but differences \
                     of the function values give {estimate:.6e}. Check the Jacobian."
                )
                .into();
            }
            Err(stop) => solution.conclude(stop),
        }
        (solution, found)
    }

    /// Asks the verdict what the iterations from `first` have proved.
    fn judge(&mut self, arrival: Arrival, first: &[f64], solution: &mut Solution) {
        let Arrival { outcome, mut found, point, multipliers } = arrival;
        let (at, Memory { structure, subproblem, sizes, .. }) =
            (point.linearisation(), &*self.memory);
        let stop = outcome.err().unwrap_or(Stop::Stalled);
        let escaped = stop == Stop::Ray || (found.ran_away && !stop.is_imposed());
        let claim = match outcome {
            Ok(()) => self.convergence.check.optimal(&found),
            _ if escaped && structure.sense != 0.0 => {
                let ray = subproblem.ray(structure, &self.run);
                if !found.is_feasible() {
                    // The objective may fall for ever, but that counts only if there is a feasible point.
                    let sense = std::mem::take(&mut self.memory.structure.sense);
                    (*solution, found) = self.attempt(
                        first.to_vec(),
                        &Start::default(),
                        false,
                        solution.major_iterations,
                    );
                    self.memory.structure.sense = sense;
                    if !(found.is_feasible() && solution.objective.is_finite()) {
                        return;
                    }
                }
                let Convergence { check, first_size, .. } = &mut self.convergence;
                check.linear_ray(at, &ray, &found).or_else(|| check.escape(at, *first_size, &found))
            }
            Err(Stop::Violated) => {
                self.convergence.check.least_violation((at, &found), &multipliers, &sizes.variables)
            }
            Err(_) => None,
        };
        solution.conclude(Ending::or(claim, stop));
    }

    /// Evaluates the first point, and judges the sizes from it.
    fn evaluate_first(&mut self, point: &mut Point, hot: bool) -> Result<(), Stop> {
        let Memory { structure, sizes, .. } = &mut *self.memory;
        self.run.watch.check()?;
        self.evaluator.accuracy = Accuracy::Forward;
        self.evaluator.set_sizes(&sizes.variables);
        self.evaluator.values(structure, point)?;
        self.evaluator.jacobian(structure, point, self.run.watch)?;
        self.convergence.forget();
        if !hot {
            *sizes = Sizes::new(structure, point, self.run.options);
            // Those steps were far too long for small variables. And the slopes of a row that is
            // nearly flat are only their truncation error, which may point the wrong way.
            let small = sizes.variables.iter().any(|&size| size < 1e-3);
            let mut slopes = sizes.clone();
            slopes.measure_rows(point);
            let flat = structure
                .curved
                .iter()
                .any(|&i| slopes.rows[i] < FLAT * structure.violation(i, point.values[i]));
            if self.evaluator.estimates() && (small || flat) {
                self.evaluator.accuracy = if flat { Accuracy::Central } else { Accuracy::Forward };
                self.evaluator.set_sizes(&sizes.variables);
                self.evaluator.forget_estimates();
                self.evaluator.jacobian(structure, point, self.run.watch)?;
                self.evaluator.accuracy = Accuracy::Forward;
                *sizes = Sizes::new(structure, point, self.run.options);
            }
            self.evaluator.set_sizes(&sizes.variables);
        }
        Ok(())
    }

    /// Fills in what is known of a point at which usrfun has given nothing.
    fn describe_unevaluated(&self, x: Vec<f64>, solution: &mut Solution) {
        let structure = &self.memory.structure;
        let mut values = structure.point(&x).values;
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
        values
            .iter_mut()
            .zip(&structure.is_curved)
            .filter(|(_, curved)| **curved)
            .for_each(|(v, _)| *v = f64::NAN);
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
        _ => false,
    }
}
