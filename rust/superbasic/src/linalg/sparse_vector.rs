//! A vector held as dense values and a list of where they may be nonzero.

use super::kernels::{axpy, for_each_large, vectorised};

/// Above this share of nonzeros, one sweep is faster than following the index list.
const SWEEP_DENSITY: f64 = 0.15;

/// Stands in for a sum that cancelled, so that a listed entry is never listed again.
const CANCELLED: f64 = 1e-100;

/// Invariant: `indices` names every nonzero of `values`, once, in any order.
#[derive(Clone, Debug, Default)]
pub(crate) struct SparseVector {
    pub values: Vec<f64>,
    pub indices: Vec<u32>,
}

impl SparseVector {
    pub fn zeros(length: usize) -> Self {
        Self { values: vec![0.0; length], indices: Vec::with_capacity(length) }
    }

    pub fn clear(&mut self) {
        if self.indices.len() as f64 > SWEEP_DENSITY * self.values.len() as f64 {
            self.values.fill(0.0);
        } else {
            for &i in &self.indices {
                self.values[i as usize] = 0.0;
            }
        }
        self.indices.clear();
    }

    /// Sets an entry that is not yet listed.
    #[inline]
    pub fn push(&mut self, index: usize, value: f64) {
        self.values[index] = value;
        self.indices.push(index as u32);
    }

    /// Adds to an entry. Every listed entry must be nonzero, and stays so.
    #[inline]
    pub fn add(&mut self, index: usize, value: f64) {
        let old = self.values[index];
        if old == 0.0 {
            self.indices.push(index as u32);
        }
        let sum = old + value;
        self.values[index] = if sum == 0.0 { CANCELLED } else { sum };
    }

    /// Rebuilds the list after `values` was written directly.
    pub fn reindex(&mut self) {
        self.indices.resize(self.values.len(), 0);
        let mut count = 0;
        for (i, &value) in self.values.iter().enumerate() {
            self.indices[count] = i as u32;
            count += usize::from(value != 0.0);
        }
        self.indices.truncate(count);
    }

    /// The same, but entries no larger than `tiny` become zero.
    pub fn reindex_above(&mut self, tiny: f64) {
        let Self { values, indices } = self;
        vectorised(
            #[inline(always)]
            || values.iter_mut().for_each(|v| *v = if v.abs() <= tiny { 0.0 } else { *v }),
        );
        indices.clear();
        for_each_large(values, 0.0, |i| indices.push(i as u32));
    }

    /// y += a times this vector.
    pub fn add_to(&self, a: f64, y: &mut [f64]) {
        if self.indices.len() as f64 > SWEEP_DENSITY * self.values.len() as f64 {
            axpy(a, &self.values, y);
        } else {
            self.iter().for_each(|(i, value)| y[i] += a * value);
        }
    }

    /// The listed entries, as (index, value).
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.indices.iter().map(|&i| (i as usize, self.values[i as usize]))
    }
}
