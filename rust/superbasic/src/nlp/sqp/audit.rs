//! The check of the derivatives that the last steps give at no cost.
//!
//! Over a short step, each row changes by the mean of its slopes at the two ends. If that holds so
//! closely that an error in the slope of the variable which moved least would show, no further call
//! is needed.

use crate::nlp::problem::{Point, Resolution, Sizes, Structure};
use crate::nlp::tape::Tape;

/// An error must show if it is this share of its row's size.
const TOLERANCE: f64 = 1e-4;

/// A step vouches for the points within this share of each variable's size.
const NEAR: f64 = 0.02;

#[derive(Default)]
pub(super) struct Audit {
    /// How far the iterates have come since the start of the last step that agreed.
    since: Option<f64>,
}

impl Audit {
    pub fn note(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (old, new): (&Point, &Point),
        resolution: &Resolution,
    ) {
        let free = (0..new.x.len()).filter(|&j| structure.lower[j] < structure.upper[j]);
        let moves = free.map(|j| (new.x[j] - old.x[j]).abs() / sizes.variables[j]);
        let (least, most) =
            moves.fold((f64::INFINITY, 0f64), |(a, b), step| (a.min(step), b.max(step)));
        self.since = self.since.map(|since| since + most);
        if least == 0.0 || most > NEAR {
            return;
        }
        let mut missed = Vec::from_iter(new.values.iter().zip(&old.values).map(|(a, b)| a - b));
        let mut varies = vec![0f64; missed.len()];
        for ((i, j, now), before) in new.jacobian.entries().zip(&old.jacobian.values) {
            missed[i] -= 0.5 * (now + before) * (new.x[j] - old.x[j]);
            varies[i] = varies[i].max(now.abs() * sizes.variables[j]);
        }
        let agrees = |i: usize| {
            let size = varies[i].max(sizes.rows[i].min(1.0));
            missed[i].abs() + resolution.error(i, new.values[i]) <= TOLERANCE * least * size
        };
        if (0..missed.len()).filter(|&i| structure.is_curved[i]).all(agrees) {
            self.since = Some(most);
        }
    }

    pub fn confirms(&self) -> bool {
        self.since.is_some_and(|since| since <= NEAR)
    }

    pub fn record(&mut self, tape: &mut Tape) {
        tape.optional(&mut self.since);
    }
}
