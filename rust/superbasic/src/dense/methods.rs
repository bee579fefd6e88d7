//! A user's LP or QP on the dense engine: choose the method, solve, and check the answer.

use super::dual::Dual;
use super::primal::Primal;
use super::program::{Derived, Point, Program};
use super::run::{NOISE, Run};
use super::start;
use crate::model::{Hessian, Method, Options, QuadraticProgram, Solution, Start, State, Status};
use crate::program::Watch;
use crate::verdict::{QuadraticCheck, is_optimal, prove_infeasible};

/// How often the primal method is sent back to work when its answer fails the check.
const ROUNDS: usize = 4;

/// Each time, the tolerance at fault shrinks by this factor.
const TIGHTENING: f64 = 1e-2;

/// A dual residual above this shows that the dual method has lost digits to ill-conditioning,
/// which the primal method's orthogonal factors recover.
const DUAL_ROUTE_ACCURACY: f64 = 1e-9;

/// A primal residual below this is rounding error, whatever the size of the violation.
const ROUNDING: f64 = 1e-12;

/// Whose factors belong to the point's states.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Factored {
    #[default]
    Neither,
    Dual,
    Primal,
}

/// The dense engine for one problem's shape. It keeps its point, working set and factors, so that
/// the next solve starts where the last one ended, and allocates nothing.
pub(crate) struct DenseSolver {
    derived: Derived,
    matrix_loaded: bool,
    hessian_loaded: bool,
    methods: Methods,
}

struct Methods {
    point: Point,
    /// Whether the states are a working set, and not just hints for the crash.
    warm: bool,
    factored: Factored,
    /// Whether H suits the dual method, once that is known.
    definite: Option<bool>,
    dual: Option<Dual>,
    primal: Option<Box<Primal>>,
    check: QuadraticCheck,
}

impl DenseSolver {
    pub fn new(problem: &QuadraticProgram) -> Self {
        let methods = Methods {
            point: Point::new(problem.variables() + problem.rows()),
            warm: false,
            factored: Factored::Neither,
            definite: None,
            dual: None,
            primal: None,
            check: QuadraticCheck::default(),
        };
        Self { derived: Derived::default(), matrix_loaded: false, hessian_loaded: false, methods }
    }

    /// Notes that A has new values. The factor of H stays.
    pub fn matrix_changed(&mut self) {
        (self.matrix_loaded, self.methods.factored) = (false, Factored::Neither);
    }

    /// Notes that H has new values.
    pub fn hessian_changed(&mut self) {
        (self.hessian_loaded, self.methods.definite) = (false, None);
        self.methods.factored = Factored::Neither;
    }

    /// Solves from `start`, or else from the last working set. Costs and bounds are read afresh.
    pub fn solve(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        start: Option<&Start>,
        watch: &mut Watch,
        solution: &mut Solution,
    ) {
        solution.renew();
        self.derived.load_bounds(problem, options);
        if !std::mem::replace(&mut self.matrix_loaded, true) {
            self.derived.load_matrix(problem);
        }
        let mut loaded = Ok(());
        if !self.hessian_loaded {
            loaded = self.derived.load_hessian(problem, watch, &mut solution.hessian_products);
            self.hessian_loaded = loaded.is_ok();
        }
        let mut run = Run::new(self.derived.program(problem), options, watch);
        let methods = &mut self.methods;
        if let Some(start) = start {
            methods.warm = start::load(start, &run.program, &mut methods.point);
            methods.factored = Factored::Neither;
        }
        let status = match loaded.and_then(|()| methods.try_dual(&mut run, solution)) {
            Ok(Some(status)) => status,
            Ok(None) => methods.run_primal(&mut run, solution),
            Err(status) => methods.measure(false, &run, solution).err().unwrap_or(status),
        };
        if matches!(status, Status::NumericalError | Status::TimeLimit | Status::Stopped) {
            // A factorisation may have been cut short.
            methods.factored = Factored::Neither;
        }
        solution.set_status(status);
        solution.iterations = run.iterations;
        // An operator or a factor is applied only to write H out, and in the check.
        if let Some(Hessian::Matrix(_)) = problem.hessian {
            solution.hessian_products += run.products;
        }
    }
}

