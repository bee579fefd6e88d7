//! How far each variable typically moves, and how much that changes each row.
//!
//! The method works in the user's units. The sizes shape the first Hessian estimate, the step and
//! violation limits, the penalties, the differences, the stopping test and the scaling of each
//! subproblem. They come from what the functions show: [`Sizes::guess`] reads the bounds and the
//! first derivatives, and a [survey](super::survey) corrects it by the curvature.

use std::ops::RangeInclusive;

use super::structure::{Point, Structure};
use crate::nlp::tape::Tape;
use crate::program::power_of_two;

/// A row that is flat is judged by this share of its distance from a bound.
const FLAT_ROW: f64 = 0.01;

/// A small start speaks for a small size unless the rows allow this many times more.
const CREDIBLE: f64 = 1e3;

/// A large start may be a large unit or a distant origin. A size of this share suits both.
const FIRST_SHARE: f64 = 1e-3;

/// No row lets a variable move this many times its magnitude, but by a slope that is rounding error.
/// Such a slope is below the second share of the variable's steepest.
const ROUNDING: (f64, f64) = (1e12, 1e-6);

/// Sizes in this range are taken to be one, the unit that the user chose.
const NEAR_ONE: RangeInclusive<f64> = 0.25..=8.0;

/// The rows' sizes follow a variable that has moved far, at this share of its way.
const FOLLOWED: f64 = 0.1;

/// A variable's distance from zero counts as room to move in, up to this many of its sizes.
const ORIGIN: f64 = 8.0;

/// The passes in which variables with a size lend it to those that share a row with them.
const PASSES: usize = 3;

#[derive(Clone)]
pub(in crate::nlp) struct Sizes {
    pub variables: Vec<f64>,
    /// How much each row changes when a variable moves by its size.
    pub rows: Vec<f64>,
    /// Where the run began, from which its moves are measured.
    pub origin: Vec<f64>,
}

/// A first size for a variable.
#[derive(Clone, Copy)]
pub(super) struct Guess {
    pub size: f64,
    /// The longest move that one of its rows needs to change by as much as its largest term.
    pub span: Option<f64>,
}

impl Sizes {
    pub fn ones(structure: &Structure) -> Self {
        let (n, m) = (structure.variables(), structure.rows());
        Self { variables: vec![1.0; n], rows: vec![1.0; m], origin: vec![0.0; n] }
    }

    /// The sizes that go with these for the variables, at a point that becomes the origin.
    pub fn with_variables(structure: &Structure, point: &Point, variables: Vec<f64>) -> Self {
        let mut sizes = Self { variables, origin: point.x.clone(), ..Self::ones(structure) };
        sizes.fit_rows(structure, point);
        sizes
    }

    /// What the bounds and the first derivatives at a point suggest.
    ///
    /// A small start counts only if no row lets the variable move much further. One that is lifted
    /// by some row lifts its fellows in turn, so a start of rounding errors is like one of zeros.
    pub(super) fn guess(structure: &Structure, point: &Point) -> Vec<Guess> {
        let bound = |i: usize, value: f64| structure.nearest_bound(i, value).map_or(0.0, f64::abs);
        let rows = point.values.iter().enumerate();
        let mut terms = Vec::from_iter(rows.map(|(i, &value)| value.abs().max(bound(i, value))));
        let mut guesses =
            Vec::from_iter(point.x.iter().map(|x| Guess { size: x.abs(), span: None }));
        let lend = |terms: &mut [f64], j: usize, size: f64| {
            point
                .jacobian
                .column(j)
                .for_each(|(i, slope)| terms[i] = terms[i].max(slope.abs() * size));
        };
        point.x.iter().enumerate().for_each(|(j, x)| lend(&mut terms, j, x.abs()));
        // Sweeps in both directions carry a lift along a whole trajectory.
        let n = point.x.len();
        for pass in 0..PASSES {
            for j in (0..n).map(|k| if pass % 2 == 0 { k } else { n - 1 - k }) {
                let magnitude = point.x[j].abs();
                let slopes = point
                    .jacobian
                    .column(j)
                    .map(|(i, slope)| (slope.abs(), terms[i] / slope.abs()));
                let steepest = slopes.clone().fold(0f64, |most, entry| most.max(entry.0));
                // The others come of slopes that are rounding errors.
                let real = |&(slope, span): &(f64, f64)| {
                    span.is_normal()
                        && (magnitude == 0.0
                            || span < ROUNDING.0 * magnitude
                            || slope > ROUNDING.1 * steepest)
                };
                let span = slopes.clone().filter(real).map(|entry| entry.1).reduce(f64::max);
                // Like slopes mean like units, so a chain of such rows shares its size, however its start decays.
                let alike =
                    slopes.filter(|entry| entry.0 == steepest).fold(0f64, |most, e| most.max(e.1));
                let size = match span {
                    _ if magnitude >= 1.0 => magnitude,
                    Some(span) if span <= CREDIBLE * magnitude => span.min(1.0),
                    // The constant of a step in time says little of the sum of all steps.
                    Some(span) => (CREDIBLE * span).min(1.0),
                    None => 1.0,
                };
                guesses[j] = Guess { size: size.min(structure.range(j)), span };
                let lifted = span.is_none_or(|span| span > CREDIBLE * magnitude);
                lend(
                    &mut terms,
                    j,
                    guesses[j].size.min(if lifted { f64::INFINITY } else { alike }),
                );
            }
        }
        guesses
    }

