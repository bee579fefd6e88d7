//! An irreducible set of linear constraints that cannot all hold.
//!
//! The limits that a Farkas certificate points at are in conflict. A deletion filter then drops
//! each in turn: if the rest can hold it is needed, and if not, their certificate gives a smaller
//! set (Chinneck and Dravnieks, ORSA J. Computing 3, 1991). Each test starts at the last basis.

use std::collections::HashSet;

use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::model::{
    Bounds, Error, Monitor, Options, Outline, Problem, QuadraticProgram, Solution, State, Status,
};
use crate::program::Watch;
use crate::qp::SparseSolver;

const INF: f64 = f64::INFINITY;

/// An entry of a certificate counts if it is this share of the largest that it could be.
const CLEAR: f64 = 1e-9;

/// So does a nonbasic's down to the first share, if it keeps the second share of its terms.
const FAINT: (f64, f64) = (1e-14, 1e-7);

/// Without a limit of smaller weight than this, the rest hold only far away, and tolerances decide
/// whether it is needed. So the search looks, a few times, for a conflict with none.
const WEAK: f64 = 1e-6;
const FRESH_SEARCHES: usize = 5;

/// One side of the bounds on a variable or row.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Limit {
    /// The variable, or the row counted on from the variables.
    pub index: usize,
    /// Whether it is the upper bound.
    pub upper: bool,
    /// The bound.
    pub value: f64,
}

impl Limit {
    fn place(&self) -> (usize, bool) {
        (self.index, self.upper)
    }
}

/// Limits that cannot all hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conflict {
    /// In the order of their indices.
    pub limits: Vec<Limit>,
    /// Whether the rest were shown to hold without any one of them. A limit on time or iterations,
    /// or rounding errors, can leave that open.
    pub irreducible: bool,
}

/// Finds a conflict among the bounds and the linear rows, or `None` if they can all hold.
///
/// It is an error if a limit or the monitor ends the search before that is known.
pub fn find_conflict(
    problem: &Problem,
    options: &Options,
    monitor: &mut dyn Monitor,
) -> Result<Option<Conflict>, Error> {
    options.validate()?;
    crate::solver::Idle::new(options, monitor).conflict();
    let outline = Outline::new(problem, options);
    let (n, mut limits) = (outline.variables(), outline.limits());
    match problem {
        Problem::Quadratic(problem) => problem.validate()?,
        Problem::Nonlinear(problem) => {
            problem.validate()?;
            problem.positions().for_each(|(i, _)| limits[n + i] = (-INF, INF));
        }
    }
    let sides = limits.iter().enumerate().flat_map(|(index, &(lower, upper))| {
        [Limit { index, upper: false, value: lower }, Limit { index, upper: true, value: upper }]
    });
    let mut all: Vec<Limit> = sides.filter(|limit| limit.value.is_finite()).collect();
    let (a, watch) = (outline.matrix.to_sparse(), &mut Watch::new(monitor, options.time_limit));
    let options = &Options { presolve: Some(false), ..options.clone() };
    let mut search = Search { a: &a, options, watch };
    let mut found = match search.among(all.clone()) {
        Ok(Some(found)) => found,
        Ok(None) => return Ok(None),
        Err(status) => {
            let advice = status.meaning();
            return Err(Error::Input(format!("feasibility was not decided ({status}): {advice}")));
        }
    };
    let mut best = found.clone();
    for _ in 0..FRESH_SEARCHES {
        let Some(other) = search.avoiding_weak(&found, &mut all) else { break };
        if other.conflict.irreducible && other.least_weight() > best.least_weight() {
            best = other.clone();
        }
        found = other;
    }
    Ok(Some(best.conflict))
}

/// A conflict, with the weight of each limit in its certificate, as a share of the largest.
#[derive(Clone)]
struct Found {
    conflict: Conflict,
    weights: Vec<f64>,
}

impl Found {
    fn least_weight(&self) -> f64 {
        self.weights.iter().copied().fold(1.0, f64::min)
    }
}

struct Search<'a, 'w> {
    a: &'a SparseMatrix,
    options: &'a Options,
    watch: &'a mut Watch<'w>,
}

impl Search<'_, '_> {
    /// A conflict among these limits, if they have one.
    fn among(&mut self, limits: Vec<Limit>) -> Result<Option<Found>, Status> {
        let Self { a, options, watch } = self;
        let mut system = System::new(a, &limits);
        let (mut members, strict) = match system.test(&limits, options, watch) {
            Finding::Feasible => return Ok(None),
            Finding::Infeasible { support, exact } => (support, exact),
            Finding::Open(status) => return Err(status),
        };
        // Those before `next` are needed, and so are in every smaller set.
        let (mut next, mut irreducible, mut loaded) = (0, true, usize::MAX);
        while next < members.len() {
            let mut rest: Vec<Limit> = members.iter().map(|member| member.0).collect();
            if 2 * rest.len() < loaded {
                (system, loaded) = (System::new(a, &rest), rest.len());
            }
            let tried = rest.remove(next);
            match system.test(&rest, options, watch) {
                Finding::Infeasible { support, exact } if exact || !strict => {
                    members = support;
                    next = members.partition_point(|member| member.0.place() < tried.place());
                }
                Finding::Feasible | Finding::Infeasible { .. } => next += 1,
                Finding::Open(Status::TimeLimit | Status::Stopped) => {
                    (next, irreducible) = (members.len(), false);
                }
                Finding::Open(_) => (next, irreducible) = (next + 1, false),
            }
        }
        let (limits, mut weights): (_, Vec<f64>) = members.into_iter().unzip();
        let largest = max_norm(&weights);
        weights.iter_mut().for_each(|weight| *weight /= largest);
        Ok(Some(Found { conflict: Conflict { limits, irreducible }, weights }))
    }

