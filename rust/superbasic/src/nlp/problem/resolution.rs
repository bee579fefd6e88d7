//! How finely the functions can be read: the noise in each row, and the steps of differences that
//! suit it.

use super::sizes::Sizes;
use super::structure::{Point, Structure};
use crate::linalg::random::Random;
use crate::model::{FULL_PRECISION, NonlinearProgram, Options};

/// With a given step below this share of a variable's size, a higher order would gain nothing.
const SHORTEST_REFINING_STEP: f64 = 1e-8;

/// No step is shorter than this share of x, which leaves it some digits.
const SHORTEST_STEP: f64 = 256.0 * f64::EPSILON;

/// A bound often guards a pole. Near one, the functions are taken to be smooth over the first
/// multiple of the distance to it, but at least over the second share of the usual length.
const NEAR_BOUND: (f64, f64) = (100.0, 1e-4);

/// Noise counts as news if it is this many times what was thought.
const NEWS: f64 = 30.0;

/// An error is hardly ever this many times its usual size.
const RARE: f64 = 4.0;

/// The worst relative precision that differences are fitted to.
const COARSEST: f64 = 1e-2;

/// The order of the difference formula. Each takes twice the calls of the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::nlp) enum Accuracy {
    Forward,
    Central,
    FourthOrder,
}

/// What is known of a difference whose values are far from a cubic. Noise calls for a longer step,
/// and a function that bends sharply for a shorter one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Roughness {
    Unseen,
    Unexplained,
    /// The noise has been measured at this very point.
    NotNoise,
}

pub(in crate::nlp) struct Resolution<'a> {
    problem: &'a NonlinearProgram,
    pub options: &'a Options,
    /// The formula for the missing derivatives.
    pub accuracy: Accuracy,
    pub sizes: Sizes,
    /// The standard deviation of each row's errors, once that has been measured.
    pub noise: Vec<f64>,
    /// The errors of the worst row, as a share of how much that varies.
    pub precision: f64,
    /// For each variable, the multiple of its step over which the functions have proved smooth.
    pub smooth: Vec<f64>,
    pub(super) roughness: Roughness,
}

/// The error of an estimated derivative is that of its row's values over its column's step.
#[derive(Default)]
pub(in crate::nlp) struct SlopeErrors {
    pub rows: Vec<f64>,
    pub inverse_steps: Vec<f64>,
}

impl SlopeErrors {
    /// The error in each entry of the Lagrangian's gradient, at these values and multipliers y.
    pub fn weighed(mut self, structure: &Structure, values: &[f64], y: &[f64]) -> Vec<f64> {
        let weight = |i: usize| structure.weight(i, values, y).abs();
        for (j, inverse) in self.inverse_steps.iter_mut().enumerate() {
            *inverse *=
                structure.linear.column(j).map(|(i, _)| weight(i) * self.rows[i]).sum::<f64>();
        }
        self.inverse_steps
    }

    /// What the error of an entry hardly ever exceeds.
    pub fn bound(&self, i: usize, j: usize) -> f64 {
        self.rows.get(i).map_or(0.0, |error| RARE * error * self.inverse_steps[j])
    }
}

impl<'a> Resolution<'a> {
    pub fn new(problem: &'a NonlinearProgram, structure: &Structure, options: &'a Options) -> Self {
        Self {
            problem,
            options,
            accuracy: Accuracy::Forward,
            sizes: Sizes::ones(structure),
            noise: vec![0.0; structure.rows()],
            precision: options.function_precision,
            smooth: vec![1.0; structure.variables()],
            roughness: Roughness::Unseen,
        }
    }

    /// Whether the noise that was found is far above that of double precision.
    pub fn is_noisy(&self) -> bool {
        self.precision > NEWS * FULL_PRECISION
    }

    /// The row whose noise is largest beside its size, with that noise.
    pub fn noisiest(&self) -> Option<(usize, f64)> {
        let share = |i: usize| self.noise[i] / self.sizes.rows[i];
        let row = (0..self.noise.len()).max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
        (self.is_noisy() && self.noise[row] > 0.0).then_some((row, self.noise[row]))
    }

    /// The error to expect in a value of row i.
    #[inline]
    pub fn error(&self, i: usize, value: f64) -> f64 {
        let stated = self.options.states_precision();
        let share = if stated { self.options.function_precision } else { f64::EPSILON };
        self.noise[i].max(share * value.abs())
    }

    /// Takes in a measurement of the noise. A row in which it shows none keeps what it had.
    pub(super) fn learn(&mut self, noise: &[f64]) {
        let known = self.noise.iter_mut().zip(noise).filter(|(_, found)| **found > 0.0);
        known.for_each(|(known, found)| *known = *found);
    }

