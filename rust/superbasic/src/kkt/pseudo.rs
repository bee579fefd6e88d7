//! The pseudo-inverse of a sparse symmetric matrix K whose rank is not known.
//!
//! Factors L D L' with zero pivots give a generalised inverse G, and a basis N of the null space:
//! the columns of L⁻ᵀ at those pivots. With P the projection that takes N out, K⁺ = P G P'.
//!
//! Rounding can leave a pivot that should be zero. So G is tried on the vector that it magnifies
//! most, against a K whose entries are as wrong as they may be. If G K then no longer returns that
//! vector, K is factorised again with a higher cutoff for zero. Small eigenvalues that come of
//! scaling alone pass, since the errors are relative to each entry.

use super::front::NEGLIGIBLE;
use super::pivoted::{Inertia, PivotedLdl};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{axpy, dot, max_norm};
use crate::linalg::random::Random;
use crate::program::{Stop, Watch};

/// The pivot threshold of the first factorisation, and of those that look for the rank.
const THRESHOLDS: (f64, f64) = (0.01, 0.3);

/// Each factorisation has this many times the last one's cutoff.
const GROWTH: f64 = 30.0;

/// The factors are refused if errors in K can change a solution by this share.
const MOST_DOUBT: f64 = 0.1;

/// A doubt above this is measured again, since the first vector may not have been the worst.
const SLIGHT_DOUBT: f64 = 1e-9;

const MOST_REFINEMENTS: usize = 16;

/// The most steps of conjugate gradients in a projection, and the relative residual that ends it.
const PROJECTION: (usize, f64) = (2000, 1e-15);

pub(crate) struct PseudoInverse {
    upper: SparseMatrix,
    ldl: PivotedLdl,
    pub inertia: Inertia,
    /// The share by which the errors in K may change a solution.
    pub doubt: f64,
    /// Of each unknown's square, in the norm that solutions are least in. Empty means ones.
    pub weights: Vec<f64>,
}

impl PseudoInverse {
    /// Orders the upper triangle of an equilibrated K, whose columns end with their diagonal.
    /// `None` if its factors are too large, or the watch says to stop.
    pub fn analyse(upper: SparseMatrix, watch: &Watch) -> Option<Self> {
        let ldl = PivotedLdl::analyse(&upper, &|| watch.check().is_ok())?;
        Some(Self { upper, ldl, inertia: Inertia::default(), doubt: 0.0, weights: Vec::new() })
    }

    /// Factorises a K whose entries have this relative `precision`, and which should have at most
    /// so many `negative` eigenvalues. Fails if no cutoff up to `highest` gives such factors.
    pub fn factorize(
        &mut self,
        precision: f64,
        negative: usize,
        highest: f64,
        watch: &Watch,
    ) -> Result<(), Stop> {
        let (mut threshold, mut cutoff) = (THRESHOLDS.0, NEGLIGIBLE);
        loop {
            watch.check()?;
            self.ldl.set_cutoff(cutoff);
            self.inertia =
                self.ldl.factorize_roughly(&self.upper, threshold, &mut || watch.check())?;
            self.doubt = self.measure_doubt(precision);
            let sound = self.doubt <= MOST_DOUBT;
            if sound && self.inertia.negative <= negative {
                return Ok(());
            }
            if cutoff >= highest {
                return Err(if sound { Stop::NegativeCurvature } else { Stop::Rounding });
            }
            (threshold, cutoff) = (THRESHOLDS.1, (GROWTH * cutoff).min(highest));
        }
    }

    /// Power iteration with I - G (K + E), where E is the worst error for the vector at hand.
    fn measure_doubt(&self, precision: f64) -> f64 {
        let (order, mut random, mut work) = (self.upper.columns(), Random::new(7), Vec::new());
        let mut v = Vec::from_iter((0..order).map(|_| random.uniform(-1.0, 1.0)));
        self.ldl.solve_with(&mut v, &mut work);
        let (mut product, mut terms, mut doubt) = (vec![0.0; order], vec![0.0; order], 0.0);
        for _ in 0..2 {
            let size = max_norm(&v);
            if size == 0.0 {
                return 0.0;
            }
            for (j, own) in v.iter().enumerate() {
                let (rows, values) = self.upper.column_slices(j);
                let mut sum = 0.0;
                for (&i, value) in rows.iter().zip(values) {
                    terms[i as usize] += (value * own).abs();
                    sum += (value * v[i as usize]).abs();
                }
                terms[j] = sum;
            }
            self.upper.multiply_symmetric(&v, &mut product);
            for ((product, terms), v) in product.iter_mut().zip(&terms).zip(&v) {
                *product += precision * terms.copysign(*v);
            }
            self.ldl.solve_with(&mut product, &mut work);
            axpy(-1.0, &product, &mut v);
            doubt = max_norm(&v) / size;
            if doubt <= SLIGHT_DOUBT {
                break;
            }
        }
        doubt
    }

