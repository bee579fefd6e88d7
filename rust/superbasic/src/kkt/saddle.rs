//! The Newton system of a problem whose Hessian may be indefinite, with inertia control.
//!
//! ```text
//! K = (H + D + δI   J')
//!     (J           -E )
//! ```
//!
//! H may hold [`Squares`], each of which is one more row of K, with E = ±1.
//!
//! H + D + δI is positive definite on the moves that the rows allow exactly when K has one negative
//! eigenvalue for each row. The shift δ is the least that was found to give it those.

use super::OFF;
use super::krylov::Krylov;
use super::ladder::Ladder;
use super::squares::Squares;
use super::symbolic::grouped;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{dot, larger, max_norm};
use crate::linalg::random::Random;
use crate::program::{Stop, Watch};

/// The first shift that is tried, and the limits on it, for data scaled to about one.
const FIRST_SHIFT: f64 = 1e-4;
const SHIFTS: (f64, f64) = (1e-12, 1e20);

/// The next shift is first tried at this share of the last, and then grows by this factor.
const DECAY: f64 = 1.0 / 3.0;
const GROWTH: f64 = 8.0;

/// A tight shift falls to the first share instead. From one up an aimed shift makes H diagonally
/// dominant, so it grows past the second number only for rounding errors.
const TIGHT: (f64, f64) = (1.0 / GROWTH, 1.3);

/// An aimed shift gives this weight to a variable whose column is dominant.
const LEAST_WEIGHT: f64 = 1e-4;

/// The passes of the equilibration.
const PASSES: usize = 2;

/// Refinement aims at the first relative residual, and the factors are poor if it misses the second.
const RESIDUALS: (f64, f64) = (1e-11, 1e-6);

/// The steps of inverse iteration towards the least eigenvalue.
const INVERSE_STEPS: usize = 40;

/// What a system has besides H and the constraints.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extras<'a> {
    /// A row of J that takes no part.
    pub ignored: Option<usize>,
    /// The rows of J whose squares belong to H.
    pub squared: &'a [usize],
    /// How many further squares H has, and the variables that those involve, in rising order.
    pub low_rank: (usize, &'a [usize]),
}

pub(crate) struct Saddle {
    /// The upper triangle of H, whose columns end with their diagonal, J, and the rest of H. The
    /// caller sets their values.
    pub hessian: SparseMatrix,
    pub jacobian: SparseMatrix,
    pub squares: Squares,
    /// D and then E, which the caller sets too. [`OFF`] fixes an unknown at zero.
    pub diagonal: Vec<f64>,
    /// δ, at the last factorisation.
    pub shift: f64,
    /// What δ multiplies in each variable: one, or mostly what its column lacks of being dominant.
    pub weights: Vec<f64>,
    is_tight: bool,
    /// The last one that was needed.
    pub needed: f64,
    /// The variables and the constraints, in K's order, by their places in `diagonal`.
    unknowns: Vec<u32>,
    /// K, equilibrated by `scales`, and where each entry of a constraint lies among the values of J.
    upper: SparseMatrix,
    scales: Vec<f64>,
    sources: Vec<u32>,
    factors: Ladder,
    krylov: Krylov,
    work: [Vec<f64>; 2],
}

