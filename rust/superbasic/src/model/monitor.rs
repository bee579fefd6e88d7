//! How a solve is watched and stopped.

use std::cell::{Cell, RefCell};
use std::io::Write;
use std::time::{Duration, Instant};

use super::{Iteration, Note, Phase, Status};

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

    /// Whether to call `note`, and to gather all else that only a detailed log shows.
    #[doc(hidden)]
    fn wants_notes(&self) -> bool {
        false
    }

    /// Sees statistics of the set-up or of a factorisation.
    #[doc(hidden)]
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
}

impl<'a> Watch<'a> {
    pub fn new(monitor: &'a mut dyn Monitor, time_limit: f64) -> Self {
        Self {
            monitor: RefCell::new(monitor),
            started: Instant::now(),
            time_limit,
            next_poll: Cell::new(POLL_INTERVAL),
            stopped: Cell::new(false),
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
        self.monitor.borrow().wants(phase, iteration)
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
        self.monitor.get_mut().iteration(iteration).map_err(|_| Status::Stopped)
    }
}
