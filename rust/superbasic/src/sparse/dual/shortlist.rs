//! With far more columns than rows, an iteration spends its time on a pivot row whose entries
//! mostly belong to columns that are nowhere near entering. Those with large reduced costs then
//! rest, and are priced only when everything is computed afresh. One that has taken the wrong
//! sign by then is flipped or shifted like any other, and joins the list. This is sifting (Bixby
//! and others, Oper. Res. 40, 1992), with the working set renewed as the method goes.

use super::columns::Columns;
use crate::program::Program;

/// The list starts with this many columns for each row, and at least the second number.
const LENGTH: (usize, usize) = (6, 1000);

/// A list is not worth keeping if it holds more than this share of the variables.
const LARGEST_SHARE: f64 = 0.3;

/// It starts once the pivot rows between two pricings have cost this many passes over the matrix.
const LEAST_PASSES: usize = 5;

/// It grows by half when more resting columns than this, for each row, have the wrong sign.
const MISSES: f64 = 0.01;

#[derive(Default)]
pub(super) struct Shortlist {
    /// Whether each variable rests. Empty when none does.
    pub resting: Vec<bool>,
    length: usize,
    /// The work on pivot rows at the last renewal.
    work: usize,
    margins: Vec<f64>,
}

impl Shortlist {
    pub fn reset(&mut self, program: &Program, work: usize) {
        self.resting.clear();
        (self.length, self.work) = ((LENGTH.0 * program.rows()).max(LENGTH.1), work);
    }

    /// Chooses who rests, from reduced costs that are all current. `work` is that on pivot rows
    /// so far. Returns whether the choice may have changed.
    pub fn renew(
        &mut self,
        program: &Program,
        columns: &Columns,
        work: usize,
        tolerance: f64,
    ) -> bool {
        let spent = work - std::mem::replace(&mut self.work, work);
        if self.resting.is_empty() && spent < LEAST_PASSES * program.matrix.nonzeros() {
            return false;
        }
        let margin = |j: usize| columns.moves[j] * columns.reduced[j];
        let wrong = |&(j, &rests): &(usize, &bool)| rests && margin(j) < -tolerance;
        if self.resting.iter().enumerate().filter(wrong).count() as f64
            > MISSES * program.rows() as f64
        {
            self.length += self.length / 2;
        }
        if self.length as f64 > LARGEST_SHARE * program.variables() as f64 {
            return self.wake();
        }
        self.margins.clear();
        self.margins.extend((0..program.variables()).map(margin));
        let cut = self.margins.select_nth_unstable_by(self.length, f64::total_cmp).1.max(tolerance);
        self.resting.clear();
        self.resting.extend((0..program.variables()).map(|j| margin(j) > cut));
        true
    }

    /// Lets nobody rest, as when the method seems to have ended. Any later list is twice as long,
    /// so that this happens only a few times. Returns whether anyone was resting.
    pub fn wake(&mut self) -> bool {
        let rested = !self.resting.is_empty();
        self.resting.clear();
        self.length <<= u32::from(rested);
        rested
    }
}
