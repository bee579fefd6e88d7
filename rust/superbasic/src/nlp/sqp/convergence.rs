//! How far an iterate is from optimal.
//!
//! The verdict's residuals are absolute for small data, so a tiny objective or a tiny row would
//! pass them too soon. The method therefore also compares each error with the sizes of the
//! variables, and with how much the objective has been seen to vary.

use super::subproblem::Step;
use crate::model::{NonlinearProgram, Options, Solution};
use crate::nlp::problem::{Evaluator, Point, Sizes, Structure};
use crate::verdict::{NonlinearCheck, Residuals};

/// The scale-free dual errors may be this many times the tolerance, since sizes are rough.
const SCALED_SLACK: f64 = 10.0;

/// Where no better point can be had, the scale-free errors may be this many times larger again.
const LAST_RESORT: f64 = 100.0;

/// An objective that began huge may be tiny where it matters, but not below this share.
const FINE: f64 = 1e-6;

/// A row cannot be expected to hold to the tolerance itself past the inverse of this size.
const ROW_ROUNDING: f64 = 1e-5;

/// From this many nonlinear variables up, the step that is left must be short too, unless its gain is
/// below this share of the tolerance.
const FINE_MESH: usize = 100;
const FLAT: f64 = 1e-4;

/// A fit's parameter counts as at least this share of its size.
const SMALL_PARAMETER: f64 = 1e-2;

/// A sum of squares counts as at least this share of the first.
const EXACT_FIT: f64 = 1e-18;

/// An error is noise if it is within this many standard deviations.
const DEVIATIONS: f64 = 3.0;

/// What an iterate is good for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::nlp) enum Grade {
    Violated,
    Feasible,
    /// It is a candidate if nothing better can be found.
    Acceptable,
    /// It is one if better points are slow to come.
    Good,
    Converged,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::nlp) struct Errors {
    pub found: Residuals,
    pub grade: Grade,
    /// The largest error, as a multiple of what the method aims at.
    pub worst: f64,
    /// How much the objective varies, which the scale-free errors are relative to.
    pub objective_size: f64,
    /// The largest of the violations and the gain that is left, as a multiple of what the
    /// functions' noise explains. It is infinite if they are not noisy.
    pub over_noise: f64,
}

impl Errors {
    pub fn is_lost_in_noise(&self) -> bool {
        self.over_noise <= 1.0
    }
}

/// How large the objective is, for all that must be in proportion to it.
#[derive(Clone, Copy)]
pub(in crate::nlp) struct ObjectiveScale {
    /// A change of it that counts as large: one, unless it is known to vary less.
    pub unit: f64,
    /// The size of its gradient, or that unit where it is flat.
    pub gradient: f64,
}

pub(in crate::nlp) struct Convergence<'a> {
    pub check: NonlinearCheck<'a>,
    options: &'a Options,
    /// The largest scaled gradient seen.
    pub steepest: f64,
    /// The size of the objective and its gradient at the start, and at least one.
    pub first_size: f64,
    /// The scaled gradient's size at the last point.
    pub gradient_size: f64,
    /// How much each row changes there, when a variable moves as far as it may be expected to.
    pub row_sizes: Vec<f64>,
}

/// The errors in the units that the sizes give.
#[derive(Default)]
struct Scaled {
    /// The largest gain that a wrong multiplier promises, and the size of the terms behind it.
    dual: f64,
    terms: f64,
    /// The largest violation beside its row's size, and in the user's units.
    primal: f64,
    absolute: f64,
    /// The step still to go.
    distance: f64,
}

impl<'a> Convergence<'a> {
    pub fn new(problem: &'a NonlinearProgram, options: &'a Options) -> Self {
        Self {
            check: NonlinearCheck::new(problem, options),
            options,
            steepest: 0.0,
            first_size: 0.0,
            gradient_size: 0.0,
            row_sizes: vec![0.0; problem.rows()],
        }
    }

    /// Notes the size of the gradient at a new iterate.
    pub fn observe(&mut self, structure: &Structure, sizes: &Sizes, point: &Point) {
        let scaled = |(j, size): (usize, &f64)| structure.gradient(point, j).abs() * size;
        self.gradient_size = sizes.variables.iter().enumerate().map(scaled).fold(0.0, f64::max);
        self.steepest = self.steepest.max(self.gradient_size);
        if self.first_size == 0.0 {
            self.first_size =
                self.gradient_size.max(structure.minimised(&point.values).abs()).max(1.0);
        }
    }

    /// `range` is how much the objective has been seen to vary.
    pub fn objective_scale(&self, range: f64) -> ObjectiveScale {
        let seen = self.steepest.max(range);
        let unit = if seen > 0.0 { seen.min(1.0) } else { 1.0 };
        ObjectiveScale { unit, gradient: self.gradient_size.max(unit) }
    }