impl Saddle {
    /// Orders the pattern. `None` if the factors are too large, or the solve must stop.
    pub fn new(
        hessian: SparseMatrix,
        jacobian: SparseMatrix,
        Extras { ignored, squared, low_rank }: Extras,
        watch: &Watch,
    ) -> Option<Self> {
        let (n, m) = (hessian.columns(), jacobian.rows());
        u32::try_from(jacobian.nonzeros()).ok()?;
        let (starts, entries) =
            grouped(m, jacobian.entries().zip(0..).map(|((i, j, _), k)| (i, (j as u32, k))));
        let row = |i: usize| &entries[starts[i] as usize..starts[i + 1] as usize];
        let squares = Squares::new(n, (squared, row), low_rank);
        let mut counts = vec![true; n + m];
        squared.iter().chain(&ignored).for_each(|i| counts[n + i] = false);
        let unknowns = Vec::from_iter((0..(n + m) as u32).filter(|&k| counts[k as usize]));
        let rows = unknowns[n..].iter().map(|&k| row(k as usize - n));

        let order = unknowns.len() + squares.signs.len();
        let of_rows = rows.clone().map(<[_]>::len).sum::<usize>() + order - n;
        let size = hessian.nonzeros() + of_rows + squares.vectors.nonzeros();
        let mut upper = SparseMatrix::with_capacity(order, order, size);
        let mut sources = Vec::with_capacity(of_rows);
        (0..n).for_each(|j| upper.push_column(hessian.column(j)));
        for (k, row) in (n..).zip(rows) {
            upper.push_column(row.iter().map(|entry| (entry.0 as usize, 0.0)).chain([(k, 0.0)]));
            sources.extend(row.iter().map(|entry| entry.1).chain([u32::MAX]));
        }
        for (k, s) in (unknowns.len()..order).zip(0..) {
            upper.push_column(squares.vectors.column(s).chain([(k, 0.0)]));
        }
        drop((starts, entries));
        Some(Self {
            factors: Ladder::new(&upper, watch)?,
            squares,
            hessian,
            jacobian,
            diagonal: vec![0.0; n + m],
            shift: 0.0,
            needed: 0.0,
            weights: vec![1.0; n],
            is_tight: false,
            unknowns,
            upper,
            scales: vec![1.0; order],
            sources,
            krylov: Krylov::default(),
            work: [vec![0.0; order], vec![0.0; order]],
        })
    }

    /// Forgets what earlier matrices needed.
    pub fn restart(&mut self) {
        self.factors.restart();
        self.needed = 0.0;
    }

    /// Sets H to zero.
    pub fn clear_hessian(&mut self) {
        self.hessian.values.fill(0.0);
        self.squares.clear();
    }

    /// Gives all variables the same shift.
    pub fn spread_shift(&mut self) {
        self.is_tight = false;
        self.weights.fill(1.0);
    }

    /// Aims the shift at the variables whose curvature is in doubt, by Gershgorin's discs.
    /// It is kept tight only if H `is_exact`, since an estimate that is left nearly singular leads far astray.
    pub fn aim_shift(&mut self, is_exact: bool) {
        self.is_tight = is_exact;
        let Self { hessian, weights, squares, .. } = self;
        weights.fill(0.0);
        for (i, j, value) in hessian.entries() {
            if i == j {
                weights[j] -= value;
            } else {
                weights[i] += value.abs();
                weights[j] += value.abs();
            }
        }
        for (k, _) in squares.signs.iter().enumerate().filter(|(_, sign)| **sign < 0.0) {
            let sum: f64 = squares.vectors.column(k).map(|entry| entry.1.abs()).sum();
            squares.vectors.column(k).for_each(|(j, value)| weights[j] += sum * value.abs());
        }
        weights.iter_mut().for_each(|weight| *weight = weight.max(0.0) + LEAST_WEIGHT);
    }

    /// Sets D and E to hold the variables and rows that are `held`, and no others.
    pub fn hold(&mut self, held: impl Fn(usize) -> bool) {
        for (k, entry) in self.diagonal.iter_mut().enumerate() {
            *entry = if held(k) == (k < self.hessian.columns()) { OFF } else { 0.0 };
        }
    }

    /// product = H x.
    pub fn curve(&self, x: &[f64], product: &mut [f64]) {
        self.hessian.multiply_symmetric(x, product);
        self.squares.apply(x, product);
    }

