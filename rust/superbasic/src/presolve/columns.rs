//! Variables whose value is known: fixed ones, and dominated ones, whose reduced cost has one
//! sign for all the multipliers that could be optimal.

use super::model::{Activity, Model, difference};
use super::postsolve::{History, Point, Reduction, Saved, at_bound, dot};
use crate::linalg::lines::Entry;
use crate::model::State;

const INF: f64 = f64::INFINITY;

/// A variable left the problem at a value.
pub(super) struct Fixed {
    variable: usize,
    value: f64,
    /// `None` if its bounds were equal.
    state: Option<State>,
    cost: f64,
    line: Saved,
    /// Its column of H.
    curvature: Saved,
}

/// Fixes a variable at its upper bound, or else at its lower one. If it has none, at zero.
pub(super) fn fix(model: &mut Model, j: usize, upper: bool) {
    let bound = if upper { model.bounds[j].1 } else { model.bounds[j].0 };
    let (value, state) =
        if bound.is_finite() { (bound, at_bound(upper)) } else { (0.0, State::Between) };
    let (state, cost) = ((!model.is_fixed(j)).then_some(state), model.cost[j]);
    let column = model.hessian.iter().flat_map(|h| h.column(j)).filter(|&(k, _)| model.alive[k]);
    let curvature = model.history.save(column.map(|(k, entry)| Entry::new(k, entry)));
    model.constant += cost * value;
    for entry in model.history.line(curvature) {
        if entry.at() == j {
            model.constant += 0.5 * entry.value * value * value;
        } else {
            model.cost[entry.at()] += entry.value * value;
        }
    }
    model.remove(j);
    if value != 0.0 {
        for k in 0..model.lines.len(j) {
            let entry = model.lines.line(j)[k];
            model.shift_row(entry.at(), entry.value * value);
        }
    }
    let line = model.history.save(model.lines.line(j).iter().copied());
    let step = Fixed { variable: j, value, state, cost, line, curvature };
    model.history.reductions.push(Reduction::Fixed(step));
}

impl Fixed {
    pub fn undo(&self, history: &History, point: &mut Point) {
        let j = self.variable;
        point.x[j] = self.value;
        let gradient = self.cost + dot(history.line(self.curvature), &point.x);
        point.duals[j] = point.price(gradient) - dot(history.line(self.line), &point.duals);
        point.states[j] = self.state.unwrap_or(at_bound(point.duals[j] < 0.0));
    }
}

/// A variable whose bounds are equal is a constant.
pub(super) fn fixed(model: &mut Model, j: usize) -> bool {
    let fixed = model.is_fixed(j);
    if fixed {
        fix(model, j, false);
    }
    fixed
}

/// The multipliers that bounds allow: a positive one needs a lower bound.
#[inline]
fn signs((lower, upper): (f64, f64)) -> (f64, f64) {
    (if upper.is_finite() { -INF } else { 0.0 }, if lower.is_finite() { INF } else { 0.0 })
}

/// Fixes a variable whose reduced cost cannot be negative, or cannot be positive, if it has the
/// bound for that.
pub(super) fn fix_by_sign(
    model: &mut Model,
    j: usize,
    not_negative: bool,
    not_positive: bool,
) -> bool {
    let (lower, upper) = model.bounds[j];
    let at_lower = not_negative && lower.is_finite();
    let known = at_lower || (not_positive && (upper.is_finite() || not_negative));
    if known {
        fix(model, j, !at_lower);
    }
    known
}

/// A variable goes to a bound if neither its cost nor any row objects.
pub(super) fn unopposed(model: &mut Model, j: usize) -> bool {
    let (mut may_fall, mut may_rise) = (model.cost[j] >= 0.0, model.cost[j] <= 0.0);
    for entry in model.lines.line(j) {
        let (lower, upper) = model.bounds[entry.at()];
        let (below, above) = if entry.value > 0.0 { (lower, upper) } else { (upper, lower) };
        may_fall &= below.is_infinite();
        may_rise &= above.is_infinite();
        if !may_fall && !may_rise {
            return false;
        }
    }
    model.is_linear(j) && fix_by_sign(model, j, may_fall, may_rise)
}

/// Bounds the multipliers by the variables that lack a bound, first the singletons and then the
/// others, and fixes the variables that those bounds dominate. A variable that gave a bound
/// stays, so that the multipliers of the reduced problem still obey it.
pub(super) fn dominated(model: &mut Model) {
    const NONE: u32 = u32::MAX;
    let mut limits: Vec<(f64, f64)> = model.bounds.iter().map(|&bounds| signs(bounds)).collect();
    let mut needed = vec![false; model.n];
    for singletons in [true, false] {
        let mut tighter = limits[model.n..].to_vec();
        let mut sources = vec![[NONE; 2]; tighter.len()];
        for j in model.variables() {
            let (cost, (least, most)) = (model.cost[j], limits[j]);
            let bounding = (least == 0.0 || most == 0.0) && (model.counts[j] == 1) == singletons;
            if !model.alive[j] || !bounding || !model.is_linear(j) {
                continue;
            }
            model.tidy(j);
            let activity = Activity::over(model.lines.line(j), &limits);
            for entry in model.lines.line(j) {
                let (i, own) = (entry.at() - model.n, limits[entry.at()]);
                let (lower, upper) =
                    activity.implied(entry.value, own, (cost - most, cost - least));
                if lower > tighter[i].0 {
                    (tighter[i].0, sources[i][0]) = (lower, j as u32);
                }
                if upper < tighter[i].1 {
                    (tighter[i].1, sources[i][1]) = (upper, j as u32);
                }
            }
        }
        if tighter.iter().any(|&(lower, upper)| difference(lower, upper) > 0.0) {
            // No multipliers exist, so there is no optimum to keep.
            return;
        }
        limits[model.n..].copy_from_slice(&tighter);
        sources.iter().flatten().filter(|&&j| j != NONE).for_each(|&j| needed[j as usize] = true);
    }
    for j in model.variables() {
        if model.alive[j] && !needed[j] && model.is_linear(j) {
            model.tidy(j);
            let (Activity { least, most }, cost) =
                (Activity::over(model.lines.line(j), &limits), model.cost[j]);
            let not_negative = most.total().is_some_and(|total| total <= cost + most.error());
            let not_positive = least.total().is_some_and(|total| total >= cost - least.error());
            // With both signs possible by rounding, a free variable need not be free of its rows.
            let (lower, upper) = model.bounds[j];
            fix_by_sign(
                model,
                j,
                not_negative && lower.is_finite(),
                not_positive && upper.is_finite(),
            );
        }
    }
}