    /// Sets the precision by the noise and by the slopes at a point, which have these `errors`.
    /// Returns whether it is far from what was thought.
    pub(super) fn fit_precision(&mut self, point: &Point, errors: &SlopeErrors) -> bool {
        // A row that is flat here has varied by its size elsewhere.
        let mut varies = self.sizes.rows.clone();
        for (i, j, slope) in point.jacobian.entries() {
            let slope = slope.abs() - errors.bound(i, j);
            varies[i] = varies[i].max(slope * self.sizes.stride(j, point.x[j]));
        }
        let shares = self.noise.iter().zip(varies).map(|(noise, varies)| noise / varies);
        let precision = shares.fold(self.options.function_precision, f64::max).min(COARSEST);
        let ratio = precision / std::mem::replace(&mut self.precision, precision);
        ratio.max(ratio.recip()) > NEWS
    }

    /// Whether the steps of the finest formula are the solver's to choose.
    pub(super) fn chooses_steps(&self) -> bool {
        self.problem.difference_steps.is_none()
            && self.options.central_difference_interval.is_none()
    }

    /// The step of a formula for variable j at this value.
    pub(super) fn step(&self, accuracy: Accuracy, j: usize, x: f64) -> f64 {
        let Options { difference_interval, central_difference_interval, .. } = *self.options;
        let given = self.problem.difference_steps.as_ref().map(|steps| steps[j].abs());
        let interval = match (accuracy, given.filter(|step| x + step != x)) {
            (Accuracy::Forward, Some(step)) => return step,
            (_, Some(step)) => {
                return step.max(SHORTEST_REFINING_STEP * self.sizes.variables[j].min(1.0));
            }
            (Accuracy::Forward, _) => difference_interval.unwrap_or(self.precision.sqrt()),
            (Accuracy::Central, _) => central_difference_interval.unwrap_or(self.precision.cbrt()),
            // It differs from the central one, so that no two formulas use the same point.
            (Accuracy::FourthOrder, _) => {
                1.3 * central_difference_interval.unwrap_or(self.precision.powf(0.25))
            }
        };
        let stated = if accuracy == Accuracy::Forward {
            difference_interval
        } else {
            central_difference_interval
        };
        if stated.is_some() {
            return interval * (self.sizes.variables[j].min(1.0) + x.abs());
        }
        let share =
            if accuracy == Accuracy::Forward { self.smooth[j].sqrt() } else { self.smooth[j] };
        let (bounds, stride) = (&self.problem.bounds, self.sizes.stride(j, x));
        let stride = match (x - bounds.lower[j]).min(bounds.upper[j] - x) {
            room if room > 0.0 && !self.is_noisy() => {
                (NEAR_BOUND.0 * room).clamp(NEAR_BOUND.1 * stride, stride)
            }
            _ => stride,
        };
        (interval * share * stride).max(SHORTEST_STEP * x.abs())
    }

    /// A copy of a point in which each variable has moved by between half and all of so many steps
    /// of a formula, within its bounds. It is yet to be evaluated.
    pub(super) fn beside(
        &self,
        structure: &Structure,
        point: &Point,
        (steps, accuracy): (f64, Accuracy),
        mut random: Random,
    ) -> Point {
        let mut moved = point.clone();
        for (j, x) in moved.x.iter_mut().enumerate() {
            let length = steps * self.step(accuracy, j, *x) * random.uniform(0.5, 1.0);
            *x = structure.nudge(j, *x, length);
        }
        moved
    }

    /// `lines` tells which rows and which columns have estimated entries.
    pub(super) fn slope_errors(
        &self,
        point: &Point,
        (rows, columns): (&[bool], &[bool]),
    ) -> SlopeErrors {
        // A row's value may be the small sum of terms that have grown large on the way.
        let mut terms = Vec::from_iter(point.values.iter().map(|value| value.abs()));
        for (i, j, slope) in point.jacobian.entries() {
            terms[i] = terms[i].max((slope * (point.x[j] - self.sizes.origin[j])).abs());
        }
        let error =
            |(i, &terms): (usize, &f64)| if rows[i] { 2.0 * self.error(i, terms) } else { 0.0 };
        let inverse = |(j, &x): (usize, &f64)| {
            if columns[j] { self.step(self.accuracy, j, x).recip() } else { 0.0 }
        };
        SlopeErrors {
            rows: terms.iter().enumerate().map(error).collect(),
            inverse_steps: point.x.iter().enumerate().map(inverse).collect(),
        }
    }
}
