//! One solve: the engine works, and the check on the user's data decides what that is worth.

use crate::model::{Hessian, Method, QuadraticProgram, Solution, Start, State, Status};
use crate::program::{Curvature, Diagonal, Run, Scale, ScaledHessian};
use crate::sparse::{Engine, crash, crash_diagonal, polish};
use crate::verdict::{Proof, QuadraticCheck, is_optimal, prove_infeasible};

/// How often the engine is sent back to work when its answer fails the check.
const ROUNDS: usize = 5;

/// Each time, the tolerance at fault shrinks by this factor.
const TIGHTENING: f64 = 0.03;

/// No working tolerance on scaled data can be met below this.
const TIGHTEST: f64 = 1e-14;

/// Where a solve begins.
#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    /// At the last basis.
    Last,
    Given(&'a Start),
    /// At the basis restored from a reduced problem.
    Restored {
        start: &'a Start,
        iterations: usize,
        /// Whether it ends phase 1 with a proof, which the dual method would walk away from.
        least_violated: bool,
    },
    /// Nowhere: the solve has already ended, and needs only a point to show.
    Halted(Status),
}

/// What runs before the primal method, which always has the last word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Opening {
    Nothing,
    /// For an LP, the dual method. It may be free to give way to the interior one.
    Dual {
        cold: bool,
        may_restart: bool,
    },
    /// For a QP, a prediction of the active set, if many bounds prove to need a change.
    Restart,
    /// For a QP, the mending of the interior method's prediction.
    Polish,
}

pub(super) struct Attempt<'a, 'w> {
    pub problem: &'a QuadraticProgram,
    pub engine: &'a mut Engine,
    pub scale: &'a Scale,
    pub hessian: Option<ScaledHessian<'a>>,
    pub check: &'a mut QuadraticCheck,
    pub run: Run<'a, 'w>,
    /// Whether H is positive definite in all the variables, so that the optimum is unique.
    pub definite: bool,
}

