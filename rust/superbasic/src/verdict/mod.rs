//! The residuals behind a status, computed from the user's own data.
//!
//! With v = (x, rows), row multipliers y, gradient g and z = g - J'y:
//!
//! - the primal residual is the largest bound violation of v, over 1 + |v|;
//! - each entry w of (z, y) points at a bound by its sign, at a distance d. Its error is the
//!   smaller of |w| / (1 + max(|g|, |J'y|, |y|)) and |w| d / (1 + |f|). The dual residual is the
//!   largest of these.

use crate::linalg::kernels::{dot, larger, max_norm};
use crate::linalg::random::Random;
use crate::model::{Bounds, Hessian, Options, QuadraticProgram, Signal, Solution};

/// A [`relative_curvature`] this small is rounding error.
pub(crate) const FLAT: f64 = 1e-13;

/// Negative curvature up to this share of H's diagonal passes as rounding in the data: a
/// semidefinite matrix written with six digits has that much.
pub(crate) const NEARLY_CONVEX: f64 = 1e-4;

/// In a certificate of size one, an entry this small beside its terms is rounding error.
const CERTIFICATE_NOISE: f64 = 1e-9;

/// Below this, such an entry is as near to zero as arithmetic gets.
const CERTIFICATE_ROUNDING: f64 = 1e-13;

/// A certificate that leaves room for feasible points of this size is weak.
const CONVINCING_RADIUS: f64 = 1e7;

/// It is none at all unless they are also this many times larger than the solver's own point.
const LEAST_REACH: f64 = 1e3;

/// The worth of a certificate of infeasibility.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Proof {
    /// To be kept only for want of a better one.
    Weak,
    Convincing,
}

/// What the residuals need besides the solution.
pub(crate) struct Evidence<'a> {
    pub bounds: &'a Bounds,
    /// A row whose bounds do not count.
    pub objective_row: Option<usize>,
    /// 1 when minimising and -1 when maximising.
    pub sense: f64,
    /// max(|g|, |J'y|).
    pub gradient_size: f64,
    /// A violation counts as an infeasibility above this.
    pub tolerance: f64,
    pub infinity: f64,
}

impl Evidence<'_> {
    /// Fills in the residuals and infeasibilities, given z in `bound_multipliers`, and then
    /// clears the entries of z that belong to no bound. Returns the largest violation.
    pub fn measure(&self, solution: &mut Solution) -> f64 {
        let Solution { x, row_values, bound_multipliers, row_multipliers, .. } = &*solution;
        let Bounds { lower, upper, row_lower, row_upper } = self.bounds;
        let dual_size = 1.0 + self.gradient_size.max(max_norm(row_multipliers));
        let reach = (1.0 + solution.objective.abs()) / dual_size;
        let (mut size, mut worst, mut dual, mut count, mut sum) = (0f64, 0f64, 0f64, 0, 0.0);
        let mut finite = solution.objective.is_finite() && dual_size.is_finite();
        let m = row_values.len();
        let skipped = self.objective_row.map_or(m..m, |row| row..row + 1);
        let rows = [row_values, row_multipliers, row_lower, row_upper];
        let parts = [
            [x, bound_multipliers, lower, upper].map(|all| &all[..]),
            rows.map(|all| &all[..skipped.start]),
            rows.map(|all| &all[skipped.end..]),
        ];
        for [values, multipliers, lower, upper] in parts {
            let sizes = (max_norm(values), max_norm(multipliers));
            finite &= sizes.0.is_finite() && sizes.1.is_finite();
            size = size.max(sizes.0);
            for ((&v, &w), (&lower, &upper)) in
                values.iter().zip(multipliers).zip(lower.iter().zip(upper))
            {
                if w == 0.0 && (lower <= v) & (v <= upper) {
                    continue;
                }
                let above = if lower <= -self.infinity { f64::INFINITY } else { v - lower };
                let below = if upper >= self.infinity { f64::INFINITY } else { upper - v };
                let violation = larger(-above, -below);
                worst = larger(violation, worst);
                if violation > self.tolerance {
                    (count, sum) = (count + 1, sum + violation);
                }
                let distance = if self.sense * w > 0.0 { above } else { below };
                dual = larger(w.abs() * -larger(-distance.abs(), -reach), dual);
            }
        }
        let spoilt = if finite { 0.0 } else { f64::INFINITY };
        solution.primal_residual = spoilt + worst / (1.0 + size);
        solution.dual_residual = spoilt + dual / (1.0 + solution.objective.abs());
        (solution.infeasibilities, solution.infeasibility_sum) = (count, sum);
        solution.clear_free_multipliers();
        spoilt + worst
    }
}

