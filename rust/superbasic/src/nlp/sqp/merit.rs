//! The augmented Lagrangian merit function (Gill, Murray and Saunders, SIAM J. Optim. 12, 2002):
//!
//! ```text
//! M(x, s, y) = f(x) - y'(c(x) - s) + sum of ρ_i (c_i(x) - s_i)² / 2
//! ```
//!
//! over the nonlinear constraints c, with slacks s inside their bounds. A search moves x, s and y
//! together towards the subproblem's solution. In elastic mode the slacks may leave their bounds,
//! at a cost that is interpolated along the search.

use super::subproblem::Step;
use crate::nlp::problem::{Point, Resolution, Sizes, Structure};
use crate::nlp::tape::Tape;

/// Penalties are raised to this times the least that gives descent, which is seldom enough for
/// a full step.
const SURPLUS: f64 = 2.0;

/// The first margin, as a share of the objective's unit.
const MARGIN: f64 = 0.01;

/// A difference of two noisy values is within this many standard deviations of one.
const DEVIATIONS: f64 = 3.0;

/// One nonlinear constraint's part.
#[derive(Clone, Default)]
struct Term {
    slack: f64,
    slack_rate: f64,
    multiplier: f64,
    multiplier_rate: f64,
    penalty: f64,
}

pub(in crate::nlp) struct Merit {
    terms: Vec<Term>,
    /// The elastic cost at the start of the search, and its rate of change.
    elastic: (f64, f64),
    /// Penalties fall only when they pass what is needed by this much. It doubles each time that
    /// they turn from falling to rising, so they can do so only finitely often.
    margin: f64,
    falling: bool,
    /// The norm of the penalties, for rows of size one.
    pub penalty_norm: f64,
}

impl Merit {
    pub fn new(
        structure: &Structure,
        penalty: f64,
        multipliers: &[f64],
        objective_unit: f64,
    ) -> Self {
        let term = |&i: &usize| Term { penalty, multiplier: multipliers[i], ..Term::default() };
        let (terms, margin) =
            (structure.curved.iter().map(term).collect(), MARGIN * objective_unit);
        Self { terms, elastic: (0.0, 0.0), margin, falling: false, penalty_norm: 0.0 }
    }

    pub fn record(&mut self, tape: &mut Tape) {
        self.terms
            .iter_mut()
            .for_each(|term| tape.numbers([&mut term.multiplier, &mut term.penalty]));
        tape.numbers([&mut self.margin, &mut self.penalty_norm]);
        self.falling = tape.flag(self.falling);
    }

    /// Sets up the search along a step, and returns M and its slope at the start.
    pub fn begin(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        point: &Point,
        step: &Step,
        weight: impl Fn(usize) -> Option<f64>,
    ) -> (f64, f64) {
        self.elastic = (0.0, 0.0);
        for (term, &i) in self.terms.iter_mut().zip(&structure.curved) {
            let (value, (lower, upper)) = (point.values[i], structure.row_bounds(i));
            let weight = weight(i);
            if let Some(weight) = weight {
                term.multiplier = term.multiplier.clamp(-weight, weight);
            }
            // The slack that minimises M.
            let shifted = |pull: f64| {
                if term.penalty > 0.0 {
                    value - (term.multiplier + pull) / term.penalty
                } else {
                    value
                }
            };
            term.slack = shifted(0.0).max(lower).min(upper);
            let target = value + step.rates[i];
            if let Some(weight) = weight {
                term.slack = term.slack.min(shifted(-weight)).max(shifted(weight));
                let now = weight * structure.violation(i, term.slack);
                self.elastic.0 += now;
                self.elastic.1 += weight * structure.violation(i, target) - now;
            }
            term.slack_rate = target - term.slack;
            term.multiplier_rate = step.multipliers[i] - term.multiplier;
        }
        self.adjust_penalties(structure, sizes, point, step);
        (self.value(structure, point, 0.0), self.slope(structure, point, &step.rates, 0.0))
    }