impl Methods {
    /// The dual route. Returns `None` if the primal method must take over.
    fn try_dual(
        &mut self,
        run: &mut Run,
        solution: &mut Solution,
    ) -> Result<Option<Status>, Status> {
        let (program, options) = (run.program, run.options);
        let steered = options.superbasics_limit.is_some()
            || options.feasibility_phase_iteration_limit.is_some()
            || options.optimality_phase_iteration_limit.is_some();
        let wanted = options.method != Method::Primal && !steered;
        let full = program.h.is_some_and(|h| h.columns == program.n);
        if !wanted || !full || self.definite == Some(false) {
            return Ok(None);
        }
        let dual = self.dual.get_or_insert_with(|| Dual::new(program.n, program.a.rows));
        if self.definite.is_none() && !*self.definite.insert(dual.factorize(run)?) {
            return Ok(None);
        }
        let outcome = dual.solve(&mut self.point, self.factored == Factored::Dual, run);
        (self.factored, self.warm) = (Factored::Dual, true);
        if let Err(status @ (Status::IterationLimit | Status::TimeLimit | Status::Stopped)) =
            outcome
        {
            return Err(status);
        }
        let feasible =
            self.measure(outcome.is_ok(), run, solution)? <= options.feasibility_tolerance;
        let accurate =
            is_optimal(solution, options) && solution.dual_residual <= DUAL_ROUTE_ACCURACY;
        Ok(match outcome {
            Ok(()) if feasible && accurate => Some(Status::Optimal),
            Err(Status::Infeasible) if !feasible && self.certify(run, solution) => {
                Some(Status::Infeasible)
            }
            _ => None,
        })
    }

    /// The primal method works, and the check on the user's data decides what that is worth.
    fn run_primal(&mut self, run: &mut Run, solution: &mut Solution) -> Status {
        let (problem, options) = (run.program.problem, run.options);
        let mut status = Status::Inaccurate;
        for round in 1..=ROUNDS {
            let outcome = self.primal_round(run);
            let violation = match self.measure(false, run, solution) {
                Ok(violation) => violation,
                Err(failure) => return failure,
            };
            let feasible = violation <= options.feasibility_tolerance;
            let holds = solution.primal_residual <= options.feasibility_tolerance;
            status = Status::Inaccurate;
            match outcome {
                Ok(_) | Err(Status::DeadPoint) => {
                    if is_optimal(solution, options) && (feasible || round > 1) {
                        solution.weak = outcome.unwrap_or(true);
                        return outcome.err().unwrap_or(Status::Optimal);
                    }
                    run.optimality *= TIGHTENING;
                }
                Err(Status::Infeasible) if feasible || solution.primal_residual < ROUNDING => {
                    // The user's tolerance, or rounding, allows what the working one does not.
                    run.feasibility = run.feasibility.max(1.01 * violation);
                }
                Err(Status::Infeasible) if self.certify(run, solution) => {
                    return Status::Infeasible;
                }
                Err(Status::Infeasible) => run.pivot_tolerance *= TIGHTENING,
                Err(Status::Unbounded) => {
                    let rates = self.primal.iter().flat_map(|primal| primal.rates());
                    let mut ray: Vec<f64> = rates.take(run.program.n).copied().collect();
                    if holds && self.check.proves_unbounded(problem, options, &solution.x, &mut ray)
                    {
                        solution.certificate = Some(ray);
                        return Status::Unbounded;
                    }
                    if holds && options.unbounded_step_size < Options::default().unbounded_step_size
                    {
                        // The user has said how long a step is proof enough.
                        return Status::Unbounded;
                    }
                    // Some constraint or curvature was too slight to be seen.
                    run.pivot_tolerance *= TIGHTENING;
                    run.flat *= TIGHTENING;
                    status = Status::NumericalError;
                }
                Err(Status::NumericalError) => status = Status::NumericalError,
                Err(other) => return other,
            }
            self.factored = Factored::Neither;
        }
        status
    }

