//! Why a method stopped short of what it was asked for.

use crate::model::{Signal, Status};

/// A method reports what it met. What that proves about the problem is the verdict's to say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// Bounds are violated, and the method has no way to lessen that.
    Violated,
    /// No bound ends a step along which the objective falls.
    Ray,
    /// The objective curves downwards along a move that keeps the equalities.
    NegativeCurvature,
    /// The first-order conditions hold, and the second-order ones are undecided.
    DeadPoint,
    /// No step improves the point.
    Stalled,
    /// Rounding errors have spoilt the factors or the point.
    Rounding,
    IterationLimit,
    EvaluationsLimit,
    TimeLimit,
    SuperbasicsLimit,
    /// The derivatives disagree with the values.
    BadDerivatives,
    /// A callback has no value where one is needed.
    Undefined,
    /// A callback or the monitor asked for the end.
    Interrupted,
}

impl Stop {
    /// Whether the user's limits or wishes ended the run, so that nothing else may be tried.
    pub fn is_imposed(self) -> bool {
        matches!(
            self,
            Self::IterationLimit | Self::EvaluationsLimit | Self::TimeLimit | Self::Interrupted
        )
    }
}

impl From<Signal> for Stop {
    fn from(signal: Signal) -> Self {
        match signal {
            Signal::Undefined => Self::Undefined,
            Signal::Stop => Self::Interrupted,
        }
    }
}

/// The status of a solve that ends here with nothing proved.
impl From<Stop> for Status {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Violated | Stop::Stalled => Self::Inaccurate,
            Stop::Ray | Stop::Rounding => Self::NumericalError,
            Stop::NegativeCurvature => Self::Nonconvex,
            Stop::DeadPoint => Self::DeadPoint,
            Stop::IterationLimit | Stop::EvaluationsLimit => Self::IterationLimit,
            Stop::TimeLimit => Self::TimeLimit,
            Stop::SuperbasicsLimit => Self::SuperbasicsLimit,
            Stop::BadDerivatives => Self::BadDerivatives,
            Stop::Undefined => Self::UndefinedFunction,
            Stop::Interrupted => Self::Stopped,
        }
    }
}
