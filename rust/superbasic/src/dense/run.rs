//! One solve of the dense engine: its tolerances, its counts and its reports.

use super::effort;
use super::program::{Point, Program};
use crate::linalg::kernels::dot;
use crate::model::{Iteration, Options, Phase, State, WorkingFactors, WorkingSet};
use crate::program::{Stop, Watch};

/// The engine works to this share of the feasibility tolerance, so that putting the working set
/// exactly on its bounds leaves the other constraints within it.
const FEASIBILITY_MARGIN: f64 = 1e-2;

/// The share of the optimality tolerance that it works to. The variables are not scaled, so a
/// multiplier that is small beside the whole gradient may still matter.
const OPTIMALITY_MARGIN: f64 = 1e-4;

/// A sum carries rounding errors of about this share of its terms.
pub(super) const NOISE: f64 = 1e-14;

/// The default rank tolerance. Its square is still well above the rounding error in a pivot.
const RANK_TOLERANCE: f64 = 1e-6;

pub(super) struct Run<'a, 'w> {
    pub program: Program<'a>,
    pub options: &'a Options,
    pub watch: &'a mut Watch<'w>,
    /// The working tolerance on bounds.
    pub feasibility: f64,
    /// The working tolerance on multipliers, as a share of the gradient.
    pub optimality: f64,
    /// A constraint at so small an angle to the direction cannot stop a step.
    pub pivot_tolerance: f64,
    pub rank_tolerance: f64,
    pub iterations: usize,
    /// Products with H.
    pub products: usize,
    /// The work that the primal method may still do.
    pub allowance: f64,
    /// The primal iterations before and after feasibility.
    by_phase: [usize; 2],
}

impl<'a, 'w> Run<'a, 'w> {
    pub fn new(program: Program<'a>, options: &'a Options, watch: &'a mut Watch<'w>) -> Self {
        Self {
            program,
            options,
            watch,
            feasibility: FEASIBILITY_MARGIN * options.feasibility_tolerance,
            optimality: OPTIMALITY_MARGIN * options.optimality_tolerance,
            pivot_tolerance: options.pivot_tolerance,
            rank_tolerance: options.rank_tolerance.unwrap_or(RANK_TOLERANCE),
            iterations: 0,
            products: 0,
            allowance: f64::INFINITY,
            by_phase: [0; 2],
        }
    }

    /// product = H v, counted.
    pub fn curve(&mut self, v: &[f64], product: &mut [f64]) {
        self.products += usize::from(self.program.h.is_some());
        self.program.curve(v, product);
    }

    /// Counts an iteration that is about to be taken, unless a limit forbids it.
    pub fn count(&mut self) -> Result<(), Stop> {
        let ample = 1000 + 100 * self.program.constraints();
        if self.iterations >= self.options.iterations_limit.unwrap_or(ample) {
            return Err(Stop::IterationLimit);
        }
        self.iterations += 1;
        Ok(())
    }

    /// Charges for the work of some primal iterations with this many free variables.
    pub fn spend(&mut self, iterations: usize, free: usize) -> Result<(), Stop> {
        self.allowance -= iterations as f64 * effort::primal_iteration(&self.program, free);
        if self.allowance < 0.0 { Err(Stop::Stalled) } else { Ok(()) }
    }

    /// As [`count`](Self::count) for the primal method, whose phases have limits too.
    pub fn count_primal(&mut self, feasible: bool) -> Result<(), Stop> {
        let limit = match feasible {
            false => self.options.feasibility_phase_iteration_limit,
            true => self.options.optimality_phase_iteration_limit,
        };
        if Some(self.by_phase[usize::from(feasible)]) == limit {
            return Err(Stop::IterationLimit);
        }
        self.by_phase[usize::from(feasible)] += 1;
        self.count()
    }

    /// Whether the monitor may want the iteration just taken.
    pub fn is_watched(&self) -> bool {
        [Phase::Feasibility, Phase::Optimality]
            .iter()
            .any(|&p| self.watch.wants(p, self.iterations))
    }

    /// Shows the monitor a step of the given length and reduced gradient. Spoils `work`.
    pub fn report(
        &mut self,
        point: &Point,
        (step, optimality): (f64, f64),
        (mut set, mut factors): (WorkingSet, Option<WorkingFactors>),
        work: &mut [f64],
    ) -> Result<(), Stop> {
        let Program { problem, n, sense, .. } = self.program;
        let x = &point.values[..n];
        self.program.curve(x, work);
        let held = |states: &[State]| states.iter().filter(|&&state| state != State::Basic).count();
        (set.bounds, set.rows) = (held(&point.states[..n]), held(&point.states[n..]));
        set.multiplier *= sense;
        let multipliers = factors.iter_mut().flat_map(|factors| &mut factors.multipliers);
        multipliers.for_each(|y| *y = sense * *y + 0.0);
        let violations =
            point.values.iter().enumerate().map(|(k, &v)| self.program.violation(k, v));
        let violations = violations.filter(|&v| v > self.options.feasibility_tolerance);
        let infeasibilities = violations.clone().count();
        let phase = if infeasibilities > 0 { Phase::Feasibility } else { Phase::Optimality };
        if !self.watch.wants(phase, self.iterations) {
            return Ok(());
        }
        self.watch.report(&Iteration {
            phase,
            iteration: self.iterations,
            x,
            objective: problem.constant + dot(&problem.cost, x) + 0.5 * sense * dot(x, work),
            step,
            infeasibilities,
            infeasibility_sum: violations.fold(0.0, |sum, v| sum + v),
            optimality,
            superbasics: n - set.bounds - set.rows - set.artificial,
            working_set: Some(set),
            working_factors: factors.as_ref(),
            states: &point.states,
            ..Iteration::default()
        })
    }
}
