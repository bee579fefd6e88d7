//! Sparse LDLᵀ with threshold pivoting, for any symmetric matrix: the multifrontal method (Duff and
//! Reid, ACM Trans. Math. Software 9, 1983).
//!
//! Each panel gathers its entries, and what its children left over, in a dense [`Front`]. It
//! eliminates the unknowns that have a stable pivot there, and delays the others to its parent. D
//! is congruent to the matrix, so their inertias are the same.
//!
//! That holds only up to rounding, which multipliers compound along a chain: with each below 100, a
//! pivot that should be zero can come out as 1e-6. So the rounding in each pivot is estimated, and
//! if it could explain one the matrix is factorised again, with small multipliers.

use super::front::{Front, Pivot};
use super::symbolic::Symbolic;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::Rotation;
use crate::linalg::random::Random;

/// The inverse of the largest multiplier: the usual one, and one for when rounding is in doubt.
const USUAL: f64 = 0.01;
const STRICT: f64 = 0.3;

/// A front is dense, so its cost grows as the cube of its delays. With more than these, the looser
/// thresholds are tried in turn. The last takes any pivot above rounding, and has no such limit.
const MOST_DELAYED: usize = 2000;
const LOOSER: [f64; 3] = [1e-4, 1e-8, 1e-14];

/// The rounding is estimated from this many random samples, and a pivot must be so many times larger.
const SAMPLES: usize = 3;
const MARGIN: f64 = 100.0;

/// Fronts from this order up take long enough to be worth a poll.
const POLLED_ORDER: usize = 200;

/// How many eigenvalues have each sign.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Inertia {
    pub positive: usize,
    pub negative: usize,
    pub zero: usize,
}

/// What a front leaves to its parent: a lower triangle by columns, with the delayed unknowns first.
#[derive(Clone)]
struct Remainder {
    parent: u32,
    delayed: usize,
    order: usize,
}

/// What the elimination has done to one unknown so far.
#[derive(Clone, Copy, Default)]
struct Rounding {
    /// The sizes of the terms in its diagonal entry, added up.
    terms: f64,
    /// Its entry of L⁻¹r, for random r whose entries have the roots of those sums as their sizes.
    samples: [f64; SAMPLES],
}

/// The factors of one sparsity pattern, given by its upper triangle with the whole diagonal.
#[derive(Clone, Default)]
pub(crate) struct PivotedLdl {
    symbolic: Symbolic,
    /// The matrix's entries, in the order of their slots among the panels.
    by_slot: Vec<u32>,
    pivots: Vec<Pivot>,
    /// The unknowns of each front, and the columns of L below their diagonal.
    unknowns: Vec<u32>,
    values: Vec<f64>,
    front: Front,
    /// The stack of remainders, with their unknowns and values.
    remainders: Vec<Remainder>,
    left_unknowns: Vec<u32>,
    left_values: Vec<f64>,
    /// The place of each unknown in the current front.
    places: Vec<u32>,
    work: Vec<f64>,
    errors: Vec<Rounding>,
    /// The most delays in a front at the last threshold. Past them the factors are left incomplete,
    /// and the inertia does not add up to the order.
    pub delay_limit: Option<usize>,
}

impl PivotedLdl {
    /// Orders the pattern. `None` if its factors are too large, or `go_on` says no.
    pub fn analyse(upper: &SparseMatrix, go_on: &dyn Fn() -> bool) -> Option<Self> {
        Self::on(Symbolic::new(upper, go_on)?)
    }

    /// The same for a pattern that has been ordered.
    pub(super) fn on(symbolic: Symbolic) -> Option<Self> {
        let mut by_slot: Vec<u32> = (0..symbolic.slots.len() as u32).collect();
        by_slot.sort_unstable_by_key(|&k| symbolic.slots[k as usize]);
        let mut values = Vec::new();
        values.try_reserve_exact(symbolic.size).ok()?;
        Some(Self {
            places: vec![0; symbolic.order.len()],
            symbolic,
            by_slot,
            values,
            ..Self::default()
        })
    }

    /// The factors of any matrix of this order, as one dense front, which needs no analysis.
    pub fn dense(order: usize) -> Self {
        let symbolic = Symbolic { order: (0..order as u32).collect(), ..Symbolic::default() };
        Self { symbolic, places: vec![0; order], ..Self::default() }
    }

