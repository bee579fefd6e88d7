//! The vector that a solve works on, indexed by slot.
//!
//! A hyper-sparse solve must visit the nonzeros in an order that respects the triangle, without
//! looking at the zeros. Slots are already in such an order, so one bit for each slot serves as
//! the queue: the reach of the right side is found during the arithmetic, with no search first,
//! and stops where values cancel. Methods with `MARK` false leave the bits alone.

use crate::linalg::lines::Entry;

/// Between solves, all values and marks are zero. In a marking solve, every nonzero is marked.
#[derive(Clone, Default)]
pub(super) struct Work {
    pub values: Vec<f64>,
    marks: Vec<u64>,
}

impl Work {
    pub fn resize(&mut self, slots: usize) {
        self.values.resize(slots, 0.0);
        self.marks.resize(slots.div_ceil(64), 0);
    }

    #[inline(always)]
    pub fn view(&mut self) -> View<'_> {
        View { values: &mut self.values, marks: &mut self.marks }
    }
}

/// Borrowed slices, whose addresses and lengths can stay in registers.
pub(super) struct View<'a> {
    pub values: &'a mut [f64],
    marks: &'a mut [u64],
}

impl View<'_> {
    #[inline(always)]
    pub fn set<const MARK: bool>(&mut self, slot: usize, value: f64) {
        self.values[slot] = value;
        if MARK {
            self.marks[slot / 64] |= u64::from(value != 0.0) << (slot % 64);
        }
    }

    #[inline(always)]
    pub fn take(&mut self, slot: usize) -> f64 {
        std::mem::take(&mut self.values[slot])
    }

    /// Subtracts a multiple of a row or column.
    #[inline(always)]
    pub fn subtract<const MARK: bool>(&mut self, factor: f64, line: &[Entry]) {
        for entry in line {
            self.values[entry.at()] -= factor * entry.value;
            if MARK {
                self.marks[entry.at() / 64] |= 1 << (entry.at() % 64);
            }
        }
    }

    #[inline(always)]
    pub fn dot(&self, line: &[Entry]) -> f64 {
        // Two sums halve the chain of dependent additions.
        let (pairs, rest) = line.as_chunks::<2>();
        let term = |entry: &Entry| entry.value * self.values[entry.at()];
        let first = rest.first().map_or(0.0, term);
        let sums = pairs.iter().fold((first, 0.0), |s, [a, b]| (s.0 + term(a), s.1 + term(b)));
        sums.0 + sums.1
    }

    /// Visits the marked slots from slot `first` up. A visit may change later slots.
    #[inline(always)]
    pub fn ascend(&mut self, first: usize, mut visit: impl FnMut(&mut Self, usize)) {
        let (mut word, mut ahead) = (first / 64, !0 << (first % 64));
        while let Some(&marks) = self.marks.get(word) {
            let bits = marks & ahead;
            if bits == 0 {
                let Some(gap) = self.marks[word + 1..].iter().position(|&m| m != 0) else { return };
                (word, ahead) = (word + 1 + gap, !0);
            } else {
                ahead = !(bits ^ (bits - 1));
                visit(self, word * 64 + bits.trailing_zeros() as usize);
            }
        }
    }

    /// Takes out the marked slots from the last down, and visits each with its value. A visit
    /// may change earlier slots.
    #[inline(always)]
    pub fn drain(&mut self, mut visit: impl FnMut(&mut Self, usize, f64)) {
        let mut end = self.marks.len();
        while let Some(word) = self.marks[..end].iter().rposition(|&marks| marks != 0) {
            while let Some(bit) = self.marks[word].checked_ilog2() {
                self.marks[word] ^= 1 << bit;
                let slot = word * 64 + bit as usize;
                let value = self.take(slot);
                visit(self, slot, value);
            }
            end = word;
        }
    }

    /// Forgets the marks, once every value is zero again.
    pub fn clear_marks(&mut self) {
        self.marks.fill(0);
    }
}
