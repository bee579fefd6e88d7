//! The Newton system of a problem whose Hessian may be indefinite, with inertia control.
//!
//! ```text
//! K = (H + D + δI   J')
//!     (J           -E )
//! ```
//!
//! H may hold squares of rows, J'WJ. Those are never formed: such a row has E = 1/W.
//!
//! H + D + δI is positive definite on the moves that the rows allow exactly when K has one negative
//! eigenvalue for each row. The shift δ is the least that was found to give it those.

use super::OFF;
use super::krylov::Krylov;
use super::pivoted::PivotedLdl;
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

/// An aimed shift gives this weight to a variable whose column is dominant.
const LEAST_WEIGHT: f64 = 1e-4;

/// The pivot threshold, and what the rows' diagonal gains once K is equilibrated, from the fastest
/// pair to the safest. Refinement takes that gain out again, unless the rows are dependent.
const CARE: [(f64, f64); 5] =
    [(1e-14, 1e-10), (1e-8, 1e-12), (1e-5, 1e-11), (1e-3, 1e-9), (1e-2, 1e-7)];

/// Refinement aims at the first relative residual, and the factors are poor if it misses the second.
const RESIDUALS: (f64, f64) = (1e-11, 1e-6);

/// Up to this order, one dense front is faster than any ordering.
const TINY: usize = 20;

/// The steps of inverse iteration towards the least eigenvalue.
const INVERSE_STEPS: usize = 40;

pub(crate) struct Saddle {
    /// The upper triangle of H, whose columns end with their diagonal, and J. The caller sets their
    /// values.
    pub hessian: SparseMatrix,
    pub jacobian: SparseMatrix,
    /// W for each row, or nothing, which the caller sets. Only a row that is otherwise off may have one.
    pub squares: Vec<f64>,
    /// D and then E, which the caller sets too. [`OFF`] fixes an unknown at zero.
    pub diagonal: Vec<f64>,
    /// δ, at the last factorisation.
    pub shift: f64,
    /// What δ multiplies in each variable: one, or mostly what its column lacks of being dominant.
    pub weights: Vec<f64>,
    /// The last one that was needed.
    pub needed: f64,
    /// K, equilibrated by `scales`, and where each entry of a row lies among the values of J.
    upper: SparseMatrix,
    scales: Vec<f64>,
    sources: Vec<u32>,
    ldl: PivotedLdl,
    care: usize,
    krylov: Krylov,
    work: [Vec<f64>; 2],
}

impl Saddle {
    /// Orders the pattern, without a row of J that is `ignored`. `None` if the factors are too large,
    /// or the solve must stop.
    pub fn new(
        hessian: SparseMatrix,
        jacobian: SparseMatrix,
        ignored: Option<usize>,
        watch: &Watch,
    ) -> Option<Self> {
        let (n, order) = (hessian.columns(), hessian.columns() + jacobian.rows());
        let mut places = jacobian.clone();
        places.values.iter_mut().enumerate().for_each(|(k, place)| *place = k as f64);
        let by_rows = places.transpose();
        let entries = hessian.nonzeros() + by_rows.nonzeros() + order;
        let mut upper = SparseMatrix::with_capacity(order, order, entries);
        (0..n).for_each(|j| upper.push_column(hessian.column(j)));
        for i in 0..jacobian.rows() {
            let row = by_rows.column(i).filter(|_| Some(i) != ignored);
            upper.push_column(row.chain([(n + i, 0.0)]));
        }
        Some(Self {
            sources: upper.values[hessian.nonzeros()..].iter().map(|&k| k as u32).collect(),
            ldl: match order {
                ..=TINY => PivotedLdl::dense(order),
                _ => PivotedLdl::analyse(&upper, &|| watch.check().is_ok())?,
            },
            squares: Vec::new(),
            hessian,
            jacobian,
            diagonal: vec![0.0; order],
            shift: 0.0,
            needed: 0.0,
            weights: vec![1.0; n],
            upper,
            scales: vec![1.0; order],
            care: 0,
            krylov: Krylov::default(),
            work: [vec![0.0; order], vec![0.0; order]],
        })
    }

    /// Forgets what earlier matrices needed.
    pub fn restart(&mut self) {
        (self.care, self.needed) = (0, 0.0);
    }

