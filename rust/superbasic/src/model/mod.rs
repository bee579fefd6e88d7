//! What the solvers are given and what they give back.

mod bounds;
mod error;
mod hessian;
mod history;
mod iteration;
pub(crate) mod keywords;
mod monitor;
mod nonlinear;
mod note;
mod option_value;
mod options;
mod outline;
mod quadratic;
mod solution;
mod triangle;

pub(crate) use bounds::check_limits;
pub(crate) use bounds::is_unprintable;
pub use bounds::{Bounds, Elastic, Names, printable, uncrossed};
pub use error::Error;
pub(crate) use error::{check_entries, check_finite, check_length, check_linear_part, check_point};
pub use hessian::{Hessian, HessianOperator};
pub(crate) use history::History;
pub use history::Record;
pub(crate) use iteration::{Change, WorkingFactors};
pub use iteration::{Iteration, Member, Phase, WorkingSet};
pub use monitor::{Monitor, Signal};
pub use nonlinear::{Derivatives, Functions, NonlinearProgram};
pub(crate) use note::{Demand, FactorProfile, Note, Stages};
pub use option_value::{OptionInfo, OptionValue};
pub(crate) use options::FULL_PRECISION;
pub use options::{
    Engine, HessianMemory, Method, Options, Pivoting, Pricing, ProblemType, QpSolver,
};
pub(crate) use outline::Outline;
pub use quadratic::QuadraticProgram;
pub(crate) use solution::Blame;
pub use solution::{Solution, Start, State, Status};

/// A problem of either class, as a file gives it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Problem {
    /// Linear constraints, and a linear or quadratic objective.
    Quadratic(QuadraticProgram),
    /// Anything else.
    Nonlinear(NonlinearProgram),
}

impl From<QuadraticProgram> for Problem {
    fn from(problem: QuadraticProgram) -> Self {
        Self::Quadratic(problem)
    }
}

impl From<NonlinearProgram> for Problem {
    fn from(problem: NonlinearProgram) -> Self {
        Self::Nonlinear(problem)
    }
}