/// Checks answers to an LP or QP. It keeps its workspace, so a second check allocates nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct QuadraticCheck {
    product: Vec<f64>,
    scratch: Vec<f64>,
}

impl QuadraticCheck {
    /// Completes a solution from its x, row multipliers and states. Returns the largest violation.
    pub fn complete(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        solution: &mut Solution,
    ) -> Result<f64, Signal> {
        solution.row_values.resize(problem.rows(), 0.0);
        problem.matrix.multiply(&solution.x, &mut solution.row_values);
        self.complete_from_rows(problem, options, solution)
    }

    /// The same, when the row values already are the product of the user's A with this very x.
    pub fn complete_from_rows(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        solution: &mut Solution,
    ) -> Result<f64, Signal> {
        let (x, z) = (&solution.x, &mut solution.bound_multipliers);
        z.resize(x.len(), 0.0);
        problem.matrix.multiply_transpose(&solution.row_multipliers, z);
        let applied = self.apply_hessian(problem, x);
        solution.hessian_products += usize::from(problem.hessian.is_some());
        solution.objective = problem.constant + dot(&problem.cost, x) + 0.5 * dot(&self.product, x);
        let gradient_size = max_norm(z).max(max_norm(&problem.cost)).max(max_norm(&self.product));
        let gradient = solution.gradient.get_or_insert_default();
        gradient.clone_from(&problem.cost);
        gradient.iter_mut().zip(&self.product).for_each(|(g, hx)| *g += hx);
        z.iter_mut().zip(gradient).for_each(|(z, g)| *z = *g - *z);
        let evidence = Evidence {
            bounds: &problem.bounds,
            objective_row: None,
            sense: problem.sense(),
            gradient_size,
            tolerance: options.feasibility_tolerance,
            infinity: options.infinite_bound_size,
        };
        let violation = evidence.measure(solution);
        applied.map(|()| violation)
    }

    /// Leaves H x in `product`, or NaN if the operator fails.
    fn apply_hessian(&mut self, problem: &QuadraticProgram, x: &[f64]) -> Result<(), Signal> {
        let Some(hessian) = &problem.hessian else {
            self.product.clear();
            return Ok(());
        };
        self.product.resize(hessian.columns(), 0.0);
        let applied = hessian.apply(&x[..hessian.columns()], &mut self.product, &mut self.scratch);
        applied.inspect_err(|_| self.product.fill(f64::NAN))
    }

    /// Whether x + t p stays within the bounds, and the objective improves without limit, as t
    /// grows. Scales p to size one.
    pub fn proves_unbounded(
        &mut self,
        problem: &QuadraticProgram,
        options: &Options,
        x: &[f64],
        p: &mut [f64],
    ) -> bool {
        if !normalise(p) {
            return false;
        }
        let (mut rates, mut sizes) = (vec![0.0; problem.rows()], vec![0f64; problem.rows()]);
        for (i, j, value) in problem.matrix.to_sparse().entries() {
            rates[i] += value * p[j];
            sizes[i] = sizes[i].max(value.abs());
        }
        let moves = p.iter().map(|&rate| (rate, 1.0)).chain(rates.into_iter().zip(sizes));
        let mut limits = moves.zip(problem.bounds.stacked(options.infinite_bound_size));
        let free = limits.all(|((rate, size), (lower, upper))| {
            let bound = if rate > 0.0 { upper } else { lower };
            bound.is_infinite() || rate.abs() <= CERTIFICATE_NOISE * size
        });
        let order = problem.hessian.as_ref().map_or(0, Hessian::columns);
        let bend = relative_curvature(p, order, |v, product| {
            self.apply_hessian(problem, v).map(|()| product.copy_from_slice(&self.product))
        });
        let (true, Ok(bend), Ok(())) = (free, bend, self.apply_hessian(problem, x)) else {
            return false;
        };
        let bend = problem.sense() * bend;
        // A level ray has a slope too, made of rounding errors.
        let (mut slope, mut terms) = (0.0, 0.0);
        for (j, &rate) in p.iter().enumerate().filter(|(_, rate)| rate.abs() > FLAT) {
            let curved = self.product.get(j).unwrap_or(&0.0);
            slope += problem.sense() * (problem.cost[j] + curved) * rate;
            terms +=
                (problem.cost[j].abs() + curved.abs()) * rate.abs().max(CERTIFICATE_NOISE.sqrt());
        }
        bend < -FLAT || (bend <= FLAT && slope < -CERTIFICATE_NOISE * terms)
    }
}

