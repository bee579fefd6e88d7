//! The engines of one LP or QP, and the passage from one to another.

use super::dense_route::DenseSolver;
use super::plan::{Footing, Plan};
use super::{SparseSolver, choice, recession};
use crate::model::{Engine, Method, Options, QuadraticProgram, Solution, Start, Status};
use crate::program::Watch;

/// Solves a nonconvex QP that is too large for the dense engine, from the solution's x.
pub(crate) type Detour = fn(&QuadraticProgram, &Options, &mut Watch, &mut Solution);

/// The engine that solved last, with its factors.
#[derive(Default)]
pub(crate) enum Engines {
    #[default]
    Unchosen,
    Dense(Box<DenseSolver>),
    Sparse(Box<SparseSolver>),
}

/// Whether the point of the last solve is a worse start than none: it lies far out along a ray, or
/// rounding has ruined it.
fn is_spoilt(last: &Solution) -> bool {
    let failed = matches!(last.status, Status::Inaccurate | Status::NumericalError);
    !last.x.is_empty() && (failed || !last.objective.is_finite() || recession::has_run_away(last))
}

impl Engines {
    /// Notes that A has new values.
    pub fn matrix_changed(&mut self) {
        match self {
            Self::Dense(dense) => dense.engine.matrix_changed(),
            _ => *self = Self::Unchosen,
        }
    }

    /// Notes that H has new values.
    pub fn hessian_changed(&mut self) {
        match self {
            Self::Dense(dense) => dense.engine.hessian_changed(),
            _ => *self = Self::Unchosen,
        }
    }

    /// Notes that a QP has new bounds. The sparse engine's test of convexity relied on the
    /// equalities.
    pub fn bounds_changed(&mut self, loosens_equality: impl FnOnce() -> bool) {
        if matches!(self, Self::Sparse(_)) && loosens_equality() {
            *self = Self::Unchosen;
        }
    }

    /// Solves from `start`, or else from `solution`, which is the last one or still empty.
    pub fn solve(
        &mut self,
        detour: Detour,
        problem: &QuadraticProgram,
        options: &Options,
        start: Option<&Start>,
        watch: &mut Watch,
        solution: &mut Solution,
    ) {
        if start.is_none() && solution.status != Status::Optimal && is_spoilt(solution) {
            (*self, solution.x) = (Self::Unchosen, Vec::new());
        }
        let last = matches!(self, Self::Unchosen).then(|| {
            let warm = start.is_none() && !solution.x.is_empty();
            if warm { Start::from(&*solution) } else { Start::default() }
        });
        let start = start.or(last.as_ref());
        let kept = match self {
            Self::Unchosen => Engine::Auto,
            Self::Dense(_) => Engine::Dense,
            Self::Sparse(_) => Engine::Sparse,
        };
        self.run(kept, problem, options, start, watch, solution);
        if !solution.success() && choice::required(options) == Engine::Auto {
            solution.try_again(options, |rest, solution| {
                self.try_another(detour, problem, rest, start, watch, solution)
            });
        }
        if recession::is_in_doubt(solution, options) {
            solution.try_again(options, |rest, solution| {
                let Some(found) = recession::settle(problem, rest, solution, watch) else {
                    return false;
                };
                (*self, *solution) = (Self::Unchosen, found);
                true
            });
        }
    }

    /// Passes the problem on, if another engine may do better. Returns whether one took it.
    fn try_another(
        &mut self,
        detour: Detour,
        problem: &QuadraticProgram,
        options: &Options,
        start: Option<&Start>,
        watch: &mut Watch,
        solution: &mut Solution,
    ) -> bool {
        match (&self, solution.status) {
            (_, Status::Nonconvex) if options.method == Method::Interior => return false,
            (Self::Sparse(_), Status::Nonconvex) if choice::fits_dense(problem) => {
                // A local minimiser depends on the start, so the user's own is used if there is one.
                let reached = Start { x: Some(solution.x.clone()), ..Start::default() };
                self.run(
                    Engine::Dense,
                    problem,
                    options,
                    start.or(Some(&reached)),
                    watch,
                    solution,
                );
            }
            (Self::Sparse(_), Status::Nonconvex) => {
                if let Some(x) = start.and_then(|start| start.x.as_ref().or(problem.x0.as_ref())) {
                    solution.x.clone_from(x);
                }
                *self = Self::Unchosen;
                detour(problem, options, watch, solution);
            }
            (Self::Dense(_), Status::Inaccurate | Status::NumericalError) => {
                // The sparse engine scales the problem, which the dense one does not.
                let (mut sparse, mut other) = (Self::Unchosen, solution.clone());
                sparse.run(
                    Engine::Sparse,
                    problem,
                    options,
                    Some(&Start::default()),
                    watch,
                    &mut other,
                );
                if other.status == Status::Nonconvex {
                    return false;
                }
                (*self, *solution) = (sparse, other);
            }
            _ => return false,
        }
        true
    }

    /// Makes the plan for an engine and follows it, with the factors if they are that engine's.
    fn run(
        &mut self,
        engine: Engine,
        problem: &QuadraticProgram,
        options: &Options,
        start: Option<&Start>,
        watch: &mut Watch,
        solution: &mut Solution,
    ) {
        let plan = Plan::new(problem, options, engine, Footing::of(problem, start));
        watch.tell(&plan.note());
        match (plan, &mut *self) {
            (Plan::Dense(_), Self::Dense(_)) | (Plan::Sparse(_), Self::Sparse(_)) => {}
            (Plan::Dense(_), _) => *self = Self::Dense(Box::new(DenseSolver::new(problem))),
            (Plan::Sparse(_), _) => *self = Self::Sparse(Box::default()),
        }
        match (plan, self) {
            (Plan::Dense(method), Self::Dense(dense)) => {
                dense.solve(method, problem, options, start, watch, solution);
            }
            (Plan::Sparse(plan), Self::Sparse(sparse)) => {
                *solution = sparse.follow(plan, problem, options, start, watch);
            }
            _ => {}
        }
    }
}