    /// Raises the penalties by the least norm that makes the slope at most -p'Hp/2, and lets
    /// those fall that are far above their share of that.
    fn adjust_penalties(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        point: &Point,
        step: &Step,
    ) {
        let mut needed =
            0.5 * step.curvature + structure.rate(&point.values, &step.rates) + self.elastic.1;
        let mut fourth_powers = 0.0;
        for (term, &i) in self.terms.iter().zip(&structure.curved) {
            let residual = point.values[i] - term.slack;
            needed += (term.multiplier - term.multiplier_rate) * residual;
            fourth_powers += (residual / sizes.rows[i]).powi(4);
        }
        let share = if needed > 0.0 && fourth_powers > 1e-200 {
            SURPLUS * needed / fourth_powers
        } else {
            0.0
        };
        let mut squares = 0.0;
        for (term, &i) in self.terms.iter_mut().zip(&structure.curved) {
            let square = sizes.rows[i] * sizes.rows[i];
            let least = share * (point.values[i] - term.slack).powi(2) / square;
            let mut penalty = term.penalty * square;
            if penalty > 4.0 * (least + self.margin) {
                penalty = (penalty * (least + self.margin)).sqrt();
            }
            penalty = penalty.max(least);
            term.penalty = penalty / square;
            squares += penalty * penalty;
        }
        let previous = std::mem::replace(&mut self.penalty_norm, squares.sqrt());
        if self.penalty_norm > previous && self.falling {
            self.margin *= 2.0;
        }
        if self.penalty_norm != previous {
            self.falling = self.penalty_norm < previous;
        }
    }

    /// Each term with its row, and its residual and multiplier at a step length.
    fn along<'a>(
        &'a self,
        structure: &'a Structure,
        point: &'a Point,
        length: f64,
    ) -> impl Iterator<Item = (&'a Term, usize, f64, f64)> {
        self.terms.iter().zip(&structure.curved).map(move |(term, &i)| {
            let residual = point.values[i] - (term.slack + length * term.slack_rate);
            (term, i, residual, term.multiplier + length * term.multiplier_rate)
        })
    }

    /// M at a step length, given the point there.
    pub fn value(&self, structure: &Structure, point: &Point, length: f64) -> f64 {
        let terms = self
            .along(structure, point, length)
            .map(|(term, _, r, y)| r * (0.5 * term.penalty * r - y));
        structure.minimised(&point.values)
            + self.elastic.0
            + length * self.elastic.1
            + terms.sum::<f64>()
    }

    /// The slope of M at a step length, given the point there and its Jp.
    pub fn slope(&self, structure: &Structure, point: &Point, rates: &[f64], length: f64) -> f64 {
        let terms = self.along(structure, point, length);
        let terms = terms.map(|(term, i, r, y)| {
            (term.penalty * r - y) * (rates[i] - term.slack_rate) - term.multiplier_rate * r
        });
        structure.rate(&point.values, rates) + self.elastic.1 + terms.sum::<f64>()
    }

    /// The error to expect in M, from the rows' values and from the rounding of x itself.
    pub fn error(
        &self,
        structure: &Structure,
        sizes: &Sizes,
        point: &Point,
        resolution: &Resolution,
    ) -> f64 {
        let precision = resolution.options.function_precision;
        let mut errors = Vec::from_iter(
            point
                .values
                .iter()
                .zip(&resolution.noise)
                .map(|(value, noise)| (precision * value.abs()).max(DEVIATIONS * noise)),
        );
        for (i, j, slope) in point.jacobian.entries() {
            errors[i] += f64::EPSILON * (slope * point.x[j]).abs();
        }
        let terms = self.along(structure, point, 0.0).map(|(term, i, r, y)| {
            let error = errors[i] + precision * sizes.rows[i];
            (y.abs() + term.penalty * (r.abs() + error)) * error
        });
        let own = structure.terms(&point.values).map(|(i, weight)| weight.abs() * errors[i]);
        own.sum::<f64>() + precision * self.elastic.0 + terms.sum::<f64>()
    }

    /// Moves the multipliers by the accepted step length.
    pub fn accept(&mut self, length: f64) {
        self.terms.iter_mut().for_each(|term| term.multiplier += length * term.multiplier_rate);
    }
}
