//! The dense finish: plain Gaussian elimination, once sparse bookkeeping costs more than it saves.

use super::GoOn;
use super::active::{Active, CANCELLATION};
use super::pivots::{Pivots, append_nonzeros};
use crate::linalg::kernels::{max_norm, vectorised};
use crate::linalg::lines::Entry;
use crate::model::Pivoting;

/// After k steps, rows and columns `..k` hold the pivots.
#[derive(Clone, Default)]
pub(super) struct Dense {
    /// Column after column.
    values: Vec<f64>,
    /// The active submatrix's number for each row and column.
    rows: Vec<u32>,
    columns: Vec<u32>,
    places: Vec<u32>,
}

impl Dense {
    /// Eliminates all that is left of `a`.
    pub fn eliminate(
        &mut self,
        a: &mut Active,
        pivoting: Pivoting,
        pivots: &mut Pivots,
        go_on: GoOn,
    ) {
        self.gather(a);
        vectorised(
            #[inline(always)]
            || self.factorize(a, pivoting, pivots, go_on),
        );
    }

    fn gather(&mut self, a: &Active) {
        const ABSENT: u32 = u32::MAX;
        self.columns.clear();
        self.columns.extend((0..a.columns.count() as u32).filter(|&j| a.columns.len(j as _) > 0));
        // Short columns go first, which keeps some of the zeros.
        self.columns.sort_unstable_by_key(|&j| (a.columns.len(j as usize), j));
        self.rows.clear();
        self.places.clear();
        self.places.resize(a.row_names.len(), ABSENT);
        for entry in self.columns.iter().flat_map(|&j| a.columns.line(j as usize)) {
            if self.places[entry.at()] == ABSENT {
                self.places[entry.at()] = self.rows.len() as u32;
                self.rows.push(entry.index);
            }
        }
        let m = self.rows.len();
        self.values.clear();
        self.values.resize(m * self.columns.len(), 0.0);
        for (k, &j) in self.columns.iter().enumerate() {
            for entry in a.columns.line(j as usize) {
                self.values[k * m + self.places[entry.at()] as usize] = entry.value;
            }
        }
    }

    #[inline(always)]
    fn factorize(&mut self, a: &mut Active, pivoting: Pivoting, pivots: &mut Pivots, go_on: GoOn) {
        let (m, first_slot) = (self.rows.len(), pivots.count());
        let mut k = 0;
        while k < m.min(self.columns.len()) && a.may_go_on(go_on) {
            let (i, j) = self.choose(k, pivoting);
            let (pivot, column) = (self.values[j * m + i], self.columns[j] as usize);
            if pivot.abs() <= a.floors[column] || pivot.is_nan() {
                self.swap_columns(j, self.columns.len() - 1);
                self.columns.pop();
                self.values.truncate(m * self.columns.len());
                continue;
            }
            self.swap_columns(k, j);
            self.rows.swap(k, i);
            let (current, rest) = self.values[k * m..].split_at_mut(m);
            current.swap(k, i);
            let (upper, multipliers) = current.split_at_mut(k + 1);
            multipliers.iter_mut().for_each(|value| *value /= pivot);
            for other in rest.chunks_exact_mut(m) {
                other.swap(k, i);
                let factor = other[k];
                if factor != 0.0 {
                    a.work += multipliers.len() / 8;
                    for (value, multiplier) in other[k + 1..].iter_mut().zip(&*multipliers) {
                        let new = *value - factor * multiplier;
                        *value = if new.abs() < CANCELLATION * value.abs() { 0.0 } else { new };
                    }
                }
            }

            let name = |i: u32| a.row_names[i as usize] as usize;
            let below = self.rows[k + 1..].iter().zip(&*multipliers);
            append_nonzeros(&mut pivots.lower, m - k, below.map(|(&i, &v)| Entry::new(name(i), v)));
            let earlier = a.above.line(column);
            let above = upper[..k].iter().enumerate().map(|(i, &v)| Entry::new(first_slot + i, v));
            let above = earlier.iter().copied().chain(above);
            append_nonzeros(&mut pivots.upper, earlier.len() + k, above);
            pivots.push(name(self.rows[k]), a.column_names[column] as usize, pivot);
            k += 1;
        }
    }

    /// The row and column of the pivot for step k. It is the largest entry left in its column.
    #[inline(always)]
    fn choose(&self, k: usize, pivoting: Pivoting) -> (usize, usize) {
        let (m, n) = (self.rows.len(), self.columns.len());
        let size = |i: usize, j: usize| self.values[j * m + i].abs();
        let column = |j: usize| &self.values[j * m + k..(j + 1) * m];
        let best_row = |j: usize| {
            let largest = max_norm(column(j));
            k + column(j).iter().position(|value| value.abs() == largest).unwrap_or(0)
        };
        match pivoting {
            Pivoting::Partial => (best_row(k), k),
            Pivoting::Rook => {
                let (mut i, mut j) = (best_row(k), k);
                loop {
                    let across = (k..n).fold(j, |a, b| if size(i, b) > size(i, a) { b } else { a });
                    let down = best_row(across);
                    if size(down, across) > size(i, j) {
                        (i, j) = (down, across);
                    } else {
                        return (i, j);
                    }
                }
            }
            Pivoting::Complete => {
                let j = (k..n).max_by_key(|&j| max_norm(column(j)).to_bits()).unwrap_or(k);
                (best_row(j), j)
            }
        }
    }

    fn swap_columns(&mut self, first: usize, second: usize) {
        if first < second {
            let m = self.rows.len();
            let (left, right) = self.values.split_at_mut(second * m);
            left[first * m..][..m].swap_with_slice(&mut right[..m]);
            self.columns.swap(first, second);
        }
    }
}
