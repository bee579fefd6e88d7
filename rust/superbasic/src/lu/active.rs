//! The active submatrix of Gaussian elimination, and the elimination step.
//!
//! Values are held by column and only the pattern by row. Rows and columns are numbered afresh,
//! so that the work is in proportion to this part and not to the whole matrix.

use super::GoOn;
use super::pivots::{ACTIVE, Pivots, append_nonzeros};
use crate::linalg::lines::{Entry, Lines};

/// A difference this small beside its first term is rounding error, and is dropped.
pub(super) const CANCELLATION: f64 = 4.0 * f64::EPSILON;

/// Room for fill that each line starts with.
const FILL_ROOM: usize = 2;

/// The work between two questions whether to go on: about a millisecond.
const POLL_WORK: usize = 500_000;

/// What a row holds during one elimination step.
#[derive(Clone, Copy, Default)]
struct RowState {
    /// Zero outside the pivot column.
    multiplier: f64,
    /// The last column update that met this row.
    visit: u64,
}

#[derive(Clone, Default)]
pub(super) struct Active {
    pub columns: Lines,
    pub rows: Lines<u32>,
    /// Each column's finished entries of U, by slot.
    pub above: Lines,
    /// What the whole matrix calls each row and column.
    pub row_names: Vec<u32>,
    pub column_names: Vec<u32>,
    /// The size that a pivot in each column must pass.
    pub floors: Vec<f64>,
    pub nonzeros: usize,
    /// Entries visited by elimination steps.
    pub work: usize,
    /// The other rows of the last pivot column with their multipliers, and the other columns of
    /// the last pivot row: the lines that the step changed.
    pub pivot_column: Vec<Entry>,
    pub pivot_row: Vec<u32>,
    next_poll: usize,
    row_numbers: Vec<u32>,
    row_counts: Vec<u32>,
    states: Vec<RowState>,
    cancelled: Vec<u32>,
    visits: u64,
}

impl Active {
    /// Starts an empty matrix on the rows that have no pivot.
    pub fn reset(&mut self, pivots: &Pivots) {
        self.columns.reset(0);
        self.above.reset(0);
        self.column_names.clear();
        self.floors.clear();
        self.row_names.clear();
        self.row_numbers.clear();
        let mut count = 0;
        self.row_names.resize(pivots.slot_of_row.len() - pivots.count() + 1, 0);
        self.row_numbers.extend(pivots.slot_of_row.iter().enumerate().map(|(i, &slot)| {
            let number = count;
            self.row_names[number] = i as u32;
            count += usize::from(slot == ACTIVE);
            number as u32
        }));
        self.row_names.truncate(count);
        self.row_counts.clear();
        self.row_counts.resize(count, 0);
        (self.nonzeros, self.work, self.next_poll) = (0, 0, POLL_WORK);
    }

    /// Whether elimination may take another step.
    #[inline]
    pub fn may_go_on(&mut self, go_on: GoOn) -> bool {
        if self.work < self.next_poll {
            return true;
        }
        self.next_poll = self.work + POLL_WORK;
        go_on(self.work)
    }

    /// Adds a column of at most `length` entries.
    #[inline(always)]
    pub fn add_column(
        &mut self,
        name: u32,
        length: usize,
        entries: impl Iterator<Item = (usize, f64)>,
        singularity_tolerance: f64,
        pivots: &Pivots,
    ) {
        let room = length + FILL_ROOM;
        let (upper, lower) = (self.above.draft(room), self.columns.draft(room));
        let (mut above, mut active) = (0, 0);
        for (i, value) in entries {
            let slot = pivots.slot_of_row[i];
            upper[above] = Entry { index: slot, value };
            lower[active] = Entry { index: self.row_numbers[i], value };
            above += usize::from((slot != ACTIVE) & (value != 0.0));
            active += usize::from((slot == ACTIVE) & (value != 0.0));
        }
        lower[..active].iter().for_each(|entry| self.row_counts[entry.at()] += 1);
        self.floors.push(singularity_tolerance * largest(&lower[..active]).max(1.0));
        self.above.append(above, above + FILL_ROOM);
        self.columns.append(active, active + FILL_ROOM);
        self.column_names.push(name);
        self.nonzeros += active;
    }

