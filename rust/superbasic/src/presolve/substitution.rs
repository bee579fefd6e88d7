//! An equation solved for a variable whose bounds do not matter, and both removed.

use super::bounds::transfer;
use super::model::{Model, difference};
use super::postsolve::{History, Point, Reduction, Saved, dot};
use crate::linalg::lines::Entry;
use crate::model::State;

/// A pivot must be this share of the largest entry in its row, or in its column.
const PIVOT_SHARE: f64 = 0.01;

/// How many more entries a substitution may make than it removes, and how many it may read in the
/// lines that it changes.
fn limits(model: &Model) -> (i64, u32) {
    // A QP's KKT factors do the same eliminations in a better order. And on a grid, substitutions
    // with fill march on from one another, which ruins the condition of what is left.
    if model.hessian.is_some() { (0, 200) } else { (10, 4000) }
}

pub(super) struct Substituted {
    variable: usize,
    row: usize,
    pivot: f64,
    side: f64,
    cost: f64,
    /// The other entries of the row and of the column.
    across: Saved,
    down: Saved,
}

/// In an equation with two entries, one variable can take over the bounds of the other.
pub(super) fn doubleton(model: &mut Model, row: usize) -> bool {
    let &[a, b] = model.lines.line(row) else { return false };
    if !model.is_fixed(row) {
        return false;
    }
    let fits = |gone: Entry, kept: Entry| {
        model.is_linear(gone.at()) && gone.value.abs() >= 0.1 * PIVOT_SHARE * kept.value.abs()
    };
    let shorter = (model.counts[a.at()], b.value.abs()) < (model.counts[b.at()], a.value.abs());
    let (gone, kept) = if fits(a, b) && (shorter || !fits(b, a)) { (a, b) } else { (b, a) };
    if !fits(gone, kept) || !is_affordable(model, row, gone.at()) {
        return false;
    }
    let relation = (model.bounds[row].0 / gone.value, -kept.value / gone.value);
    let freed = transfer(model, (gone.at(), kept.at()), relation, Some((row, kept.value)));
    if freed {
        substitute(model, row, gone.at(), gone.value);
    }
    freed
}

/// Substitutes the variables whose bounds the rows imply, where that makes little fill. Those
/// that make none go first.
pub(super) fn implied_free(model: &mut Model) {
    let mut candidates: Vec<(i64, u32)> = Vec::new();
    for j in model.variables() {
        if let Some((fill, _)) = shortest_equation(model, j) {
            candidates.push((fill, j as u32));
        }
    }
    candidates.sort_unstable();
    for (_, j) in candidates {
        let j = j as usize;
        if let Some((fill, entry)) = shortest_equation(model, j)
            && is_affordable(model, entry.at(), j)
            && fill - overlap(model, entry.at(), j) <= limits(model).0
        {
            substitute(model, entry.at(), j, entry.value);
        }
    }
}

/// The entry of an implied free variable in its shortest equation that makes a stable pivot, and
/// the most by which the count of entries could then grow.
fn shortest_equation(model: &mut Model, j: usize) -> Option<(i64, Entry)> {
    if !model.alive[j] || !model.is_linear(j) {
        return None;
    }
    model.tidy(j);
    let growth = |model: &Model, row: usize| {
        (i64::from(model.counts[row]) - 2) * (i64::from(model.counts[j]) - 2) - 2
    };
    let open = |model: &Model, row: usize| model.is_fixed(row) && growth(model, row) <= 100;
    if !model.lines.line(j).iter().any(|entry| open(model, entry.at()))
        || model.implied_bounds(j) != (true, true)
    {
        return None;
    }
    let largest =
        |line: &[Entry]| line.iter().fold(0f64, |most, entry| most.max(entry.value.abs()));
    let in_column = largest(model.lines.line(j));
    let stable = |entry: &&Entry| {
        let (reach, row) = (entry.value.abs() / PIVOT_SHARE, entry.at());
        open(model, row)
            && model.counts[row] < limits(model).1
            && (reach >= in_column || reach >= largest(model.lines.line(row)))
    };
    let best =
        model.lines.line(j).iter().filter(stable).min_by_key(|entry| model.counts[entry.at()])?;
    Some((growth(model, best.at()), *best))
}

fn is_affordable(model: &mut Model, row: usize, j: usize) -> bool {
    model.tidy(row);
    model.tidy(j);
    let crossing = model.lines.line(row).iter().chain(model.lines.line(j));
    crossing.map(|entry| u64::from(model.counts[entry.at()])).sum::<u64>()
        <= u64::from(limits(model).1)
}

/// How many of the entries that a substitution would write are there already.
fn overlap(model: &mut Model, row: usize, j: usize) -> i64 {
    let Model { lines, scratch, .. } = model;
    lines.line(j).iter().for_each(|entry| scratch[entry.at()] = f64::from(entry.at() != row));
    let others = lines.line(row).iter().filter(|entry| entry.at() != j);
    let count: f64 = others
        .map(|other| lines.line(other.at()).iter().map(|e| scratch[e.at()]).sum::<f64>())
        .sum();
    lines.line(j).iter().for_each(|entry| scratch[entry.at()] = 0.0);
    count as i64
}

fn substitute(model: &mut Model, row: usize, j: usize, pivot: f64) {
    let (side, cost) = (model.bounds[row].0, model.cost[j]);
    model.subtract_from_cost(row, cost / pivot);
    model.remove(row);
    model.remove(j);
    model.lines.retain(row, |entry| entry.at() != j);
    let across = model.history.save(model.lines.line(row).iter().copied());
    let down = model.history.save(model.lines.line(j).iter().copied());
    for k in 0..model.lines.len(j) {
        let entry = &mut model.lines.line_mut(j)[k];
        entry.value /= pivot;
        let entry = *entry;
        model.shift_row(entry.at(), entry.value * side);
        subtract_line(model, entry.at(), entry.value, row);
    }
    for k in 0..model.lines.len(row) {
        let entry = model.lines.line(row)[k];
        subtract_line(model, entry.at(), entry.value, j);
    }
    let step = Substituted { variable: j, row, pivot, side, cost, across, down };
    model.history.reductions.push(Reduction::Substituted(step));
}

/// Subtracts a multiple of one line from another. An entry's row and its column do the same
/// arithmetic, so they agree on what cancels.
fn subtract_line(model: &mut Model, target: usize, multiple: f64, source: usize) {
    let Model { lines, scratch, alive, .. } = model;
    lines.line(source).iter().for_each(|entry| scratch[entry.at()] = multiple * entry.value);
    for entry in lines.line_mut(target) {
        entry.value = difference(entry.value, std::mem::take(&mut scratch[entry.at()]));
    }
    lines.retain(target, |entry| alive[entry.at()] && entry.value != 0.0);
    for k in 0..lines.len(source) {
        let other = lines.line(source)[k].at();
        let term = std::mem::take(&mut scratch[other]);
        if term != 0.0 {
            lines.push(target, Entry::new(other, -term));
        }
    }
    model.counts[target] = model.lines.len(target) as u32;
    model.touch(target);
}

impl Substituted {
    pub fn undo(&self, history: &History, point: &mut Point) {
        let Self { variable, row, pivot, side, cost, across, down } = *self;
        point.x[variable] = (side - dot(history.line(across), &point.x)) / pivot;
        (point.duals[variable], point.states[variable]) = (0.0, State::Basic);
        point.duals[row] = (point.price(cost) - dot(history.line(down), &point.duals)) / pivot;
        point.hold_by_sign(row);
    }
}
