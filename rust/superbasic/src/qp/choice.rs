//! Which engine takes an LP or QP. `python -m benchmarks.dense engines` measures the thresholds.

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

/// A larger LP may also have at most this many variables a row, since Q is of their order.
const WIDEST_LP: usize = 4;

/// The most entries, n (n + m), of any problem that `auto` gives to the dense engine.
const MOST_ENTRIES: usize = 8_000_000;

/// The most that the dense engine takes at all. Its factors then fill a few gigabytes.
const MOST_ENTRIES_ON_REQUEST: usize = 100_000_000;

fn entries(problem: &QuadraticProgram) -> usize {
    problem.variables().saturating_mul(problem.variables() + problem.rows())
}

/// Whether `auto` may use the dense engine.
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
pub(super) fn prefers_dense(problem: &QuadraticProgram, options: &Options) -> bool {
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
    let matrices = || h.into_iter().chain((problem.rows() > 0).then_some(&problem.matrix));
    let stored_dense = matrices().all(|matrix| matches!(matrix, Matrix::Dense(_)));
    if !has_method || !stored_dense || !fits_dense(problem) || has_sparse_option(options) {
        return false;
    }
    let n = problem.variables();
    let is_full = |share: f64| {
        let values = matrices().map(|matrix| match matrix {
            Matrix::Dense(a) => &a.values[..],
            Matrix::Sparse(_) => &[],
        });
        let nonzeros: usize =
            values.map(|values| values.iter().filter(|&&v| v != 0.0).count()).sum();
        let height = problem.rows() + h.map_or(0, |_| n);
        nonzeros as f64 >= share * (height * n) as f64
    };
    match h {
        None => n <= SMALL_LP || (n <= WIDEST_LP * problem.rows() && is_full(FULL_LP)),
        Some(_) => n <= SMALL_QP || is_full(FULL_QP),
    }
}
