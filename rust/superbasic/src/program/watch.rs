//! The clock and the monitor of a solve.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use super::Stop;
use crate::model::{Iteration, Monitor, Note, Phase};

/// How often a monitor is polled: soon enough for Ctrl-C, and too seldom to cost anything.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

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
    pub fn check(&self) -> Result<(), Stop> {
        let elapsed = self.started.elapsed();
        if elapsed.as_secs_f64() >= self.time_limit {
            return Err(Stop::TimeLimit);
        }
        if elapsed >= self.next_poll.get() || self.stopped.get() {
            self.next_poll.set(elapsed + POLL_INTERVAL);
            self.poll()?;
        }
        Ok(())
    }

    /// Fails if the monitor wants to stop.
    pub fn poll(&self) -> Result<(), Stop> {
        self.stopped.set(self.stopped.get() || self.monitor.borrow_mut().poll().is_err());
        if self.stopped.get() { Err(Stop::Interrupted) } else { Ok(()) }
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

    pub fn warn(&self, text: &str) {
        self.monitor.borrow_mut().warn(text);
    }

    /// Makes a note, if the monitor wants it.
    pub fn note(&self, note: impl FnOnce() -> Note) {
        if self.wants_notes() {
            self.tell(&note());
        }
    }

    /// Passes on a note that costs nothing to make, or is made already.
    pub fn tell(&self, note: &Note) {
        self.monitor.borrow_mut().note(note);
    }

    pub fn report(&mut self, iteration: &Iteration<'_>) -> Result<(), Stop> {
        self.monitor.get_mut().iteration(iteration).map_err(|_| Stop::Interrupted)
    }
}
