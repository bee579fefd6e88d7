//! Which engine takes an LP or QP. `python -m benchmarks.dense engines` measures the thresholds.

use std::borrow::Cow;

use crate::linalg::Matrix;
use crate::model::{Engine, Error, Hessian, Method, Options, QuadraticProgram};

/// Up to this many variables, a dense QP is faster in the dense engine however many zeros it has.
const SMALL_QP: usize = 100;

/// The same for an LP, on which the sparse engine has less to set up.
const SMALL_LP: usize = 40;

/// A larger QP must have this share of nonzeros.
const FULL_QP: f64 = 0.1;

/// The same for an LP.
const FULL_LP: f64 = 0.25;

/// The same for a QP in sparse storage, and the least entries that it must have. With fewer either
/// engine takes microseconds, and the sparse one scales the problem.
const FULL_STORED_SPARSE: (f64, usize) = (0.5, 1000);

/// A larger LP may also have at most this many variables a row, since Q is of their order.
const WIDEST_LP: usize = 4;

/// The most entries, n (n + m), of an LP or a sparse QP that `auto` gives to the dense engine.
const MOST_ENTRIES: usize = 8_000_000;

/// The most that the dense engine takes at all. Its factors then fill a few gigabytes.
const MOST_ENTRIES_ON_REQUEST: usize = 100_000_000;

/// Up to this many, the dense engine is quick on any problem, and its options may ask for it.
const MOST_ENTRIES_BY_OPTION: usize = 250_000;

fn entries(problem: &QuadraticProgram) -> usize {
    problem.variables().saturating_mul(problem.variables() + problem.rows())
}

/// Whether `auto` may give the dense engine an LP, or a QP that is mostly zeros.
pub(super) fn fits_dense(problem: &QuadraticProgram) -> bool {
    entries(problem) <= MOST_ENTRIES
}

/// The name of an option that is set and that only the dense engine has.
pub(crate) fn dense_option(options: &Options) -> Option<&'static str> {
    let set = [
        ("feasibility_phase_iteration_limit", options.feasibility_phase_iteration_limit.is_some()),
        ("optimality_phase_iteration_limit", options.optimality_phase_iteration_limit.is_some()),
        ("rank_tolerance", options.rank_tolerance.is_some()),
    ];
    set.into_iter().find(|option| option.1).map(|option| option.0)
}

/// The options, as the engines take them. Those of the dense engine do not bring a large sparse
/// problem to it. There the limits on the two phases add up to one on all iterations.
pub(crate) fn settled<'a>(problem: &QuadraticProgram, options: &'a Options) -> Cow<'a, Options> {
    if options.engine != Engine::Auto || dense_option(options).is_none() || bears_dense(problem) {
        return Cow::Borrowed(options);
    }
    let mut settled = Options { rank_tolerance: None, ..options.clone() };
    let first = settled.feasibility_phase_iteration_limit.take().unwrap_or(0);
    let both =
        settled.optimality_phase_iteration_limit.take().map(|limit| limit.saturating_add(first));
    settled.iterations_limit = both.into_iter().chain(options.iterations_limit).min();
    Cow::Owned(settled)
}

/// Whether the problem is small, or else full enough for dense factors to waste little.
pub(crate) fn bears_dense(problem: &QuadraticProgram) -> bool {
    match entries(problem) {
        ..=MOST_ENTRIES_BY_OPTION => true,
        size => {
            size <= MOST_ENTRIES_ON_REQUEST
                && is_full(problem, FULL_QP)
                && (problem.hessian.is_some() || problem.variables() <= WIDEST_LP * problem.rows())
        }
    }
}

/// A, and H or its factor if that is stored.
fn matrices(problem: &QuadraticProgram) -> impl Iterator<Item = &Matrix> {
    let h = match &problem.hessian {
        Some(Hessian::Matrix(h) | Hessian::Factor(h)) => Some(h),
        _ => None,
    };
    h.into_iter().chain((problem.rows() > 0).then_some(&problem.matrix))
}

/// Whether H and A have this share of nonzeros.
fn is_full(problem: &QuadraticProgram, share: f64) -> bool {
    let nonzeros = matrices(problem).map(|matrix| match matrix {
        Matrix::Dense(a) => a.values.iter().filter(|&&value| value != 0.0).count(),
        Matrix::Sparse(a) => a.nonzeros(),
    });
    let n = problem.variables();
    let height = problem.rows() + problem.hessian.as_ref().map_or(0, |_| n);
    nonzeros.sum::<usize>() as f64 >= share * (height * n) as f64
}

/// Whether an option is set that only the sparse engine has.
fn has_sparse_option(options: &Options) -> bool {
    let default = Options::default();
    macro_rules! changed {
        ($($name:ident)+) => { $(options.$name != default.$name)||+ };
    }
    changed!(
        scale_option scale_tolerance crash_option pricing partial_price factorization_frequency
        lu_pivoting lu_factor_tolerance lu_update_tolerance lu_singularity_tolerance
        lu_density_tolerance qp_solver reduced_hessian_dimension cg_tolerance cg_iterations
        presolve
    )
}

/// Checks that the engine asked for can do what else is asked.
pub(super) fn validate(problem: &QuadraticProgram, options: &Options) -> Result<(), Error> {
    let options = &*settled(problem, options);
    let refusal = match (options.engine, dense_option(options)) {
        (Engine::Sparse, Some(name)) => format!("{name} needs the dense engine, not engine sparse"),
        (Engine::Sparse, None) | (Engine::Auto, None) => return Ok(()),
        _ if options.method == Method::Interior => "method interior needs the sparse engine".into(),
        _ if options.method == Method::Dual && problem.hessian.is_none() => {
            "method dual needs the sparse engine for an LP".into()
        }
        _ if entries(problem) > MOST_ENTRIES_ON_REQUEST => format!(
            "{} variables and {} rows are too many for the dense engine",
            problem.variables(),
            problem.rows()
        ),
        _ => return Ok(()),
    };
    Err(Error::Option(refusal))
}

/// The engine that the options insist on, or `Auto`.
pub(super) fn required(options: &Options) -> Engine {
    if dense_option(options).is_some() { Engine::Dense } else { options.engine }
}

/// Whether to try the dense engine first.
pub(crate) fn prefers_dense(problem: &QuadraticProgram, options: &Options) -> bool {
    if required(options) != Engine::Auto {
        return required(options) == Engine::Dense;
    }
    let h = match &problem.hessian {
        Some(Hessian::Matrix(h) | Hessian::Factor(h)) => Some(h),
        Some(_) => return false,
        None => None,
    };
    let has_method = match options.method {
        Method::Auto | Method::Primal => true,
        Method::Interior => false,
        Method::Dual => h.is_some(),
    };
    let stored_dense = matrices(problem).all(|matrix| matches!(matrix, Matrix::Dense(_)));
    if !has_method || entries(problem) > MOST_ENTRIES_ON_REQUEST || has_sparse_option(options) {
        return false;
    }
    let n = problem.variables();
    match (h, stored_dense) {
        (None, false) => false,
        (None, true) => {
            fits_dense(problem)
                && (n <= SMALL_LP || (n <= WIDEST_LP * problem.rows() && is_full(problem, FULL_LP)))
        }
        (Some(_), false) => {
            entries(problem) >= FULL_STORED_SPARSE.1 && is_full(problem, FULL_STORED_SPARSE.0)
        }
        (Some(_), true) => (n <= SMALL_QP && fits_dense(problem)) || is_full(problem, FULL_QP),
    }
}
