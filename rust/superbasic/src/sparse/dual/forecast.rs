//! A guess at how much work the dual method has left, and at whether it will end at all.

use crate::program::{Run, Watch};

/// A typical number of iterations to come, for each variable that violates a bound on a cold start.
const ITERATIONS_PER_VIOLATION: f64 = 6.0;

/// Whatever the violations say, a solve that has gone on for long is likely to go on for this
/// share longer. A wrong guess then wastes a bounded part of the whole.
const PERSISTENCE: f64 = 0.5;

/// Over fewer iterations, the factorisation that ends them would swamp their cost.
const LEAST_STRETCH: usize = 30;

/// The number of violations should halve within an iteration for each variable and row, and this
/// many more.
const GRACE: usize = 500;

/// Work is counted, never timed, so that a solve always takes the same route.
pub(in crate::sparse) struct Forecast<'a> {
    /// Is told the work that may be left, and answers whether another method should take over.
    rival: &'a mut dyn FnMut(f64, &Watch) -> bool,
    /// Whether the start was cold. After a warm one, few violations lead to others.
    cold: bool,
    /// The work at the first reading, and the iterations and work at the last.
    readings: Option<(f64, usize, f64)>,
    /// The number of violations to be halved, and the iteration by which that is due.
    target: Option<(usize, usize)>,
}

impl<'a> Forecast<'a> {
    pub fn new(cold: bool, rival: &'a mut dyn FnMut(f64, &Watch) -> bool) -> Self {
        Self { rival, cold, readings: None, target: Some((usize::MAX, 0)) }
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

    /// Whether to doubt that the problem is feasible, which happens at most once.
    pub(super) fn doubts(&mut self, iterations: usize, violations: usize, columns: usize) -> bool {
        if let Some(target) = self.target.as_mut().filter(|target| violations < target.0 / 2) {
            *target = (violations, iterations + columns + GRACE);
        }
        let overdue = self.target.take_if(|target| iterations > target.1).is_some();
        if overdue {
            // What follows is a warm start, and phase 1's work says nothing of its pace.
            (self.cold, self.readings) = (false, None);
        }
        overdue
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The iterations at which doubts arise, when the violations follow this function.
    fn doubts(violations: impl Fn(usize) -> usize) -> Vec<usize> {
        let mut rival = |_, _: &Watch| false;
        let mut forecast = Forecast::new(true, &mut rival);
        (0..10_000).filter(|&k| forecast.doubts(k, violations(k), 1000)).collect()
    }

    #[test]
    fn only_a_lack_of_progress_raises_a_doubt_and_only_once() {
        assert_eq!(doubts(|k| 700 + k % 200), [1001 + GRACE]);
        assert_eq!(doubts(|k| 3usize.pow(10 - k as u32 / 1000)), []);
    }

    #[test]
    fn a_doubt_starts_the_forecast_afresh() {
        let mut rival = |_, _: &Watch| false;
        let mut forecast = Forecast::new(true, &mut rival);
        forecast.readings = Some((0.0, 100, 1e6));
        assert!(!forecast.doubts(0, 9, 10) && forecast.doubts(10_000, 9, 10));
        assert!(!forecast.cold && forecast.readings.is_none());
    }
}