    /// Factorises with the least shift from `floor` up that gives the right inertia.
    pub fn convexify(&mut self, floor: f64, watch: &Watch) -> Result<(), Stop> {
        if self.factorize(floor, watch)? {
            return Ok(());
        }
        let fresh = self.needed == 0.0;
        let (decay, ample) = if self.is_tight { TIGHT } else { (DECAY, f64::INFINITY) };
        let first = if fresh { FIRST_SHIFT } else { (decay * self.needed).max(SHIFTS.0) };
        let next = |from: f64, to: f64| if from < ample { to.min(ample) } else { to };
        let mut shift = next(floor, first.max(GROWTH * floor));
        while !self.factorize(shift, watch)? {
            shift = next(shift, shift * if fresh { GROWTH * GROWTH } else { GROWTH });
            if shift > SHIFTS.1 {
                return Err(Stop::Rounding);
            }
        }
        self.needed = shift;
        Ok(())
    }

    /// Factorises with this shift. Returns whether the inertia is right.
    pub fn factorize(&mut self, shift: f64, watch: &Watch) -> Result<bool, Stop> {
        self.shift = shift;
        self.assemble();
        self.equilibrate();
        let falling = self.squares.signs.iter().filter(|&&sign| sign < 0.0).count();
        let (n, rows) = (self.hessian.columns(), self.hessian.columns()..self.unknowns.len());
        loop {
            watch.check()?;
            let (upper, own, gain) = (&mut self.upper, &mut self.work[1], self.factors.gain());
            for k in rows.clone() {
                let entry = &mut upper.values[upper.starts[k + 1] - 1];
                (own[k], *entry) = (*entry, *entry - gain);
            }
            let inertia = self.factors.factorize(upper, watch);
            rows.clone().for_each(|k| upper.values[upper.starts[k + 1] - 1] = own[k]);
            // Only rounding can take a row's eigenvalue away.
            let (positive, negative) = inertia?;
            if n + falling + negative >= upper.columns() || !self.factors.climb() {
                return Ok(positive >= n + falling);
            }
        }
    }

    /// Fills K, and leaves in `scales` a first guess at its equilibration.
    fn assemble(&mut self) {
        let Self { hessian, jacobian, diagonal, upper, scales, squares, .. } = self;
        let (n, SparseMatrix { starts, values, .. }) = (hessian.columns(), upper);
        let (of_h, of_j) = values.split_at_mut(hessian.nonzeros());
        of_h.copy_from_slice(&hessian.values);
        for (value, &k) in of_j.iter_mut().zip(&self.sources) {
            *value = jacobian.values.get(k as usize).copied().unwrap_or(0.0);
        }
        for (k, &place) in self.unknowns.iter().enumerate() {
            let (own, added) = (&mut values[starts[k + 1] - 1], diagonal[place as usize]);
            (*own, scales[k]) = match added {
                OFF => (0.0, 0.0),
                _ if k < n => (*own + added + self.shift * self.weights[k], 1.0),
                _ => (-added, 1.0),
            };
        }
        if squares.diagonal.is_empty() && squares.signs.is_empty() {
            return;
        }
        // Squares start with E = 1, and their columns with a length of one.
        let lengths = &mut self.work[0][..n];
        lengths.fill(0.0);
        for (s, (k, &sign)) in (self.unknowns.len()..).zip(&squares.signs).enumerate() {
            let column = &mut values[starts[k]..starts[k + 1]];
            for (entry, (j, value)) in column.iter_mut().zip(squares.vectors.column(s)) {
                *entry = sign * value;
                lengths[j] += *entry * *entry;
            }
            (column[column.len() - 1], scales[k]) = (-sign, sign.abs());
        }
        for (j, (scale, length)) in scales.iter_mut().zip(&*lengths).enumerate() {
            let (own, single) = (&mut values[starts[j + 1] - 1], squares.diagonal.get(j));
            let square = length + single.unwrap_or(&0.0);
            if square.is_normal() {
                *scale /= (square + own.abs()).sqrt();
            }
            *own += single.unwrap_or(&0.0);
        }
    }

