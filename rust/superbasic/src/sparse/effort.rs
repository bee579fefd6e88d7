//! Rough amounts of work, for the choice between methods. The unit is an entry visited by a solve.

use crate::kkt::{LazyKkt, dense_degree};
use crate::program::{Curvature, Program, Watch};

/// What the interior method typically costs, in iterations. They are more, but its entries are read
/// in order and cost less than those of the active-set methods.
const INTERIOR_ITERATIONS: f64 = 12.0;

/// The interior method seldom costs fewer passes, so less work than this is not worth an ordering.
pub(super) const ORDERING_PASSES: f64 = 400.0;

/// Past this many active-set iterations, fill and superbasics make each dearer, by up to this
/// factor.
const CHEAP_ITERATIONS: f64 = 1000.0;
const MOST_DEARNESS: f64 = 8.0;

/// The passes, and the share of a KKT factorisation, that an LU may take. Its entries cost several
/// times those of a solve, and a basis takes two of them.
const LU_ALLOWANCE: (f64, f64) = (2.0, 0.02);

/// One pass over the variables and the matrix.
pub(super) fn pass_work(program: &Program) -> f64 {
    (10 * program.columns() + 2 * program.matrix.nonzeros()) as f64
}

/// One iteration of the active-set method for a QP, while its factors are small.
pub(super) fn active_set_iteration_work(program: &Program) -> f64 {
    2.0 * pass_work(program)
}

/// A cold start of that method, which takes about an iteration for every two variables and rows,
/// and at most one a variable. `None` if that is too few to be worth an ordering.
pub(super) fn cold_active_set_work(program: &Program) -> Option<f64> {
    let iterations = (program.columns() / 2).min(program.variables()) as f64;
    let dearness = (iterations / CHEAP_ITERATIONS).clamp(1.0, MOST_DEARNESS);
    (iterations > 5.0 * INTERIOR_ITERATIONS)
        .then(|| dearness * iterations * active_set_iteration_work(program))
}

/// The entries that an LU may visit, given the cost of a KKT factorisation.
pub(super) fn lu_allowance(program: &Program, kkt_factorization: f64) -> f64 {
    LU_ALLOWANCE.0 * pass_work(program) + LU_ALLOWANCE.1 * kkt_factorization
}

/// What long lines add to an ordering, which reads each line again for each of its entries.
pub(super) fn ordering_work(program: &Program) -> f64 {
    let (a, n) = (&program.matrix, program.variables());
    let mut lengths = vec![0; program.rows()];
    for j in (0..n).filter(|&j| a.column(j).len() > 1) {
        a.column(j).for_each(|(i, _)| lengths[i] += 1);
        lengths.push(a.column(j).len() as u32);
    }
    let dense = dense_degree(&lengths);
    let rows = lengths[..program.rows()].iter().filter(|&&length| length <= dense);
    rows.map(|&length| 8.0 * f64::from(length).powi(2)).sum()
}

/// A whole solve by the interior method. Orders the KKT matrix, if that has not been done. `None`
/// if H is an operator, or the factors do not fit in memory.
pub(super) fn interior_work(
    program: &Program,
    kkt: &mut LazyKkt,
    hessian: &mut dyn Curvature,
    watch: &Watch,
) -> Option<f64> {
    let (factor, solve) = kkt.get(program, hessian, watch)?.costs();
    Some(INTERIOR_ITERATIONS * (factor + 3.0 * solve + 4.0 * pass_work(program)))
}
