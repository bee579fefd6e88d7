//! Sparse LDLᵀ without pivoting, in a fill-reducing order, for quasi-definite matrices.
//!
//! The factorisation is supernodal and left-looking: each panel of columns takes the updates of
//! the earlier ones that reach it, and is then factorised as a dense block. Only thin columns,
//! for which that search would cost more than the arithmetic, hand theirs on at once.

use super::schedule::{Schedule, THIN, Update};
use super::sweeps;
use super::symbolic::{Panel, Symbolic};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::vectorised;
use crate::linalg::product::{Product, WIDEST};

/// The entries of the factor that are cleared between two polls.
const CLEARED_AT_ONCE: usize = 1 << 22;

/// The least size of a pivot that replaces one of the wrong sign, for data scaled to about one.
const LEAST_REPLACEMENT: f64 = 1e-8;

/// Within a panel, columns are eliminated singly in groups of this many.
const GROUP: usize = 4;

/// When a panel has this many updates, single columns that fill this share of it are padded with
/// zeros and multiplied together, which is several times faster for each entry.
const BUNDLED: (usize, f32) = (16, 0.15);

/// The factors of one sparsity pattern, given by its upper triangle with the whole diagonal.
pub(crate) struct Ldl {
    symbolic: Symbolic,
    schedule: Schedule,
    values: Vec<f64>,
    diagonal: Vec<f64>,
    inverse_diagonal: Vec<f64>,
    /// The place of each row in the current panel.
    places: Vec<u32>,
    target_rows: Vec<u32>,
    /// The padded columns that wait for their product, and their pivots.
    bundle: (Vec<f64>, Vec<f64>),
    work: Vec<f64>,
}

