//! The triangular part of a matrix, which needs no arithmetic and is most of a typical basis.
//!
//! A column with one active entry is a pivot with no multipliers. A row with one active entry is
//! a pivot that changes no other column, so taking it makes no new column singleton, and one
//! pass of each kind finds them all. A singleton too small for the pivoting rule is left.

use super::Settings;
use super::pivots::{ACTIVE, Pivots};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::linalg::lines::{Entry, Lines};
use crate::model::Pivoting;

/// The count of a column that has its pivot. No number of decrements brings it down to one.
const TAKEN: u32 = u32::MAX;

#[derive(Clone, Default)]
pub(super) struct Singletons {
    /// The active entries of each remaining column, and of each row.
    column_counts: Vec<u32>,
    row_counts: Vec<u32>,
    /// The columns of each row, as places in `remaining`.
    rows: Lines<u32>,
    queue: Vec<u32>,
    /// The largest magnitude in each row. Partial pivoting leaves this empty.
    row_largest: Vec<f64>,
}

impl Singletons {
    /// Pivots on singletons, and takes their columns out of `remaining`, which indexes `columns`.
    pub fn eliminate(
        &mut self,
        a: &SparseMatrix,
        columns: &[usize],
        remaining: &mut Vec<u32>,
        settings: &Settings,
        pivots: &mut Pivots,
    ) {
        let Self { column_counts, row_counts, rows, queue, row_largest } = self;
        let column = |k: usize| a.column_slices(columns[remaining[k] as usize]);
        row_counts.clear();
        row_counts.resize(a.rows(), 0);
        column_counts.clear();
        queue.clear();
        for k in 0..remaining.len() {
            let mut count = 0;
            for &i in column(k).0 {
                row_counts[i as usize] += 1;
                count += u32::from(pivots.is_active(i as usize));
            }
            column_counts.push(count);
            if count == 1 {
                queue.push(k as u32);
            }
        }
        rows.lay_out(row_counts.iter().copied());
        for k in 0..remaining.len() {
            column(k).0.iter().for_each(|&i| rows.push(i as usize, k as u32));
        }

        row_largest.clear();
        if settings.pivoting != Pivoting::Partial {
            row_largest.resize(a.rows(), 0.0);
            for (i, value) in remaining.iter().flat_map(|&k| a.column(columns[k as usize])) {
                if pivots.is_active(i) {
                    row_largest[i] = row_largest[i].max(value.abs());
                }
            }
        }
        let complete = settings.pivoting == Pivoting::Complete;
        let ceiling = if complete { max_norm(row_largest) } else { 0.0 };
        let passes = |pivot: f64, largest: f64| {
            let reach = pivot.abs() * settings.factor_tolerance;
            pivot.abs() > settings.singularity_tolerance && reach >= largest && reach >= ceiling
        };

        let mut next = 0;
        while let Some(&k) = queue.get(next) {
            next += 1;
            let k = k as usize;
            if column_counts[k] != 1 {
                continue;
            }
            let (above, _) = split(column(k), pivots);
            let pivot = pivots.lower.draft(1)[0];
            if passes(pivot.value, row_largest.get(pivot.at()).copied().unwrap_or(0.0)) {
                pivots.upper.append(above, above);
                pivots.push(pivot.at(), remaining[k] as usize, pivot.value);
                column_counts[k] = TAKEN;
                for &other in rows.line(pivot.at()) {
                    column_counts[other as usize] -= 1;
                    if column_counts[other as usize] == 1 {
                        queue.push(other);
                    }
                }
            }
        }
        pivots.pad();
        pivots.stages.column_singletons = pivots.count();

        // No column taken so far has an entry in an active row, so the row counts still hold.
        let is_open = |count: u32| count <= a.rows() as u32;
        queue.clear();
        if column_counts.iter().any(|&count| is_open(count)) {
            let is_singleton = |&i: &usize| (row_counts[i] == 1) & pivots.is_active(i);
            queue.extend((0..a.rows()).filter(is_singleton).map(|i| i as u32));
        }
        next = 0;
        while let Some(&row) = queue.get(next) {
            next += 1;
            let mut candidates = rows.line(row as usize).iter().map(|&k| k as usize);
            let Some(k) = candidates.find(|&k| is_open(column_counts[k])) else { continue };
            let (above, active) = split(column(k), pivots);
            let below = pivots.lower.draft(active);
            let (mut place, mut largest) = (0, 0.0);
            for (at, entry) in below.iter().enumerate() {
                place = if entry.index == row { at } else { place };
                largest = if entry.value.abs() > largest { entry.value.abs() } else { largest };
            }
            let pivot = below[place].value;
            if passes(pivot, largest) {
                below[place] = below[active - 1];
                for entry in &mut below[..active - 1] {
                    entry.value /= pivot;
                    row_counts[entry.at()] -= 1;
                    if row_counts[entry.at()] == 1 {
                        queue.push(entry.index);
                    }
                }
                pivots.lower.append(active - 1, active - 1);
                pivots.upper.append(above, above);
                pivots.push(row as usize, remaining[k] as usize, pivot);
                column_counts[k] = TAKEN;
            }
        }
        pivots.stages.row_singletons = pivots.count() - pivots.stages.column_singletons;
        let mut counts = column_counts.iter();
        remaining.retain(|_| counts.next().is_some_and(|&count| is_open(count)));
    }
}

/// Drafts a column's entries in pivot rows for U and the rest for L, and counts each part.
/// Each entry is written to both, since a branch here could not be predicted.
#[inline(always)]
fn split((indices, values): (&[u32], &[f64]), pivots: &mut Pivots) -> (usize, usize) {
    let (upper, lower) = (pivots.upper.draft(indices.len()), pivots.lower.draft(indices.len()));
    let (mut above, mut active) = (0, 0);
    for (&index, &value) in indices.iter().zip(values) {
        let slot = pivots.slot_of_row[index as usize];
        upper[above] = Entry { index: slot, value };
        lower[active] = Entry { index, value };
        above += usize::from(slot != ACTIVE);
        active += usize::from(slot == ACTIVE);
    }
    (above, active)
}