/// p'Hp, as a share of what it would be if its terms did not cancel. H has the given order.
///
/// The share does not depend on how the variables are scaled, so it tells a flat direction from
/// one that merely curves less than the others.
pub(crate) fn relative_curvature<E>(
    p: &[f64],
    order: usize,
    mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
) -> Result<f64, E> {
    let noise = FLAT * max_norm(p);
    let mut v: Vec<f64> =
        p[..order].iter().map(|&p| if p.abs() > noise { p } else { 0.0 }).collect();
    let mut product = vec![0.0; order];
    apply(&v, &mut product)?;
    let curvature = dot(&v, &product);
    let mut random = Random::new(0);
    v.iter_mut().for_each(|v| *v *= random.uniform(-2.0, 2.0));
    apply(&v, &mut product)?;
    let size =
        v.iter().zip(&product).map(|(v, hv)| (v * hv).abs()).sum::<f64>().max(curvature.abs());
    Ok(if size > 0.0 { curvature / size } else { 0.0 })
}

/// Whether a completed LP or QP solution meets the tolerances.
pub(crate) fn is_optimal(solution: &Solution, options: &Options) -> bool {
    solution.primal_residual <= options.feasibility_tolerance
        && solution.dual_residual <= options.optimality_tolerance
}

/// How well y serves as a Farkas certificate: with z = -A'y, the entries of (z, y) times the
/// bounds that their signs point at must have a positive sum. `None` if it proves nothing. x is
/// where the search for a feasible point ended. Scales y to size one.
pub(crate) fn prove_infeasible(
    problem: &QuadraticProgram,
    options: &Options,
    x: &[f64],
    y: &mut [f64],
) -> Option<Proof> {
    match infeasible_radius(problem, options, 0.0, y) {
        radius if radius > CONVINCING_RADIUS => Some(Proof::Convincing),
        radius if radius > LEAST_REACH * max_norm(x) => Some(Proof::Weak),
        _ => None,
    }
}

/// Whether y is a convincing certificate even with every bound eased by the feasibility tolerance,
/// so that no search for a nearly feasible point is needed. Scales y to size one.
pub(crate) fn rules_out_tolerance(
    problem: &QuadraticProgram,
    options: &Options,
    y: &mut [f64],
) -> bool {
    infeasible_radius(problem, options, options.feasibility_tolerance, y) > CONVINCING_RADIUS
}

/// How large x and Ax would have to be to escape the certificate y, through its tiny entries that
/// point at no bound. Zero if y proves nothing with the bounds eased by `slack`.
fn infeasible_radius(
    problem: &QuadraticProgram,
    options: &Options,
    slack: f64,
    y: &mut [f64],
) -> f64 {
    if !normalise(y) {
        return 0.0;
    }
    let a = problem.matrix.to_sparse();
    let columns = (0..a.columns()).map(|j| (-a.column_dot(j, y), max_norm(a.column_slices(j).1)));
    let entries = columns.chain(y.iter().map(|&w| (w, 1.0)));
    let (mut sum, mut terms, mut stray) = (0.0, 0.0, 0.0);
    for ((w, size), (lower, upper)) in
        entries.zip(problem.bounds.stacked(options.infinite_bound_size))
    {
        let bound = if w > 0.0 { lower } else { upper };
        if bound.is_finite() {
            sum += w * bound - slack * w.abs();
            terms += (w * bound).abs();
        } else if w.abs() > CERTIFICATE_NOISE * size {
            return 0.0;
        } else if w.abs() > CERTIFICATE_ROUNDING {
            stray += w.abs();
        }
    }
    if sum > 16.0 * f64::EPSILON * terms { sum / stray } else { 0.0 }
}

/// Scales a vector to size one, if it has a size.
fn normalise(v: &mut [f64]) -> bool {
    let size = max_norm(v);
    v.iter_mut().for_each(|value| *value /= size);
    size.is_normal()
}
