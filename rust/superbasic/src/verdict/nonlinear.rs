//! The checks of an answer to a nonlinear program, on its functions' values and derivatives there.

use super::ROUNDING;
use super::claim::Claim;
use super::ray::{falls, find_ray};
use super::reach::{REACH, is_settled};
use super::residuals::{Counting, Evidence, Objective, Residuals, Scales};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::{NonlinearProgram, Options, Solution};

/// A violation is least if, to first order, no move of ordinary size removes this share of it.
const LEAST_VIOLATION: f64 = 0.01;

/// The share of the usual rounding that a fit's parameters are granted: a few units in the last place.
const FIT_ROUNDING: f64 = 1e-3;

/// A run that has escaped is followed for this many times its way.
const FURTHER: f64 = 10.0;

/// Out there a row counts as holding to this share, since rounding in the others spoils every step.
const NEARLY: f64 = 0.01;

/// A point, with all the rows and their Jacobian there.
#[derive(Clone, Copy)]
pub(crate) struct Linearisation<'a> {
    pub x: &'a [f64],
    pub values: &'a [f64],
    pub jacobian: &'a SparseMatrix,
}

/// Takes the variables that have run far from a point `near` further the same way. The others stay,
/// or go `back` to that point, since rounding may have spoilt them on the way.
pub(crate) fn beyond(near: &[f64], x: &mut [f64], back: bool) {
    for (x, &from) in x.iter_mut().zip(near) {
        if x.abs() > REACH.sqrt() * (1.0 + from.abs()) {
            *x = from + FURTHER * (*x - from);
        } else if back {
            *x = from;
        }
    }
}

pub(crate) struct NonlinearCheck<'a> {
    problem: &'a NonlinearProgram,
    options: &'a Options,
    /// The largest dual residual of an optimum.
    optimality: f64,
    gradient: Vec<f64>,
    /// For a fit, the magnitudes of the gradient's terms, and of the sums within the residuals.
    terms: [Vec<f64>; 2],
    /// The errors of the last point's estimated reduced gradient, times x.
    doubted: f64,
    scales: Scales,
}

impl<'a> NonlinearCheck<'a> {
    pub fn new(problem: &'a NonlinearProgram, options: &'a Options) -> Self {
        let (optimality, gradient) = (options.major_optimality_limit(), Vec::new());
        Self {
            problem,
            options,
            optimality,
            gradient,
            terms: Default::default(),
            doubted: 0.0,
            scales: Scales::default(),
        }
    }

    fn sense(&self) -> f64 {
        if self.problem.maximize { -1.0 } else { 1.0 }
    }

    /// What is minimised at these values of the rows, if that could fall without limit.
    fn minimised(&self, values: &[f64]) -> Option<f64> {
        let squares: f64 = self.problem.residual_rows.iter().map(|&i| values[i] * values[i]).sum();
        Some(self.sense() * values[self.problem.objective_row?] + 0.5 * squares)
    }

    /// Writes a point into a solution, and measures it. It comes with the multipliers for
    /// minimising, and with how far each reduced gradient may be off, if that is estimated.
    pub fn measure(
        &mut self,
        at: Linearisation,
        y: (&[f64], &[f64]),
        solution: &mut Solution,
    ) -> Residuals {
        self.measure_from(&self.problem.x0, at, y, solution)
    }

    /// The same, taking the sizes of `origin` as the user's own.
    fn measure_from(
        &mut self,
        origin: &[f64],
        at: Linearisation,
        (y, doubts): (&[f64], &[f64]),
        solution: &mut Solution,
    ) -> Residuals {
        self.doubted = doubts.iter().zip(at.x).map(|(doubt, x)| doubt * x.abs()).sum();
        let (sense, Self { problem, options, gradient, terms, .. }) = (self.sense(), &mut *self);
        at.x.clone_into(&mut solution.x);
        at.values.clone_into(&mut solution.row_values);
        let row = problem.objective_row;
        solution.objective = row.map_or(0.0, |row| at.values[row]) + problem.constant;
        solution.row_multipliers.clear();
        solution.row_multipliers.extend(y.iter().map(|y| sense * y + 0.0));
        let slope = |j| row.and_then(|row| at.jacobian.position(row, j));
        gradient.clear();
        gradient.extend((0..at.x.len()).map(|j| slope(j).map_or(0.0, |k| at.jacobian.values[k])));
        if !problem.residual_rows.is_empty() {
            solution.objective += add_squares(&problem.residual_rows, at, gradient, terms);
        }
        solution.gradient.get_or_insert_default().clone_from(gradient);
        let z = &mut solution.bound_multipliers;
        z.resize(at.x.len(), 0.0);
        at.jacobian.multiply_transpose(&solution.row_multipliers, z);
        z.iter_mut().zip(&*gradient).for_each(|(z, g)| *z = g - *z);
        let evidence = Evidence {
            jacobian: at.jacobian,
            bounds: &problem.bounds,
            infinity: options.infinite_bound_size,
            objective_row: row,
            sense,
            feasibility: options.major_feasibility_tolerance,
            optimality: self.optimality,
            counting: Counting::Relative,
        };
        let mut objective = Gradient { values: &self.gradient, terms: &self.terms, origin, doubts };
        evidence.measure(&mut objective, &mut self.scales, solution)
    }