    /// Factorises a matrix of the analysed pattern, whose lines are scaled to about one, calling
    /// `poll` now and then.
    pub fn factorize<E>(
        &mut self,
        upper: &SparseMatrix,
        poll: &mut dyn FnMut() -> Result<(), E>,
    ) -> Result<Inertia, E> {
        if !self.eliminate(upper, USUAL, poll)? {
            for threshold in LOOSER {
                if self.eliminate(upper, threshold, poll)? {
                    break;
                }
            }
        } else if self.is_in_doubt() && !self.eliminate(upper, STRICT, poll)? {
            self.eliminate(upper, USUAL, poll)?;
        }
        Ok(self.inertia())
    }

    /// The same with a threshold of the caller's, who must check the solutions. A small one delays
    /// few pivots, and is much faster.
    pub fn factorize_roughly<E>(
        &mut self,
        upper: &SparseMatrix,
        threshold: f64,
        poll: &mut dyn FnMut() -> Result<(), E>,
    ) -> Result<Inertia, E> {
        for threshold in
            [threshold].into_iter().chain(LOOSER.into_iter().filter(|&t| t < threshold))
        {
            if self.eliminate(upper, threshold, poll)? {
                break;
            }
        }
        Ok(self.inertia())
    }

    fn inertia(&self) -> Inertia {
        let count = |sign: f64| self.pivots.iter().filter(|p| sign * p.inverse > 0.0).count();
        let (positive, negative) = (count(1.0), count(-1.0));
        Inertia { positive, negative, zero: self.pivots.len() - positive - negative }
    }

    /// Factorises with one threshold. False if that delays too many pivots.
    fn eliminate<E>(
        &mut self,
        upper: &SparseMatrix,
        threshold: f64,
        poll: &mut dyn FnMut() -> Result<(), E>,
    ) -> Result<bool, E> {
        let last = self.delay_limit.unwrap_or(usize::MAX);
        let most = if LOOSER.last() == Some(&threshold) { last } else { MOST_DELAYED };
        self.pivots.clear();
        self.unknowns.clear();
        self.values.clear();
        self.remainders.clear();
        self.left_unknowns.clear();
        self.left_values.clear();
        if self.symbolic.panels.is_empty() {
            self.front.unknowns.clone_from(&self.symbolic.order);
            self.front.begin(upper.columns());
            upper.entries().for_each(|(i, j, value)| self.front.add(i, j, value));
            self.front.eliminate(threshold);
            self.front.store(&mut self.pivots, &mut self.unknowns, &mut self.values);
        }
        let mut next_entry = 0;
        for s in 0..self.symbolic.panels.len() {
            if !self.assemble(s, upper, &mut next_entry, most) {
                return Ok(false);
            }
            if self.front.order() >= POLLED_ORDER {
                poll()?;
            }
            self.front.eliminate(threshold);
            self.front.store(&mut self.pivots, &mut self.unknowns, &mut self.values);
            let panel = &self.symbolic.panels[s];
            if let Some(&parent) = self.symbolic.rows_of(panel).get(panel.width as usize) {
                let (delayed, order) =
                    self.front.pass_on(&mut self.left_unknowns, &mut self.left_values);
                self.remainders.push(Remainder { parent, delayed, order });
            }
        }
        Ok(true)
    }

    /// Whether rounding could explain some pivot other than a zero. The factors are exact for a
    /// matrix that is off by E, of about ε |L||D||L'|, which moves D by L⁻¹ E L⁻ᵀ.
    fn is_in_doubt(&mut self) -> bool {
        let Self { pivots, unknowns, values, errors, .. } = self;
        errors.clear();
        errors.resize(self.places.len(), Rounding::default());
        let (mut rest, mut random) = (&values[..], Random::new(1));
        pivots.iter().any(|pivot| {
            let (rows, column);
            (rows, (column, rest)) = (pivot.rows(unknowns), rest.split_at(pivot.below as usize));
            if let Some(Rotation { c, s }) = pivot.rotation() {
                let [a, b] = [rows[0], rows[1]].map(|i| errors[i as usize]);
                for (i, (p, q)) in rows.iter().zip([(c, s), (-s, c)]) {
                    let samples = std::array::from_fn(|k| p * a.samples[k] + q * b.samples[k]);
                    errors[*i as usize] = Rounding { terms: a.terms.max(b.terms), samples };
                }
            }
            if pivot.inverse == 0.0 {
                return false;
            }
            let (size, own) = (1.0 / pivot.inverse.abs(), errors[rows[0] as usize]);
            let spread = (own.terms + size).sqrt();
            let samples = own.samples.map(|sample| sample + random.uniform(-spread, spread));
            for (&i, l) in rows[1..].iter().zip(column) {
                let other = &mut errors[i as usize];
                other.terms += l * l * size;
                other.samples.iter_mut().zip(samples).for_each(|(v, sample)| *v -= l * sample);
            }
            size < MARGIN * f64::EPSILON * samples.iter().map(|v| v * v).sum::<f64>()
        })
    }