    /// Ruiz's iteration. Its first pass only applies the guess, which clears the lines that are off.
    fn equilibrate(&mut self) {
        let Self { upper, scales, work: [sizes, factors], .. } = self;
        let SparseMatrix { starts, indices, values, .. } = upper;
        factors.copy_from_slice(scales);
        for _ in 0..PASSES {
            let mut rest = (&indices[..], &mut values[..]);
            for (j, (ends, &factor)) in starts.windows(2).zip(&*factors).enumerate() {
                let (rows, column, mut most);
                (rows, rest.0) = rest.0.split_at(ends[1] - ends[0]);
                ((column, rest.1), most) = (rest.1.split_at_mut(rows.len()), 0.0);
                for (&i, value) in rows.iter().zip(column) {
                    *value *= factor * factors[i as usize];
                    sizes[i as usize] = larger(value.abs(), sizes[i as usize]);
                    most = larger(value.abs(), most);
                }
                sizes[j] = most;
            }
            for ((factor, scale), &size) in factors.iter_mut().zip(&mut *scales).zip(&*sizes) {
                let size = if (f64::MIN_POSITIVE..=f64::MAX).contains(&size) { size } else { 1.0 };
                *factor = size.sqrt().recip();
                *scale *= *factor;
            }
        }
        for (k, (ends, &factor)) in starts.windows(2).zip(&*factors).enumerate() {
            let column = &mut values[ends[0]..ends[1]];
            for (&i, value) in indices[ends[0]..].iter().zip(column) {
                *value *= factor * factors[i as usize];
            }
            if scales[k] == 0.0 {
                values[ends[1] - 1] = if k < self.hessian.columns() { 1.0 } else { -1.0 };
            }
        }
    }

    /// Solves in place, with safer factors if these prove poor.
    pub fn solve(&mut self, v: &mut [f64], watch: &Watch) -> Result<(), Stop> {
        while self.refine(v) > RESIDUALS.1 && self.factors.climb() {
            self.factorize(self.shift, watch)?;
        }
        v.fill(0.0);
        for ((&k, x), scale) in self.unknowns.iter().zip(&self.work[0]).zip(&self.scales) {
            v[k as usize] = x * scale;
        }
        if max_norm(v).is_finite() { Ok(()) } else { Err(Stop::Rounding) }
    }

    /// Leaves the equilibrated solution in the first workspace. Returns the residual, beside the
    /// right side and the solution, which is huge for dependent rows that disagree.
    fn refine(&mut self, right: &[f64]) -> f64 {
        let Self { upper, scales, factors, krylov, unknowns, work: [x, residual], .. } = self;
        x.fill(0.0);
        residual[unknowns.len()..].fill(0.0);
        for ((r, &k), s) in residual.iter_mut().zip(&*unknowns).zip(&*scales) {
            *r = if *s == 0.0 { 0.0 } else { right[k as usize] * s };
        }
        let size = max_norm(residual);
        krylov.refine((x, residual), RESIDUALS.0, |v, product| {
            factors.solve(v);
            upper.multiply_symmetric(v, product);
        });
        let last = max_norm(residual);
        if last.is_finite() {
            last / (size + max_norm(x)).max(f64::MIN_POSITIVE)
        } else {
            f64::INFINITY
        }
    }

