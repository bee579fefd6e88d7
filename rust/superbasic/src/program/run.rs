//! The limits and tolerances of one solve, and the count and report of its iterations.

use super::{Program, Stop, Watch};
use crate::model::{Change, Iteration, Options, Phase};

/// The engine works to this share of the user's tolerances, which leaves room for unscaling.
const MARGIN: f64 = 0.1;

/// A reduced cost carries rounding errors of about this share of its terms.
const DUAL_NOISE: f64 = 1e-13;

/// How to state the engine's values in the user's units.
#[derive(Clone, Copy)]
pub(crate) struct Units<'a> {
    /// The user's value is the engine's times this, for variables and slacks.
    pub columns: &'a [f64],
    /// The user's objective is the engine's times this, plus `constant`.
    pub objective: f64,
    pub constant: f64,
}

/// One solve of the engine.
pub(crate) struct Run<'a, 'w> {
    pub options: &'a Options,
    pub watch: &'a mut Watch<'w>,
    /// The working tolerance on bounds.
    pub feasibility: f64,
    /// The working tolerance on reduced costs.
    pub optimality: f64,
    /// A basic variable that moves slower than this cannot stop a step.
    pub pivot_tolerance: f64,
    pub iterations: usize,
    /// The count at which the solve ends.
    pub limit: usize,
    /// The count past which a feasible QP ends at its next subspace minimiser.
    pub soft_limit: usize,
    /// How many more superbasics a QP may add before it ends in the same way.
    pub new_superbasics: usize,
    /// Whether a QP may be called infeasible without proof, when the interior method finds no
    /// feasible point. That suits a caller whose answer is to relax it.
    pub may_concede: bool,
    /// Whether H may be indefinite, so that a step follows negative curvature to a bound.
    pub bends: bool,
    /// The direction that no bound stopped, after an unbounded exit.
    pub ray: Vec<f64>,
    /// Without these, reports are in the engine's units and carry no x.
    pub units: Option<Units<'a>>,
    /// The user's number of each column, if that is not its own.
    pub numbers: Vec<usize>,
    /// How many leading variables are nonlinear, for the log.
    pub nonlinear: usize,
    /// What a method knows of its step besides the exchange. Each report clears it.
    pub change: Change,
    /// The basis's count of exchanges before this iteration.
    pub exchanges: Option<usize>,
    /// The variables of the last report.
    pub reported: Vec<f64>,
}

impl<'a, 'w> Run<'a, 'w> {
    pub fn new(program: &Program, options: &'a Options, watch: &'a mut Watch<'w>) -> Self {
        Self {
            options,
            watch,
            feasibility: MARGIN * options.feasibility_tolerance,
            optimality: MARGIN * options.optimality_tolerance,
            pivot_tolerance: options.pivot_tolerance,
            iterations: 0,
            limit: options.iterations_limit.unwrap_or(Self::ample(program)),
            soft_limit: usize::MAX,
            new_superbasics: usize::MAX,
            may_concede: false,
            bends: false,
            ray: Vec::new(),
            units: None,
            numbers: Vec::new(),
            nonlinear: 0,
            change: Change::default(),
            exchanges: None,
            reported: Vec::new(),
        }
    }

    /// More iterations than any program of this size should need.
    pub fn ample(program: &Program) -> usize {
        10_000 + 100 * program.columns()
    }

    /// The tolerance on a reduced cost whose terms have this size.
    pub fn dual_tolerance(&self, size: f64) -> f64 {
        self.optimality.max(DUAL_NOISE * size)
    }

    /// Whether this change of column j is so long that it shows the problem to be unbounded.
    #[inline]
    pub fn is_endless(&self, j: usize, change: f64) -> bool {
        let unit = self.units.map_or(1.0, |units| units.columns[j]);
        change * unit >= self.options.unbounded_step_size
    }

    /// Notes that rounding has made a feasible point infeasible yet again. The tolerance is then
    /// too tight for this basis, and grows; the final check has the last word.
    pub fn relapse(&mut self, count: usize) -> Result<(), Stop> {
        if count > 3 {
            self.feasibility *= 2.0;
        }
        if count > 30 { Err(Stop::Rounding) } else { Ok(()) }
    }

    /// Fails if no further iteration may begin.
    pub fn permit(&mut self) -> Result<(), Stop> {
        if self.iterations >= self.limit {
            return Err(Stop::IterationLimit);
        }
        self.watch.check()
    }

    /// Whether the monitor will ask to see the next iteration.
    pub fn will_report(&self, phase: Phase) -> bool {
        self.watch.wants(phase, self.iterations + 1)
    }

    /// Notes, if the iteration will be reported, the nonbasic that a simplex step moved.
    #[inline]
    pub fn note_choice(&mut self, phase: Phase, q: usize, reduced_cost: f64) {
        if self.will_report(phase) {
            self.change = Change { freed: Some(q), reduced_cost, dropped: Some(q), ..self.change };
        }
    }

    /// Counts an iteration of the interior method, and reports it if the monitor asks.
    pub fn record_interior(&mut self, x: &[f64], mut iteration: Iteration) -> Result<(), Stop> {
        self.iterations += 1;
        if !self.watch.wants(Phase::Interior, self.iterations) {
            return Ok(());
        }
        let units = self.unscale(x);
        iteration.objective = units.objective * iteration.objective + units.constant;
        self.watch.report(&Iteration {
            phase: Phase::Interior,
            iteration: self.iterations,
            x: &self.reported,
            ..iteration
        })
    }

    /// Puts the variables in the user's units, ready to report.
    pub fn unscale(&mut self, x: &[f64]) -> Units<'a> {
        let units = self.units.unwrap_or(Units { columns: &[], objective: 1.0, constant: 0.0 });
        self.reported.clear();
        self.reported.extend(x.iter().zip(units.columns).map(|(x, scale)| x * scale));
        units
    }
}
