//! How a solve is watched and stopped.

use std::cell::{Cell, RefCell};
use std::io::Write;
use std::time::{Duration, Instant};

use super::{Note, State, Status};

/// How often a monitor is polled: soon enough for Ctrl-C, and too seldom to cost anything.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// What a callback answers in place of a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// The function is not defined at this point.
    Undefined,
    /// End the solve, with status [`Status::Stopped`].
    Stop,
}

impl From<Signal> for Status {
    fn from(signal: Signal) -> Self {
        match signal {
            Signal::Undefined => Self::UndefinedFunction,
            Signal::Stop => Self::Stopped,
        }
    }
}

/// What an iteration works on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// An LP or QP is looking for a feasible point.
    #[default]
    Feasibility,
    /// An LP or QP is feasible, and its objective is being improved.
    Optimality,
    /// An LP or QP weighs its objective against the violation of elastic bounds.
    Elastic,
    /// A major iteration of the SQP method.
    Major,
    /// The interior method, or block pivoting, is predicting the active set of an LP or QP.
    Interior,
}

/// The state after one iteration, in the user's units. What does not apply is zero.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Iteration<'a> {
    /// What the iteration worked on.
    pub phase: Phase,
    /// Its number: the major one in the SQP method.
    pub iteration: usize,
    /// The variables.
    pub x: &'a [f64],
    /// The objective at x.
    pub objective: f64,
    /// The step length along the search direction.
    pub step: f64,
    /// How many bounds are violated.
    pub infeasibilities: usize,
    /// The sum of the violations.
    pub infeasibility_sum: f64,
    /// How far from optimal: the reduced gradient that drove an LP or QP iteration, or the
    /// dual residual of a major one.
    pub optimality: f64,
    /// The number of superbasic variables.
    pub superbasics: usize,
    /// Nonzeros in the basis factors L and U.
    pub factor_nonzeros: (usize, usize),
    /// The largest multiplier in L.
    pub largest_multiplier: f64,
    /// How many updates the basis factors have had since they were computed.
    pub factor_updates: usize,
    /// The minor iterations of this major iteration.
    pub minor_iterations: usize,
    /// Calls of usrfun so far.
    pub evaluations: usize,
    /// The merit function.
    pub merit: f64,
    /// The norm of the merit function's penalty parameters.
    pub penalty: f64,
    /// One letter for each unusual event in a major iteration.
    pub flags: &'a str,
    /// The working set, if the dense engine took the iteration.
    pub working_set: Option<WorkingSet>,
    /// What the sparse engine did to its basis.
    pub change: Change,
    /// The primal residual of a major iteration.
    pub feasibility: f64,
    /// The states of the variables and then the rows, or none if the iterate has no basis in the
    /// user's problem. The dense engine calls basic all that is outside its working set.
    pub states: &'a [State],
    /// The row multipliers of a major iteration.
    pub row_multipliers: &'a [f64],
}

/// How an iteration changed the sparse engine's basis. Numbers count the variables and then the
/// rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// The nonbasic that was freed.
    pub freed: Option<usize>,
    /// Its reduced cost, in the scaled problem.
    pub reduced_cost: f64,
    /// The one that became basic, or else stopped at a bound.
    pub dropped: Option<usize>,
    /// The basic that became nonbasic.
    pub left: Option<usize>,
    /// The pivot of that exchange.
    pub pivot: f64,
    /// A lower bound on the condition of the reduced Hessian, while that is held as a factor.
    pub hessian_condition: f64,
    /// How many basics a major iteration swapped for superbasics, to improve the basis.
    pub swaps: usize,
}

impl Change {
    /// The same change, in another numbering.
    pub(crate) fn renumbered(self, number: impl Fn(usize) -> Option<usize>) -> Self {
        let [freed, dropped, left] = [self.freed, self.dropped, self.left].map(|k| number(k?));
        Self { freed, dropped, left, ..self }
    }
}

/// A member of the dense engine's working set. Numbers count the variables and then the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Member {
    /// A lower bound.
    Lower(usize),
    /// An upper bound.
    Upper(usize),
    /// An equality.
    Equality(usize),
    /// A temporary bound, which holds a variable where it is.
    Temporary(usize),
    /// An artificial constraint, which closes a direction of unknown curvature.
    Artificial,
}

impl std::fmt::Display for Member {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&match self {
            Self::Lower(j) => format!("{j}L"),
            Self::Upper(j) => format!("{j}U"),
            Self::Equality(j) => format!("{j}E"),
            Self::Temporary(j) => format!("{j}F"),
            Self::Artificial => "A".into(),
        })
    }
}

