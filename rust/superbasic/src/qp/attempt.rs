//! One solve on the sparse engine: its first basis, its methods, and its answers to a refusal.

use super::course::{Arrival, Course};
use super::plan::{DualSimplex, SparsePlan};
use super::recession::RUNAWAY;
use crate::linalg::kernels::max_norm;
use crate::model::{Hessian, QuadraticProgram, Solution, Start, State};
use crate::program::{Curvature, Remedy, Run, Scale, ScaledHessian, Stop, Worker};
use crate::sparse::{Basis, Engine, crash, crash_diagonal};

/// A tolerance that is at fault shrinks by at least this factor.
const TIGHTENING: f64 = 0.03;

/// No working tolerance on scaled bounds can be met below this.
const TIGHTEST: f64 = 1e-14;

pub(super) struct Attempt<'a, 'w> {
    pub problem: &'a QuadraticProgram,
    pub engine: &'a mut Engine,
    pub course: &'a mut Course,
    pub scale: &'a Scale,
    pub hessian: Option<ScaledHessian<'a>>,
    /// What the next run does, and from where if not from the last basis.
    pub plan: SparsePlan,
    pub start: Option<&'a Start>,
    pub run: Run<'a, 'w>,
    /// Whether H is positive definite in all the variables, so that the optimum is unique.
    pub definite: bool,
}

impl Attempt<'_, '_> {
    /// Moves to the start, for a solve that has ended before it began and needs a point to show.
    pub fn show_start(&mut self) {
        if let Some(start) = self.start {
            begin(self.engine, self.scale, self.problem, start, false, &self.run);
        }
    }

    /// Runs the engine to what it takes for an optimum, and notes whether that is weak.
    fn run_methods(&mut self, solution: &mut Solution) -> Result<(), Stop> {
        let Self { problem, engine, course, scale, hessian, plan, start, run, definite } = self;
        let (start, for_dual) = (start.take(), plan.dual == DualSimplex::FromSlacks);
        let curvature = hessian.as_mut().map(|hessian| hessian as &mut dyn Curvature);
        let arrival = course.run(*plan, engine, curvature, run, |engine, run| {
            start.into_iter().for_each(|start| begin(engine, scale, problem, start, for_dual, run));
        })?;
        let curvature = hessian.as_mut().map(|hessian| hessian as &mut dyn Curvature);
        solution.weak = match arrival {
            _ if *definite => false,
            Arrival::Settled { weak } => weak,
            _ => engine.is_weak(curvature, run).unwrap_or(true),
        };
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
        let ran = std::mem::replace(&mut self.plan, SparsePlan::PRIMAL).dual;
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
                if !engine.dual_has_proof
                    && !matches!(ran, DualSimplex::Always | DualSimplex::FromSlacks)
                {
                    self.plan.dual = DualSimplex::Always;
                }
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
