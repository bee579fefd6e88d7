//! How Python watches a solve: its callback, Ctrl-C, warnings and the log.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use superbasic::{Error, Monitor, Phase, Signal};

use crate::errors::{Trap, exception, warn};
use crate::iteration::Iteration;

/// How often to look for Ctrl-C where no solve does.
pub const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Raises after Ctrl-C, or once `solve_many` has stopped waiting for this thread.
pub fn check_interrupts(py: Python<'_>) -> PyResult<()> {
    py.check_signals()?;
    py.import("superbasic._base.many")?.call_method0("check_abandoned").map(drop)
}

/// Runs a step that is no solve, with a monitor that looks for Ctrl-C.
pub fn interruptible<T>(step: impl FnOnce(&mut PythonMonitor) -> Result<T, Error>) -> PyResult<T> {
    let trap = Trap::default();
    let outcome = step(&mut PythonMonitor { callback: None, trap: &trap, majors_only: false });
    trap.release()?;
    outcome.map_err(exception)
}

/// Runs work that has no monitor and changes nothing on a thread of its own, so that Ctrl-C can
/// end the wait for it. What it then goes on to find is dropped.
pub fn abandonable<T: Send + 'static>(
    py: Python<'_>,
    work: impl Fn() -> T + Clone + Send + 'static,
) -> PyResult<T> {
    py.detach(move || {
        let ((sender, receiver), task) = (mpsc::channel(), work.clone());
        if std::thread::Builder::new().spawn(move || sender.send(task())).is_err() {
            return Ok(work());
        }
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(outcome) => return Ok(outcome),
                Err(RecvTimeoutError::Timeout) => Python::attach(check_interrupts)?,
                Err(_) => return Err(PyRuntimeError::new_err("the working thread has failed")),
            }
        }
    })
}

const AUDIENCE: &str = "superbasic._base.audience";

pub struct PythonMonitor<'a> {
    pub callback: Option<&'a Py<PyAny>>,
    pub trap: &'a Trap,
    pub majors_only: bool,
}

impl Monitor for PythonMonitor<'_> {
    fn wants(&self, phase: Phase, _: usize) -> bool {
        self.callback.is_some() && (phase == Phase::Major || !self.majors_only)
    }

    fn iteration(&mut self, iteration: &superbasic::Iteration<'_>) -> Result<(), Signal> {
        let Some(callback) = &self.callback else { return Ok(()) };
        self.trap.watch(|py| callback.call1(py, (Iteration::new(py, iteration),)).map(drop))
    }

    fn poll(&mut self) -> Result<(), Signal> {
        self.trap.watch(check_interrupts)
    }

    fn warn(&mut self, text: &str) {
        let _ = self.trap.watch(|py| warn(py, text));
    }

    fn unsaved(&mut self, text: &str) {
        // This is said even after Ctrl-C, when the trap runs nothing more.
        let said =
            Python::attach(|py| py.import(AUDIENCE)?.call_method1("unsaved", (text,)).map(drop));
        let _ = self.trap.watch(|_| said);
    }

    fn shows_outcome(&self) -> bool {
        let ask = |py: Python<'_>| py.import(AUDIENCE)?.call_method0("shows_outcome")?.is_truthy();
        self.trap.watch(ask).unwrap_or(false)
    }

    fn print(&mut self, text: &str) {
        // The trap keeps a failure, and stops the solve at the next poll.
        let _ = self.trap.watch(|py| {
            let keywords = PyDict::new(py);
            keywords.set_item("end", "")?;
            keywords.set_item("flush", true)?;
            py.import("builtins")?.call_method("print", (text,), Some(&keywords)).map(drop)
        });
    }
}
