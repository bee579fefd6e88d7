//! The columns that can enter the basis, strung into one list of entries.
//!
//! When most rows take part in a product and each has few entries, a loop for each row or column
//! costs more in mispredicted branches than in arithmetic. This list is run through without one.

use crate::linalg::SparseMatrix;

/// The list is laid out again when this share of its columns should no longer be there.
const STALE_SHARE: f64 = 0.1;

#[derive(Clone, Copy)]
struct Link {
    row: u32,
    column: u32,
    value: f64,
}

/// Invariant: unless `listed` is empty, every column that can enter is listed, and every other
/// listed column is in `stale`.
#[derive(Default)]
pub(super) struct FlatColumns {
    links: Vec<Link>,
    listed: Vec<bool>,
    count: usize,
    stale: Vec<u32>,
}

impl FlatColumns {
    /// Forgets the layout, which the next product makes again.
    pub fn clear(&mut self) {
        self.listed.clear();
    }

    /// Notes that a column can now enter, or no longer can.
    #[inline]
    pub fn follow(&mut self, a: &SparseMatrix, j: usize, included: bool) {
        match self.listed.get(j) {
            Some(false) if included => self.append(a, j),
            Some(true) if self.stale.len() as f64 > STALE_SHARE * self.count as f64 => self.clear(),
            Some(true) if !included => self.stale.push(j as u32),
            _ => {}
        }
    }

    fn append(&mut self, a: &SparseMatrix, j: usize) {
        let link = |(i, value)| Link { row: i as u32, column: j as u32, value };
        self.links.extend(a.column(j).map(link));
        (self.listed[j], self.count) = (true, self.count + 1);
    }

    /// Adds y' times the `included` columns to `product`, which is zero for the others.
    pub fn multiply(
        &mut self,
        a: &SparseMatrix,
        included: &[bool],
        y: &[f64],
        product: &mut [f64],
    ) {
        if self.listed.is_empty() {
            self.links.clear();
            self.links.reserve(a.nonzeros());
            self.stale.clear();
            self.listed.resize(included.len(), false);
            self.count = 0;
            (0..included.len()).filter(|&j| included[j]).for_each(|j| self.append(a, j));
        }
        for link in &self.links {
            product[link.column as usize] += link.value * y[link.row as usize];
        }
        let stale = self.stale.iter().map(|&j| j as usize);
        stale.filter(|&j| !included[j]).for_each(|j| product[j] = 0.0);
    }
}