    /// Aims the shift at the variables whose curvature is in doubt, by Gershgorin's discs.
    pub fn aim_shift(&mut self) {
        let Self { hessian, weights, .. } = self;
        weights.fill(0.0);
        for (i, j, value) in hessian.entries() {
            if i == j {
                weights[j] -= value;
            } else {
                weights[i] += value.abs();
                weights[j] += value.abs();
            }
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
        if !self.squares.is_empty() {
            let mut rates = vec![0.0; self.squares.len()];
            self.jacobian.multiply(x, &mut rates);
            rates.iter_mut().zip(&self.squares).for_each(|(rate, weight)| *rate *= weight);
            product
                .iter_mut()
                .enumerate()
                .for_each(|(j, sum)| *sum += self.jacobian.column_dot(j, &rates));
        }
    }

    /// Clears the entries of v that belong to squared rows.
    fn clear_squares(&self, v: &mut [f64]) {
        let rows = v[self.hessian.columns()..].iter_mut().zip(&self.squares);
        rows.filter(|row| *row.1 > 0.0).for_each(|(v, _)| *v = 0.0);
    }

    /// Factorises with the least shift from `floor` up that gives the right inertia.
    pub fn convexify(&mut self, floor: f64, watch: &Watch) -> Result<(), Stop> {
        if self.factorize(floor, watch)? {
            return Ok(());
        }
        let fresh = self.needed == 0.0;
        let first = if fresh { FIRST_SHIFT } else { (DECAY * self.needed).max(SHIFTS.0) };
        let mut shift = first.max(GROWTH * floor);
        while !self.factorize(shift, watch)? {
            shift *= if fresh { GROWTH * GROWTH } else { GROWTH };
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
        let (n, m) = (self.hessian.columns(), self.jacobian.rows());
        loop {
            watch.check()?;
            let (threshold, gain) = CARE[self.care];
            let upper = &mut self.upper;
            let own = &mut self.work[1];
            (n..n + m).for_each(|k| own[k] = upper.values[upper.starts[k + 1] - 1]);
            (n..n + m).for_each(|k| upper.values[upper.starts[k + 1] - 1] -= gain);
            let inertia = self.ldl.factorize_roughly(upper, threshold, &mut || watch.check());
            (n..n + m).for_each(|k| upper.values[upper.starts[k + 1] - 1] = own[k]);
            // Only rounding can take a row's eigenvalue away.
            let inertia = inertia?;
            if inertia.negative >= m || self.care + 1 == CARE.len() {
                return Ok(inertia.positive >= n);
            }
            self.care += 1;
        }
    }

    fn assemble(&mut self) {
        let Self {
            hessian,
            jacobian,
            diagonal,
            upper,
            scales,
            sources,
            work,
            shift,
            weights,
            squares,
            ..
        } = self;
        let rows = diagonal[hessian.columns()..].iter_mut().zip(&*squares);
        rows.filter(|row| *row.1 > 0.0).for_each(|(entry, weight)| *entry = weight.recip());
        let (n, (of_h, of_j)) = (hessian.columns(), upper.values.split_at_mut(hessian.nonzeros()));
        of_h.copy_from_slice(&hessian.values);
        if jacobian.nonzeros() > 0 {
            of_j.iter_mut()
                .zip(&*sources)
                .for_each(|(value, &k)| *value = jacobian.values[k as usize]);
        }
        let SparseMatrix { starts, indices, values, .. } = upper;
        for (k, &added) in diagonal.iter().enumerate() {
            let own = &mut values[starts[k + 1] - 1];
            *own = if k < n { *own + added + *shift * weights[k] } else { -added };
            scales[k] = 1.0;
            if added == OFF {
                (*own, scales[k]) = (0.0, 0.0);
            }
        }
        // Squared rows start with E = 1, and their columns with a length of one.
        if !squares.is_empty() {
            scales[n..]
                .iter_mut()
                .zip(&*squares)
                .filter(|row| *row.1 > 0.0)
                .for_each(|(scale, weight)| *scale = weight.sqrt());
            for (j, scale) in scales[..n].iter_mut().enumerate() {
                let square: f64 =
                    jacobian.column(j).map(|(i, slope)| squares[i] * slope * slope).sum();
                if square.is_normal() {
                    *scale /= (square + values[starts[j + 1] - 1].abs()).sqrt();
                }
            }
        }
        // Ruiz's iteration. Its first pass only applies those, and clears the lines that are off.
        let [sizes, factors] = work;
        factors.copy_from_slice(scales);
        for pass in 0..3 {
            sizes.fill(0.0);
            for (j, &factor) in factors.iter().enumerate() {
                let (column, mut most) = (starts[j]..starts[j + 1], 0.0);
                for (&i, value) in indices[column.clone()].iter().zip(&mut values[column]) {
                    *value *= factor * factors[i as usize];
                    sizes[i as usize] = larger(value.abs(), sizes[i as usize]);
                    most = larger(value.abs(), most);
                }
                sizes[j] = larger(most, sizes[j]);
            }
            for ((factor, scale), &size) in factors.iter_mut().zip(&mut *scales).zip(&*sizes) {
                *factor = if pass < 2 && size.is_normal() { size.sqrt().recip() } else { 1.0 };
                *scale *= *factor;
            }
        }
        for k in (0..diagonal.len()).filter(|&k| diagonal[k] == OFF) {
            values[starts[k + 1] - 1] = if k < n { 1.0 } else { -1.0 };
        }
    }

    /// Solves in place, with safer factors if these prove poor.
    pub fn solve(&mut self, v: &mut [f64], watch: &Watch) -> Result<(), Stop> {
        self.clear_squares(v);
        while self.refine(v) > RESIDUALS.1 && self.care + 1 < CARE.len() {
            self.care += 1;
            self.factorize(self.shift, watch)?;
        }
        v.iter_mut().zip(&self.work[0]).zip(&self.scales).for_each(|((v, x), s)| *v = x * s);
        self.clear_squares(v);
        if max_norm(v).is_finite() { Ok(()) } else { Err(Stop::Rounding) }
    }

    /// Leaves the equilibrated solution in the first workspace. Returns the residual, beside the
    /// right side and the solution, which is huge for dependent rows that disagree.
    fn refine(&mut self, right: &[f64]) -> f64 {
        let Self { upper, scales, ldl, krylov, work: [x, residual], .. } = self;
        x.fill(0.0);
        for ((r, b), s) in residual.iter_mut().zip(right).zip(&*scales) {
            *r = if *s == 0.0 { 0.0 } else { b * s };
        }
        let size = max_norm(residual);
        krylov.refine((x, residual), RESIDUALS.0, |v, product| {
            ldl.solve(v);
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
