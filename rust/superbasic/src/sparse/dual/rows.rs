//! The basic variables, their dual steepest-edge weights, and the choice of the one to leave.
//!
//! The weight of a position is the squared length of its row of B⁻¹ (Forrest and Goldfarb,
//! Math. Programming 57, 1992), and its merit is its squared violation over that weight. The best
//! merit of each block of positions is kept, so a choice looks only at the blocks that changed.

use crate::linalg::SparseVector;
use crate::linalg::kernels::vectorised;

/// Positions in a block: a few vector instructions' worth.
const BLOCK: usize = 64;

/// Cancellation in the update must not make a row look far better than it is.
const LEAST_WEIGHT: f64 = 1e-4;

/// A basic variable.
#[derive(Clone, Copy, Default)]
pub(super) struct Row {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
    pub weight: f64,
}

impl Row {
    /// The leading bits of the merit, which order as it does. Zero within the tolerance.
    #[inline(always)]
    fn merit(&self, tolerance: f64) -> u32 {
        let (below, above) = (self.lower - self.value, self.value - self.upper);
        let violation = if below > above { below } else { above };
        let bits = ((violation * violation / self.weight).to_bits() >> 32) as u32;
        bits * u32::from(violation > tolerance)
    }
}

#[derive(Default)]
pub(super) struct Rows {
    pub rows: Vec<Row>,
    tolerance: f64,
    merits: Vec<u32>,
    leaders: Vec<u32>,
    changed: Vec<bool>,
}

impl Rows {
    /// Rates every position afresh.
    pub fn rate(&mut self, tolerance: f64) {
        let blocks = self.rows.len().div_ceil(BLOCK);
        self.tolerance = tolerance;
        self.merits.clear();
        self.merits.extend(self.rows.iter().map(|row| row.merit(tolerance)));
        self.merits.resize(blocks * BLOCK, 0);
        self.leaders.resize(blocks, 0);
        self.changed.clear();
        self.changed.resize(blocks, true);
    }

    pub fn set(&mut self, position: usize, row: Row) {
        self.rows[position] = row;
        self.merits[position] = row.merit(self.tolerance);
        self.changed[position / BLOCK] = true;
    }

    /// Leaves a position out until its value next changes.
    pub fn pass_over(&mut self, position: usize) {
        self.merits[position] = 0;
        self.changed[position / BLOCK] = true;
    }

    /// How many variables violate a bound.
    pub fn violations(&self) -> usize {
        self.merits.iter().filter(|&&merit| merit > 0).count()
    }

    /// The position of greatest merit, if any variable violates a bound.
    pub fn choose(&mut self) -> Option<usize> {
        let Self { merits, leaders, changed, .. } = self;
        let blocks = merits.as_chunks::<BLOCK>().0;
        let best = vectorised(
            #[inline(always)]
            || {
                for ((block, leader), changed) in blocks.iter().zip(&mut *leaders).zip(changed) {
                    if std::mem::take(changed) {
                        *leader = block.iter().fold(0, |best, &merit| best.max(merit));
                    }
                }
                leaders.iter().fold(0, |best, &merit| best.max(merit))
            },
        );
        let block = leaders.iter().position(|&merit| merit == best).filter(|_| best > 0)?;
        Some(block * BLOCK + blocks[block].iter().position(|&merit| merit == best)?)
    }

    /// Subtracts a vector from the values.
    pub fn subtract(&mut self, change: &SparseVector) {
        self.update(change, |row, _, value| row.value -= value);
    }

    /// Subtracts `step` times the entering column from the values, and updates the weights for a
    /// pivot at `position`. With r that row of B⁻¹, `overlaps` is B⁻¹r.
    pub fn pivot(&mut self, position: usize, step: f64, column: &SparseVector, overlaps: &[f64]) {
        let inverse = 1.0 / column.values[position];
        let (square, cross) = (self.rows[position].weight * inverse * inverse, 2.0 * inverse);
        self.update(column, |row, i, value| {
            let weight = row.weight + value * (value * square - cross * overlaps[i]);
            row.weight = if weight > LEAST_WEIGHT { weight } else { LEAST_WEIGHT };
            row.value -= step * value;
        });
    }

    #[inline(always)]
    fn update(&mut self, vector: &SparseVector, change: impl Fn(&mut Row, usize, f64)) {
        let (rows, changed, tolerance) =
            (&mut self.rows[..], &mut self.changed[..], self.tolerance);
        let (merits, values) = (&mut self.merits[..rows.len()], &vector.values[..rows.len()]);
        for &i in &vector.indices {
            let i = i as usize;
            change(&mut rows[i], i, values[i]);
            merits[i] = rows[i].merit(tolerance);
            changed[i / BLOCK] = true;
        }
    }
}
