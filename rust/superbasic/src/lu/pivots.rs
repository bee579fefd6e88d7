//! What elimination produces: the pivots in order, and L and U by columns.

use crate::linalg::lines::{Entry, Lines};
use crate::model::Stages;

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