    /// Whether a measured point is far beyond its start and not settled. There, the errors of a row's
    /// slopes can pass for a constant that holds it.
    pub fn is_astray(&self, at: Linearisation, solution: &Solution) -> bool {
        let far =
            at.x.iter().zip(&self.problem.x0).any(|(x, x0)| x.abs() > REACH * (1.0 + x0.abs()));
        far && !is_settled(at.jacobian, &self.problem.bounds, (0.0, self.doubted), solution)
    }

    /// The claim that a measured point is a local minimiser.
    pub fn optimal(
        &self,
        at: Linearisation,
        found: &Residuals,
        solution: &Solution,
    ) -> Option<Claim> {
        found.first_order().filter(|_| !self.is_astray(at, solution))
    }

    /// The same for a point far beyond what the data explain, once another has been `found`
    /// feasible. It is measured afresh, with its own size as the user's.
    pub fn optimal_far_out(
        &mut self,
        at: Linearisation,
        y: (&[f64], &[f64]),
        found: &Residuals,
        solution: &mut Solution,
    ) -> Option<Claim> {
        self.measure_from(at.x, at, y, solution).first_order().filter(|_| {
            found.is_feasible()
                && is_settled(at.jacobian, &self.problem.bounds, (0.0, self.doubted), solution)
        })
    }

    /// The claim that no point nearby is feasible: the rows, weighed by y, are violated, and moves
    /// of the variables within their bounds and their `sizes` can do next to nothing about it.
    pub fn least_violation(
        &self,
        (at, found): (Linearisation, &Residuals),
        y: &[f64],
        sizes: &[f64],
    ) -> Option<Claim> {
        let Self { problem, options, .. } = self;
        let limits = problem.bounds.effective(options.infinite_bound_size, problem.objective_row);
        let shortfall = |k: usize, value: f64, w: f64| match w {
            0.0 => 0.0,
            _ => w * (if w > 0.0 { limits[k].0 } else { limits[k].1 } - value),
        };
        let rows = y.iter().zip(at.values).enumerate();
        let weighed = rows.map(|(i, (&y, &value))| shortfall(at.x.len() + i, value, y));
        let violation: f64 = weighed.sum();
        let remedy = |(j, (&x, size)): (usize, (&f64, &f64))| {
            let z = -at.jacobian.column_dot(j, y);
            let terms: f64 = at.jacobian.column(j).map(|(i, slope)| (slope * y[i]).abs()).sum();
            (-shortfall(j, x, z)).min((z.abs() - self.optimality * terms).max(0.0) * size)
        };
        let remedy: f64 = at.x.iter().zip(sizes).enumerate().map(remedy).sum();
        let least = violation > 0.0 && remedy <= LEAST_VIOLATION * violation;
        (least && !found.is_feasible()).then(|| Claim::infeasible(None))
    }

    /// The claim that the objective falls for ever along p, which moves only variables in which
    /// all rows are linear. Such a ray serves from any point, and `found` is for a feasible one.
    pub fn linear_ray(&self, at: Linearisation, p: &[f64], found: &Residuals) -> Option<Claim> {
        let Self { problem, options, .. } = self;
        let (row, mut p) = (problem.objective_row?, p.to_vec());
        problem.positions().for_each(|(_, j)| p[j] = 0.0);
        let squared: std::collections::HashSet<_> = problem.residual_rows.iter().collect();
        at.jacobian
            .entries()
            .filter(|entry| squared.contains(&entry.0))
            .for_each(|(_, j, _)| p[j] = 0.0);
        let costs = at.jacobian.entries().filter(|entry| entry.0 == row);
        let descends = |p: &[f64]| falls(costs.clone().map(|(_, j, c)| self.sense() * c * p[j]));
        let limits = (&problem.bounds, options.infinite_bound_size, Some(row));
        let ray = find_ray(at.jacobian, limits, &p, descends).filter(|_| found.is_feasible());
        ray.map(|ray| Claim::unbounded(Some(ray)))
    }