impl Ldl {
    /// Orders the pattern and makes room for its factors. `None` if they do not fit in memory,
    /// or `go_on`, which is asked now and then, says no.
    pub fn analyse(upper: &SparseMatrix, go_on: &dyn Fn() -> bool) -> Option<Self> {
        let (symbolic, n) = (Symbolic::new(upper, go_on)?, upper.columns());
        let mut values = Vec::new();
        values.try_reserve_exact(symbolic.size).ok()?;
        let tallest = symbolic.panels.iter().map(|panel| panel.height).max().unwrap_or(0);
        Some(Self {
            schedule: Schedule::new(&symbolic),
            symbolic,
            values,
            diagonal: vec![0.0; n],
            inverse_diagonal: vec![0.0; n],
            places: vec![0; n],
            target_rows: Vec::new(),
            bundle: Default::default(),
            work: vec![0.0; tallest as usize],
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
        self.clear(poll)?;
        self.load(0, upper.values.iter().copied());
        self.eliminate(positive, poll)
    }

    /// The same, where `rule` gives the pivot to use for each one that is found, and its node.
    pub fn factorize_by<E>(
        &mut self,
        upper: &SparseMatrix,
        poll: &mut dyn FnMut() -> Result<(), E>,
        mut rule: impl FnMut(f64, u32) -> f64,
    ) -> Result<(), E> {
        self.clear(poll)?;
        self.load(0, upper.values.iter().copied());
        self.eliminate_by(&mut rule, poll)
    }

    pub(super) fn symbolic(&self) -> &Symbolic {
        &self.symbolic
    }

    /// Frees the values of L, until the next factorisation.
    pub fn release(&mut self) {
        self.values = Vec::new();
    }

    /// Begins a factorisation, with a matrix of zeros.
    pub fn clear<E>(&mut self, poll: &mut dyn FnMut() -> Result<(), E>) -> Result<(), E> {
        self.values.clear();
        self.values.reserve_exact(self.symbolic.size);
        // Gigabytes of new memory take seconds to clear.
        while self.values.len() + CLEARED_AT_ONCE < self.symbolic.size {
            self.values.resize(self.values.len() + CLEARED_AT_ONCE, 0.0);
            poll()?;
        }
        self.values.resize(self.symbolic.size, 0.0);
        Ok(())
    }

    /// Sets the entries of the pattern from number `first` on.
    #[inline]
    pub fn load(&mut self, first: usize, values: impl IntoIterator<Item = f64>) {
        let slots = self.symbolic.slots[first..].iter();
        slots.zip(values).for_each(|(&slot, value)| self.values[slot as usize] = value);
    }

    /// Ends a factorisation of the entries that were loaded.
    pub fn eliminate<E>(
        &mut self,
        positive: usize,
        poll: &mut dyn FnMut() -> Result<(), E>,
    ) -> Result<usize, E> {
        let mut signs = Signs { positive, mended: 0 };
        self.eliminate_by(&mut |pivot, node| signs.enforce(pivot, node), poll)?;
        Ok(signs.mended)
    }

    fn eliminate_by<E>(
        &mut self,
        rule: &mut impl FnMut(f64, u32) -> f64,
        poll: &mut dyn FnMut() -> Result<(), E>,
    ) -> Result<(), E> {
        let mut pushed = 0;
        for s in 0..self.symbolic.panels.len() {
            let panel = self.symbolic.panels[s];
            if !self.schedule.updates(s).is_empty() {
                if panel.height > 500 && panel.width > 8 {
                    poll()?;
                }
                self.pull_updates(s, panel);
            }
            match panel.height {
                _ if !panel.is_thin() => self.eliminate_block(panel, rule),
                1 => self.eliminate_thin::<0>(panel, rule, &mut pushed),
                2 => self.eliminate_thin::<1>(panel, rule, &mut pushed),
                3 => self.eliminate_thin::<2>(panel, rule, &mut pushed),
                4 => self.eliminate_thin::<3>(panel, rule, &mut pushed),
                5 => self.eliminate_thin::<4>(panel, rule, &mut pushed),
                6 => self.eliminate_thin::<5>(panel, rule, &mut pushed),
                _ => self.eliminate_thin::<{ THIN - 1 }>(panel, rule, &mut pushed),
            }
        }
        Ok(())
    }

    /// Eliminates a thin column with N entries below its diagonal.
    #[inline(always)]
    fn eliminate_thin<const N: usize>(
        &mut self,
        panel: Panel,
        rule: &mut impl FnMut(f64, u32) -> f64,
        pushed: &mut usize,
    ) {
        let (j, values) = (panel.first as usize, &mut self.values[..]);
        let column = &mut values[panel.values as usize..][..=N];
        let pivot = rule(column[0], self.symbolic.order[j]);
        let (inverse, below): (_, [f64; N]) = (1.0 / pivot, std::array::from_fn(|k| column[k + 1]));
        (self.diagonal[j], self.inverse_diagonal[j]) = (pivot, inverse);
        let l = below.map(|value| value * inverse);
        column[1..].copy_from_slice(&l);
        let (slots, mut next) = (&self.schedule.pushes[*pushed..][..N * (N + 1) / 2], 0);
        for (k, weight) in below.into_iter().enumerate() {
            for l in &l[k..] {
                values[slots[next] as usize] -= weight * l;
                next += 1;
            }
        }
        *pushed += next;
    }

    fn pull_updates(&mut self, s: usize, panel: Panel) {
        let Self { symbolic, schedule, values, diagonal, places, target_rows, bundle, .. } = self;
        for (k, &i) in symbolic.rows_of(&panel).iter().enumerate() {
            places[i as usize] = k as u32;
        }
        let (done, target) = values.split_at_mut(panel.values as usize);
        let (updates, height) = (schedule.updates(s), panel.height as usize);
        let full = match updates.len() >= BUNDLED.0 && panel.width > 4 {
            true => (BUNDLED.1 * panel.width as f32 * height as f32) as usize,
            false => usize::MAX,
        };
        for &Update { source, from, to } in updates {
            let source = &symbolic.panels[source as usize];
            let (from, columns) = (from as usize, (to - from) as usize);
            let (rows, start) = (&symbolic.rows_of(source)[from..], source.values as usize + from);
            let diagonal = &diagonal[source.first as usize..][..source.width as usize];
            if source.width == 1 && columns * rows.len() >= full {
                let end = bundle.0.len();
                bundle.0.resize(end + height, 0.0);
                let (padded, column) = (&mut bundle.0[end..], rows.iter().zip(&done[start..]));
                column.for_each(|(&i, &value)| padded[places[i as usize] as usize] = value);
                bundle.1.push(diagonal[0]);
                if bundle.1.len() == WIDEST {
                    subtract_bundle(bundle, panel, target_rows, target);
                }
                continue;
            }
            target_rows.clear();
            target_rows.extend(rows.iter().map(|&i| places[i as usize]));
            Product {
                source: &done[start..],
                stride: source.height as usize,
                diagonal,
                columns,
                places: target_rows,
                target,
                target_stride: height,
                shift: 0,
            }
            .subtract();
        }
        if !bundle.1.is_empty() {
            subtract_bundle(bundle, panel, target_rows, target);
        }
    }

    /// Factorises a panel that has all its updates.
    fn eliminate_block(&mut self, panel: Panel, rule: &mut impl FnMut(f64, u32) -> f64) {
        let (first, width, height) =
            (panel.first as usize, panel.width as usize, panel.height as usize);
        let block = &mut self.values[panel.values as usize..];
        let (diagonal, inverses) =
            (&mut self.diagonal[first..], &mut self.inverse_diagonal[first..]);
        for j in (0..width).step_by(GROUP) {
            let ((done, rest), columns) = (block.split_at_mut(j * height), GROUP.min(width - j));
            if j > 0 {
                self.target_rows.clear();
                self.target_rows.extend(j as u32..panel.height);
                Product {
                    source: &done[j..],
                    stride: height,
                    diagonal: &diagonal[..j],
                    columns,
                    places: &self.target_rows,
                    target: rest,
                    target_stride: height,
                    shift: -(j as isize),
                }
                .subtract();
            }
            let mut pivot = |k: usize, value: f64| {
                diagonal[j + k] = rule(value, self.symbolic.order[first + j + k]);
                inverses[j + k] = 1.0 / diagonal[j + k];
                inverses[j + k]
            };
            match columns {
                1 => eliminate_group::<1>(rest, (j, height), &mut pivot),
                2 => eliminate_group::<2>(rest, (j, height), &mut pivot),
                3 => eliminate_group::<3>(rest, (j, height), &mut pivot),
                _ => eliminate_group::<GROUP>(rest, (j, height), &mut pivot),
            }
        }
    }

    /// D⁻¹, in the order of the pivots.
    pub fn inverse_diagonal(&self) -> &[f64] {
        &self.inverse_diagonal
    }

    /// The first half of a solve: v = L⁻¹b, in the order of the pivots.
    pub fn forward(&mut self, b: &[f64], v: &mut Vec<f64>) {
        v.clear();
        v.extend(self.symbolic.order.iter().map(|&i| b[i as usize]));
        let (Self { symbolic, values, work, .. }, v) = (self, &mut v[..]);
        vectorised(
            #[inline(always)]
            || {
                for panel in &symbolic.panels {
                    let block = (&values[panel.values as usize..], panel.width as usize);
                    sweeps::forward(symbolic.rows_of(panel), block, v, work);
                }
            },
        );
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
        for panel in self.symbolic.panels.iter().rev() {
            let block = (&self.values[panel.values as usize..], panel.width as usize);
            sweeps::backward(self.symbolic.rows_of(panel), block, v, &mut self.work);
        }
        self.symbolic.order.iter().zip(&*v).for_each(|(&i, &value)| x[i as usize] = value);
    }
}

/// The signs that the pivots should have, and how many did not.
struct Signs {
    positive: usize,
    mended: usize,
}

impl Signs {
    /// The pivot to use for a node.
    #[inline(always)]
    fn enforce(&mut self, pivot: f64, node: u32) -> f64 {
        let sign = f64::from_bits(1f64.to_bits() | u64::from(node as usize >= self.positive) << 63);
        if (f64::MIN_POSITIVE..=f64::MAX).contains(&(sign * pivot)) {
            return pivot;
        }
        // It is all rounding error, and the replacement must stand above that.
        self.mended += 1;
        sign * (100.0 * pivot.abs()).max(LEAST_REPLACEMENT)
    }
}

/// Eliminates W columns of a block, whose diagonal begins at row j. `inverse` takes each pivot.
#[inline(always)]
fn eliminate_group<const W: usize>(
    block: &mut [f64],
    (j, height): (usize, usize),
    inverse: &mut impl FnMut(usize, f64) -> f64,
) {
    // The head's entries before they are divided by their pivots, by rows.
    let (mut head, mut inverses) = ([[0.0; W]; W], [0.0; W]);
    for r in 0..W {
        let mut l = [0.0; W];
        for c in 0..=r {
            let entry = &mut block[c * height + j + r];
            head[r][c] = (0..c).fold(*entry, |value, k| value - l[k] * head[c][k]);
            if c == r {
                inverses[c] = inverse(c, head[r][c]);
            }
            l[c] = head[r][c] * inverses[c];
            *entry = l[c];
        }
    }
    let (mut columns, length) = (block.chunks_mut(height), height - j - W);
    let below: [&mut [f64]; W] =
        std::array::from_fn(|_| &mut columns.next().unwrap_or_default()[j + W..][..length]);
    vectorised(
        #[inline(always)]
        move || {
            let below = below.map(|column| &mut column[..length]);
            #[expect(clippy::needless_range_loop, reason = "r indexes each of the columns")]
            for r in 0..length {
                let mut l = [0.0; W];
                for c in 0..W {
                    l[c] = (0..c).fold(below[c][r], |value, k| value - l[k] * head[c][k])
                        * inverses[c];
                    below[c][r] = l[c];
                }
            }
        },
    );
}

/// Subtracts the product of the padded columns from a panel, and empties the bundle.
fn subtract_bundle(
    (columns, pivots): &mut (Vec<f64>, Vec<f64>),
    panel: Panel,
    places: &mut Vec<u32>,
    target: &mut [f64],
) {
    places.clear();
    places.extend(0..panel.height);
    Product {
        source: columns,
        stride: places.len(),
        diagonal: pivots,
        columns: panel.width as usize,
        places,
        target,
        target_stride: places.len(),
        shift: 0,
    }
    .subtract();
    columns.clear();
    pivots.clear();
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