    /// b = K⁺b: of the vectors that come nearest to solving the system, the least.
    pub fn solve(&self, b: &mut [f64]) {
        if self.inertia.zero == 0 {
            return self.solve_consistent(b);
        }
        let weigh = |v: &mut [f64]| v.iter_mut().zip(&self.weights).for_each(|(v, w)| *v *= w);
        let mut outside = self.null_part(b);
        weigh(&mut outside);
        axpy(-1.0, &outside, b);
        self.solve_consistent(b);
        outside.copy_from_slice(b);
        weigh(&mut outside);
        axpy(-1.0, &self.null_part(&outside), b);
    }

    /// b = G b, refined. That is some solution, if there is one.
    pub fn solve_consistent(&self, b: &mut [f64]) {
        let (right, mut step, mut work) = (b.to_vec(), vec![0.0; b.len()], Vec::new());
        self.ldl.solve_with(b, &mut work);
        let size = max_norm(b);
        let mut last = size;
        for _ in 0..MOST_REFINEMENTS {
            self.upper.multiply_symmetric(b, &mut step);
            step.iter_mut().zip(&right).for_each(|(step, right)| *step = right - *step);
            self.ldl.solve_with(&mut step, &mut work);
            let length = max_norm(&step);
            if length >= last {
                return;
            }
            axpy(1.0, &step, b);
            let rate = length / std::mem::replace(&mut last, length);
            if rate > 0.5 || rate * length <= f64::EPSILON * size {
                return;
            }
        }
    }

    /// N (N'WN)⁻¹ N'b for the weights W, by conjugate gradients.
    fn null_part(&self, b: &[f64]) -> Vec<f64> {
        let places = Vec::from_iter(self.ldl.zero_places());
        let (mut work, mut image, mut part) = (Vec::new(), vec![0.0; b.len()], vec![0.0; b.len()]);
        let restrict = |v: &[f64], work: &mut Vec<f64>| {
            self.ldl.sweep_down(v, work, |value, _| value);
            Vec::from_iter(places.iter().map(|&k| work[k]))
        };
        let mut residual = restrict(b, &mut work);
        let (mut direction, mut square) = (residual.clone(), dot(&residual, &residual));
        let (goal, mut weighed) = (PROJECTION.1.powi(2) * dot(b, b), vec![0.0; b.len()]);
        for _ in 0..PROJECTION.0 {
            if square <= goal || !square.is_finite() {
                break;
            }
            work.fill(0.0);
            places.iter().zip(&direction).for_each(|(&k, &value)| work[k] = value);
            self.ldl.sweep_up(&mut work, &mut image);
            weighed.copy_from_slice(&image);
            weighed.iter_mut().zip(&self.weights).for_each(|(v, w)| *v *= w);
            let step = square / dot(&weighed, &image);
            axpy(step, &image, &mut part);
            axpy(-step, &restrict(&weighed, &mut work), &mut residual);
            let before = std::mem::replace(&mut square, dot(&residual, &residual));
            direction.iter_mut().zip(&residual).for_each(|(d, r)| *d = r + square / before * *d);
        }
        part
    }

    /// How far each unknown moves in null vectors whose free entries are about one.
    pub fn null_reach(&self) -> Vec<f64> {
        let (order, mut random) = (self.upper.columns(), Random::new(11));
        let [mut reach, mut work, mut v, mut error] = std::array::from_fn(|_| vec![0.0; order]);
        // In one vector alone, an unknown's terms could cancel.
        for _ in 0..2 {
            work.fill(0.0);
            self.ldl.zero_places().for_each(|k| work[k] = random.uniform(0.5, 1.5));
            self.ldl.sweep_up(&mut work, &mut v);
            self.upper.multiply_symmetric(&v, &mut error);
            self.ldl.solve_with(&mut error, &mut work);
            for ((reach, v), error) in reach.iter_mut().zip(&v).zip(&error) {
                *reach = (v - error).abs().max(*reach);
            }
        }
        reach
    }
}