    /// Writes the point and the multipliers y into `solution`, and measures its errors. It may be
    /// the `first` of its run.
    pub fn measure(
        &mut self,
        (structure, sizes, evaluator): (&Structure, &Sizes, &Evaluator),
        (point, y, step): (&Point, &[f64], &Step),
        first: bool,
        solution: &mut Solution,
    ) -> Errors {
        // Rough differences are not asked to vouch for their own digits.
        let doubts = evaluator
            .is_at_best()
            .then(|| evaluator.slope_errors(point).weighed(structure, &point.values, y));
        let found =
            self.check.measure(point.linearisation(), (y, &doubts.unwrap_or_default()), solution);
        let Scaled { dual, terms, primal, absolute, distance } =
            self.scaled(structure, sizes, (point, y, step));
        let range = evaluator.objective_range();
        let terms = terms.max(structure.minimised(&point.values).abs().min(range));
        // Trial points can be wild, so once there are iterates only they count.
        let seen = if first { self.steepest.max(range) } else { self.steepest };
        let objective_size = terms.max(self.objective_scale(range).unit);

        let (feasibility, aim) =
            (self.options.major_feasibility_tolerance, self.options.major_optimality_aim());
        let (leniency, scaled_aim) =
            (self.options.major_optimality_limit() / aim, SCALED_SLACK * aim);
        let coarse = dual / objective_size / scaled_aim;
        let fine = dual / terms.max((FINE * seen).min(1.0)).max(f64::MIN_POSITIVE) / scaled_aim;
        let errors = [
            solution.primal_residual.max(primal).max(absolute) / feasibility,
            structure.sense.abs() * solution.dual_residual / aim,
            coarse,
            fine.min((distance / scaled_aim).max(fine / LAST_RESORT)),
            // Errors too small to show one by one add up in the gain, as on a fine discretisation.
            0.5 * step.curvature / objective_size / scaled_aim,
            // On a fine mesh a small slope can hide a large error at a node, which the step shows.
            if structure.nonlinear >= FINE_MESH {
                (distance / (LAST_RESORT * aim)).min(step.curvature / objective_size / (FLAT * aim))
            } else {
                0.0
            },
            self.misfit(structure, sizes, point, step) / aim,
        ];
        let worst = errors.into_iter().fold(0.0, f64::max);
        let stationary = found.is_stationary() || structure.sense == 0.0;
        let grade = match () {
            _ if worst <= 1.0 => Grade::Converged,
            _ if !found.is_feasible() || primal > LAST_RESORT * feasibility => Grade::Violated,
            _ if !stationary || coarse > LAST_RESORT * leniency => Grade::Feasible,
            _ if fine > leniency => Grade::Acceptable,
            _ => Grade::Good,
        };

        let resolution = &evaluator.resolution;
        let noise = |i: usize| DEVIATIONS * resolution.error(i, point.values[i]);
        let violation =
            |&i: &usize| structure.violation(i, point.values[i]) / noise(i).max(feasibility);
        let weighed =
            || {
                structure.curved.iter().map(|&i| y[i].abs() * noise(i)).chain(
                    structure.terms(&point.values).map(|(i, weight)| weight.abs() * noise(i)),
                )
            };
        let over_noise = if resolution.is_noisy() {
            let gain =
                0.5 * step.curvature / weighed().sum::<f64>().max(f64::EPSILON * objective_size);
            // With no objective, the step's curvature promises nothing.
            structure.curved.iter().map(violation).fold(structure.sense.abs() * gain, f64::max)
        } else {
            f64::INFINITY
        };
        Errors { found, grade, worst, objective_size, over_noise }
    }

    /// How far a fit's parameters may still be from their values, as a share of themselves. A small
    /// gradient says little of that, where they are nearly dependent.
    fn misfit(&self, structure: &Structure, sizes: &Sizes, point: &Point, step: &Step) -> f64 {
        if structure.residuals.is_empty() {
            return 0.0;
        }
        let share = |j: usize| {
            step.direction[j].abs() / point.x[j].abs().max(SMALL_PARAMETER * sizes.variables[j])
        };
        let distance = (0..point.x.len()).map(share).fold(0.0, f64::max);
        let squares = structure.minimised(&point.values).abs().max(EXACT_FIT * self.first_size);
        distance.min((step.curvature / squares).sqrt())
    }

    fn scaled(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (point, y, step): (&Point, &[f64], &Step),
    ) -> Scaled {
        let gain = |k: usize, value: f64, w: f64, size: f64| {
            let room =
                if w > 0.0 { value - structure.lower[k] } else { structure.upper[k] - value };
            w.abs() * room.abs().min(size)
        };
        let mut found = Scaled::default();
        self.row_sizes.fill(0.0);
        for (j, &x) in point.x.iter().enumerate() {
            let size = sizes.reach(j, x);
            let (g, pull) = (structure.gradient(point, j), point.jacobian.column_dot(j, y));
            for (i, slope) in point.jacobian.column(j) {
                self.row_sizes[i] = self.row_sizes[i].max(slope.abs() * size);
            }
            found.terms = found.terms.max(pull.abs() * size).max(gain(j, x, g, size));
            found.dual = found.dual.max(gain(j, x, g - pull, size));
            found.distance = found.distance.max(step.direction[j].abs() / size);
        }
        for &i in &structure.constraints {
            let (size, violation) = (self.row_sizes[i], structure.violation(i, point.values[i]));
            found.terms = found.terms.max(y[i].abs() * size);
            found.dual = found.dual.max(gain(point.x.len() + i, point.values[i], y[i], size));
            found.primal = found.primal.max(violation / size.max(sizes.rows[i].min(1.0)));
            found.absolute = found.absolute.max(violation / (ROW_ROUNDING * size).max(1.0));
        }
        found
    }
}
