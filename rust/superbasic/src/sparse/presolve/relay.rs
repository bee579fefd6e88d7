//! The solve of a reduced problem, as the original's monitor sees it.

use super::Postsolve;
use crate::model::{Iteration, Monitor, Note, Phase, Signal, Watch};

/// Passes iterations on, with x in the original's variables.
pub(in crate::sparse) struct Relay<'a, 'w> {
    pub postsolve: &'a Postsolve,
    pub watch: &'a mut Watch<'w>,
}

impl Monitor for Relay<'_, '_> {
    fn wants(&self, phase: Phase, iteration: usize) -> bool {
        self.watch.wants(phase, iteration)
    }

    fn iteration(&mut self, iteration: &Iteration<'_>) -> Result<(), Signal> {
        let x = &self.postsolve.values(iteration.x);
        let change = iteration.change.renumbered(|k| self.postsolve.kept.get(k).copied());
        self.watch
            .report(&Iteration { x, change, states: &[], ..iteration.clone() })
            .map_err(|_| Signal::Stop)
    }

    fn wants_notes(&self) -> bool {
        self.watch.wants_notes()
    }

    fn note(&mut self, note: &Note) {
        self.watch.note(|| note.clone());
    }

    fn poll(&mut self) -> Result<(), Signal> {
        self.watch.poll().map_err(|_| Signal::Stop)
    }
}
