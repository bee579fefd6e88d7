//! Sparse LDLᵀ without pivoting, in a fill-reducing order, for quasi-definite matrices.
//!
//! Row k of L comes from a triangular solve with the rows above it, whose nonzeros lie on the
//! paths up the elimination tree from the entries of column k.

mod ordering;

use super::SparseMatrix;

const ROOT: u32 = u32::MAX;

/// The factors of one sparsity pattern, given by its upper triangle with the whole diagonal.
pub(crate) struct Ldl {
    /// The original index of each pivot.
    order: Vec<u32>,
    /// The upper triangle in pivot order. Each value is the place of its entry in the original.
    permuted: SparseMatrix,
    parents: Vec<u32>,
    /// L without its unit diagonal.
    l: SparseMatrix,
    diagonal: Vec<f64>,
    work: Vec<f64>,
}

impl Ldl {
    /// Orders the pattern and makes room for its factors. `None` if they do not fit in memory.
    pub fn analyse(upper: &SparseMatrix) -> Option<Self> {
        let n = upper.columns();
        let order = ordering::minimum_degree(upper);
        let mut places = vec![0; n];
        order.iter().enumerate().for_each(|(k, &i)| places[i as usize] = k);
        let moved = |(k, (i, j, _)): (usize, (usize, usize, f64))| {
            (places[i].min(places[j]), places[i].max(places[j]), k as f64)
        };
        let permuted =
            SparseMatrix::from_entries(n, n, upper.entries().enumerate().map(moved)).ok()?;

        let (mut parents, mut seen, mut l) = (vec![ROOT; n], vec![0; n], SparseMatrix::zeros(n, n));
        for k in 0..n {
            seen[k] = k;
            for (mut i, _) in permuted.column(k) {
                while seen[i] != k {
                    seen[i] = k;
                    l.starts[i + 1] += 1;
                    parents[i] = parents[i].min(k as u32);
                    i = parents[i] as usize;
                }
            }
        }
        (0..n).for_each(|k| l.starts[k + 1] += l.starts[k]);
        l.indices.try_reserve_exact(l.starts[n]).ok()?;
        l.values.try_reserve_exact(l.starts[n]).ok()?;
        Some(Self { order, permuted, parents, l, diagonal: vec![0.0; n], work: vec![0.0; n] })
    }

    /// Factorises a matrix of the analysed pattern. False if a pivot is zero or not finite.
    pub fn factorize(&mut self, upper: &SparseMatrix) -> bool {
        let Self { permuted, parents, l, diagonal, work, .. } = self;
        let n = diagonal.len();
        l.indices.resize(l.starts[n], 0);
        l.values.resize(l.starts[n], 0.0);
        work.fill(0.0);
        let (mut ends, mut seen, mut reach) = (l.starts.clone(), vec![0; n], Vec::new());
        for k in 0..n {
            seen[k] = k;
            for (mut i, place) in permuted.column(k) {
                work[i] = upper.values[place as usize];
                let path = reach.len();
                while seen[i] != k {
                    seen[i] = k;
                    reach.push(i);
                    i = parents[i] as usize;
                }
                reach[path..].reverse();
            }
            let mut pivot = std::mem::take(&mut work[k]);
            while let Some(i) = reach.pop() {
                let (value, column) = (std::mem::take(&mut work[i]), l.starts[i]..ends[i]);
                for (&row, entry) in l.indices[column.clone()].iter().zip(&l.values[column]) {
                    work[row as usize] -= entry * value;
                }
                (l.indices[ends[i]], l.values[ends[i]]) = (k as u32, value / diagonal[i]);
                pivot -= l.values[ends[i]] * value;
                ends[i] += 1;
            }
            diagonal[k] = pivot;
            if !pivot.is_normal() {
                return false;
            }
        }
        true
    }

    /// Whether every pivot is positive.
    pub fn is_definite(&self) -> bool {
        self.diagonal.iter().all(|&pivot| pivot > 0.0)
    }

    /// Solves in place.
    pub fn solve(&mut self, x: &mut [f64]) {
        let Self { order, l, diagonal, work, .. } = self;
        work.iter_mut().zip(&*order).for_each(|(w, &i)| *w = x[i as usize]);
        for k in 0..work.len() {
            l.add_column(k, -work[k], work);
        }
        for k in (0..work.len()).rev() {
            work[k] = work[k] / diagonal[k] - l.column_dot(k, work);
            x[order[k] as usize] = work[k];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    #[test]
    fn solves_quasi_definite_systems() {
        let mut random = Random::new(3);
        for _ in 0..100 {
            let (n, positive) = (1 + random.below(60), random.below(60));
            let mut entries: Vec<_> =
                (0..n).map(|i| (i, i, if i < positive { 9.0 } else { -9.0 })).collect();
            for _ in 0..random.below(4 * n) {
                let (i, j) = (random.below(n), random.below(n));
                entries.push((i.min(j), i.max(j), random.uniform(-1.0, 1.0)));
            }
            let upper = SparseMatrix::from_triplets(n, n, &entries).unwrap();
            let x: Vec<f64> = (0..n).map(|_| random.uniform(-1.0, 1.0)).collect();
            let mut b = vec![0.0; n];
            for (i, j, value) in upper.entries() {
                b[i] += value * x[j];
                b[j] += if i == j { 0.0 } else { value * x[i] };
            }
            let mut ldl = Ldl::analyse(&upper).unwrap();
            assert!(ldl.factorize(&upper));
            assert_eq!(ldl.is_definite(), positive >= n);
            ldl.solve(&mut b);
            assert!(b.iter().zip(&x).all(|(b, x)| (b - x).abs() < 1e-10));
        }
    }

    #[test]
    fn the_ordering_keeps_a_grid_sparse() {
        let (side, mut entries) = (60, Vec::new());
        for i in 0..side * side {
            entries.push((i, i, 4.0));
            entries.extend((i % side > 0).then(|| (i - 1, i, -1.0)));
            entries.extend((i >= side).then(|| (i - side, i, -1.0)));
        }
        let upper = SparseMatrix::from_triplets(side * side, side * side, &entries).unwrap();
        let banded = side * side * side;
        assert!(Ldl::analyse(&upper).unwrap().l.starts[side * side] < banded / 3);
    }
}
