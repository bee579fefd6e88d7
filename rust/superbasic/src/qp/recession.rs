//! A last test for an LP or QP that has failed: it may be infeasible, or unbounded.
//!
//! Both look like rounding errors once the iterates have run away, so each gets an LP of its own,
//! from the origin. A convex QP with a feasible point is unbounded exactly when some p has Hp = 0
//! and c'p < 0, and leads away from every bound.

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::{Bounds, Hessian, Method, Options, QuadraticProgram, Solution, Status};
use crate::program::{Relay, Scale, StandIn, Watch};
use crate::qp::SparseSolver;
use crate::verdict::{QuadraticCheck, prove_unbounded};

/// An iterate this large is taken to have run away.
pub(super) const RUNAWAY: f64 = 1e10;

/// The best direction is no ray if it gains less than this share of its terms.
const LEVEL_RAY: f64 = 1e-12;

pub(super) fn has_run_away(solution: &Solution) -> bool {
    let bounded = max_norm(&solution.x) <= RUNAWAY;
    !bounded
}

/// Whether a solve failed for rounding, or far out and not at a limit that the user set.
pub(super) fn is_in_doubt(solution: &Solution, options: &Options) -> bool {
    match solution.status {
        Status::Inaccurate | Status::NumericalError => true,
        Status::IterationLimit => options.iterations_limit.is_none() && has_run_away(solution),
        _ => false,
    }
}

/// The proof that there is no feasible point, or else one with a ray. If there is a point and no
/// ray, the optimum may really lie as far out as `failed` does, which is then judged on those terms.
pub(super) fn settle(
    problem: &QuadraticProgram,
    options: &Options,
    failed: &Solution,
    watch: &mut Watch,
) -> Option<Solution> {
    let zeros = vec![0.0; problem.variables()];
    let points =
        QuadraticProgram::from_parts(zeros, problem.matrix.clone(), problem.bounds.clone());
    let options = &Options { method: Method::Auto, ..options.clone() };
    let solve = |lp, watch: &mut Watch| SparseSolver::default().solve(lp, options, None, watch);
    let mut point = solve(&points, watch);
    let found = QuadraticCheck::default().measure(problem, options, &mut point).ok()?;
    if !point.success() {
        return (point.status == Status::Infeasible).then_some(point);
    }
    let none = SparseMatrix::zeros(0, 0).into();
    let h = match &problem.hessian {
        Some(Hessian::Matrix(h) | Hessian::Factor(h)) => h,
        Some(_) => return None,
        None => &none,
    };
    let units = Scale::new(problem, options).0.columns;
    let directions = directions(problem, &h.to_sparse(), &units, options.infinite_bound_size);
    let ray = Relay::run(&AtPoint(&point.x), watch, |watch| solve(&directions, watch));
    let strict = &Options { unbounded_step_size: f64::INFINITY, ..options.clone() };
    let iterations = point.iterations + ray.iterations;
    if let Some(claim) = prove_unbounded(problem, strict, (&point.x, &found), &ray.x) {
        point.conclude(claim);
        return Some(Solution { weak: false, iterations, ..point });
    }
    let terms: f64 = problem.cost.iter().zip(&ray.x).map(|(c, p)| (c * p).abs()).sum();
    let bounded = ray.success() && ray.objective.abs() <= LEVEL_RAY * terms;
    // Only a method that has arrived at a strict minimiser vouches for the curvature there.
    if !bounded || failed.status != Status::Inaccurate || failed.weak {
        return None;
    }
    let mut far = Solution { iterations, hessian_products: 0, ..failed.clone() };
    let claim = QuadraticCheck::optimal_far_out(problem, options, &mut far)?;
    far.conclude(claim);
    Some(far)
}

/// The LP for p, within a box of the variables' units. `h` is H, or a factor of it.
fn directions(
    problem: &QuadraticProgram,
    h: &SparseMatrix,
    units: &[f64],
    infinity: f64,
) -> QuadraticProgram {
    let (a, n, m) = (problem.matrix.to_sparse(), problem.variables(), problem.rows());
    let mut matrix = SparseMatrix::with_capacity(m + h.rows(), n, a.nonzeros() + h.nonzeros());
    for j in 0..n {
        let curved = (j < h.columns()).then(|| h.column(j)).into_iter().flatten();
        matrix.push_column(a.column(j).chain(curved.map(|(i, value)| (m + i, value))));
    }
    let cone = problem.bounds.stacked(infinity).enumerate().map(|(k, (lower, upper))| {
        let reach = if k < n { units[k] } else { f64::INFINITY };
        (if lower.is_finite() { 0.0 } else { -reach }, if upper.is_finite() { 0.0 } else { reach })
    });
    let (mut lower, mut upper): (Vec<f64>, Vec<f64>) =
        cone.chain(std::iter::repeat_n((0.0, 0.0), h.rows())).unzip();
    let (row_lower, row_upper) = (lower.split_off(n), upper.split_off(n));
    let bounds = Bounds { lower, upper, row_lower, row_upper };
    let mut lp = QuadraticProgram::from_parts(problem.cost.clone(), matrix.into(), bounds);
    lp.maximize = problem.maximize;
    lp
}

/// While the ray is sought, the user's x stays where it is.
struct AtPoint<'a>(&'a [f64]);

impl StandIn for AtPoint<'_> {
    fn x(&self, _: &[f64]) -> Vec<f64> {
        self.0.to_vec()
    }

    fn number(&self, k: usize) -> Option<usize> {
        (k < self.0.len()).then_some(k)
    }
}
