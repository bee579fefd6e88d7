//! How far a point is from optimal, by two measures that must both be small.
//!
//! The first is the pair of residuals that the user sees. They are absolute for small data and
//! lenient for large, so a tiny objective, a huge constant or a huge row would fool them. The
//! second compares each error with the sizes of the variables and with how much the objective has
//! been seen to vary.

use super::subproblem::Step;
use crate::model::{NonlinearProgram, Options, Solution};
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::verdict::{NonlinearCheck, Residuals};

/// The share of the default limit on the dual residual that is accepted with given derivatives, and
/// with differences, whose errors may hide part of the true residual.
const ACCEPTED_SHARE: (f64, f64) = (1.0, 1.0);

/// The scale-free dual errors may be this many times the tolerance, since sizes are rough.
const SCALED_SLACK: f64 = 10.0;

/// The share of the objective's variation that the fine dual error is relative to.
const FINE: f64 = 1e-6;

/// A row cannot be expected to hold to the tolerance itself past the inverse of this size.
const ROW_ROUNDING: f64 = 1e-5;

/// The errors at one point, each as a multiple of its tolerance.
#[derive(Clone, Copy, Debug)]
pub(in crate::nlp) struct Errors {
    pub found: Residuals,
    /// The user's residuals.
    pub primal: f64,
    pub dual: f64,
    /// Their scale-free counterparts.
    pub scaled_primal: f64,
    pub scaled_dual: f64,
    /// What the scaled dual errors are relative to.
    pub objective_size: f64,
    /// The scaled dual error without the violated rows.
    pub stationarity: f64,
    /// The largest violation in the user's units, which is pursued only while there is progress.
    absolute: f64,
    /// The dual error beside a small share of the objective's variation. An objective that began
    /// huge may be tiny where it matters, so either this or `distance` must be small too.
    fine_dual: f64,
    /// The relative size of the step still to go.
    distance: f64,
    /// The fall of the objective that this step promises. Errors too small to show in a max norm
    /// add up in it, as on a fine discretisation. It too is pursued only while there is progress.
    promise: f64,
    /// How many times its tolerance a dual residual may be when no more progress can be made.
    leniency: f64,
}

impl Errors {
    pub fn is_feasible(&self) -> bool {
        self.primal <= 1.0 && self.scaled_primal <= 1.0
    }

    pub fn worst(&self) -> f64 {
        self.primal
            .max(self.dual)
            .max(self.scaled_primal)
            .max(self.scaled_dual)
            .max(self.absolute)
            .max(self.promise)
            .max(self.fine_dual.min(self.distance.max(0.01 * self.fine_dual)))
    }

    pub fn is_nearly_feasible(&self) -> bool {
        self.primal <= 1.0 && self.scaled_primal <= 100.0
    }

    /// Whether the point counts as optimal if better ones are slow to come.
    pub fn is_good(&self) -> bool {
        self.is_acceptable() && self.fine_dual <= self.leniency
    }

    /// Whether the point counts as optimal if nothing better can be found.
    pub fn is_acceptable(&self) -> bool {
        self.is_nearly_feasible()
            && self.dual <= self.leniency
            && self.scaled_dual <= 100.0 * self.leniency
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
    leniency: f64,
    /// The largest scaled gradient seen.
    steepest: f64,
    /// The size of the objective and its gradient at the start, and at least one.
    pub first_size: f64,
    /// The scaled gradient's size at the last point.
    pub gradient_size: f64,
    row_sizes: Vec<f64>,
}

impl<'a> Convergence<'a> {
    /// `estimated` tells whether some derivatives come from differences.
    pub fn new(problem: &'a NonlinearProgram, options: &'a Options, estimated: bool) -> Self {
        let share = match options.major_optimality_tolerance {
            Some(_) => 1.0,
            None if estimated => ACCEPTED_SHARE.1,
            None => ACCEPTED_SHARE.0,
        };
        Self {
            check: NonlinearCheck::new(problem, options),
            options,
            leniency: share * options.major_optimality_limit() / options.major_optimality_aim(),
            steepest: 0.0,
            first_size: 0.0,
            gradient_size: 0.0,
            row_sizes: vec![0.0; problem.rows()],
        }
    }

