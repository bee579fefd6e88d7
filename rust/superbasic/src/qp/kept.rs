//! The engine that solved an LP or QP last, which keeps its factors for the next solve.

use super::SparseSolver;
use super::dense_route::DenseSolver;
use super::plan::{Footing, Plan};
use crate::model::{Engine, Options, QuadraticProgram, Solution, Start};
use crate::program::Watch;

#[derive(Default)]
pub(crate) enum Kept {
    #[default]
    Nothing,
    Dense(Box<DenseSolver>),
    Sparse(Box<SparseSolver>),
}

impl Kept {
    /// Notes that A has new values.
    pub fn matrix_changed(&mut self) {
        match self {
            Self::Dense(dense) => dense.engine.matrix_changed(),
            _ => *self = Self::Nothing,
        }
    }

    /// Notes that H has new values.
    pub fn hessian_changed(&mut self) {
        match self {
            Self::Dense(dense) => dense.engine.hessian_changed(),
            _ => *self = Self::Nothing,
        }
    }

    /// Notes that a QP has new bounds. The sparse engine's test of convexity relied on the
    /// equalities.
    pub fn bounds_changed(&mut self, loosens_equality: impl FnOnce() -> bool) {
        if matches!(self, Self::Sparse(_)) && loosens_equality() {
            *self = Self::Nothing;
        }
    }

    pub(super) fn engine(&self) -> Engine {
        match self {
            Self::Nothing => Engine::Auto,
            Self::Dense(_) => Engine::Dense,
            Self::Sparse(_) => Engine::Sparse,
        }
    }

    /// Makes the plan for an engine and follows it, with the factors if they are that engine's.
    pub(super) fn solve(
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
        loop {
            match (plan, &mut *self) {
                (Plan::Dense(method), Self::Dense(dense)) => {
                    return dense.solve(method, problem, options, start, watch, solution);
                }
                (Plan::Sparse(plan), Self::Sparse(sparse)) => {
                    return *solution = sparse.follow(plan, problem, options, start, watch);
                }
                (Plan::Dense(_), _) => *self = Self::Dense(Box::new(DenseSolver::new(problem))),
                (Plan::Sparse(_), _) => *self = Self::Sparse(Box::default()),
            }
        }
    }
}
