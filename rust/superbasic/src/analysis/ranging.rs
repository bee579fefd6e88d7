//! How far one cost or one bound of an LP can move before its optimal basis changes.
//!
//! With (A -I) = (B N), row p of B⁻¹N gives both: the rates at which the reduced costs follow the
//! cost of basic p, and those at which basic p follows each nonbasic.

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::lu::SparseLu;
use crate::model::{
    Error, Monitor, Options, Outline, QuadraticProgram, Solution, Start, State, Status,
};
use crate::program::Watch;
use crate::verdict::QuadraticCheck;

const INF: f64 = f64::INFINITY;

/// A rate below this share of the terms that could make it up is rounding error.
const NOISE: f64 = 1e-12;

/// For each number of an LP, the least and the greatest value at which the basis stays optimal,
/// while all other data stay as they are.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ranging {
    /// For each cost. Over its range x stays optimal.
    pub costs: Vec<(f64, f64)>,
    /// For each row's active bound, both bounds of an equality, or else the nearer bound. Over its
    /// range the multipliers stay as they are.
    pub rows: Vec<(f64, f64)>,
    /// The same for each variable's bound.
    pub bounds: Vec<(f64, f64)>,
}

/// Narrows a range of steps t to those that keep `value + rate t` within `limits`.
fn narrow(range: &mut (f64, f64), value: f64, rate: f64, limits: (f64, f64)) {
    let (down, up) = ((limits.0 - value).min(0.0) / rate, (limits.1 - value).max(0.0) / rate);
    *range = (range.0.max(down.min(up)), range.1.min(down.max(up)));
}

/// The ranges of a linear program at an optimal solution. `monitor` is only polled.
pub fn ranging(
    problem: &QuadraticProgram,
    solution: &Solution,
    options: &Options,
    monitor: &mut dyn Monitor,
) -> Result<Ranging, Error> {
    let problem = &*problem.oriented(options);
    let problem = &*problem.uncrossed();
    let solution = &verified(problem, solution, options)?;
    crate::solver::Idle::new(options, monitor).ranging();
    let (n, m, sense) = (problem.variables(), problem.rows(), problem.sense());
    let limits = Outline::quadratic(problem, options).limits();
    let states = [&solution.states[..], &solution.row_states].concat();
    let values = [&solution.x[..], &solution.row_values].concat();
    let reduced = [&solution.bound_multipliers[..], &solution.row_multipliers].concat();
    // The values that each nonbasic's reduced cost may take.
    let allowed = |k: usize| match states[k] {
        _ if limits[k].0 == limits[k].1 => (-INF, INF),
        State::Lower | State::Upper if (states[k] == State::Lower) == (sense > 0.0) => (0.0, INF),
        State::Lower | State::Upper => (-INF, 0.0),
        _ => (0.0, 0.0),
    };
    let mut columns = problem.matrix.to_sparse().into_owned();
    (0..m).for_each(|i| columns.push_column([(i, -1.0)]));
    let basic: Vec<usize> = (0..n + m).filter(|&k| states[k] == State::Basic).collect();
    let mut factors = factorize(&columns, &basic)?;
    let (by_rows, watch) = (columns.transpose(), Watch::new(monitor, options.time_limit));
    let sizes: Vec<f64> = (0..n + m).map(|k| max_norm(columns.column_slices(k).1)).collect();

    let (mut costs, mut moves) = (vec![(-INF, INF); n + m], vec![(-INF, INF); n + m]);
    let (mut inverse, mut row) = (vec![0.0; m], vec![0.0; n + m]);
    for (p, &b) in basic.iter().enumerate() {
        let cut_short =
            |stop| Error::Input(format!("ranging was cut short: {}", Status::from(stop)));
        watch.check().map_err(cut_short)?;
        inverse.fill(0.0);
        inverse[p] = 1.0;
        factors.solve_transpose(&mut inverse)?;
        by_rows.multiply(&inverse, &mut row);
        let noise = NOISE * max_norm(&inverse);
        for (k, &rate) in row.iter().enumerate() {
            if rate.abs() > noise * sizes[k] && states[k] != State::Basic {
                narrow(&mut costs[b], reduced[k], -rate, allowed(k));
                narrow(&mut moves[k], values[b], -rate, limits[b]);
            }
        }
    }
    let cost = |j: usize| {
        let mut range = costs[j];
        if states[j] != State::Basic {
            narrow(&mut range, reduced[j], 1.0, allowed(j));
        }
        (problem.cost[j] + range.0, problem.cost[j] + range.1)
    };
    let bound = |k: usize| {
        let ((lower, upper), (down, up), value) = (limits[k], moves[k], values[k]);
        match states[k] {
            State::Lower | State::Upper if lower == upper => (lower + down, lower + up),
            State::Lower => (lower + down, upper.min(lower + up)),
            State::Upper => (lower.max(upper + down), upper + up),
            _ if lower == upper => (lower, upper),
            _ if upper - value < value - lower => (value.min(upper), INF),
            _ if lower.is_finite() => (-INF, value.max(lower)),
            _ => (-INF, INF),
        }
    };
    Ok(Ranging {
        costs: (0..n).map(cost).collect(),
        rows: (n..n + m).map(bound).collect(),
        bounds: (0..n).map(bound).collect(),
    })
}

/// The solution, measured afresh on this problem.
fn verified(
    problem: &QuadraticProgram,
    solution: &Solution,
    options: &Options,
) -> Result<Solution, Error> {
    let refuse = |text: String| Err(Error::Input(text));
    problem.validate()?;
    if problem.hessian.is_some() {
        return refuse("ranging is for a linear program, but this one has an H".into());
    }
    if !solution.success() {
        return refuse(format!("ranging needs an optimal result, not {}", solution.status));
    }
    let mut measured = solution.clone();
    let fits = Start::from(solution).validate(problem.variables(), problem.rows()).is_ok()
        && QuadraticCheck::default()
            .measure(problem, options, &mut measured)
            .is_ok_and(|found| QuadraticCheck::optimal(&found).is_some());
    if fits { Ok(measured) } else { refuse("the result is not an optimum of this problem".into()) }
}

fn factorize(columns: &SparseMatrix, basic: &[usize]) -> Result<SparseLu, Error> {
    let mut b = SparseMatrix::with_capacity(columns.rows(), basic.len(), 0);
    basic.iter().for_each(|&k| b.push_column(columns.column(k)));
    let factors = SparseLu::new(b)?;
    if factors.shape() != (factors.rank(), factors.rank()) {
        let text = "the result's states are not a basis; solve again from it with engine sparse";
        return Err(Error::Input(text.into()));
    }
    Ok(factors)
}
