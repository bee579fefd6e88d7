//! Rows, or columns, that are multiples of each other.

use super::bounds::transfer;
use super::columns::fix_by_sign;
use super::merge::merge;
use super::model::{Model, difference, scaled};

/// The golden ratio as a fraction of 2⁶⁴, which spreads consecutive numbers evenly.
const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;

/// Of two parallel rows, one takes the bounds of both.
pub(super) fn rows(model: &mut Model) {
    for_each_pair(model, model.rows(), |model, kept, other, factor| {
        if transfer(model, (other, kept), (0.0, factor), None) {
            model.remove(other);
        }
    });
}

/// Parallel columns merge if their costs are in the same ratio. Otherwise the cheaper one
/// dominates, if it can grow without limit.
pub(super) fn columns(model: &mut Model) {
    for_each_pair(model, model.variables(), |model, first, second, factor| {
        if difference(model.cost[second], factor * model.cost[first]) == 0.0 {
            merge(model, first, second, factor);
        } else if !dominate(model, first, second, factor) {
            dominate(model, second, first, 1.0 / factor);
        }
    });
}

/// Column k is `factor` times column j, so its reduced cost is `factor` times j's plus a gap.
fn dominate(model: &mut Model, j: usize, k: usize, factor: f64) -> bool {
    let gap = model.cost[k] - factor * model.cost[j];
    let (lower, upper) = scaled(model.bounds[j], factor);
    fix_by_sign(model, k, gap > 0.0 && upper.is_infinite(), gap < 0.0 && lower.is_infinite())
}

/// Calls `reduce` with an earlier line, a later one, and the second over the first.
fn for_each_pair(
    model: &mut Model,
    range: std::ops::Range<usize>,
    reduce: impl Fn(&mut Model, usize, usize, f64),
) {
    const EMPTY: (u32, u32) = (0, u32::MAX);
    let mask = (2 * range.clone().filter(|&k| model.alive[k]).count()).next_power_of_two() - 1;
    let mut table = vec![EMPTY; mask + 1];
    for k in range {
        if !model.alive[k] || model.counts[k] == 0 || (k < model.n && !model.is_linear(k)) {
            continue;
        }
        model.tidy(k);
        let key = signature(model, k);
        let mut slot = key as usize & mask;
        while table[slot] != EMPTY && table[slot].0 != key {
            slot = (slot + 1) & mask;
        }
        let earlier = table[slot].1 as usize;
        if table[slot] != EMPTY
            && let Some(factor) = ratio(model, earlier, k)
        {
            reduce(model, earlier, k, factor);
        }
        if model.alive[k] {
            table[slot] = (key, k as u32);
        }
    }
}

/// A hash that is the same for all multiples of a line, in any order, bar rare rounding.
fn signature(model: &Model, k: usize) -> u32 {
    let (mut pattern, mut sum, mut size) = (0u64, 0.0, 0.0);
    for entry in model.lines.line(k) {
        let mixed = (u64::from(entry.index) + 1).wrapping_mul(SPREAD);
        let mixed = (mixed ^ (mixed >> 29)).wrapping_mul(SPREAD);
        pattern = pattern.wrapping_add(mixed);
        sum += entry.value * f64::from((mixed >> 32) as u32);
        size += entry.value.abs();
    }
    let shape = u64::from(((sum / size).abs() as f32).to_bits());
    ((pattern ^ shape).wrapping_mul(SPREAD) >> 32) as u32
}

/// The second line over the first, if they are parallel. Both are tidy.
fn ratio(model: &mut Model, first: usize, second: usize) -> Option<f64> {
    let Model { lines, scratch, .. } = model;
    let (first, second) = (lines.line(first), lines.line(second));
    first.iter().for_each(|entry| scratch[entry.at()] = entry.value);
    let factor = second[0].value / scratch[second[0].at()];
    let parallel = first.len() == second.len()
        && factor.is_normal()
        && second.iter().all(|entry| difference(factor * scratch[entry.at()], entry.value) == 0.0);
    first.iter().for_each(|entry| scratch[entry.at()] = 0.0);
    parallel.then_some(factor)
}
