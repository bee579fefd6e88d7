//! A guess at how much work the dual method has left, from its latest iterations.

use crate::model::Watch;
use crate::sparse::Run;

/// A typical number of iterations to come, for each variable that violates a bound on a cold start.
const ITERATIONS_PER_VIOLATION: f64 = 6.0;

/// Whatever the violations say, a solve that has gone on for long is likely to go on for this
/// share longer. A wrong guess then wastes a bounded part of the whole.
const PERSISTENCE: f64 = 0.5;

/// Over fewer iterations, the factorisation that ends them would swamp their cost.
const LEAST_STRETCH: usize = 30;

/// Work is counted, never timed, so that a solve always takes the same route.
pub(in crate::sparse) struct Forecast<'a> {
    /// Is told the work that may be left, and answers whether another method should take over.
    rival: &'a mut dyn FnMut(f64, &Watch) -> bool,
    /// Whether the start was cold. After a warm one, few violations lead to others.
    cold: bool,
    /// The work at the first reading, and the iterations and work at the last.
    readings: Option<(f64, usize, f64)>,
}

impl<'a> Forecast<'a> {
    pub fn new(cold: bool, rival: &'a mut dyn FnMut(f64, &Watch) -> bool) -> Self {
        Self { rival, cold, readings: None }
    }

    /// Takes a reading, and returns whether the dual method should give way.
    pub(super) fn gives_way(&mut self, run: &Run, work: f64, violations: usize) -> bool {
        let iterations = run.iterations;
        let (first, before, last) = self.readings.unwrap_or((work, iterations, work));
        if iterations < before + LEAST_STRETCH {
            self.readings = Some((first, before, last));
            return false;
        }
        self.readings = Some((first, iterations, work));
        let rate = (work - last) / (iterations - before) as f64;
        let to_come = if self.cold { ITERATIONS_PER_VIOLATION * violations as f64 } else { 0.0 };
        (self.rival)(rate * to_come + PERSISTENCE * (work - first), run.watch)
    }
}