    /// Builds the pattern by rows, once all columns are in.
    pub fn index_rows(&mut self) {
        self.rows.lay_out(self.row_counts.iter().map(|count| count + FILL_ROOM as u32));
        for j in 0..self.columns.count() {
            self.columns.line(j).iter().for_each(|entry| self.rows.push(entry.at(), j as u32));
        }
        self.states.resize(self.row_names.len(), RowState::default());
    }

    #[inline]
    pub fn value(&self, row: usize, column: usize) -> f64 {
        self.columns.line(column).iter().find(|entry| entry.at() == row).map_or(0.0, |e| e.value)
    }

    /// Moves a column out of the matrix and into `pivot_column`.
    #[inline]
    pub fn take_column(&mut self, column: usize) {
        self.pivot_column.clear();
        self.pivot_column.extend_from_slice(self.columns.line(column));
        self.columns.clear(column);
        self.nonzeros -= self.pivot_column.len();
        for entry in &self.pivot_column {
            self.rows.remove(entry.at(), |j| j as usize == column);
        }
    }

    /// Records a pivot, and subtracts multiples of its row from the other rows of its column.
    pub fn eliminate(&mut self, row: usize, column: usize, pivots: &mut Pivots) {
        let pivot = self.columns.remove(column, |entry| entry.at() == row).map_or(0.0, |e| e.value);
        self.rows.remove(row, |j| j as usize == column);
        self.take_column(column);
        for entry in &mut self.pivot_column {
            entry.value /= pivot;
            self.states[entry.at()].multiplier = entry.value;
        }
        let named = |entry: &Entry| Entry { index: self.row_names[entry.at()], ..*entry };
        let (below, above) = (&self.pivot_column, self.above.line(column));
        append_nonzeros(&mut pivots.lower, below.len(), below.iter().map(named));
        append_nonzeros(&mut pivots.upper, above.len(), above.iter().copied());
        let slot = pivots.count();
        pivots.push(self.row_names[row] as usize, self.column_names[column] as usize, pivot);

        self.pivot_row.clear();
        self.pivot_row.extend_from_slice(self.rows.line(row));
        self.rows.clear(row);
        self.nonzeros -= self.pivot_row.len() + 1;
        for k in 0..self.pivot_row.len() {
            let j = self.pivot_row[k] as usize;
            let Some(entry) = self.columns.remove(j, |entry| entry.at() == row) else { continue };
            self.above.push(j, Entry::new(slot, entry.value));
            if !self.pivot_column.is_empty() {
                self.update_column(j, entry.value);
            }
        }
        self.pivot_column.iter().for_each(|entry| self.states[entry.at()].multiplier = 0.0);
    }

    /// Subtracts `factor` times the multipliers from a column.
    #[inline(always)]
    fn update_column(&mut self, column: usize, factor: f64) {
        self.visits += 1;
        let (visit, states) = (self.visits, &mut self.states[..]);
        let entries = self.columns.line_mut(column);
        self.work += entries.len() + self.pivot_column.len();
        for entry in entries {
            let (state, old) = (&mut states[entry.at()], entry.value);
            state.visit = visit;
            entry.value = old - factor * state.multiplier;
            if entry.value.abs() < CANCELLATION * old.abs() {
                self.cancelled.push(entry.index);
            }
        }
        for entry in &self.pivot_column {
            if states[entry.at()].visit != visit {
                self.columns.push(column, Entry { value: -factor * entry.value, ..*entry });
                self.rows.push(entry.at(), column as u32);
                self.nonzeros += 1;
            }
        }
        while let Some(row) = self.cancelled.pop() {
            self.columns.remove(column, |entry| entry.index == row);
            self.rows.remove(row as usize, |j| j as usize == column);
            self.nonzeros -= 1;
        }
    }
}

/// The largest magnitude among some entries.
#[inline]
pub(super) fn largest(entries: &[Entry]) -> f64 {
    entries.iter().map(|entry| entry.value.abs()).fold(0.0, |a, b| if b > a { b } else { a })
}
