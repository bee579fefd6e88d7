//! Rows that need not be rows: singletons, redundant rows and forcing rows.

use super::bounds::transfer;
use super::columns::fix;
use super::model::{Model, Sum};
use super::postsolve::{History, Point, Reduction, Saved, at_bound};
use crate::model::State;

/// A row with one entry is a bound on its variable.
pub(super) fn singleton(model: &mut Model, row: usize) -> bool {
    let &[entry] = model.lines.line(row) else { return false };
    let moved = transfer(model, (row, entry.at()), (0.0, entry.value), None);
    if moved {
        model.remove(row);
    }
    moved
}

/// A row goes if the bounds of its variables keep it within its own. It comes back as basic.
pub(super) fn redundant(model: &mut Model, row: usize) -> bool {
    let (activity, (lower, upper)) = (model.measure(row), model.bounds[row]);
    let least = activity.least.total().unwrap_or(f64::NEG_INFINITY);
    let most = activity.most.total().unwrap_or(f64::INFINITY);
    let holds = least >= lower - model.tolerance && most <= upper + model.tolerance;
    if holds {
        model.remove(row);
    }
    holds
}

/// A row could only just reach one of its bounds, which fixed all of its variables.
pub(super) struct Forcing {
    row: usize,
    upper: bool,
    line: Saved,
}

pub(super) fn forcing(model: &mut Model, row: usize) -> bool {
    let (activity, bounds) = (model.measure(row), model.bounds[row]);
    // No absolute tolerance: behind a tiny entry, it would fix a variable that has room to move.
    let meets = |sum: Sum, bound: f64| {
        sum.total().is_some_and(|total| (total - bound).abs() <= sum.error())
    };
    let upper = meets(activity.least, bounds.1);
    if !upper && !meets(activity.most, bounds.0) {
        return false;
    }
    model.remove(row);
    let line = model.history.save(model.lines.line(row).iter().copied());
    model.history.reductions.push(Reduction::Forcing(Forcing { row, upper, line }));
    for k in 0..model.lines.len(row) {
        let entry = model.lines.line(row)[k];
        fix(model, entry.at(), (entry.value > 0.0) != upper);
    }
    true
}

impl Forcing {
    /// The row takes the least multiplier that gives every reduced cost the right sign, and the
    /// variable that needs all of it becomes basic.
    pub fn undo(&self, history: &History, point: &mut Point) {
        let (line, sign) = (history.line(self.line), if self.upper { -1.0 } else { 1.0 });
        let (mut multiplier, mut basic) = (0.0, None);
        for entry in line {
            let needed = point.duals[entry.at()] / entry.value;
            if sign * needed > sign * multiplier {
                (multiplier, basic) = (needed, Some(entry.at()));
            }
        }
        for entry in line {
            point.duals[entry.at()] -= multiplier * entry.value;
            point.states[entry.at()] = at_bound((entry.value > 0.0) != self.upper);
        }
        if let Some(j) = basic {
            (point.duals[j], point.states[j]) = (0.0, State::Basic);
            (point.duals[self.row], point.states[self.row]) = (multiplier, at_bound(self.upper));
        }
    }
}
