//! What elimination produces: the pivots in order, and L and U by columns.

use super::active::largest;
use crate::linalg::lines::{Entry, Lines};
use crate::model::{FactorProfile, Stages};

/// The slot of a row that has no pivot yet.
pub(super) const ACTIVE: u32 = u32::MAX;

/// The k-th pivot takes slot k. Entries of `upper` are indexed by slot. Those of `lower` are
/// indexed by row until elimination ends, since their rows have no slots yet.
#[derive(Clone, Default)]
pub(super) struct Pivots {
    pub slot_of_row: Vec<u32>,
    pub rows: Vec<u32>,
    /// Each pivot's place in the list of columns that was factorised.
    pub columns: Vec<u32>,
    pub diagonal: Vec<f64>,
    /// The multipliers: L without its unit diagonal.
    pub lower: Lines,
    /// U without its diagonal.
    pub upper: Lines,
    pub stages: Stages,
}

impl Pivots {
    pub fn reset(&mut self, rows: usize) {
        self.slot_of_row.clear();
        self.slot_of_row.resize(rows, ACTIVE);
        self.rows.clear();
        self.columns.clear();
        self.diagonal.clear();
        self.lower.reset(0);
        self.upper.reset(0);
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    #[inline(always)]
    pub fn is_active(&self, row: usize) -> bool {
        self.slot_of_row[row] == ACTIVE
    }

    /// Records a pivot. Its columns of L and U must be appended, or padded in later.
    #[inline(always)]
    pub fn push(&mut self, row: usize, column: usize, value: f64) {
        self.slot_of_row[row] = self.rows.len() as u32;
        self.rows.push(row as u32);
        self.columns.push(column as u32);
        self.diagonal.push(value);
    }

    /// Gives empty columns to the pivots that have none.
    pub fn pad(&mut self) {
        self.lower.pad(self.count());
        self.upper.pad(self.count());
    }
}

/// Appends a line of the nonzeros among at most `room` entries.
#[inline(always)]
pub(super) fn append_nonzeros(lines: &mut Lines, room: usize, all: impl Iterator<Item = Entry>) {
    let draft = lines.draft(room);
    let mut length = 0;
    all.for_each(|entry| {
        draft[length] = entry;
        length += usize::from(entry.value != 0.0);
    });
    lines.append(length, length);
}

/// Describes new factors, given by columns, at the cost of a few passes over them.
pub(super) fn profile(
    lower: &Lines,
    upper: &Lines,
    diagonal: &[f64],
    stages: Stages,
) -> FactorProfile {
    let slots = || 0..diagonal.len();
    let count = |lines: &Lines| slots().map(|k| lines.len(k)).sum::<usize>();
    let size = |lines: &Lines| slots().map(|k| largest(lines.line(k))).fold(0.0, f64::max);
    let extreme = |pick| diagonal.iter().map(|pivot| pivot.abs()).reduce(pick).unwrap_or(1.0);
    let [least, most] = [f64::min as fn(f64, f64) -> f64, f64::max].map(extreme);
    // A pivot's column of L and row of U are the lines that it had when it was chosen.
    let merits = slots().flat_map(|k| upper.line(k)).map(|entry| lower.len(entry.at()));
    FactorProfile {
        nonzeros: (count(lower), count(upper) + diagonal.len()),
        largest: (size(lower), size(upper).max(most)),
        diagonal: (least, most),
        merit: merits.sum::<usize>() as f64 / diagonal.len().max(1) as f64,
        stages,
    }
}
