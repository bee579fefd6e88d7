//! Sparse LDLᵀ without pivoting, in a fill-reducing order, for quasi-definite matrices.
//!
//! The factorisation is supernodal and left-looking: each panel of columns takes the updates of
//! the earlier ones that reach it, and is then factorised as a dense block.

use super::symbolic::{Panel, Symbolic};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::product::Product;

/// The entries of the factor that are cleared between two polls.
const CLEARED_AT_ONCE: usize = 1 << 22;

/// The least size of a pivot that replaces one of the wrong sign, for data scaled to about one.
const LEAST_REPLACEMENT: f64 = 1e-8;

/// Within a panel, columns are eliminated singly in groups of this many.
const GROUP: usize = 8;

/// The factors of one sparsity pattern, given by its upper triangle with the whole diagonal.
pub(crate) struct Ldl {
    symbolic: Symbolic,
    values: Vec<f64>,
    diagonal: Vec<f64>,
    inverse_diagonal: Vec<f64>,
    /// The place of each row in the current panel.
    places: Vec<u32>,
    target_rows: Vec<u32>,
    work: Vec<f64>,
}

impl Ldl {
    /// Orders the pattern and makes room for its factors. `None` if they do not fit in memory,
    /// or `go_on`, which is asked now and then, says no.
    pub fn analyse(upper: &SparseMatrix, go_on: &dyn Fn() -> bool) -> Option<Self> {
        let (symbolic, n) = (Symbolic::new(upper, go_on)?, upper.columns());
        let mut values = Vec::new();
        values.try_reserve_exact(symbolic.size).ok()?;
        Some(Self {
            symbolic,
            values,
            diagonal: vec![0.0; n],
            inverse_diagonal: vec![0.0; n],
            places: vec![0; n],
            target_rows: Vec::new(),
            work: Vec::new(),
        })
    }

    /// The number of values in L.
    pub fn size(&self) -> usize {
        self.symbolic.size
    }

    /// The multiplications in one factorisation.
    pub fn operations(&self) -> f64 {
        self.symbolic.operations
    }

    /// Factorises a matrix of the analysed pattern, calling `poll` now and then. The pivots of its
    /// first `positive` columns should be positive and the others negative. Returns how many were
    /// not, and were replaced.
    pub fn factorize<E>(
        &mut self,
        upper: &SparseMatrix,
        positive: usize,
        poll: &mut dyn FnMut() -> Result<(), E>,
    ) -> Result<usize, E> {
        let mut mended = 0;
        self.values.clear();
        self.values.reserve_exact(self.symbolic.size);
        // Gigabytes of new memory take seconds to clear.
        while self.values.len() + CLEARED_AT_ONCE < self.symbolic.size {
            self.values.resize(self.values.len() + CLEARED_AT_ONCE, 0.0);
            poll()?;
        }
        self.values.resize(self.symbolic.size, 0.0);
        self.symbolic
            .slots
            .iter()
            .zip(&upper.values)
            .for_each(|(&slot, &value)| self.values[slot as usize] = value);
        for s in 0..self.symbolic.panels.len() {
            let panel = self.symbolic.panels[s];
            if panel.height > 500 && panel.width > 8 {
                poll()?;
            }
            self.gather_updates(s, panel);
            mended += self.eliminate(panel, positive);
        }
        Ok(mended)
    }

    #[inline]
    fn gather_updates(&mut self, s: usize, panel: Panel) {
        let Self { symbolic, values, diagonal, places, target_rows, .. } = self;
        let updates = &symbolic.updates[symbolic.update_starts[s]..symbolic.update_starts[s + 1]];
        if updates.is_empty() {
            return;
        }
        symbolic
            .rows_of(&panel)
            .iter()
            .enumerate()
            .for_each(|(k, &i)| places[i as usize] = k as u32);
        let (done, target) = values.split_at_mut(panel.values as usize);
        for update in updates {
            let source = &symbolic.panels[update.source as usize];
            let (from, stride) = (update.from as usize, source.height as usize);
            let (rows, start) = (&symbolic.rows_of(source)[from..], source.values as usize + from);
            let diagonal = &diagonal[source.first as usize..][..source.width as usize];
            if source.width == 1 && update.to == update.from + 1 {
                let column = &done[start..][..rows.len()];
                let multiple = column[0] * diagonal[0];
                let target =
                    &mut target[(rows[0] - panel.first) as usize * panel.height as usize..];
                rows.iter().zip(column).for_each(|(&i, value)| {
                    target[places[i as usize] as usize] -= multiple * value
                });
                continue;
            }
            target_rows.clear();
            target_rows.extend(rows.iter().map(|&i| places[i as usize]));
            let (columns, target_stride) =
                ((update.to - update.from) as usize, panel.height as usize);
            Product {
                source: &done[start..],
                stride,
                diagonal,
                columns,
                places: target_rows,
                target,
                target_stride,
                shift: 0,
            }
            .subtract();
        }
    }

