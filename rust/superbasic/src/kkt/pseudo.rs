//! The pseudo-inverse of a sparse symmetric matrix K whose rank is not known.
//!
//! Factors L D L' with zero pivots give a generalised inverse G, and a basis N of the null space:
//! the columns of L⁻ᵀ at those pivots. With P the projection that takes N out, K⁺ = P G P'.
//!
//! Rounding can leave a pivot that should be zero. So G is tried on the vector that it magnifies
//! most, against a K whose entries are as wrong as they may be. If G K then no longer returns that
//! vector, K is factorised again with a higher cutoff for zero. Small eigenvalues that come of
//! scaling alone pass, since the errors are relative to each entry.

use std::sync::OnceLock;

use super::front::NEGLIGIBLE;
use super::pivoted::{Inertia, PivotedLdl};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{axpy, dot, max_norm};
use crate::linalg::random::Random;
use crate::program::{Stop, Watch};

/// The pivot threshold of the first factorisation, and of those that look for the rank.
const THRESHOLDS: (f64, f64) = (1e-4, 0.3);

/// A matrix is taken as dense up to the first order, and up to the second if its triangle is filled
/// to this share.
const DENSE: (usize, usize, f64) = (24, 400, 0.3);

/// Zeros on the diagonal wait for a pivot in one dense front. This many take a gigabyte.
pub(crate) const MOST_WAITING: usize = 12_000;

/// Each factorisation has this many times the last one's cutoff.
const GROWTH: f64 = 30.0;

/// The factors are refused if errors in K can change a solution by this share.
const MOST_DOUBT: f64 = 0.1;

/// A doubt above this is measured again, since the first vector may not have been the worst.
const SLIGHT_DOUBT: f64 = 1e-9;

const MOST_REFINEMENTS: usize = 16;

/// If rounding alone could change a solution by this share, residuals get twice the digits.
const ILL_CONDITIONED: f64 = 1e-11;

/// The most steps of conjugate gradients in a projection: plain ones, and then preconditioned.
const PROJECTION_STEPS: [usize; 2] = [5, 200];

/// The relative residual that ends them.
const PROJECTED: f64 = 1e-15;

/// The preconditioner's least shift, as a multiple of the cutoff.
const SHIFT: f64 = 1e3;

pub(crate) struct PseudoInverse {
    upper: SparseMatrix,
    ldl: PivotedLdl,
    pub inertia: Inertia,
    /// The share by which the errors in K may change a solution.
    pub doubt: f64,
    /// Of each unknown's square, in the norm that solutions are least in. Empty means ones.
    pub weights: Vec<f64>,
    cutoff: f64,
    ill_conditioned: bool,
    /// The factors of K + δW, made when a projection first needs them.
    shifted: OnceLock<PivotedLdl>,
}

impl PseudoInverse {
    /// Orders the upper triangle of an equilibrated K, whose columns end with their diagonal.
    /// `None` if its factors are too large, or the watch says to stop.
    pub fn analyse(upper: SparseMatrix, watch: &Watch) -> Option<Self> {
        let order = upper.columns();
        let filled = || upper.nonzeros() as f64 >= DENSE.2 * (order * order / 2) as f64;
        let mut ldl = match order <= DENSE.0 || (order <= DENSE.1 && filled()) {
            true => PivotedLdl::dense(order),
            false => PivotedLdl::analyse(&upper, &|| watch.check().is_ok())?,
        };
        ldl.delay_limit = Some(MOST_WAITING);
        let (inertia, doubt, weights, cutoff, ill_conditioned, shifted) = Default::default();
        Some(Self { upper, ldl, inertia, doubt, weights, cutoff, ill_conditioned, shifted })
    }

