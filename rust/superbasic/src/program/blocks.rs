//! The blocks of an LP or QP that share no row and no entry of H.
//!
//! Each has its own optimum, whatever its objective weighs and whatever unit all its values have.
//! So each gets its own scale, and a huge block leaves the tolerances of the others as they were.

use crate::linalg::{Entries, SparseMatrix};
use crate::model::Hessian;

/// For each variable and then each row, the number of one member of its block.
pub(super) fn find_blocks(a: &SparseMatrix, hessian: Option<&Hessian>) -> Vec<u32> {
    let n = a.columns();
    let mut forest = Forest(Vec::from_iter(0..(n + a.rows()) as u32));
    let mut join = |i: usize, j: usize, value: f64| {
        if value != 0.0 {
            forest.join(i, j);
        }
    };
    a.visit(|i, j, value| join(n + i, j, value));
    match hessian {
        Some(Hessian::Matrix(h)) => h.visit(join),
        Some(other) => (1..other.columns()).for_each(|j| join(0, j, 1.0)),
        None => {}
    }
    (0..forest.0.len()).map(|k| forest.root(k) as u32).collect()
}

/// Disjoint sets, as the parent of each member.
struct Forest(Vec<u32>);

impl Forest {
    #[inline]
    fn root(&mut self, mut k: usize) -> usize {
        while self.0[k] as usize != k {
            self.0[k] = self.0[self.0[k] as usize];
            k = self.0[k] as usize;
        }
        k
    }

    #[inline]
    fn join(&mut self, i: usize, j: usize) {
        if self.0[i] != self.0[j] {
            let (i, j) = (self.root(i), self.root(j));
            self.0[i.max(j)] = i.min(j) as u32;
        }
    }
}
