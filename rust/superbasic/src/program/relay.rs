//! The solve of a stand-in problem, as the original's monitor sees it.

use super::Watch;
use crate::model::{Iteration, Monitor, Note, Phase, Signal, State};

/// A problem that is solved in place of the user's.
pub(crate) trait StandIn {
    /// The user's x at an iterate.
    fn x(&self, x: &[f64]) -> Vec<f64>;

    /// The user's objective at the user's x, where the stand-in's has this value.
    fn objective(&self, _x: &[f64], value: f64) -> f64 {
        value
    }

    /// The user's number of a variable or row, if it has one.
    fn number(&self, k: usize) -> Option<usize>;

    /// The states of the user's variables and rows, or none if they cannot be told.
    fn states(&self, _states: &[State]) -> Vec<State> {
        Vec::new()
    }

    /// What a phase is to the user.
    fn phase(&self, phase: Phase) -> Phase {
        phase
    }
}

/// Passes events on, in the terms of the user's problem.
pub(crate) struct Relay<'a, 'w> {
    stand_in: &'a dyn StandIn,
    watch: &'a mut Watch<'w>,
}

impl<'a, 'w> Relay<'a, 'w> {
    /// Runs the solve of a stand-in, for the time that is left.
    pub fn run<T>(
        stand_in: &'a dyn StandIn,
        watch: &'a mut Watch<'w>,
        solve: impl FnOnce(&mut Watch) -> T,
    ) -> T {
        let seconds = watch.seconds_left();
        solve(&mut Watch::new(&mut Self { stand_in, watch }, seconds))
    }
}

impl Monitor for Relay<'_, '_> {
    fn wants(&self, phase: Phase, iteration: usize) -> bool {
        self.watch.wants(self.stand_in.phase(phase), iteration)
    }

    fn iteration(&mut self, iteration: &Iteration<'_>) -> Result<(), Signal> {
        let Self { stand_in, watch } = self;
        let x = &stand_in.x(iteration.x);
        let restated = Iteration {
            phase: stand_in.phase(iteration.phase),
            x,
            objective: stand_in.objective(x, iteration.objective),
            states: &stand_in.states(iteration.states),
            change: iteration.change.renumbered(|k| stand_in.number(k)),
            working_factors: None,
            ..iteration.clone()
        };
        watch.report(&restated).map_err(|_| Signal::Stop)
    }

    fn wants_notes(&self) -> bool {
        self.watch.wants_notes()
    }

    fn note(&mut self, note: &Note) {
        self.watch.tell(note);
    }

    fn poll(&mut self) -> Result<(), Signal> {
        self.watch.poll().map_err(|_| Signal::Stop)
    }
}
