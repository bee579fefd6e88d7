//! The search for variables that are far larger than the run has taken them to be.
//!
//! The reduced gradient of a variable that has converged is small beside what it once was, in any
//! unit. One whose gradient has stayed as it was may only have been moved too little to tell, so a
//! probe measures how far its slope goes on.

use super::{Lookout, PROBE_LENGTH, if_defined};
use crate::linalg::kernels::axpy;
use crate::nlp::problem::keep_linear_rows;
use crate::program::Stop;

/// A reduced gradient has vanished when it is this share of its largest terms so far.
const VANISHED: f64 = 1e-3;

/// The most that one probe can show a size to be too small by.
const MOST_GROWTH: f64 = 1e8;

/// A size is wrong if the slope goes on for this many times as far.
const TOO_SMALL: f64 = 10.0;

impl Lookout<'_, '_, '_> {
    /// The variables whose slopes go on for long enough to gain something, each with that length.
    pub fn longer_slopes(&mut self) -> Result<Vec<(usize, f64)>, Stop> {
        let Self { structure, sizes, trail, point, .. } = *self;
        let (z, gain) = (self.slopes(point), self.clear_gain());
        let errors = self.evaluator.slope_errors(point).weighed(structure, &point.values, self.y);
        // How far downhill each can go, in its size.
        let room = |j: usize| {
            let bound = if z[j] > 0.0 { structure.lower[j] } else { structure.upper[j] };
            ((bound - point.x[j]).abs() / sizes.variables[j]).min(MOST_GROWTH)
        };
        let is_suspect = |&j: &usize| {
            let least = VANISHED * trail.pulls.get(j).unwrap_or(&f64::INFINITY)
                + 3.0 * errors.get(j).unwrap_or(&0.0);
            z[j].abs() > least * sizes.variables[j]
                && room(j) > TOO_SMALL
                && z[j].abs() * room(j) > gain
        };
        let suspects = Vec::from_iter((0..z.len()).filter(is_suspect));
        if suspects.is_empty() {
            return Ok(Vec::new());
        }
        let (mut probe, mut step) = (point.clone(), vec![0.0; z.len()]);
        suspects.iter().for_each(|&j| step[j] = -z[j].signum() * PROBE_LENGTH * sizes.variables[j]);
        keep_linear_rows(structure, &sizes.variables, &point.x, &mut step, self.watch)?;
        axpy(1.0, &step, &mut probe.x);
        structure.clip(&mut probe.x);
        let Some(()) = if_defined(self.evaluator.evaluate(structure, &mut probe, self.watch))?
        else {
            return Ok(Vec::new());
        };
        let there = self.slopes(&probe);
        let length = |j: usize| match step[j] / sizes.variables[j] {
            0.0 => 0.0,
            moved => (moved * z[j] / (there[j] - z[j])).abs().min(room(j)),
        };
        let wrong = suspects
            .into_iter()
            .filter(|&j| length(j) > TOO_SMALL && z[j].abs() * length(j) > gain);
        Ok(wrong.map(|j| (j, length(j) * sizes.variables[j])).collect())
    }
}