    /// Factorises a panel that has all its updates. Returns how many pivots it replaced.
    #[inline]
    fn eliminate(&mut self, panel: Panel, positive: usize) -> usize {
        let mut mended = 0;
        let (first, width, height) =
            (panel.first as usize, panel.width as usize, panel.height as usize);
        let (block, diagonal) =
            (&mut self.values[panel.values as usize..], &mut self.diagonal[first..]);
        for j in 0..width {
            let (done, rest) = block.split_at_mut(j * height);
            let group = j - j % GROUP;
            if j == group && j > 0 {
                self.target_rows.clear();
                self.target_rows.extend(j as u32..panel.height);
                let (source, columns, places) =
                    (&done[j..], GROUP.min(width - j), &self.target_rows);
                Product {
                    source,
                    stride: height,
                    diagonal: &diagonal[..j],
                    columns,
                    places,
                    target: rest,
                    target_stride: height,
                    shift: -(j as isize),
                }
                .subtract();
            }
            let column = &mut rest[j..height];
            for k in group..j {
                let earlier = &done[k * height..][j..height];
                axpy(-earlier[0] * diagonal[k], earlier, column);
            }
            let sign =
                if (self.symbolic.order[first + j] as usize) < positive { 1.0 } else { -1.0 };
            let mut pivot = column[0];
            if !(sign * pivot > 0.0 && pivot.is_normal()) {
                // It is all rounding error, and the replacement must stand above that.
                (pivot, mended) = (sign * (100.0 * pivot.abs()).max(LEAST_REPLACEMENT), mended + 1);
            }
            diagonal[j] = pivot;
            let inverse = 1.0 / pivot;
            self.inverse_diagonal[first + j] = inverse;
            column.iter_mut().for_each(|value| *value *= inverse);
        }
        mended
    }

    /// D⁻¹, in the order of the pivots.
    pub fn inverse_diagonal(&self) -> &[f64] {
        &self.inverse_diagonal
    }

    /// The first half of a solve: v = L⁻¹b, in the order of the pivots.
    pub fn forward(&mut self, b: &[f64], v: &mut Vec<f64>) {
        v.clear();
        v.extend(self.symbolic.order.iter().map(|&i| b[i as usize]));
        for panel in self.symbolic.panels.iter().filter(|panel| panel.height > 1) {
            let (first, width, height) =
                (panel.first as usize, panel.width as usize, panel.height as usize);
            let (rows, block) = (
                self.symbolic.rows_of(panel),
                &self.values[panel.values as usize..][..width * height],
            );
            if width == 1 {
                let value = v[first];
                rows[1..].iter().zip(&block[1..]).for_each(|(&i, l)| v[i as usize] -= l * value);
            } else if v[first..first + width].iter().any(|&value| value != 0.0) {
                self.work.clear();
                self.work.extend(rows.iter().map(|&i| v[i as usize]));
                for (j, column) in block.chunks_exact(height).enumerate() {
                    axpy(-self.work[j], &column[j + 1..], &mut self.work[j + 1..]);
                }
                rows.iter().zip(&self.work).for_each(|(&i, &value)| v[i as usize] = value);
            }
        }
    }

    /// The same for N right sides at once, which reads L only once. `b` gives each of their rows.
    pub fn forward_many<const N: usize>(
        &self,
        b: impl Fn(usize) -> [f64; N],
        v: &mut Vec<[f64; N]>,
    ) {
        v.clear();
        v.extend(self.symbolic.order.iter().map(|&i| b(i as usize)));
        for panel in self.symbolic.panels.iter().filter(|panel| panel.height > 1) {
            let (rows, height) = (self.symbolic.rows_of(panel), panel.height as usize);
            for j in 0..panel.width as usize {
                let column = &self.values[panel.values as usize + j * height..][..height];
                let known = v[panel.first as usize + j];
                for (&i, l) in rows[j + 1..].iter().zip(&column[j + 1..]) {
                    v[i as usize].iter_mut().zip(known).for_each(|(v, known)| *v -= l * known);
                }
            }
        }
    }

    /// The second half: x = L⁻ᵀD⁻¹v, in the original order. v is spoilt.
    pub fn backward(&mut self, v: &mut [f64], x: &mut [f64]) {
        v.iter_mut().zip(&self.inverse_diagonal).for_each(|(v, inverse)| *v *= inverse);
        for panel in self.symbolic.panels.iter().rev().filter(|panel| panel.height > 1) {
            let (first, width, height) =
                (panel.first as usize, panel.width as usize, panel.height as usize);
            let (rows, block) = (
                self.symbolic.rows_of(panel),
                &self.values[panel.values as usize..][..width * height],
            );
            if width == 1 {
                v[first] -=
                    rows[1..].iter().zip(&block[1..]).map(|(&i, l)| l * v[i as usize]).sum::<f64>();
            } else {
                self.work.clear();
                self.work.extend(rows.iter().map(|&i| v[i as usize]));
                for (j, column) in block.chunks_exact(height).enumerate().rev() {
                    self.work[j] -= dot(&column[j + 1..], &self.work[j + 1..]);
                }
                v[first..first + width].copy_from_slice(&self.work[..width]);
            }
        }
        self.symbolic.order.iter().zip(&*v).for_each(|(&i, &value)| x[i as usize] = value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    #[test]
    fn solves_quasi_definite_systems() {
        let mut random = Random::new(3);
        for _ in 0..40 {
            let (n, positive) = (1 + random.below(250), random.below(250));
            let mut entries: Vec<_> =
                (0..n).map(|i| (i, i, if i < positive { 9.0 } else { -9.0 })).collect();
            for _ in 0..random.below(6 * n) {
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
            let mut ldl = Ldl::analyse(&upper, &|| true).unwrap();
            assert_eq!(ldl.factorize(&upper, n, &mut || Ok::<_, ()>(())) == Ok(0), positive >= n);
            assert_eq!(ldl.factorize(&upper, positive, &mut || Ok::<_, ()>(())), Ok(0));
            let (mut one, mut many) = (Vec::new(), Vec::new());
            ldl.forward(&b, &mut one);
            ldl.forward_many(|i| [x[i], b[i]], &mut many);
            assert!(one.iter().zip(&many).all(|(one, many)| (one - many[1]).abs() < 1e-10));
            ldl.backward(&mut one, &mut b);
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
        assert!(Ldl::analyse(&upper, &|| true).unwrap().size() < banded / 2);
    }
}
