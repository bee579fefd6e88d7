//! A last test for a QP whose iterates have run away.
//!
//! Rounding can give a flat direction a little curvature, so that a very long step ends where it
//! should not. A convex QP with a feasible point is unbounded exactly when some p has Hp = 0 and
//! c'p < 0, and leads away from every bound. Finding such a p is an LP.

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::{Bounds, Hessian, Options, QuadraticProgram, Solution, Status};
use crate::program::{Relay, StandIn, Watch};
use crate::qp::SparseSolver;
use crate::verdict::QuadraticCheck;

/// An iterate this large is taken to have run away.
const RUNAWAY: f64 = 1e10;

/// Whether a solve failed far out, and not at a limit that the user set.
pub(super) fn has_run_away(solution: &Solution, options: &Options) -> bool {
    let failed = match solution.status {
        Status::Inaccurate | Status::NumericalError => true,
        Status::IterationLimit => options.iterations_limit.is_none(),
        _ => false,
    };
    let bounded = max_norm(&solution.x) <= RUNAWAY;
    failed && !bounded
}

/// A feasible point with a ray that passes the check. `None` if there is none, or H is an operator.
pub(super) fn find_ray(
    problem: &QuadraticProgram,
    options: &Options,
    watch: &mut Watch,
) -> Option<Solution> {
    let (Hessian::Matrix(h) | Hessian::Factor(h)) = problem.hessian.as_ref()? else { return None };
    let directions = directions(problem, &h.to_sparse(), options.infinite_bound_size);
    let zeros = vec![0.0; problem.variables()];
    let points =
        QuadraticProgram::from_parts(zeros, problem.matrix.clone(), problem.bounds.clone());
    let solve = |lp, watch: &mut Watch| {
        Some(SparseSolver::default().solve(lp, options, None, watch)).filter(Solution::success)
    };
    let mut point = solve(&points, watch)?;
    let mut ray = Relay::run(&AtPoint(&point.x), watch, |watch| solve(&directions, watch))?;
    let mut check = QuadraticCheck::default();
    check.complete(problem, options, &mut point).ok()?;
    check.proves_unbounded(problem, options, &point.x, &mut ray.x).then(|| {
        point.set_status(Status::Unbounded);
        point.iterations += ray.iterations;
        Solution { certificate: Some(ray.x), weak: false, ..point }
    })
}

/// The LP for p, within the unit box. `h` is H, or a factor of it.
fn directions(problem: &QuadraticProgram, h: &SparseMatrix, infinity: f64) -> QuadraticProgram {
    let (a, n, m) = (problem.matrix.to_sparse(), problem.variables(), problem.rows());
    let mut matrix = SparseMatrix::with_capacity(m + h.rows(), n, a.nonzeros() + h.nonzeros());
    for j in 0..n {
        let curved = (j < h.columns()).then(|| h.column(j)).into_iter().flatten();
        matrix.push_column(a.column(j).chain(curved.map(|(i, value)| (m + i, value))));
    }
    let cone = problem.bounds.stacked(infinity).enumerate().map(|(k, (lower, upper))| {
        let reach = if k < n { 1.0 } else { f64::INFINITY };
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
