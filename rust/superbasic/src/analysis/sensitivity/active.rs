//! Which limits hold at an optimum, and which of those at hand have no multiplier to speak of.

use crate::linalg::{Entries, Matrix};
use crate::model::{Solution, State};

/// A gap or a multiplier below this is rounding error, whatever stands beside it.
pub(super) const TINY: f64 = 1e-14;

/// A state may be that of a last subproblem. It counts if its limit is within this relative gap, or
/// its multiplier has this share.
const NEAR: f64 = 1e-4;

/// The limit that holds a variable or a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Neither,
    Lower,
    Upper,
}

/// An optimum, with what tells the sizes of its numbers.
pub(super) struct Optimum<'a> {
    /// It has been measured on the problem, so it has a gradient.
    pub solution: &'a Solution,
    pub jacobian: &'a Matrix,
    /// Of the variables and then the rows.
    pub limits: &'a [(f64, f64)],
    pub sense: f64,
}

/// The magnitudes beside which values and multipliers count, for the variables and then the rows.
pub(super) struct Magnitudes {
    pub values: Vec<f64>,
    pub multipliers: Vec<f64>,
}

impl Optimum<'_> {
    /// For each variable and then each row: its value, its multiplier for minimising, and its state.
    fn members(&self) -> impl Iterator<Item = (f64, f64, State)> {
        let Solution { x, row_values, bound_multipliers, row_multipliers, .. } = self.solution;
        let multipliers = bound_multipliers.iter().chain(row_multipliers);
        let states = self.solution.states.iter().chain(&self.solution.row_states);
        let all = x.iter().chain(row_values).zip(multipliers).zip(states);
        all.map(|((&value, w), &state)| (value, self.sense * w, state))
    }

    /// The magnitudes, given the variables' `sizes`, and those of the terms within the gradient.
    pub fn magnitudes(&self, sizes: &[f64], mut terms: Vec<f64>) -> Magnitudes {
        let (n, y) = (sizes.len(), &self.solution.row_multipliers);
        let gradient = self.solution.gradient.iter().flatten();
        terms.iter_mut().zip(gradient).for_each(|(terms, g)| *terms += g.abs());
        let mut rows = vec![0.0; y.len()];
        self.jacobian.visit(|i, j, value| {
            rows[i] += value.abs() * sizes[j];
            terms[j] += (value * y[i]).abs();
        });
        // A variable near zero is as uncertain as its most exacting row leaves it, and a row's
        // multiplier as its most exacting column does.
        let (mut values, mut slopes) = (vec![1f64; n], vec![f64::INFINITY; y.len()]);
        self.jacobian.visit(|i, j, value| {
            if value != 0.0 {
                let inverse = value.abs().recip();
                slopes[i] = slopes[i].min(terms[j] * inverse);
                if rows[i] > 0.0 {
                    values[j] = values[j].min(rows[i] * inverse);
                }
            }
        });
        values.iter_mut().zip(sizes).for_each(|(value, size)| {
            *value = if *value < 1.0 || *size == 0.0 { value.max(*size) } else { *size };
        });
        values.extend(rows);
        terms.extend(slopes);
        Magnitudes { values, multipliers: terms }
    }

    /// The final active set. Equal limits always hold, on the side that the multiplier presses.
    pub fn sides(&self, magnitudes: &Magnitudes) -> Vec<Side> {
        let side = |(k, (value, w, state)): (usize, (f64, f64, State))| {
            let (lower, upper) = self.limits[k];
            let pressed = w.abs() > NEAR * magnitudes.multipliers[k] + TINY;
            let near = |limit: f64| {
                limit.is_finite() && (value - limit).abs() <= NEAR * (1.0 + limit.abs())
            };
            match state {
                _ if lower == upper && w < 0.0 => Side::Upper,
                _ if lower == upper => Side::Lower,
                State::Lower if near(lower) || (pressed && lower.is_finite()) => Side::Lower,
                State::Upper if near(upper) || (pressed && upper.is_finite()) => Side::Upper,
                _ => Side::Neither,
            }
        };
        self.members().enumerate().map(side).collect()
    }

    /// Those that are held with no multiplier, or lie at a limit that does not hold them, to a
    /// relative `tolerance`.
    pub fn weak(&self, sides: &[Side], magnitudes: &Magnitudes, tolerance: f64) -> Vec<usize> {
        let is_weak = |&(k, (value, w, _)): &(usize, (f64, f64, State))| {
            let (lower, upper) = self.limits[k];
            let least = tolerance * magnitudes.multipliers[k] + TINY;
            match sides[k] {
                _ if lower == upper => false,
                Side::Lower => w <= least,
                Side::Upper => -w <= least,
                Side::Neither => {
                    (value - lower).min(upper - value) <= tolerance * magnitudes.values[k] + TINY
                }
            }
        };
        self.members().enumerate().filter(is_weak).map(|member| member.0).collect()
    }
}