    /// The claim that a point has passed the limits at which the options call a problem unbounded.
    /// So far out the rows hold only to rounding, so `found` is for another point that is feasible.
    /// `first_size` is that of the objective at the start.
    pub fn escape(
        &mut self,
        at: Linearisation,
        first_size: f64,
        found: &Residuals,
    ) -> Option<Claim> {
        let Options { unbounded_objective, unbounded_step_size, .. } = *self.options;
        let gain = -self.minimised(at.values)?;
        let zeros = vec![0.0; at.values.len()];
        let there = self.measure_from(at.x, at, (&zeros, &[]), &mut Solution::blank());
        if !(found.is_feasible() && there.is_feasible()) {
            None
        } else if gain > unbounded_objective * first_size {
            Some(Claim::past_limit("The objective", "unbounded_objective", unbounded_objective))
        } else {
            let far = max_norm(at.x) > unbounded_step_size;
            far.then(|| Claim::past_limit("A variable", "unbounded_step_size", unbounded_step_size))
        }
    }

    /// The claim for iterates that have run away until rounding stopped them, short of those limits.
    /// `near` is a feasible point with its rows, and `further` the rows at the point [`beyond`].
    /// The objective must fall as steadily as before, with no bound ahead.
    pub fn runaway(
        &self,
        near: (&Solution, &Residuals),
        far: Linearisation,
        further: &[f64],
    ) -> Option<Claim> {
        let (Self { problem, options, .. }, (near, found)) = (self, near);
        let (row, n) = (problem.objective_row?, far.x.len());
        let limits = problem.bounds.effective(options.infinite_bound_size, Some(row));
        let mut terms = vec![0.0; further.len()];
        far.jacobian.entries().for_each(|(i, j, slope)| terms[i] += (slope * far.x[j]).abs());
        let is_open = |k: usize, from: f64, to: f64| {
            let ahead = if to > from { limits[k].1 } else { limits[k].0 };
            ahead.is_infinite() || to.abs() <= REACH * (1.0 + from.abs())
        };
        let holds = |i: usize| {
            let (slack, (lower, upper)) = (FURTHER * terms[i] / REACH, limits[n + i]);
            let level = (further[i] - far.values[i]).abs() <= slack;
            let slack = slack + NEARLY * (1.0 + near.row_values[i].abs());
            (lower - slack..=upper + slack).contains(&further[i])
                && (level || is_open(n + i, near.row_values[i], far.values[i]))
        };
        let gain =
            |values: &[f64]| Some(self.minimised(&near.row_values)? - self.minimised(values)?);
        let steady = gain(far.values)? > 0.0 && gain(further)? > 0.5 * FURTHER * gain(far.values)?;
        let free = (0..n).all(|j| is_open(j, near.x[j], far.x[j])) && (0..further.len()).all(holds);
        (found.is_feasible() && steady && free).then(|| Claim::ran_away(max_norm(far.x)))
    }
}

/// Adds the gradient of the residuals' halved squares to `gradient`, and returns their sum. Sets the
/// magnitudes of each entry's terms, and what it would be if nothing cancelled within a residual.
fn add_squares(
    rows: &[usize],
    at: Linearisation,
    gradient: &mut [f64],
    [terms, inner]: &mut [Vec<f64>; 2],
) -> f64 {
    let (mut residuals, mut sums) = (vec![None; at.values.len()], vec![0.0; at.values.len()]);
    rows.iter().for_each(|&i| residuals[i] = Some(at.values[i]));
    at.jacobian.entries().for_each(|(i, j, slope)| sums[i] += (slope * at.x[j]).abs());
    (*terms, *inner) = (gradient.iter().map(|g| g.abs()).collect(), vec![0.0; gradient.len()]);
    for (i, j, slope) in at.jacobian.entries() {
        if let Some(residual) = residuals[i] {
            gradient[j] += slope * residual;
            terms[j] += (slope * residual).abs();
            inner[j] += slope.abs() * sums[i];
        }
    }
    0.5 * residuals.iter().flatten().map(|r| r * r).sum::<f64>()
}

struct Gradient<'a> {
    values: &'a [f64],
    /// Empty, but for a fit.
    terms: &'a [Vec<f64>; 2],
    origin: &'a [f64],
    doubts: &'a [f64],
}

impl Objective for Gradient<'_> {
    fn terms(&self, j: usize) -> f64 {
        self.terms[0].get(j).map_or(self.values[j].abs(), |&terms| terms)
    }

    fn account_for(&mut self, sizes: &mut [f64]) {
        sizes.iter_mut().zip(self.origin).for_each(|(size, x0)| *size = size.max(x0.abs()));
    }

    /// The sums within usrfun are not known, so only the rounding of a fit's parameters is excused, and
    /// doubt counts against.
    fn inner_terms(&mut self, _: &[f64], terms: &mut [f64]) {
        terms.iter_mut().zip(self.doubts).for_each(|(term, doubt)| *term = -doubt / ROUNDING);
        terms
            .iter_mut()
            .zip(&self.terms[1])
            .for_each(|(term, inner)| *term += FIT_ROUNDING * inner);
    }

    fn is_exact(&self) -> bool {
        self.doubts.is_empty()
    }
}
