//! The two ways in which bounds tighten, each with an undo that keeps the basis valid.

use super::model::{Model, difference, scaled};
use super::postsolve::{Point, Reduction, at_bound};
use crate::model::State;

/// source = offset + factor × target, so the target took over the source's bounds.
pub(super) struct Transfer {
    source: usize,
    target: usize,
    factor: f64,
    /// Whether the target's lower bound came from the source, and its upper one.
    taken: (bool, bool),
    /// The equation that ties the two, if the matrix does not, and the target's entry in it.
    link: Option<(usize, f64)>,
}

/// Gives the bounds of `source` to `target`. False, with nothing changed, if they conflict: the
/// engine then finds that, and can prove it.
pub(super) fn transfer(
    model: &mut Model,
    (source, target): (usize, usize),
    (offset, factor): (f64, f64),
    link: Option<(usize, f64)>,
) -> bool {
    let (given, own) = (model.bounds[source], model.bounds[target]);
    let new = scaled((difference(given.0, offset), difference(given.1, offset)), 1.0 / factor);
    let taken = (new.0 > own.0, new.1 < own.1);
    let (mut lower, mut upper) = (new.0.max(own.0), new.1.min(own.1));
    let gap = difference(upper, lower);
    if gap * factor.abs().max(1.0) < -model.tolerance || gap.is_nan() {
        return false;
    }
    if gap <= 0.0 {
        (lower, upper) = if taken.0 { (upper, upper) } else { (lower, lower) };
    }
    if taken.0 || taken.1 {
        model.set_bounds(target, (lower, upper));
        let step = Transfer { source, target, factor, taken, link };
        model.history.reductions.push(Reduction::Transfer(step));
    }
    true
}

impl Transfer {
    /// If the target is held by a bound of the source, the source is held in its place.
    pub fn undo(&self, point: &mut Point) {
        let upper = match point.states[self.target] {
            State::Lower if self.taken.0 => false,
            State::Upper if self.taken.1 => true,
            _ => return,
        };
        let dual = std::mem::take(&mut point.duals[self.target]);
        point.duals[self.source] = dual / self.factor;
        point.states[self.target] = State::Basic;
        point.states[self.source] = at_bound(upper == (self.factor > 0.0));
        if let Some((row, entry)) = self.link {
            point.duals[row] += dual / entry;
            point.hold_by_sign(row);
        }
    }
}

/// A row that is active at every optimum became an equation.
pub(super) struct Activated {
    row: usize,
    upper: bool,
}

/// Makes a row an equation at one of its bounds, which is finite.
pub(super) fn activate(model: &mut Model, row: usize, upper: bool) {
    let side = if upper { model.bounds[row].1 } else { model.bounds[row].0 };
    model.set_bounds(row, (side, side));
    model.history.reductions.push(Reduction::Activated(Activated { row, upper }));
}

impl Activated {
    pub fn undo(&self, point: &mut Point) {
        if point.states[self.row] != State::Basic {
            point.states[self.row] = at_bound(self.upper);
        }
    }
}
