//! The columns of (A -I) that can enter the basis, held by rows.
//!
//! Each row keeps the entries of such columns ahead of the others, so a product with a sparse
//! combination of rows touches only entries that count.

use super::Basis;
use super::flat::FlatColumns;
use crate::linalg::{SparseMatrix, SparseVector};
use crate::model::State;
use crate::program::Program;

/// When a product touches more entries than this share of the columns, finding its nonzeros
/// afterwards is faster than listing them as they arise.
const SCAN_SHARE: f64 = 0.1;

/// What starting on a row or column costs a product, in entries.
const LINE_WORK: usize = 8;

/// Far below any entry that is kept.
const CANCELLED: f64 = 1e-100;

#[derive(Default)]
pub(super) struct NonbasicRows {
    /// Row i is `spans[i].0..spans[i].1`. The entries of the other columns follow it.
    spans: Vec<(u32, u32)>,
    indices: Vec<u32>,
    values: Vec<f64>,
    /// Where each entry of the matrix is held here, and the inverse of that map.
    places: Vec<u32>,
    origins: Vec<u32>,
    included: Vec<bool>,
    /// The entries of the included columns.
    entries: usize,
    flat: FlatColumns,
    /// The leading columns that are left out although they can enter.
    resting: Vec<bool>,
    /// The revision of the basis that `included` describes.
    revision: Option<u64>,
}

impl NonbasicRows {
    /// Notes that the matrix has new values.
    pub fn invalidate(&mut self) {
        self.included.clear();
        self.flat.clear();
    }

    /// Notes that variables may have been fixed or freed, and which to leave out from now on.
    pub fn review(&mut self, resting: &[bool]) {
        resting.clone_into(&mut self.resting);
        self.revision = None;
    }

    /// Catches up with the basis. After a single exchange, that costs only its two columns.
    pub fn follow(&mut self, program: &Program, basis: &Basis) {
        if self.included.is_empty() {
            self.build(program, basis);
        } else if self.revision == Some(basis.revision) {
            return;
        } else if let Some(pair) = self.revision.and_then(|seen| basis.exchange_since(seen)) {
            pair.into_iter().for_each(|j| self.sort(program, basis, j));
        } else {
            (0..program.columns()).for_each(|j| self.sort(program, basis, j));
        }
        self.revision = Some(basis.revision);
    }

    fn build(&mut self, program: &Program, basis: &Basis) {
        let a = &program.matrix;
        self.spans.clear();
        self.spans.resize(a.rows(), (0, 0));
        a.indices.iter().for_each(|&i| self.spans[i as usize].1 += 1);
        let (mut ends, mut end) = (Vec::with_capacity(a.rows()), 0);
        for span in &mut self.spans {
            (*span, end) = ((end, end), end + span.1);
            ends.push(end);
        }
        self.values.resize(a.nonzeros(), 0.0);
        for list in [&mut self.indices, &mut self.places, &mut self.origins] {
            list.resize(a.nonzeros(), 0);
        }
        self.included.extend((0..a.columns()).map(|j| can_enter(program, basis, &self.resting, j)));
        for (j, &included) in self.included.iter().enumerate() {
            for k in a.starts[j]..a.starts[j + 1] {
                let i = a.indices[k] as usize;
                ends[i] -= u32::from(!included);
                let place = if included { self.spans[i].1 } else { ends[i] };
                self.spans[i].1 += u32::from(included);
                self.places[k] = place;
                let place = place as usize;
                (self.indices[place], self.origins[place]) = (j as u32, k as u32);
                self.values[place] = a.values[k];
            }
        }
        self.entries = self.spans.iter().map(|span| (span.1 - span.0) as usize).sum();
    }

    /// Moves a column's entries to the side of each row where they belong.
    #[inline]
    fn sort(&mut self, program: &Program, basis: &Basis, j: usize) {
        let (a, wanted) = (&program.matrix, can_enter(program, basis, &self.resting, j));
        if std::mem::replace(&mut self.included[j], wanted) == wanted {
            return;
        }
        let length = a.column(j).len();
        self.entries = if wanted { self.entries + length } else { self.entries - length };
        self.flat.follow(a, j, wanted);
        for k in a.starts[j]..a.starts[j + 1] {
            let end = &mut self.spans[a.indices[k] as usize].1;
            let border = *end - u32::from(!wanted);
            *end = border + u32::from(wanted);
            let place = std::mem::replace(&mut self.places[k], border);
            let (from, to) = (place as usize, border as usize);
            self.places[self.origins[to] as usize] = place;
            self.indices.swap(from, to);
            self.values.swap(from, to);
            self.origins.swap(from, to);
        }
    }

    /// Sets `product`, which is empty, to y' times these columns, without its tiny entries.
    /// Returns how many entries that took.
    pub fn multiply(
        &mut self,
        a: &SparseMatrix,
        y: &SparseVector,
        tiny: f64,
        product: &mut SparseVector,
    ) -> usize {
        let row = |i: usize| {
            let range = self.spans[i].0 as usize..self.spans[i].1 as usize;
            self.indices[range.clone()].iter().zip(&self.values[range])
        };
        let SparseVector { values, indices } = product;
        let values = &mut values[..];
        let work: usize = y.indices.iter().map(|&i| row(i as usize).len()).sum();
        if work as f64 > SCAN_SHARE * values.len() as f64 {
            if 2 * self.entries < work + LINE_WORK * y.indices.len() {
                self.flat.multiply(a, &self.included, &y.values, values);
            } else {
                for (i, weight) in y.iter() {
                    row(i).for_each(|(&j, value)| values[j as usize] += weight * value);
                }
            }
            product.reindex_above(tiny);
            return work;
        }
        indices.resize(work + 1, 0);
        let (list, mut count) = (&mut indices[..], 0);
        for (i, weight) in y.iter() {
            for (&j, value) in row(i) {
                let old = values[j as usize];
                list[count] = j;
                count += usize::from(old == 0.0);
                // The offset keeps a sum that cancels from being listed again.
                values[j as usize] = old + weight * value + CANCELLED;
            }
        }
        let mut kept = 0;
        for k in 0..count {
            let (j, value) = (list[k], values[list[k] as usize]);
            list[kept] = j;
            kept += usize::from(value.abs() > tiny);
            values[j as usize] = if value.abs() > tiny { value } else { 0.0 };
        }
        indices.truncate(kept);
        work
    }

    /// Sets y' times each of the `wanted` columns in `product`, and spoils its other entries.
    pub fn multiply_some(
        &mut self,
        a: &SparseMatrix,
        y: &[f64],
        wanted: &[u32],
        product: &mut [f64],
    ) {
        if self.entries < LINE_WORK * wanted.len() {
            product.fill(0.0);
            self.flat.multiply(a, &self.included, y, product);
        } else {
            wanted.iter().for_each(|&j| product[j as usize] = a.column_dot(j as usize, y));
        }
    }
}

#[inline]
fn can_enter(program: &Program, basis: &Basis, resting: &[bool], j: usize) -> bool {
    basis.states[j] != State::Basic && !program.is_fixed(j) && resting.get(j) != Some(&true)
}