/// The dense engine's working set after an iteration, and how it changed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct WorkingSet {
    /// The member that left.
    pub deleted: Option<Member>,
    /// The member that joined.
    pub added: Option<Member>,
    /// How many variables it holds.
    pub bounds: usize,
    /// How many rows it holds.
    pub rows: usize,
    /// How many artificial constraints it holds.
    pub artificial: usize,
    /// How many multipliers had the wrong sign when the member left.
    pub nonoptimal: usize,
    /// The multiplier of that member.
    pub multiplier: f64,
    /// A lower bound on the condition of its rows.
    pub condition: f64,
    /// A lower bound on the condition of the Cholesky factor of the reduced Hessian.
    pub hessian_condition: f64,
    /// The curvature along the step, if the reduced Hessian was not positive definite.
    pub curvature: Option<f64>,
}

/// Follows a solve. `()` is the monitor that does nothing.
pub trait Monitor {
    /// Whether to call [`iteration`](Self::iteration) for this one. Reporting costs a pass over x.
    fn wants(&self, _phase: Phase, _iteration: usize) -> bool {
        true
    }

    /// Sees an iteration. Any signal stops the solve.
    fn iteration(&mut self, _iteration: &Iteration<'_>) -> Result<(), Signal> {
        Ok(())
    }

    /// Called about ten times a second. Any signal stops the solve.
    fn poll(&mut self) -> Result<(), Signal> {
        Ok(())
    }

    /// Whether to call [`note`](Self::note).
    fn wants_notes(&self) -> bool {
        false
    }

    /// Sees statistics of the set-up or of a factorisation.
    fn note(&mut self, _note: &Note) {}

    /// Shows a warning about a file: on standard error, by default.
    fn warn(&mut self, text: &str) {
        let _ = writeln!(std::io::stderr(), "warning: {text}");
    }

    /// Shows the text that the options ask for: on standard output, by default.
    fn print(&mut self, text: &str) {
        // A closed pipe is no reason to lose the solve.
        let _ = std::io::stdout().write_all(text.as_bytes());
    }
}

impl Monitor for () {
    fn wants(&self, _: Phase, _: usize) -> bool {
        false
    }
}

/// A solve's clock and monitor.
pub(crate) struct Watch<'a> {
    /// In a cell, so that a long factorisation can poll it through a shared reference.
    monitor: RefCell<&'a mut dyn Monitor>,
    started: Instant,
    time_limit: f64,
    next_poll: Cell<Duration>,
    /// Whether a poll has asked to stop. A factorisation that hears so cannot pass it on.
    stopped: Cell<bool>,
    /// In elastic mode, how many of the variables are the user's.
    elastic: Option<usize>,
}

impl<'a> Watch<'a> {
    pub fn new(monitor: &'a mut dyn Monitor, time_limit: f64) -> Self {
        Self {
            monitor: RefCell::new(monitor),
            started: Instant::now(),
            time_limit,
            next_poll: Cell::new(POLL_INTERVAL),
            stopped: Cell::new(false),
            elastic: None,
        }
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Fails if time is up or the monitor wants to stop.
    pub fn check(&self) -> Result<(), Status> {
        let elapsed = self.started.elapsed();
        if elapsed.as_secs_f64() >= self.time_limit {
            return Err(Status::TimeLimit);
        }
        if elapsed >= self.next_poll.get() || self.stopped.get() {
            self.next_poll.set(elapsed + POLL_INTERVAL);
            self.poll()?;
        }
        Ok(())
    }

    /// Fails if the monitor wants to stop.
    pub fn poll(&self) -> Result<(), Status> {
        self.stopped.set(self.stopped.get() || self.monitor.borrow_mut().poll().is_err());
        if self.stopped.get() { Err(Status::Stopped) } else { Ok(()) }
    }

    pub fn seconds_left(&self) -> f64 {
        self.time_limit - self.seconds()
    }

    pub fn wants(&self, phase: Phase, iteration: usize) -> bool {
        self.monitor.borrow().wants(self.phase(phase), iteration)
    }

    pub fn wants_notes(&self) -> bool {
        self.monitor.borrow().wants_notes()
    }

    /// Makes a note, if the monitor wants it.
    pub fn note(&self, note: impl FnOnce() -> Note) {
        if self.wants_notes() {
            let note = note();
            self.monitor.borrow_mut().note(&note);
        }
    }

    pub fn report(&mut self, iteration: &Iteration<'_>) -> Result<(), Status> {
        let mut iteration = iteration.clone();
        if let Some(variables) = self.elastic {
            iteration.x = &iteration.x[..variables.min(iteration.x.len())];
            iteration.states = &[];
        }
        iteration.phase = self.phase(iteration.phase);
        self.monitor.get_mut().iteration(&iteration).map_err(|_| Status::Stopped)
    }

    fn phase(&self, phase: Phase) -> Phase {
        if self.elastic.is_some() && phase == Phase::Optimality { Phase::Elastic } else { phase }
    }

    /// Reports what follows as elastic mode, showing only the leading `variables`.
    pub fn enter_elastic_mode(&mut self, variables: usize) {
        self.elastic = Some(variables);
    }

    pub fn leave_elastic_mode(&mut self) {
        self.elastic = None;
    }
}