    /// Another conflict, without the weak limits of this one or the weakest of those. They leave
    /// `all` for good.
    fn avoiding_weak(&mut self, found: &Found, all: &mut Vec<Limit>) -> Option<Found> {
        let weighted = found.weights.iter().zip(&found.conflict.limits);
        let mut weak: Vec<_> = weighted.filter(|(weight, _)| **weight < WEAK).collect();
        weak.sort_by(|a, b| a.0.total_cmp(b.0));
        while !weak.is_empty() {
            let banned: HashSet<_> = weak.iter().map(|(_, limit)| limit.place()).collect();
            let mut rest = all.clone();
            rest.retain(|limit| !banned.contains(&limit.place()));
            if let Some(other) = self.among(rest.clone()).ok()? {
                *all = rest;
                return Some(other);
            }
            weak.truncate(weak.len() / 2);
        }
        None
    }
}

enum Finding {
    Feasible,
    /// With the limits that the certificate points at, and their weights. It is not `exact` if a
    /// faint entry points at no limit: then the limits may hold, but only very far away.
    Infeasible {
        support: Vec<(Limit, f64)>,
        exact: bool,
    },
    Open(Status),
}

/// The rows that some limits name and the variables in them, as an LP with no objective.
struct System {
    problem: QuadraticProgram,
    solver: SparseSolver,
    /// The number here of each of the original's variables and rows that is here.
    numbers: Vec<Option<usize>>,
}

impl System {
    fn new(a: &SparseMatrix, limits: &[Limit]) -> Self {
        let n = a.columns();
        let mut present = vec![false; n + a.rows()];
        limits.iter().for_each(|limit| present[limit.index] = true);
        for j in 0..n {
            present[j] |= j == 0 || a.column(j).any(|(i, _)| present[n + i]);
        }
        let mut counter = 0..;
        let numbers =
            Vec::from_iter(present.iter().map(|&is| is.then(|| counter.next()).flatten()));
        let columns = numbers[..n].iter().flatten().count();
        let rows = counter.start - columns;
        let mut matrix = SparseMatrix::with_capacity(rows, columns, 0);
        for j in (0..n).filter(|&j| present[j]) {
            let entry = |(i, value): (usize, f64)| Some((numbers[n + i]? - columns, value));
            matrix.push_column(a.column(j).filter_map(entry));
        }
        let problem =
            QuadraticProgram::from_parts(vec![0.0; columns], matrix.into(), Bounds::default());
        Self { solver: SparseSolver::default(), problem, numbers }
    }

    /// Whether just these limits can hold.
    fn test(&mut self, limits: &[Limit], options: &Options, watch: &mut Watch) -> Finding {
        let n = self.problem.variables();
        let mut bounds = Bounds::free(n, self.problem.rows());
        for (limit, k) in limits.iter().filter_map(|l| Some((l, self.numbers[l.index]?))) {
            *match (k < n, limit.upper) {
                (true, false) => &mut bounds.lower[k],
                (true, true) => &mut bounds.upper[k],
                (false, false) => &mut bounds.row_lower[k - n],
                (false, true) => &mut bounds.row_upper[k - n],
            } = limit.value;
        }
        self.problem.bounds = bounds;
        let solution = self.solver.solve(&self.problem, options, None, watch);
        match (solution.status, &solution.certificate) {
            (Status::Optimal, _) => Finding::Feasible,
            (Status::Infeasible, Some(y)) => {
                let weights = self.weights(y, &solution);
                let weighted = limits.iter().filter_map(|&limit| {
                    let weight = weights[self.numbers[limit.index]?];
                    Some((limit, if limit.upper { -weight } else { weight }))
                });
                let support: Vec<_> = weighted.filter(|member| member.1 > 0.0).collect();
                let exact = support.len() == weights.iter().filter(|&&w| w != 0.0).count();
                Finding::Infeasible { support, exact }
            }
            (status, _) => Finding::Open(status),
        }
    }

    /// The multipliers (-A'y, y) of a certificate, with zero in place of rounding error.
    fn weights(&self, y: &[f64], solution: &Solution) -> Vec<f64> {
        let a = self.problem.matrix.to_sparse();
        let column = |j| {
            let terms: f64 = a.column(j).map(|(i, value)| (value * y[i]).abs()).sum();
            (-a.column_dot(j, y), terms, max_norm(a.column_slices(j).1))
        };
        let entries = (0..a.columns()).map(column).chain(y.iter().map(|&y| (y, y.abs(), 1.0)));
        let states = solution.states.iter().chain(&solution.row_states);
        let cleaned = |((weight, terms, size), &state): ((f64, f64, f64), _)| {
            let faint =
                state != State::Basic && weight.abs() > (FAINT.0 * size).max(FAINT.1 * terms);
            if faint || weight.abs() > CLEAR * size { weight } else { 0.0 }
        };
        entries.zip(states).map(cleaned).collect()
    }
}