    /// A move of length one that the rows allow, with its curvature in H, which is nearly the least
    /// of any. The shift must be just large enough for the factors to have the right inertia.
    pub fn least_curvature(&mut self, watch: &Watch) -> Result<(Vec<f64>, f64), Stop> {
        let (n, mut random) = (self.hessian.columns(), Random::new(3));
        let mut v = Vec::from_iter(self.diagonal.iter().map(|_| random.uniform(-1.0, 1.0)));
        let (mut product, mut curvature) = (vec![0.0; n], f64::INFINITY);
        for _ in 0..INVERSE_STEPS {
            watch.check()?;
            v[n..].fill(0.0);
            self.solve(&mut v, watch)?;
            let length = dot(&v[..n], &v[..n]).sqrt().max(f64::MIN_POSITIVE);
            v.iter_mut().for_each(|v| *v /= length);
            self.curve(&v[..n], &mut product);
            let before = std::mem::replace(&mut curvature, dot(&v[..n], &product));
            if curvature < 0.0 && before - curvature < -0.1 * curvature {
                break;
            }
        }
        v.truncate(n);
        Ok((v, curvature))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A system with H = `curvature` times I, and unknowns that are all in use.
    fn system(curvature: f64, jacobian: SparseMatrix, extras: Extras, watch: &Watch) -> Saddle {
        let n = jacobian.columns();
        let hessian = SparseMatrix::from_entries(n, n, (0..n).map(|j| (j, j, curvature))).unwrap();
        Saddle::new(hessian, jacobian, extras, watch).unwrap()
    }

    #[test]
    fn squares_act_as_their_sum_would() {
        let (mut random, mut monitor) = (Random::new(1), ());
        let watch = Watch::new(&mut monitor, f64::INFINITY);
        for n in [4, 9, 40] {
            // Rows of one entry, a tall group that spans several blocks, and a group that is not tall.
            let patterns = [(5, 1..2), (300, 0..3), (3, 1..n)];
            let rows = patterns.into_iter().flat_map(|(count, columns)| vec![columns; count]);
            let places = rows.enumerate().flat_map(|(i, columns)| columns.map(move |j| (i, j)));
            let entries = Vec::from_iter(places.map(|(i, j)| (i, j, random.uniform(-1.0, 1.0))));
            let jacobian = SparseMatrix::from_triplets(308, n, &entries).unwrap();
            let (squared, support) = (Vec::from_iter(0..308), [0, n - 1]);
            let extras = Extras { ignored: None, squared: &squared, low_rank: (2, &support) };
            let mut system = system(1.0, jacobian.clone(), extras, &watch);
            system.squares.weigh(&jacobian.values, |_| 2.0);
            let (sign, vector) = system.squares.low_rank().next().unwrap();
            *sign = -1.0;
            vector.fill(0.5);

            let right = Vec::from_iter((0..n + 308).map(|_| random.uniform(-1.0, 1.0)));
            let (mut x, mut rates) = (right.clone(), vec![0.0; 308]);
            assert_eq!(system.factorize(0.0, &watch), Ok(true));
            system.solve(&mut x, &watch).unwrap();
            jacobian.multiply(&x[..n], &mut rates);
            for j in 0..n {
                let taken = if support.contains(&j) { 0.25 * (x[0] + x[n - 1]) } else { 0.0 };
                let product = x[j] + 4.0 * jacobian.column_dot(j, &rates) - taken;
                assert!((product - right[j]).abs() < 1e-9, "n = {n}");
            }
        }
    }

    #[test]
    fn the_inertia_is_right_only_if_the_free_moves_curve_up() {
        let mut monitor = ();
        let watch = Watch::new(&mut monitor, f64::INFINITY);
        for n in [5, 60] {
            // The rows leave one move, of all the variables together. The last repeats the first.
            let rows = (0..n).flat_map(|i| [(i, i % (n - 1), 1.0), (i, i % (n - 1) + 1, -1.0)]);
            let jacobian = SparseMatrix::from_entries(n, n, rows).unwrap();
            for least in [-1e-3, 1e-3] {
                let mut system = system(0.0, jacobian.clone(), Extras::default(), &watch);
                (system.hessian.values[0], system.hessian.values[n - 1]) = (-1.0, 1.0 + least);
                assert_eq!(system.factorize(0.0, &watch), Ok(least > 0.0), "n = {n}");
                system.aim_shift(true);
                system.convexify(0.0, &watch).unwrap();
                assert!(system.shift <= TIGHT.1 && (system.shift == 0.0) == (least > 0.0));
            }
        }
    }
}