impl Attempt<'_, '_> {
    /// Sets up the first point and basis, even if the problem failed its examination.
    pub fn start(
        &mut self,
        origin: Origin,
        examined: Result<(), Status>,
    ) -> Result<Opening, Status> {
        let Self { problem, engine, scale, run, .. } = self;
        let (method, linear) = (run.options.method, problem.hessian.is_none());
        let mut dual = linear && method != Method::Primal;
        let (start, restored) = match origin {
            Origin::Last => (None, false),
            Origin::Given(start) => (Some(start), false),
            Origin::Restored { start, iterations, least_violated } => {
                run.iterations = iterations;
                dual &= !least_violated;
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
        if interior && engine.start_from_interior(hessian, run)? {
            return Ok(if linear { Opening::Nothing } else { Opening::Polish });
        }
        let may_restart = automatic && !interior;
        if let Some(start) = start {
            begin(engine, scale, problem, start, dual && cold, run);
        }
        examined?;
        let dual_first = dual
            && (cold
                || method == Method::Dual
                || !engine.is_feasible(run)
                || (!restored && engine.flips_suffice(run)));
        Ok(match dual_first {
            true => Opening::Dual { cold, may_restart },
            false if may_restart && !linear => Opening::Restart,
            false => Opening::Nothing,
        })
    }

    /// Sends the engine back to work, with tighter tolerances, until its answer passes the check.
    pub fn solve(&mut self, mut opening: Opening, solution: &mut Solution) -> Status {
        let (problem, options) = (self.problem, self.run.options);
        // An answer that passes the check, kept while a more accurate one is sought.
        let mut fallback: Option<(Status, Solution)> = None;
        let mut status = Status::Inaccurate;
        let mut relaxed = false;
        for _ in 0..ROUNDS {
            let opened = std::mem::replace(&mut opening, Opening::Nothing);
            let outcome = self.work(opened, solution);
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
                        tighten(&mut self.run.feasibility);
                    }
                    if solution.dual_residual > options.optimality_tolerance {
                        tighten(&mut self.run.optimality);
                    }
                }
                Err(Status::Infeasible) => {
                    let mut y = self.unscaled_multipliers();
                    let proof = prove_infeasible(problem, options, &solution.x, &mut y);
                    let rounding = TIGHTEST.sqrt() * options.feasibility_tolerance;
                    if proof.is_some() && !feasible {
                        solution.certificate = Some(y);
                        if proof == Some(Proof::Convincing) || fallback.is_some() {
                            return Status::Infeasible;
                        }
                        fallback = Some((Status::Infeasible, solution.clone()));
                        solution.certificate = None;
                    } else if fallback.is_some() {
                        break;
                    } else if feasible || solution.primal_residual <= rounding {
                        // The user's tolerance, or rounding, allows what the working one does not.
                        self.run.feasibility =
                            1.5 * self.engine.basis.violation(&self.engine.program);
                        relaxed = true;
                        continue;
                    }
                    tighten(&mut self.run.optimality);
                    // The other simplex method arrives at another proof.
                    if !matches!(opened, Opening::Dual { .. }) {
                        opening = Opening::Dual { cold: false, may_restart: false };
                    }
                }
                Err(Status::Unbounded) => {
                    solution.certificate = self.proven_ray(solution);
                    if solution.certificate.is_some() {
                        return Status::Unbounded;
                    }
                    // Some variable moves, too slowly for the ratio test to have seen it.
                    self.run.pivot_tolerance *= 1e-3;
                    tighten(&mut self.run.feasibility);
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

    /// Runs the engine to what it takes for an optimum, and notes whether that is weak.
    fn work(&mut self, opening: Opening, solution: &mut Solution) -> Result<(), Status> {
        let Self { engine, hessian, run, .. } = self;
        match (hessian.as_mut(), opening) {
            (Some(h), Opening::Polish) => _ = polish(engine, h, run)?,
            (Some(h), Opening::Restart) => _ = engine.solve_quadratic_or_restart(h, run)?,
            (Some(h), _) => _ = engine.solve_quadratic(h, run)?,
            (None, Opening::Dual { cold, may_restart }) => {
                engine.solve_linear_by_dual(cold, may_restart, run)?;
            }
            (None, _) => engine.solve_linear(run)?,
        }
        if !self.definite {
            let hessian = hessian.as_mut().map(|hessian| hessian as &mut dyn Curvature);
            solution.weak = engine.is_weak(hessian, run).unwrap_or(true);
        }
        Ok(())
    }

    /// The engine's ray in the user's units, if it and the solution's point pass the check.
    fn proven_ray(&mut self, solution: &Solution) -> Option<Vec<f64>> {
        let (problem, options) = (self.problem, self.run.options);
        let ray = self.run.ray.iter().zip(&self.scale.columns).take(problem.variables());
        let mut ray: Vec<f64> = ray.map(|(p, unit)| p * unit).collect();
        let proven = solution.primal_residual <= options.feasibility_tolerance
            && self.check.proves_unbounded(problem, options, &solution.x, &mut ray);
        proven.then_some(ray)
    }

    /// Fills in the solution from the engine's point. Returns its largest violation.
    pub fn measure(&mut self, solution: &mut Solution) -> Result<f64, Status> {
        self.engine.basis.export(&self.engine.program, self.scale, solution);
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

fn tighten(tolerance: &mut f64) {
    *tolerance = (TIGHTENING * *tolerance).max(TIGHTEST);
}

/// Sets up the first point and basis.
fn begin(
    engine: &mut Engine,
    scale: &Scale,
    problem: &QuadraticProgram,
    start: &Start,
    for_dual: bool,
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
    if for_dual {
        crash_diagonal(program, basis, run);
    } else {
        crash(program, basis, start.states.as_deref(), run);
    }
    // Variables that H may hold in place start as superbasics, which saves an iteration each.
    let quadratic = problem.hessian.as_ref().map_or(0, Hessian::columns);
    let inside = basis.states[..quadratic].iter_mut().filter(|state| **state == State::Between);
    inside
        .take(run.options.superbasics_limit.unwrap_or(usize::MAX))
        .for_each(|state| *state = State::Superbasic);
}