    /// Fills the front of panel s, unless it has over `most` delayed unknowns. Its children's
    /// remainders are the top of the stack.
    fn assemble(
        &mut self,
        s: usize,
        upper: &SparseMatrix,
        next_entry: &mut usize,
        most: usize,
    ) -> bool {
        let Self { symbolic, front, remainders, left_unknowns, left_values, places, .. } = self;
        let panel = symbolic.panels[s];
        let (width, height) = (panel.width as usize, panel.height as usize);
        let is_child = |left: &&Remainder| left.parent < panel.first + panel.width;
        let children = remainders.iter().rev().take_while(is_child).count();
        let first_child = remainders.len() - children;

        front.unknowns.clear();
        let (own, below) = symbolic.rows_of(&panel).split_at(width);
        front.unknowns.extend(own);
        let mut end = left_unknowns.len();
        for child in remainders[first_child..].iter().rev() {
            end -= child.order;
            front.unknowns.extend(&left_unknowns[end..][..child.delayed]);
        }
        let summed = front.unknowns.len();
        if summed - width > most {
            return false;
        }
        front.unknowns.extend(below);
        front.unknowns.iter().enumerate().for_each(|(k, &i)| places[i as usize] = k as u32);
        front.begin(summed);

        for &k in &self.by_slot[*next_entry..] {
            let slot = (symbolic.slots[k as usize] - panel.values) as usize;
            if slot >= width * height {
                break;
            }
            let (row, column) = (slot % height, slot / height);
            let row = if row < width { row } else { row + summed - width };
            front.add(row, column, upper.values[k as usize]);
            *next_entry += 1;
        }
        for Remainder { order, .. } in remainders.drain(first_child..).rev() {
            let (rows, values) =
                (left_unknowns.len() - order, left_values.len() - order * (order + 1) / 2);
            left_unknowns[rows..].iter_mut().for_each(|i| *i = places[*i as usize]);
            front.add_triangle(&left_unknowns[rows..], &left_values[values..]);
            left_unknowns.truncate(rows);
            left_values.truncate(values);
        }
        true
    }

    /// From now on a column with no entry above this is a zero pivot.
    pub fn set_cutoff(&mut self, cutoff: f64) {
        self.front.cutoff = cutoff;
    }

    /// Solves in place. The part of x that belongs to a zero pivot is zero.
    pub fn solve(&mut self, x: &mut [f64]) {
        let mut v = std::mem::take(&mut self.work);
        self.solve_with(x, &mut v);
        self.work = v;
    }

    /// The same with a workspace of the caller's.
    pub fn solve_with(&self, x: &mut [f64], v: &mut Vec<f64>) {
        self.sweep_down(x, v, |value, inverse| value * inverse);
        self.sweep_up(v, x);
    }

    /// v = L⁻¹x, with each entry then `weighed` by the inverse of its pivot.
    #[inline]
    pub fn sweep_down(&self, x: &[f64], v: &mut Vec<f64>, weighed: impl Fn(f64, f64) -> f64) {
        let Self { symbolic, pivots, unknowns, values, .. } = self;
        v.clear();
        v.extend(symbolic.order.iter().map(|&i| x[i as usize]));
        let mut rest = &values[..];
        for pivot in pivots.iter() {
            let (rows, column);
            (rows, (column, rest)) = (pivot.rows(unknowns), rest.split_at(pivot.below as usize));
            pivot.rotate(rows, v, 1.0);
            let value = v[rows[0] as usize];
            rows[1..].iter().zip(column).for_each(|(&i, l)| v[i as usize] -= l * value);
            v[rows[0] as usize] = weighed(value, pivot.inverse);
        }
    }