    /// The sizes for the first differences, which only the bounds and the start can suggest.
    pub fn first(structure: &Structure, point: &Point) -> Self {
        let size = |(j, x): (usize, &f64)| (FIRST_SHARE * x.abs()).max(1.0).min(structure.range(j));
        let sizes = || point.x.iter().enumerate().map(size).collect();
        Self::with_variables(structure, point, structure.given_sizes.clone().unwrap_or_else(sizes))
    }

    /// The sizes of a point at which usrfun has not been called.
    pub fn unevaluated(structure: &Structure, point: &Point) -> Self {
        let guessed =
            || rounded(structure, Self::guess(structure, point).iter().map(|g| g.size).collect());
        Self::with_variables(
            structure,
            point,
            structure.given_sizes.clone().unwrap_or_else(guessed),
        )
    }

    /// How far variable j may be expected to move from this value: its size, or as far as it has.
    #[inline]
    pub fn reach(&self, j: usize, x: f64) -> f64 {
        self.variables[j].max((x - self.origin[j]).abs())
    }

    /// How far variable j has come to this value, from its start and to some extent from zero.
    pub fn way(&self, j: usize, x: f64) -> f64 {
        (x - self.origin[j]).abs() + self.origin[j].abs().min(ORIGIN * self.variables[j])
    }

    /// The length over which the functions are taken to be smooth in variable j, for differences.
    /// One that has come much nearer to zero is likely to have got smaller.
    pub fn stride(&self, j: usize, x: f64) -> f64 {
        let least = self.variables[j] / self.origin[j].abs().clamp(1.0, 100.0);
        self.reach(j, x).min(x.abs()).max(least.min(self.variables[j].max(x.abs())))
    }

    /// Sets the rows' sizes afresh.
    pub fn fit_rows(&mut self, structure: &Structure, point: &Point) {
        if !structure.scales {
            return self.rows.fill(1.0);
        }
        self.rows = self.slopes(point);
        for (i, size) in self.rows.iter_mut().enumerate() {
            let value = point.values[i];
            let distance = structure.nearest_bound(i, value).map_or(0.0, |b| (value - b).abs());
            // A row with no slope has no scale of its own, and its distance may be mere rounding.
            let floor = (FLAT_ROW * distance).max(f64::from(u8::from(*size == 0.0)));
            *size = if size.max(floor).is_normal() { power_of_two(size.max(floor)) } else { 1.0 };
        }
    }

    /// Lets the rows' sizes drift, by at most a factor of two, towards their values at a new point.
    pub fn follow(&mut self, structure: &Structure, point: &Point) {
        let mut now = vec![0f64; self.rows.len()];
        for (j, size) in self.variables.iter().enumerate() {
            let size = size.max(FOLLOWED * self.reach(j, point.x[j]));
            point.jacobian.column(j).for_each(|(i, value)| now[i] = now[i].max(value.abs() * size));
        }
        for &i in &structure.curved {
            let target = now[i].max(FLAT_ROW * structure.violation(i, point.values[i]));
            if now[i] > 0.0 {
                self.rows[i] = target.clamp(self.rows[i] / 2.0, self.rows[i] * 2.0);
            }
        }
    }

    pub fn record(&mut self, tape: &mut Tape) {
        [&mut self.variables, &mut self.rows, &mut self.origin]
            .into_iter()
            .for_each(|v| tape.list(v));
    }

    /// Each row's largest scaled derivative.
    pub fn slopes(&self, point: &Point) -> Vec<f64> {
        let mut slopes = vec![0f64; point.values.len()];
        for (i, j, value) in point.jacobian.entries() {
            slopes[i] = slopes[i].max(value.abs() * self.variables[j]);
        }
        slopes
    }
}

/// The sizes as they are used: powers of two, and one where the evidence for another is slight.
pub(super) fn rounded(structure: &Structure, sizes: Vec<f64>) -> Vec<f64> {
    let round = |(j, size): (usize, f64)| {
        let size = if NEAR_ONE.contains(&size) { 1.0 } else { size };
        power_of_two(size.min(structure.range(j)).clamp(1e-100, 1e100))
    };
    sizes.into_iter().enumerate().map(round).collect()
}