    /// Forgets the gradients seen so far.
    pub fn forget(&mut self) {
        self.steepest = 0.0;
    }

    /// Notes the size of the gradient at a new iterate.
    pub fn observe(&mut self, structure: &Structure, sizes: &Sizes, point: &Point) {
        let scaled = sizes
            .variables
            .iter()
            .enumerate()
            .map(|(j, size)| structure.gradient(point, j).abs() * size);
        self.gradient_size = scaled.fold(0.0, f64::max);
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

    /// Writes the point and the multipliers y into `solution`, and measures its errors. `range`
    /// is how much the objective has been seen to vary.
    pub fn measure(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (point, y, step): (&Point, &[f64], &Step),
        range: f64,
        solution: &mut Solution,
    ) -> Errors {
        let n = structure.variables();
        let found = self.check.measure(point.linearisation(), y, solution);
        let objective = structure.minimised(&point.values);

        let complementarity = |j: usize, value: f64, w: f64, size: f64| {
            let distance =
                if w > 0.0 { value - structure.lower[j] } else { structure.upper[j] - value };
            w.abs() * distance.abs().min(size)
        };
        let (mut terms, mut dual) = (0f64, 0f64);
        let mut distance = 0f64;
        self.row_sizes.fill(0.0);
        for j in 0..n {
            let size = sizes.variables[j].max(point.x[j].abs());
            let (g, pull) = (structure.gradient(point, j), point.jacobian.column_dot(j, y));
            point
                .jacobian
                .column(j)
                .for_each(|(i, v)| self.row_sizes[i] = self.row_sizes[i].max(v.abs() * size));
            distance = distance.max(step.direction[j].abs() / size);
            terms = terms.max(pull.abs() * size);
            if point.x[j] > structure.lower[j] && point.x[j] < structure.upper[j] {
                terms = terms.max(g.abs() * size);
            }
            dual = dual.max(complementarity(j, point.x[j], g - pull, size));
        }
        let (mut primal, mut absolute, mut stationarity) = (0f64, 0f64, dual);
        for &i in &structure.constraints {
            let (size, violation) = (self.row_sizes[i], structure.violation(i, point.values[i]));
            let error = complementarity(n + i, point.values[i], y[i], size);
            terms = terms.max(y[i].abs() * size);
            dual = dual.max(error);
            stationarity = if violation > 0.0 { stationarity } else { stationarity.max(error) };
            primal = primal.max(violation / size.max(sizes.rows[i].min(1.0)));
            absolute = absolute.max(violation / (ROW_ROUNDING * size).max(1.0));
        }
        terms = terms.max(objective.abs().min(range));
        // Trial points can be wild, so once there are iterates only they count.
        let seen =
            if solution.major_iterations == 0 { self.steepest.max(range) } else { self.steepest };
        let fine_terms = terms.max((FINE * seen).min(1.0));
        terms = terms.max(self.objective_scale(range).unit);

        let (feasibility, optimality) =
            (self.options.major_feasibility_tolerance, self.options.major_optimality_aim());
        Errors {
            primal: solution.primal_residual / feasibility,
            found,
            dual: structure.sense.abs() * solution.dual_residual / optimality,
            scaled_primal: primal / feasibility,
            scaled_dual: dual / terms / (SCALED_SLACK * optimality),
            objective_size: terms,
            stationarity: stationarity / terms / optimality,
            absolute: absolute / feasibility,
            fine_dual: dual / fine_terms.max(f64::MIN_POSITIVE) / (SCALED_SLACK * optimality),
            distance: distance / (SCALED_SLACK * optimality),
            promise: 0.5 * step.curvature / terms / (SCALED_SLACK * optimality),
            leniency: self.leniency,
        }
    }
}