    fn primal_round(&mut self, run: &mut Run) -> Result<bool, Status> {
        let (n, m) = (run.program.n, run.program.a.rows);
        let primal = self.primal.get_or_insert_with(|| Box::new(Primal::new(n, m)));
        if self.factored != Factored::Primal {
            let crashed = !std::mem::replace(&mut self.warm, true);
            if crashed {
                start::crash(&mut self.point, run);
            }
            primal.bending.load(&run.program);
            primal.begin(&mut self.point, crashed, run)?;
            self.factored = Factored::Primal;
        }
        primal.solve(&mut self.point, run)
    }

    /// Whether the point's multipliers prove infeasibility. If so they become the certificate.
    fn certify(&self, run: &Run, solution: &mut Solution) -> bool {
        let Program { problem, n, lower, upper, .. } = run.program;
        let usable = |(k, &y): (usize, &f64)| {
            if (if y > 0.0 { lower[k] } else { upper[k] }).is_finite() { y } else { 0.0 }
        };
        let mut y: Vec<f64> =
            self.point.multipliers.iter().enumerate().skip(n).map(usable).collect();
        let proved = prove_infeasible(problem, run.options, &solution.x, &mut y).is_some();
        solution.certificate = proved.then_some(y);
        proved
    }

    /// Fills in the solution from the point. Returns its largest violation. If `located`, the
    /// point's rows are one product of the user's A with its x, and were not recurred.
    fn measure(
        &mut self,
        located: bool,
        run: &Run,
        solution: &mut Solution,
    ) -> Result<f64, Status> {
        let (program, Point { values, states, multipliers }) = (&run.program, &self.point);
        let n = program.n;
        solution.x.clear();
        solution.x.extend_from_slice(&values[..n]);
        let bounds = program.lower.iter().zip(program.upper);
        for ((x, state), (&lower, &upper)) in solution.x.iter_mut().zip(states).zip(bounds) {
            *x = match state {
                State::Lower if lower.is_finite() => lower,
                State::Upper if upper.is_finite() => upper,
                _ if *x < lower && lower - *x <= NOISE * x.abs().max(1.0) => lower,
                _ if *x > upper && *x - upper <= NOISE * x.abs().max(1.0) => upper,
                _ => *x,
            };
        }
        solution.row_multipliers.clear();
        solution.row_multipliers.extend(multipliers[n..].iter().map(|y| program.sense * y + 0.0));
        export_states(program, states, solution);
        if located && solution.x == values[..n] {
            values[n..].clone_into(&mut solution.row_values);
            return Ok(self.check.complete_from_rows(program.problem, run.options, solution)?);
        }
        Ok(self.check.complete(program.problem, run.options, solution)?)
    }
}

/// States in the form that every engine shares: each working row makes one free variable basic,
/// the one with its largest entry, and the other free variables are superbasic.
fn export_states(program: &Program, states: &[State], solution: &mut Solution) {
    let (variables, rows) = states.split_at(program.n);
    solution.states.clear();
    solution
        .states
        .extend(variables.iter().map(|&s| if s == State::Basic { State::Superbasic } else { s }));
    rows.clone_into(&mut solution.row_states);
    for (j, state) in solution.states.iter_mut().enumerate() {
        if *state == State::Upper && program.is_equality(j) {
            *state = State::Lower;
        }
    }
    for (i, held) in solution.row_states.iter_mut().enumerate().filter(|row| *row.1 != State::Basic)
    {
        if program.is_equality(program.n + i) {
            *held = State::Lower;
        }
        // Sizes order as their bit patterns do. The lowest bits make way for the index, so that
        // the search has no branch to mispredict.
        let entries = solution.states.iter().zip(program.a.row(i)).enumerate();
        let keys = entries.map(|(j, (&state, entry))| {
            u64::from(state == State::Superbasic)
                * (entry.abs().to_bits() >> 32 << 32 | (j as u64 + 1))
        });
        if let Some(j) = (keys.fold(0, u64::max) as u32).checked_sub(1) {
            solution.states[j as usize] = State::Basic;
        }
    }
    solution.superbasics =
        solution.states.iter().filter(|&&state| state == State::Superbasic).count();
}
