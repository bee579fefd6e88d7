//! The limit on solves that start inside the callbacks of other solves.

use std::cell::Cell;

use pyo3::exceptions::PyRecursionError;
use pyo3::prelude::*;

/// Python's own limit counts frames, and a solve's frames are so large that the stack ends first.
pub const DEEPEST: usize = 50;

thread_local! {
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// Counts one solve on this thread for as long as it lives.
pub struct Nesting(());

impl Nesting {
    pub fn enter() -> PyResult<Self> {
        if DEPTH.get() >= DEEPEST {
            let text = format!("solves are nested more than {DEEPEST} deep on one thread");
            return Err(PyRecursionError::new_err(text));
        }
        DEPTH.set(DEPTH.get() + 1);
        Ok(Self(()))
    }
}

impl Drop for Nesting {
    fn drop(&mut self) {
        DEPTH.set(DEPTH.get() - 1);
    }
}
