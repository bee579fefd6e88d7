//! The factor U, and the Bartels-Golub update that keeps it triangular.
//!
//! To replace a column, its slot is given up and the spike inv(L) a takes a new last slot. The
//! old slot's row moves there too, and then lies below the diagonal. It is eliminated from left
//! to right by the rows above. Where a multiplier would be too large, the two rows change places
//! first, which inverts it.

use super::is_tiny;
use super::lower::Lower;
use super::pivots::append_nonzeros;
use super::sweep::Sweep;
use super::work::View;
use crate::linalg::lines::{Entry, Lines};

/// `rows` and `columns` hold the same entries, without the diagonal. A slot that was given up
/// has none, and an infinite diagonal, so that its value in a solve is always zero.
#[derive(Clone, Default)]
pub(super) struct Upper {
    pub diagonal: Vec<f64>,
    pub columns: Lines,
    rows: Lines,
    pub nonzeros: usize,
    /// The number of slots that the factorisation made, and their rows over their diagonals.
    order: usize,
    sweep: Sweep,
    displaced: Vec<Entry>,
}

impl Upper {
    /// Starts again from `diagonal` and `columns`, just filled.
    pub fn restart(&mut self, counts: &mut Vec<u32>) {
        (self.order, self.sweep.is_built) = (self.columns.count(), false);
        self.rows.transpose(&mut self.columns, counts);
        self.nonzeros = self.columns.packed().len();
    }

    /// Solves with U, and empties `work`, which is marked, into `emit`.
    #[inline(always)]
    pub fn drain(&self, work: &mut View, tiny: f64, mut emit: impl FnMut(usize, f64)) {
        work.drain(|work, slot, value| {
            let solved = value / self.diagonal[slot];
            if !(is_tiny(value, tiny) | is_tiny(solved, tiny)) {
                emit(slot, solved);
                work.subtract::<true>(solved, self.columns.line(slot));
            }
        });
    }

    /// Solves with U' in place. `work` is marked, and zero before slot `first`.
    #[inline(always)]
    pub fn solve_transpose(&self, work: &mut View, first: usize, tiny: f64) {
        work.ascend(first, |work, slot| {
            let value = work.take(slot);
            if !is_tiny(value, tiny) {
                let solved = value / self.diagonal[slot];
                work.values[slot] = solved;
                work.subtract::<true>(solved, self.rows.line(slot));
            }
        });
    }

    /// Solves with U in place, without marks.
    pub fn sweep(&mut self, work: &mut View, tiny: f64) {
        for slot in (self.order..self.diagonal.len()).rev() {
            let value = work.take(slot);
            if !is_tiny(value, tiny) {
                work.values[slot] = value / self.diagonal[slot];
                work.subtract::<false>(work.values[slot], self.columns.line(slot));
            }
        }
        self.divide(work);
        self.original_part().descend(work);
    }

    /// Solves with U' in place, without marks.
    pub fn sweep_transpose(&mut self, work: &mut View) {
        self.original_part().ascend(work);
        self.divide(work);
        for slot in self.order..self.diagonal.len() {
            let sum = work.dot(self.columns.line(slot));
            work.values[slot] = (work.values[slot] - sum) / self.diagonal[slot];
        }
    }

    fn divide(&self, work: &mut View) {
        let pairs = work.values.iter_mut().zip(&self.diagonal[..self.order]);
        pairs.for_each(|(value, pivot)| *value /= pivot);
    }

    fn original_part(&mut self) -> &Sweep {
        if !self.sweep.is_built {
            self.sweep.build((0..self.order).map(|i| (self.rows.line(i), self.diagonal[i])));
        }
        &self.sweep
    }

    /// Replaces the column at slot `old` by `spike`, in a new last slot, for which `work` has
    /// room. Returns the new diagonal over the entry of inv(U) spike at `old`, as the
    /// determinants say it should be.
    pub fn replace(
        &mut self,
        old: usize,
        spike: &[Entry],
        lower: &mut Lower,
        work: &mut View,
        (tolerance, tiny): (f64, f64),
    ) -> f64 {
        let new = self.diagonal.len();
        for entry in self.columns.line(old) {
            self.rows.remove(entry.at(), |other| other.at() == old);
        }
        self.nonzeros -= self.columns.len(old);
        self.columns.clear(old);
        self.rows.pad(new + 1);
        append_nonzeros(&mut self.columns, spike.len(), spike.iter().copied());
        spike.iter().for_each(|entry| self.rows.push(entry.at(), Entry::new(new, entry.value)));
        self.nonzeros += spike.len();

        self.take_row(old);
        work.subtract::<true>(-1.0, &self.displaced);
        lower.interchange(new, old);
        self.sweep.replace(old, &[], 1.0, self.order);
        let mut expected = std::mem::replace(&mut self.diagonal[old], f64::INFINITY);
        work.ascend(old, |work, slot| {
            if slot == new {
                return;
            }
            let (value, pivot) = (work.take(slot), self.diagonal[slot]);
            if is_tiny(value, tiny) {
            } else if value.abs() <= tolerance * pivot.abs() {
                lower.subtract(slot, value / pivot);
                work.subtract::<true>(value / pivot, self.rows.line(slot));
            } else {
                self.interchange(slot, value, work, tiny);
                lower.interchange(new, slot);
                lower.subtract(slot, pivot / value);
                expected *= -pivot / value;
            }
        });
        self.diagonal.push(work.take(new));
        work.clear_marks();
        expected
    }

    /// Moves a row's entries into `displaced`.
    fn take_row(&mut self, slot: usize) {
        self.displaced.clear();
        self.displaced.extend_from_slice(self.rows.line(slot));
        self.rows.clear(slot);
        for entry in &self.displaced {
            self.columns.remove(entry.at(), |other| other.at() == slot);
        }
        self.nonzeros -= self.displaced.len();
    }

    /// Makes the row in `work`, which starts with `leading`, the row of `slot`. The row that was
    /// there takes its place in `work`, with its own leading entry eliminated.
    fn interchange(&mut self, slot: usize, leading: f64, work: &mut View, tiny: f64) {
        let multiplier = std::mem::replace(&mut self.diagonal[slot], leading) / leading;
        self.take_row(slot);
        work.ascend(slot, |work, column| {
            let value = work.take(column);
            if !is_tiny(value, tiny) {
                self.rows.push(slot, Entry::new(column, value));
                self.columns.push(column, Entry::new(slot, value));
                self.nonzeros += 1;
                work.values[column] = -multiplier * value;
            }
        });
        self.sweep.replace(slot, self.rows.line(slot), leading, self.order);
        work.subtract::<true>(-1.0, &self.displaced);
    }
}
