//! The factor L: the multipliers of the factorisation, then the row operations of the updates.

use super::is_tiny;
use super::sweep::Sweep;
use super::work::View;
use crate::linalg::lines::{Entry, Lines};

/// Interchanges two rows, then subtracts from `target` multiples of other rows. Its multipliers
/// are `start..end` of the list.
#[derive(Clone, Copy)]
struct Operation {
    target: u32,
    other: u32,
    start: u32,
    end: u32,
}

#[derive(Clone, Default)]
pub(super) struct Lower {
    pub columns: Lines,
    rows: Lines,
    sweep: Sweep,
    /// Columns before this slot are empty.
    first: usize,
    operations: Vec<Operation>,
    multipliers: Vec<Entry>,
}

impl Lower {
    /// Starts again from `columns`, just filled.
    pub fn restart(&mut self, counts: &mut Vec<u32>) {
        let slots = self.columns.count();
        self.rows.transpose(&mut self.columns, counts);
        self.first = (0..slots).find(|&slot| self.columns.len(slot) > 0).unwrap_or(slots);
        self.sweep.is_built = false;
        self.operations.clear();
        self.multipliers.clear();
    }

    /// Records an interchange of two rows. Later multipliers apply to `target`.
    pub fn interchange(&mut self, target: usize, other: usize) {
        let end = self.multipliers.len() as u32;
        let (target, other) = (target as u32, other as u32);
        self.operations.push(Operation { target, other, start: end, end });
    }

    /// Records that a multiple of a row was subtracted from the last target.
    #[inline]
    pub fn subtract(&mut self, slot: usize, multiplier: f64) {
        self.multipliers.push(Entry::new(slot, multiplier));
        if let Some(last) = self.operations.last_mut() {
            last.end += 1;
        }
    }

    /// The number of row operations, and of their multipliers.
    pub fn update_size(&self) -> (usize, usize) {
        (self.operations.len(), self.multipliers.len())
    }

    pub fn all_multipliers(&self) -> impl Iterator<Item = f64> + '_ {
        let columns = (0..self.columns.count()).flat_map(|slot| self.columns.line(slot));
        columns.chain(&self.multipliers).map(|entry| entry.value)
    }

    fn sweep(&mut self) -> &Sweep {
        if !self.sweep.is_built {
            self.sweep.build((0..self.columns.count()).map(|slot| (self.columns.line(slot), 1.0)));
        }
        &self.sweep
    }

    /// work = inv(L) work. A marking solve does not pass on values as small as `tiny`.
    #[inline(always)]
    pub fn solve<const MARK: bool>(&mut self, work: &mut View, tiny: f64) {
        if MARK {
            work.ascend(self.first, |work, slot| {
                let value = work.values[slot];
                if !is_tiny(value, tiny) {
                    work.subtract::<true>(value, self.columns.line(slot));
                }
            });
        } else {
            self.sweep().ascend(work);
        }
        for &Operation { target, other, start, end } in &self.operations {
            let (target, other) = (target as usize, other as usize);
            let value = work.values[other];
            work.set::<MARK>(other, work.values[target]);
            let sum = work.dot(&self.multipliers[start as usize..end as usize]);
            work.set::<MARK>(target, value - sum);
        }
    }

    /// Applies the transposed row operations: the first half of a solve with L'.
    #[inline(always)]
    pub fn undo_updates<const MARK: bool>(&self, work: &mut View, tiny: f64) {
        for &Operation { target, other, start, end } in self.operations.iter().rev() {
            let (target, other) = (target as usize, other as usize);
            let value = work.values[target];
            if !is_tiny(value, tiny) {
                work.subtract::<MARK>(value, &self.multipliers[start as usize..end as usize]);
            }
            work.set::<MARK>(target, work.values[other]);
            work.set::<MARK>(other, value);
        }
    }

    /// The second half, for a sparse result: empties `work` into `emit`, by slot.
    #[inline(always)]
    pub fn drain_transpose(&self, work: &mut View, tiny: f64, mut emit: impl FnMut(usize, f64)) {
        work.drain(|work, slot, value| {
            if !is_tiny(value, tiny) {
                emit(slot, value);
                work.subtract::<true>(value, self.rows.line(slot));
            }
        });
    }

    /// The second half, for a dense result, in place.
    pub fn sweep_transpose(&mut self, work: &mut View) {
        self.sweep().descend(work);
    }
}
