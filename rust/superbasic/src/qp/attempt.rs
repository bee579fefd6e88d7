//! One solve on the sparse engine: its first basis, its methods, and its answers to a refusal.

use super::plan::{DualSimplex, Predictor, SparsePlan};
use super::recession::RUNAWAY;
use crate::linalg::kernels::max_norm;
use crate::model::{Hessian, QuadraticProgram, Solution, Start, State};
use crate::program::{Curvature, Diagonal, Remedy, Run, Scale, ScaledHessian, Stop, Worker};
use crate::sparse::{Basis, Engine, crash, crash_diagonal, polish};

/// A tolerance that is at fault shrinks by at least this factor.
const TIGHTENING: f64 = 0.03;

/// No working tolerance on scaled bounds can be met below this.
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
    },
    /// Nowhere: the solve has already ended, and needs only a point to show.
    Halted(Stop),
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
    pub opening: Opening,
    pub run: Run<'a, 'w>,
    /// Whether H is positive definite in all the variables, so that the optimum is unique.
    pub definite: bool,
}

impl Attempt<'_, '_> {
    /// Sets up the first point and basis, even if the problem failed its examination.
    pub fn start(
        &mut self,
        plan: SparsePlan,
        origin: Origin,
        examined: Result<(), Stop>,
    ) -> Result<Opening, Stop> {
        let Self { problem, engine, scale, run, .. } = self;
        let start = match origin {
            Origin::Last => None,
            Origin::Given(start) => Some(start),
            Origin::Restored { start, iterations } => {
                run.iterations = iterations;
                Some(start)
            }
            Origin::Halted(stop) => {
                begin(engine, scale, problem, &Start::default(), false, run);
                return Err(stop);
            }
        };
        let mut none = Diagonal::default();
        let hessian = self.hessian.as_mut().map_or(&mut none as &mut dyn Curvature, |h| h);
        let linear = problem.hessian.is_none();
        let interior = examined.is_ok()
            && match plan.predictor {
                Predictor::Always => true,
                Predictor::IfCheaper => engine.interior_pays(hessian, run),
                Predictor::IfSlow | Predictor::Never => false,
            };
        if interior && engine.start_from_interior(hessian, run)? {
            return Ok(if linear { Opening::Nothing } else { Opening::Polish });
        }
        let may_restart = plan.predictor != Predictor::Never && !interior;
        let cold = start.is_some_and(|start| start.states.is_none());
        if let Some(start) = start {
            begin(engine, scale, problem, start, cold && plan.dual == DualSimplex::Always, run);
        }
        examined?;
        let dual_first = match plan.dual {
            DualSimplex::Never => false,
            DualSimplex::IfInfeasible => !engine.is_feasible(run),
            DualSimplex::IfInfeasibleOrBoxed => {
                !engine.is_feasible(run) || engine.flips_suffice(run)
            }
            DualSimplex::Always => true,
        };
        Ok(match dual_first {
            true => Opening::Dual { cold, may_restart },
            false if may_restart && !linear => Opening::Restart,
            false => Opening::Nothing,
        })
    }

    /// Runs the engine to what it takes for an optimum, and notes whether that is weak.
    fn run_methods(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        let Self { engine, hessian, run, .. } = self;
        match (hessian.as_mut(), self.opening) {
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

    /// Whether the point lies far beyond every bound that holds it, in scaled units.
    fn has_run_away(&self) -> bool {
        let Basis { x, states, .. } = &self.engine.basis;
        let held = x.iter().zip(states).filter(|(_, s)| matches!(s, State::Lower | State::Upper));
        max_norm(x) > RUNAWAY * held.fold(1f64, |size, (x, _)| size.max(x.abs()))
    }
}

impl Worker for Attempt<'_, '_> {
    fn work(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        match self.run_methods(solution) {
            // More work there would only stir the rounding errors.
            Ok(()) | Err(Stop::Violated | Stop::Ray) if self.has_run_away() => Err(Stop::Stalled),
            outcome => outcome,
        }
    }

    fn export(&self, solution: &mut Solution) -> bool {
        self.engine.basis.export(&self.engine.program, self.scale, solution);
        false
    }

    fn multipliers(&self) -> Vec<f64> {
        self.scale.certificate(&self.engine.basis.y)
    }

    fn ray(&self) -> Vec<f64> {
        self.scale.ray(&self.run.ray[..self.problem.variables()])
    }

    fn adjust(&mut self, remedy: Remedy) -> bool {
        let Self { engine, scale, run, .. } = self;
        let opened = std::mem::replace(&mut self.opening, Opening::Nothing);
        let tightened = |tolerance: f64, needed: f64| (TIGHTENING * tolerance).min(0.1 * needed);
        match remedy {
            Remedy::Tighten { violated, mispriced } => {
                if let Some(k) = violated {
                    let needed = run.options.feasibility_tolerance / scale.columns[k];
                    run.feasibility = tightened(run.feasibility, needed).max(TIGHTEST);
                }
                if let Some(k) = mispriced {
                    let gain = engine.reduced_cost(k).abs().max(TIGHTEST * run.optimality);
                    run.optimality = tightened(run.optimality, gain);
                }
            }
            Remedy::Relax(_) => run.feasibility = 1.5 * engine.basis.violation(&engine.program),
            Remedy::Reprove => {
                run.optimality = (TIGHTENING * run.optimality).max(TIGHTEST);
                // The other simplex method arrives at another proof.
                if !matches!(opened, Opening::Dual { .. }) {
                    self.opening = Opening::Dual { cold: false, may_restart: false };
                }
            }
            Remedy::LookCloser => {
                run.pivot_tolerance *= 1e-3;
                run.feasibility = (TIGHTENING * run.feasibility).max(TIGHTEST);
            }
            // The methods have tried new factors already.
            Remedy::Refactorize => return false,
        }
        true
    }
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
