//! What runs on an LP or QP: the engine, presolve, the predictor and the method.
//!
//! A plan follows from the problem's shape, the start and the options, without any solving. Where
//! only the work itself can tell, it names the condition, and the engine counts that work.

use super::choice;
use crate::dense::DenseMethod;
use crate::model::{Engine, Method, Note, Options, QuadraticProgram, Start};

/// Left to itself, presolve leaves alone a problem with fewer variables and rows than this.
const SMALLEST_PRESOLVED: usize = 50;

/// With this many variables for each row, the rows are few.
const WIDE: usize = 25;

/// How much a solve has to start from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Footing {
    Nothing,
    Point,
    /// States, from the caller or from the last solve.
    States,
    /// The basis that postsolve has made of a reduced problem's.
    Restored {
        /// Whether it ends phase 1 with a proof, which the dual method would walk away from.
        least_violated: bool,
    },
}

impl Footing {
    /// With no `start`, a solve goes on from the last.
    pub fn of(problem: &QuadraticProgram, start: Option<&Start>) -> Self {
        match start {
            None | Some(Start { states: Some(_), .. }) => Self::States,
            Some(Start { x: None, .. }) if problem.x0.is_none() => Self::Nothing,
            Some(_) => Self::Point,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Plan {
    Dense(DenseMethod),
    Sparse(SparsePlan),
}

/// The steps before the sparse primal method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SparsePlan {
    pub(super) presolve: Presolve,
    pub(super) predictor: Predictor,
    pub(super) dual: DualSimplex,
    /// Whether it must end with a factorised basis, however much that costs.
    pub(super) needs_basis: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Presolve {
    Never,
    /// A slight reduction is dropped, so that a re-solve finds the engine loaded.
    IfMuchGoes,
    Always,
}

/// When the active set is predicted, by the interior method or for a QP by block pivoting too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Predictor {
    Never,
    /// Once the active-set method has spent a fair share of what that would cost.
    IfSlow,
    /// At once if the fill of the KKT factors promises less work than a cold start, or else if slow.
    IfCheaper,
    /// After a trial of the active-set method, which is quick if few variables leave their bounds.
    AfterTrial,
    Always,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DualSimplex {
    Never,
    IfInfeasible,
    /// Also if most of the variables that want to move can flip to their other bound.
    IfInfeasibleOrBoxed,
    Always,
    /// Always, and from a first basis of its own.
    FromSlacks,
}

impl Plan {
    /// The plan for an `engine`, or for the one that suits best if that is `Auto`.
    pub fn new(
        problem: &QuadraticProgram,
        options: &Options,
        engine: Engine,
        footing: Footing,
    ) -> Self {
        let dense = match engine {
            Engine::Auto => choice::prefers_dense(problem, options),
            engine => engine == Engine::Dense,
        };
        if !dense {
            return Self::Sparse(SparsePlan::new(problem, options, footing));
        }
        // These limits have a meaning only in the primal method.
        let steered = options.superbasics_limit.is_some()
            || options.feasibility_phase_iteration_limit.is_some()
            || options.optimality_phase_iteration_limit.is_some();
        Self::Dense(match options.method {
            _ if steered || problem.hessian.is_none() => DenseMethod::Primal,
            Method::Primal => DenseMethod::Primal,
            Method::Auto => DenseMethod::cheaper_for(problem.variables()),
            _ => DenseMethod::Dual,
        })
    }

    /// The plan in words, for a log.
    pub fn note(self) -> Note {
        Note::Plan(match self {
            Self::Dense(method) => {
                let (first, second) = match method {
                    DenseMethod::Primal => ("primal method", None),
                    DenseMethod::Dual => ("dual method if H is definite", Some("else primal")),
                    DenseMethod::Cheaper => (
                        "dual method if H is definite and many variables are free",
                        Some("else primal"),
                    ),
                };
                [Some("dense engine"), Some(first), second, None, None]
            }
            Self::Sparse(SparsePlan { presolve, predictor, dual, .. }) => {
                let presolve = (presolve != Presolve::Never).then_some("presolve");
                let dual = match dual {
                    _ if predictor == Predictor::Always => None,
                    DualSimplex::Never => None,
                    DualSimplex::Always | DualSimplex::FromSlacks => Some("dual simplex"),
                    _ => Some("dual simplex if it suits the basis"),
                };
                let predictor = match predictor {
                    Predictor::Never => None,
                    Predictor::IfSlow | Predictor::AfterTrial => {
                        Some("prediction if progress is slow")
                    }
                    Predictor::IfCheaper => Some("interior method if cheaper"),
                    Predictor::Always => Some("interior method"),
                };
                [Some("sparse engine"), presolve, dual, predictor, Some("primal method")]
            }
        })
    }
}

impl SparsePlan {
    /// The primal method alone.
    pub(super) const PRIMAL: Self = Self {
        presolve: Presolve::Never,
        predictor: Predictor::Never,
        dual: DualSimplex::Never,
        needs_basis: true,
    };

    pub(super) fn new(problem: &QuadraticProgram, options: &Options, footing: Footing) -> Self {
        let (method, linear) = (options.method, problem.hessian.is_none());
        let cold = matches!(footing, Footing::Nothing | Footing::Point);
        let restored = matches!(footing, Footing::Restored { .. });
        let small = problem.variables() + problem.rows() < SMALLEST_PRESOLVED;
        let presolve = match options.presolve {
            _ if footing != Footing::Nothing => Presolve::Never,
            Some(true) => Presolve::Always,
            None if !small && !options.saves_as_it_goes() => Presolve::IfMuchGoes,
            _ => Presolve::Never,
        };
        let predictor = match method {
            Method::Interior if !restored => Predictor::Always,
            Method::Auto if options.allows_interior() && cold && !linear => {
                if is_allocation(problem, options) {
                    Predictor::AfterTrial
                } else {
                    Predictor::IfCheaper
                }
            }
            Method::Auto if options.allows_interior() => Predictor::IfSlow,
            _ => Predictor::Never,
        };
        let dual = match footing {
            _ if !linear || method == Method::Primal => DualSimplex::Never,
            Footing::Restored { least_violated: true } => DualSimplex::Never,
            _ if cold => DualSimplex::FromSlacks,
            _ if method == Method::Dual => DualSimplex::Always,
            Footing::Restored { .. } => DualSimplex::IfInfeasible,
            _ => DualSimplex::IfInfeasibleOrBoxed,
        };
        Self { presolve, predictor, dual, needs_basis: linear }
    }

    /// For a subproblem of SQP, which starts at the last one's basis and passes its own on.
    pub fn of_subproblem(options: &Options, linear: bool) -> Self {
        let predictor = match options.method {
            _ if linear || !options.allows_interior() => Predictor::Never,
            Method::Interior => Predictor::Always,
            _ => Predictor::IfSlow,
        };
        Self { predictor, ..Self::PRIMAL }
    }
}

/// Whether a few rows bind many variables that have bounds. A vertex then leaves nearly all of those
/// at a bound, and only the solve can tell whether H frees many more.
fn is_allocation(problem: &QuadraticProgram, options: &Options) -> bool {
    let limits = problem.bounds.stacked(options.infinite_bound_size).take(problem.variables());
    let free = limits.filter(|(lower, upper)| lower.is_infinite() && upper.is_infinite());
    problem.rows() > 0 && WIDE * problem.rows().max(free.count()) <= problem.variables()
}

#[cfg(test)]
mod tests;