    /// x = L⁻ᵀv, which spoils v.
    pub fn sweep_up(&self, v: &mut [f64], x: &mut [f64]) {
        let Self { symbolic, pivots, unknowns, values, .. } = self;
        let mut rest = &values[..];
        for pivot in pivots.iter().rev() {
            let (rows, column) = (pivot.rows(unknowns), rest.len() - pivot.below as usize);
            let terms = rows[1..].iter().zip(&rest[column..]).map(|(&i, l)| l * v[i as usize]);
            v[rows[0] as usize] -= terms.sum::<f64>();
            pivot.rotate(rows, v, -1.0);
            rest = &rest[..column];
        }
        symbolic.order.iter().zip(&*v).for_each(|(&i, &value)| x[i as usize] = value);
    }

    /// The place of each zero pivot in the v of those sweeps, and its unknown. L⁻ᵀ maps those
    /// places to the null space.
    pub fn zero_pivots(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let zeros = self.pivots.iter().filter(|pivot| pivot.inverse == 0.0);
        let places = zeros.map(|pivot| pivot.rows(&self.unknowns)[0] as usize);
        places.map(|k| (k, self.symbolic.order[k] as usize))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    /// M D M' for a sparse, well-conditioned M, so that D's blocks give the inertia. A block of two
    /// has zeros on its diagonal, which no factorisation without pivoting gets past.
    fn congruent(random: &mut Random, singular: bool) -> (SparseMatrix, Inertia) {
        let (n, mut inertia) = (2 + random.below(160), Inertia::default());
        let columns: Vec<Vec<(usize, f64)>> = (0..n)
            .map(|j| {
                let others = (0..random.below(3))
                    .map(|_| (random.below(n), random.uniform(-0.25, 0.25)))
                    .collect::<Vec<_>>();
                others.into_iter().chain([(j, 1.0)]).collect()
            })
            .collect();
        let (mut d, mut j) = (Vec::new(), 0);
        while j < n {
            match random.below(4) {
                0 => (d.push((j, j, 1.0)), inertia.positive += 1),
                1 => (d.push((j, j, -1.0)), inertia.negative += 1),
                2 if singular => ((), inertia.zero += 1),
                _ if j + 1 < n => {
                    d.extend([(j, j + 1, 1.0), (j + 1, j, 1.0)]);
                    j += 1;
                    (inertia.positive += 1, inertia.negative += 1)
                }
                _ => continue,
            };
            j += 1;
        }
        let mut entries: Vec<_> = (0..n).map(|i| (i, i, 0.0)).collect();
        for (a, b, value) in d {
            for &(i, u) in &columns[a] {
                let above = columns[b].iter().filter(|entry| i <= entry.0);
                entries.extend(above.map(|&(j, w)| (i, j, u * value * w)));
            }
        }
        (SparseMatrix::from_triplets(n, n, &entries).unwrap(), inertia)
    }

    #[test]
    fn finds_the_inertia_and_solves_consistent_systems() {
        let mut random = Random::new(4);
        for case in 0..400 {
            let (upper, inertia) = congruent(&mut random, case % 2 == 1);
            let product = |x: &[f64]| {
                let mut b = vec![0.0; x.len()];
                for (i, j, value) in upper.entries() {
                    b[i] += value * x[j];
                    b[j] += if i == j { 0.0 } else { value * x[i] };
                }
                b
            };
            let mut ldl = PivotedLdl::analyse(&upper, &|| true).unwrap();
            assert_eq!(ldl.factorize(&upper, &mut || Ok::<_, ()>(())), Ok(inertia), "case {case}");
            let b = product(&Vec::from_iter((0..upper.rows()).map(|_| random.uniform(-1.0, 1.0))));
            let mut x = b.clone();
            ldl.solve(&mut x);
            assert!(product(&x).iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e-9), "case {case}");
        }
    }

    #[test]
    fn many_small_pivots_on_one_row_make_no_dense_front() {
        let n = 2 * MOST_DELAYED;
        let mut entries = vec![(n, n, 0.0)];
        let curvature = |j| if j == 0 { -1e-6 } else { 1e-6 };
        (0..n).for_each(|j| entries.extend([(j, j, curvature(j)), (j, n, 1.0)]));
        let upper = SparseMatrix::from_triplets(n + 1, n + 1, &entries).unwrap();
        let mut ldl = PivotedLdl::analyse(&upper, &|| true).unwrap();
        let inertia = Inertia { positive: n - 1, negative: 2, zero: 0 };
        assert_eq!(ldl.factorize(&upper, &mut || Ok::<_, ()>(())), Ok(inertia));
        assert!(ldl.values.len() < 2 * n);
    }
}
