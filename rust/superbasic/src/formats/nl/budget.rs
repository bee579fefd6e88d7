//! The limit on multiplying out defined variables, which can make the matrix or the Jacobian far
//! larger than the file.

use std::cell::Cell;

use crate::formats::memory::Memory;
use crate::model::Error;

/// Either may take this many steps, and some more for each edge of the graph, or for each byte of
/// the file if that gives fewer, up to what indices allow.
const FREE_STEPS: usize = 1 << 24;
const STEPS_PER_EDGE: usize = 64;
const STEPS_PER_BYTE: usize = 16;
const MOST_STEPS: usize = 1 << 30;

/// The most memory for what one step leaves.
const BYTES_PER_STEP: usize = 64;

pub(super) struct Budget<'a> {
    pub steps: usize,
    memory: &'a Memory,
    /// Why memory was refused, if it was.
    refusal: Cell<Option<&'static str>>,
}

impl<'a> Budget<'a> {
    pub fn new(memory: &'a Memory, edges: usize, bytes: usize) -> Self {
        memory.lift();
        let earned = edges.saturating_mul(STEPS_PER_EDGE).min(bytes.saturating_mul(STEPS_PER_BYTE));
        let steps = earned.saturating_add(FREE_STEPS).min(MOST_STEPS);
        Self { steps, memory, refusal: Cell::new(None) }
    }

    /// Claims the memory for some steps.
    pub fn claim(&self, steps: usize) -> Option<()> {
        self.memory.claim(steps, BYTES_PER_STEP).map_err(|cause| self.refusal.set(Some(cause))).ok()
    }

    /// Whether every claim was granted.
    pub fn holds(&self) -> bool {
        self.refusal.get().is_none()
    }

    /// Why the work was given up.
    pub fn error(&self) -> Error {
        let spent = || format!("the defined variables expand to more than {} terms", self.steps);
        Error::Format(self.refusal.get().map_or_else(spent, String::from))
    }
}
