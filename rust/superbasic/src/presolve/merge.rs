//! Two variables that act as one: a column singleton and its row's slack, or parallel columns.

use super::bounds::activate;
use super::model::{Model, difference, scaled};
use super::postsolve::{History, Point, Reduction, Saved, at_bound, dot};
use crate::linalg::lines::Entry;
use crate::model::State;

/// A singleton this small beside the rest of its row would magnify errors, in its own value and
/// in the costs.
const SMALLEST_SHARE: f64 = 1e-3;

/// `kept` now stands for kept + factor × `gone`.
pub(super) struct Merged {
    kept: usize,
    gone: usize,
    factor: f64,
    /// The bounds that each had.
    bounds: [(f64, f64); 2],
}

impl Merged {
    fn apply(model: &mut Model, kept: usize, gone: usize, factor: f64) -> Self {
        let bounds = [model.bounds[kept], model.bounds[gone]];
        let (least, most) = scaled(bounds[1], factor);
        model.remove(gone);
        model.set_bounds(kept, (difference(bounds[0].0, -least), difference(bounds[0].1, -most)));
        Self { kept, gone, factor, bounds }
    }

    /// Shares out the value of the sum. One part is held at a bound, and the other takes the
    /// sum's state. Returns the value of `kept`.
    fn split(&self, sum: f64, point: &mut Point) -> f64 {
        let Self { kept, gone, factor, bounds } = *self;
        let state = point.states[kept];
        let side = |part: usize, upper: bool| if upper { bounds[part].1 } else { bounds[part].0 };
        point.duals[gone] = factor * point.duals[kept];
        if matches!(state, State::Lower | State::Upper) {
            let upper = (state == State::Upper) == (factor > 0.0);
            (point.x[gone], point.states[gone]) = (side(1, upper), at_bound(upper));
            return side(0, state == State::Upper);
        }
        let mut best = (f64::INFINITY, [sum, 0.0], [state, State::Between]);
        for (part, upper) in [(0, false), (0, true), (1, false), (1, true)] {
            let held = side(part, upper);
            let (values, states) = match part {
                0 => ([held, (sum - held) / factor], [at_bound(upper), state]),
                _ => ([sum - factor * held, held], [state, at_bound(upper)]),
            };
            let (value, (lower, upper)) = (values[1 - part], bounds[1 - part]);
            let violation = (lower - value).max(value - upper).max(0.0);
            if held.is_finite() && violation < best.0 {
                best = (violation, values, states);
            }
        }
        [point.states[kept], point.states[gone]] = best.2;
        point.x[gone] = best.1[1];
        best.1[0]
    }

    pub fn undo(&self, point: &mut Point) {
        point.x[self.kept] = self.split(point.x[self.kept], point);
    }
}

/// Merges `gone` into `kept`. Its column and its cost are `factor` times those of `kept`.
pub(super) fn merge(model: &mut Model, kept: usize, gone: usize, factor: f64) {
    let step = Merged::apply(model, kept, gone, factor);
    model.history.reductions.push(Reduction::Merged(step));
}

/// A column singleton became part of its row's slack, after `multiplier` times the row had
/// cancelled its cost.
pub(super) struct Absorbed {
    merged: Merged,
    multiplier: f64,
    /// The rest of the row.
    line: Saved,
}

/// Absorbs a column singleton that has no cost, or whose row is an equation or must be active.
/// If the row implies the singleton's bounds, it is left with none of its own.
pub(super) fn singleton(model: &mut Model, j: usize) -> bool {
    let &[entry] = model.lines.line(j) else { return false };
    let (row, multiplier) = (entry.at(), model.cost[j] / entry.value);
    if !model.is_linear(j) || model.activity(row).is_none() {
        return false;
    }
    let (implied, (mut lower, mut upper)) = (model.implied_bounds(j), model.bounds[j]);
    let activates = multiplier != 0.0 && !model.is_fixed(row);
    let pushes = if model.cost[j] > 0.0 { implied.0 } else { implied.1 };
    let side = if multiplier < 0.0 { model.bounds[row].1 } else { model.bounds[row].0 };
    if activates && !(pushes && side.is_finite()) {
        return false;
    }
    model.tidy(row);
    let small = |other: &Entry| entry.value.abs() < SMALLEST_SHARE * other.value.abs();
    if multiplier != 0.0 && model.lines.line(row).iter().any(small) {
        return false;
    }
    if implied.0 && (implied.1 || (activates && model.cost[j] > 0.0)) {
        lower = f64::NEG_INFINITY;
    }
    if implied.1 && (implied.0 || (activates && model.cost[j] < 0.0)) {
        upper = f64::INFINITY;
    }
    model.bounds[j] = (lower, upper);
    if activates {
        activate(model, row, multiplier < 0.0);
    }
    model.subtract_from_cost(row, multiplier);
    let merged = Merged::apply(model, row, j, -entry.value);
    model.tidy(row);
    let line = model.history.save(model.lines.line(row).iter().copied());
    model.history.reductions.push(Reduction::Absorbed(Absorbed { merged, multiplier, line }));
    true
}

impl Absorbed {
    pub fn undo(&self, history: &History, point: &mut Point) {
        let (row, (lower, upper)) = (self.merged.kept, self.merged.bounds[0]);
        self.merged.split(dot(history.line(self.line), &point.x), point);
        point.duals[row] += point.price(self.multiplier);
        if lower == upper && matches!(point.states[row], State::Lower | State::Upper) {
            point.hold_by_sign(row);
        } else if lower == upper {
            // Rounding chose the row to be basic, which its multiplier does not allow.
            point.states[self.merged.gone] = point.states[row];
            point.hold_by_sign(row);
        }
    }
}