    pub fn order(&self) -> usize {
        self.upper.columns()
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
            if self.inertia.positive + self.inertia.negative + self.inertia.zero < self.order() {
                return Err(Stop::SuperbasicsLimit);
            }
            self.doubt = self.measure_doubt(precision);
            let sound = self.doubt <= MOST_DOUBT;
            if sound && self.inertia.negative <= negative {
                self.cutoff = cutoff;
                self.ill_conditioned = self.doubt * f64::EPSILON > ILL_CONDITIONED * precision;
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
            self.residual(&right, b, &mut step);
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

    /// residual = b - K x.
    fn residual(&self, b: &[f64], x: &[f64], residual: &mut [f64]) {
        if !self.ill_conditioned {
            self.upper.multiply_symmetric(x, residual);
            return residual.iter_mut().zip(b).for_each(|(r, b)| *r = b - *r);
        }
        // The errors of each product and sum are added up apart (Ogita, Rump and Oishi, SIAM J. Sci.
        // Comput. 26, 2005).
        let mut errors = vec![0.0; b.len()];
        residual.copy_from_slice(b);
        let mut subtract = |i: usize, value: f64, x: f64| {
            let (before, term) = (residual[i], -value * x);
            residual[i] = before + term;
            let part = residual[i] - before;
            errors[i] += (before - (residual[i] - part)) + (term - part) - value.mul_add(x, term);
        };
        self.upper.entries().for_each(|(i, j, value)| {
            subtract(i, value, x[j]);
            if i != j {
                subtract(j, value, x[i]);
            }
        });
        axpy(1.0, &errors, residual);
    }

    /// N (N'WN)⁻¹ N'b for the weights W, by conjugate gradients.
    ///
    /// At the zero pivots the Schur complement of K + δW is nearly δN'WN, so its factors are the
    /// preconditioner. Most null spaces are simple enough to need none.
    fn null_part(&self, b: &[f64]) -> Vec<f64> {
        let zeros = Vec::from_iter(self.ldl.zero_pivots());
        let [mut work, mut image, mut weighed, mut part] =
            std::array::from_fn(|_| vec![0.0; b.len()]);
        let restrict = |v: &[f64], work: &mut Vec<f64>| {
            self.ldl.sweep_down(v, work, |value, _| value);
            Vec::from_iter(zeros.iter().map(|&(k, _)| work[k]))
        };
        let (mut residual, goal) = (restrict(b, &mut work), PROJECTED.powi(2) * dot(b, b));
        for (steps, preconditioned) in PROJECTION_STEPS.into_iter().zip([false, true]) {
            let (mut direction, mut square) = (vec![0.0; zeros.len()], f64::INFINITY);
            for _ in 0..steps {
                if dot(&residual, &residual) <= goal {
                    return part;
                }
                let mut guess = residual.clone();
                if preconditioned {
                    image.fill(0.0);
                    zeros.iter().zip(&guess).for_each(|(&(_, i), &value)| image[i] = value);
                    self.shifted().solve_with(&mut image, &mut work);
                    zeros.iter().zip(&mut guess).for_each(|(&(_, i), value)| *value = image[i]);
                }
                let before = std::mem::replace(&mut square, dot(&residual, &guess));
                direction.iter_mut().zip(&guess).for_each(|(d, g)| *d = g + square / before * *d);
                work.fill(0.0);
                zeros.iter().zip(&direction).for_each(|(&(k, _), &value)| work[k] = value);
                self.ldl.sweep_up(&mut work, &mut image);
                weighed.copy_from_slice(&image);
                weighed.iter_mut().zip(&self.weights).for_each(|(v, w)| *v *= w);
                let step = dot(&residual, &direction) / dot(&weighed, &image);
                if !step.is_finite() {
                    break;
                }
                axpy(step, &image, &mut part);
                axpy(-step, &restrict(&weighed, &mut work), &mut residual);
            }
        }
        part
    }

    fn shifted(&self) -> &PivotedLdl {
        self.shifted.get_or_init(|| {
            let (mut upper, mut ldl) = (self.upper.clone(), self.ldl.clone());
            let shift = SHIFT * self.cutoff / self.weights.iter().copied().fold(1.0, f64::min);
            for j in 0..upper.columns() {
                upper.values[upper.starts[j + 1] - 1] +=
                    shift * self.weights.get(j).unwrap_or(&1.0);
            }
            let go_on = &mut || Ok::<_, std::convert::Infallible>(());
            let Ok(_) = ldl.factorize_roughly(&upper, THRESHOLDS.0, go_on);
            ldl
        })
    }

    /// How far each unknown moves in null vectors whose free entries are about one.
    pub fn null_reach(&self) -> Vec<f64> {
        let (order, mut random) = (self.upper.columns(), Random::new(11));
        let [mut reach, mut work, mut v, mut error] = std::array::from_fn(|_| vec![0.0; order]);
        // In one vector alone, an unknown's terms could cancel.
        for _ in 0..2 {
            work.fill(0.0);
            self.ldl.zero_pivots().for_each(|(k, _)| work[k] = random.uniform(0.5, 1.5));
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
