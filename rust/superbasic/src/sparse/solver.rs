//! A user's LP or QP on the sparse engine: scale, start, solve, and check the answer.

use super::convexity::Inertia;
use super::crash::crash;
use super::scaled::{Products, Scale, ScaledHessian, explicit};
use super::{Curvature, Diagonal, Engine, Run, convexity, notes};
use crate::model::check::{QuadraticCheck, infeasible_radius, is_optimal};
use crate::model::{
    Hessian, Method, Options, QuadraticProgram, Solution, Start, State, Status, Watch,
};

/// How often the engine is sent back to work when its answer fails the check.
const ROUNDS: usize = 5;

/// Each time, the tolerance at fault shrinks by this factor.
const TIGHTENING: f64 = 0.03;

/// No working tolerance on scaled data can be met below this.
const TIGHTEST: f64 = 1e-14;

/// A certificate that leaves room for feasible points of this size is kept only for want of a
/// better one.
const CONVINCING_RADIUS: f64 = 1e7;

/// Where a solve begins.
#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    /// At the last basis.
    Last,
    Given(&'a Start),
    /// At the basis restored from a reduced problem, which took this many iterations.
    Restored(&'a Start, usize),
    /// Nowhere: the solve has already ended, and needs only a point to show.
    Halted(Status),
}

/// The sparse engine, loaded with one problem's matrix. It keeps its basis and factors, so that
/// the next solve starts where the last one ended.
pub(super) struct LoadedSolver {
    engine: Engine,
    scale: Scale,
    products: Products,
    check: QuadraticCheck,
    /// Whether the objective has been scaled and found convex.
    examined: bool,
    inertia: Inertia,
}

impl LoadedSolver {
    pub fn new(problem: &QuadraticProgram, options: &Options) -> Self {
        let (scale, program) = Scale::new(problem, options);
        let (products, check) = Default::default();
        Self {
            engine: Engine::new(program),
            scale,
            products,
            check,
            examined: false,
            inertia: Inertia::Unknown,
        }
    }

    /// Solves the problem. Its costs and bounds are read afresh.
    pub fn solve(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        origin: Origin,
        watch: &mut Watch,
    ) -> Solution {
        self.products.count = 0;
        let mut solution = Solution::new(Status::NumericalError);
        let examined = self.examine(problem, options, watch);
        let Self { engine, scale, products, check, .. } = self;
        watch.note(|| notes::scaling(&engine.program, &scale.columns));
        let mut run = Run::new(&engine.program, options, watch);
        run.units = Some(scale.units(problem));

        let hessian =
            problem.hessian.as_ref().map(|hessian| ScaledHessian { hessian, scale, products });
        let definite = self.inertia == Inertia::Definite;
        let mut attempt = Attempt {
            problem,
            engine,
            scale,
            hessian,
            check,
            run,
            definite,
            may_restart: false,
            dual_first: false,
            cold: false,
        };
        let status = match attempt.start(origin, examined) {
            Ok(()) => attempt.solve(&mut solution),
            Err(status) => attempt.measure(&mut solution).err().unwrap_or(status),
        };
        solution.set_status(status);
        solution.iterations = attempt.run.iterations;
        solution.hessian_products += self.products.count;
        solution.seconds = watch.seconds();
        solution
    }

    /// Loads the costs and bounds. The first time, scales the objective and tests its convexity.
    fn examine(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        watch: &mut Watch,
    ) -> Result<(), Status> {
        let program = &mut self.engine.program;
        let fitted = if self.examined {
            Ok(())
        } else {
            self.scale.fit_objective(problem, &mut self.products)
        };
        self.scale.load(problem, options, program);
        fitted?;
        if let Some(hessian) = problem.hessian.as_ref().filter(|_| !self.examined) {
            self.inertia = match explicit(hessian) {
                Some(h) => convexity::inertia(&h.to_sparse(), problem.sense(), program, watch)?,
                None if matches!(hessian, Hessian::Factor(_)) && !problem.maximize => {
                    Inertia::Semidefinite
                }
                None => Inertia::Unknown,
            };
            let equalities = (program.variables()..program.columns()).any(|j| program.is_fixed(j));
            match self.inertia {
                Inertia::Definite | Inertia::Semidefinite => {}
                Inertia::Indefinite if !equalities => return Err(Status::Nonconvex),
                _ => {
                    let mut scaled =
                        ScaledHessian { hessian, scale: &self.scale, products: &mut self.products };
                    convexity::search(&mut scaled, program, watch)?;
                }
            }
        }
        self.examined = true;
        Ok(())
    }
}

/// Sets up the first point and basis.
fn begin(
    engine: &mut Engine,
    scale: &Scale,
    problem: &QuadraticProgram,
    start: &Start,
    slack: bool,
    run: &Run,
) {
    let Engine { program, basis, .. } = engine;
    let n = program.variables();
    *basis = basis.renewed(program);
    if let Some(x) = start.x.as_ref().or(problem.x0.as_ref()) {
        basis
            .x
            .iter_mut()
            .zip(x.iter().zip(&scale.columns))
            .for_each(|(x, (given, unit))| *x = given / unit);
    }
    if let (Some(states), Some(row_states)) = (&start.states, &start.row_states) {
        let (variables, slacks) = basis.x.split_at_mut(n);
        program.matrix.multiply(variables, slacks);
        basis.states = [states.as_slice(), row_states].concat();
        basis.adopt_states(program, run);
        return;
    }
    for (state, &hint) in basis.states.iter_mut().zip(start.states.iter().flatten()) {
        *state = if hint == State::Basic { State::Between } else { hint };
    }
    basis.snap(program);
    if !slack {
        crash(program, basis, start.states.as_deref(), run);
    } else {
        run.watch.note(|| notes::crash(program, basis, None));
    }
    // Variables that H may hold in place start as superbasics, which saves an iteration each.
    let quadratic = problem.hessian.as_ref().map_or(0, Hessian::columns);
    let inside = basis.states[..quadratic].iter_mut().filter(|state| **state == State::Between);
    inside
        .take(run.options.superbasics_limit.unwrap_or(usize::MAX))
        .for_each(|state| *state = State::Superbasic);
}

/// One solve: the engine works, and the check on the user's data decides what that is worth.
struct Attempt<'a, 'w> {
    problem: &'a QuadraticProgram,
    engine: &'a mut Engine,
    scale: &'a Scale,
    hessian: Option<ScaledHessian<'a>>,
    check: &'a mut QuadraticCheck,
    run: Run<'a, 'w>,
    /// Whether H is positive definite in all the variables, so that the optimum is unique.
    definite: bool,
    /// Whether the active-set method may still turn to the interior one.
    may_restart: bool,
    /// Whether the dual simplex method has the first turn at an LP.
    dual_first: bool,
    /// Whether the solve began without a basis.
    cold: bool,
}

impl Attempt<'_, '_> {
    /// Sets up the first point and basis, even if the problem failed its examination.
    fn start(&mut self, origin: Origin, examined: Result<(), Status>) -> Result<(), Status> {
        let Self { problem, engine, scale, run, .. } = self;
        let (method, linear) = (run.options.method, problem.hessian.is_none());
        let (start, restored) = match origin {
            Origin::Last => (None, false),
            Origin::Given(start) => (Some(start), false),
            Origin::Restored(start, iterations) => {
                run.iterations = iterations;
                (Some(start), true)
            }
            Origin::Halted(status) => {
                begin(engine, scale, problem, &Start::default(), false, run);
                return Err(status);
            }
        };
        let mut none = Diagonal::default();
        let hessian = self.hessian.as_mut().map_or(&mut none as &mut dyn Curvature, |h| h);
        let cold = start.is_some_and(|start| start.states.is_none());
        let automatic = method == Method::Auto && run.options.allows_interior();
        let interior = examined.is_ok()
            && !restored
            && (method == Method::Interior
                || (automatic && cold && !linear && engine.interior_pays(hessian, run)));
        self.may_restart = automatic && !interior;
        if interior && engine.start_from_interior(hessian, run)? {
            (self.may_restart, engine.restart.follows_interior) = (!linear, !linear);
            return Ok(());
        }
        let dual = linear && method != Method::Primal;
        if let Some(start) = start {
            begin(engine, scale, problem, start, dual && cold, run);
        }
        self.cold = cold;
        self.dual_first = dual
            && (cold
                || method == Method::Dual
                || !engine.is_feasible(run)
                || (!restored && engine.flips_suffice(run)));
        examined
    }

    fn solve(&mut self, solution: &mut Solution) -> Status {
        let (problem, options) = (self.problem, self.run.options);
        // An answer that passes the check, kept while a more accurate one is sought.
        let mut fallback: Option<(Status, Solution)> = None;
        let mut status = Status::Inaccurate;
        let mut relaxed = false;
        for _ in 0..ROUNDS {
            let by_dual = self.dual_first;
            let outcome = match &mut self.hessian {
                Some(hessian) if std::mem::take(&mut self.may_restart) => {
                    self.engine.solve_quadratic_or_restart(hessian, &mut self.run).map(|_| ())
                }
                Some(hessian) => self.engine.solve_quadratic(hessian, &mut self.run).map(|_| ()),
                None if std::mem::take(&mut self.dual_first) => {
                    self.engine.solve_linear_by_dual(self.cold, self.may_restart, &mut self.run)
                }
                None => self.engine.solve_linear(&mut self.run),
            };
            if outcome.is_ok() && !self.definite {
                let hessian = self.hessian.as_mut().map(|hessian| hessian as &mut dyn Curvature);
                solution.weak = self.engine.is_weak(hessian, &mut self.run).unwrap_or(true);
            }
            let violation = match self.measure(solution) {
                Ok(violation) => violation,
                Err(failure) => return outcome.err().unwrap_or(failure),
            };
            let feasible = violation <= options.feasibility_tolerance;
            match outcome {
                Ok(()) => {
                    if is_optimal(solution, options) {
                        if feasible || relaxed {
                            return Status::Optimal;
                        }
                        fallback = Some((Status::Optimal, solution.clone()));
                    }
                    if !feasible {
                        self.run.feasibility = (TIGHTENING * self.run.feasibility).max(TIGHTEST);
                    }
                    if solution.dual_residual > options.optimality_tolerance {
                        self.run.optimality = (TIGHTENING * self.run.optimality).max(TIGHTEST);
                    }
                }
                Err(Status::Infeasible) => {
                    let mut y = self.unscaled_multipliers();
                    let radius =
                        if feasible { 0.0 } else { infeasible_radius(problem, options, &mut y) };
                    if radius > 0.0 {
                        solution.certificate = Some(y);
                        if radius > CONVINCING_RADIUS || fallback.is_some() {
                            return Status::Infeasible;
                        }
                        fallback = Some((Status::Infeasible, solution.clone()));
                        solution.certificate = None;
                        self.run.optimality = (TIGHTENING * self.run.optimality).max(TIGHTEST);
                        // The other simplex method arrives at another proof.
                        self.dual_first = !by_dual;
                        continue;
                    }
                    if fallback.is_some() {
                        break;
                    }
                    if feasible
                        || solution.primal_residual
                            <= TIGHTEST.sqrt() * options.feasibility_tolerance
                    {
                        // The user's tolerance, or rounding, allows what the working one does not.
                        self.run.feasibility =
                            1.5 * self.engine.basis.violation(&self.engine.program);
                        relaxed = true;
                    } else {
                        self.run.optimality = (TIGHTENING * self.run.optimality).max(TIGHTEST);
                    }
                }
                Err(Status::Unbounded) => {
                    let ray =
                        self.run.ray.iter().zip(&self.scale.columns).take(problem.variables());
                    let mut ray: Vec<f64> = ray.map(|(p, unit)| p * unit).collect();
                    let holds = solution.primal_residual <= options.feasibility_tolerance;
                    if holds && self.check.proves_unbounded(problem, options, &solution.x, &mut ray)
                    {
                        solution.certificate = Some(ray);
                        return Status::Unbounded;
                    }
                    // Some variable moves, too slowly for the ratio test to have seen it.
                    self.run.pivot_tolerance *= 1e-3;
                    self.run.feasibility = (TIGHTENING * self.run.feasibility).max(TIGHTEST);
                    status = Status::NumericalError;
                }
                Err(Status::Stopped) => return Status::Stopped,
                Err(other) => {
                    status = other;
                    break;
                }
            }
        }
        fallback.map_or(status, |(status, earlier)| {
            *solution = earlier;
            status
        })
    }

    /// Fills in the solution from the engine's point. Returns its largest violation.
    fn measure(&mut self, solution: &mut Solution) -> Result<f64, Status> {
        self.scale.extract(&self.engine.program, &self.engine.basis, solution);
        Ok(self.check.complete(self.problem, self.run.options, solution)?)
    }

    /// The phase 1 multipliers in the user's units, without those that are rounding error.
    fn unscaled_multipliers(&self) -> Vec<f64> {
        let Engine { program, basis, .. } = &*self.engine;
        let n = program.variables();
        let multiplier = |(i, &y): (usize, &f64)| {
            let bound = if y > 0.0 { program.lower[n + i] } else { program.upper[n + i] };
            if bound.is_finite() { y / self.scale.columns[n + i] } else { 0.0 }
        };
        basis.y.iter().enumerate().map(multiplier).collect()
    }
}
