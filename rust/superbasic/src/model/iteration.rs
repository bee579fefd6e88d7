//! What a monitor is told of an iteration.

use super::State;

/// What an iteration works on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// An LP or QP is looking for a feasible point.
    #[default]
    Feasibility,
    /// An LP or QP is feasible, and its objective is being improved.
    Optimality,
    /// An LP or QP weighs its objective against the violation of elastic bounds.
    Elastic,
    /// A major iteration of the SQP method.
    Major,
    /// The interior method, or block pivoting, is predicting the active set of an LP or QP.
    Interior,
}

/// The state after one iteration, in the user's units. What does not apply is zero.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Iteration<'a> {
    /// What the iteration worked on.
    pub phase: Phase,
    /// Its number: the major one in the SQP method.
    pub iteration: usize,
    /// The variables.
    pub x: &'a [f64],
    /// The objective at x.
    pub objective: f64,
    /// The step length along the search direction.
    pub step: f64,
    /// How many bounds are violated.
    pub infeasibilities: usize,
    /// The sum of the violations.
    pub infeasibility_sum: f64,
    /// How far from optimal: the reduced gradient that drove an LP or QP iteration, or the
    /// dual residual of a major one.
    pub optimality: f64,
    /// The number of superbasic variables.
    pub superbasics: usize,
    /// The minor iterations of this major iteration.
    pub minor_iterations: usize,
    /// Calls of usrfun so far.
    pub evaluations: usize,
    /// The merit function.
    pub merit: f64,
    /// The norm of the merit function's penalty parameters.
    pub penalty: f64,
    /// One letter for each unusual event in a major iteration.
    pub flags: &'a str,
    /// The primal residual of a major iteration.
    pub feasibility: f64,
    /// The states of the variables and then the rows, or none if the iterate has no basis in the
    /// user's problem. The dense engine calls basic all that is outside its working set.
    pub states: &'a [State],
    /// The row multipliers of a major iteration.
    pub row_multipliers: &'a [f64],
    /// The `memory` that a solution would have after this major iteration, if the options ask for
    /// saves as the solve goes.
    #[doc(hidden)]
    pub memory: &'a [f64],
    /// The working set, if the dense engine took the iteration.
    #[doc(hidden)]
    pub working_set: Option<WorkingSet>,
    pub(crate) working_factors: Option<&'a WorkingFactors>,
    /// What the sparse engine did to its basis.
    pub(crate) change: Change,
    /// Nonzeros in the basis factors L and U.
    pub(crate) factor_nonzeros: (usize, usize),
    /// How many updates the basis factors have had since they were computed.
    pub(crate) factor_updates: usize,
}

/// How an iteration changed the sparse engine's basis. Numbers count the variables and then the
/// rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Change {
    /// The nonbasic that was freed.
    pub freed: Option<usize>,
    /// Its reduced cost, in the scaled problem.
    pub reduced_cost: f64,
    /// The segment, from one up, in which pricing found it.
    pub segment: Option<usize>,
    /// The one that became basic, or else stopped at a bound.
    pub dropped: Option<usize>,
    /// The basic that became nonbasic.
    pub left: Option<usize>,
    /// The pivot of that exchange.
    pub pivot: f64,
    /// A lower bound on the condition of the reduced Hessian, while that is held as a factor.
    pub hessian_condition: f64,
    /// How many basics a major iteration swapped for superbasics, to improve the basis.
    pub swaps: usize,
}

impl Change {
    /// The same change, in another numbering.
    pub fn renumbered(self, number: impl Fn(usize) -> Option<usize>) -> Self {
        let [freed, dropped, left] = [self.freed, self.dropped, self.left].map(|k| number(k?));
        Self { freed, dropped, left, ..self }
    }
}

/// A member of the dense engine's working set. Numbers count the variables and then the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Member {
    /// A lower bound.
    Lower(usize),
    /// An upper bound.
    Upper(usize),
    /// An equality.
    Equality(usize),
    /// A temporary bound, which holds a variable where it is.
    Temporary(usize),
    /// An artificial constraint, which closes a direction of unknown curvature.
    Artificial,
}

impl std::fmt::Display for Member {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&match self {
            Self::Lower(j) => format!("{j}L"),
            Self::Upper(j) => format!("{j}U"),
            Self::Equality(j) => format!("{j}E"),
            Self::Temporary(j) => format!("{j}F"),
            Self::Artificial => "A".into(),
        })
    }
}

/// The dense engine's working set after an iteration, and how it changed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct WorkingSet {
    /// The member that left.
    pub deleted: Option<Member>,
    /// The member that joined.
    pub added: Option<Member>,
    /// How many variables it holds.
    pub bounds: usize,
    /// How many rows it holds.
    pub rows: usize,
    /// How many artificial constraints it holds.
    pub artificial: usize,
    /// How many multipliers had the wrong sign when the member left.
    pub nonoptimal: usize,
    /// The multiplier of that member.
    pub multiplier: f64,
    /// A lower bound on the condition of its rows.
    pub condition: f64,
    /// A lower bound on the condition of the Cholesky factor of the reduced Hessian.
    pub hessian_condition: f64,
    /// The curvature along the step, if the reduced Hessian was not positive definite.
    pub curvature: Option<f64>,
}

/// More of the dense engine's working set, which is gathered only for a detailed log.
#[derive(Debug)]
pub(crate) struct WorkingFactors {
    /// The multipliers of the variables and then the rows. None before the point is feasible.
    pub multipliers: Vec<f64>,
    /// Those of the artificial constraints.
    pub artificial: Vec<f64>,
    /// The diagonals of the working set's triangular factor and of the Cholesky factor.
    pub t: Vec<f64>,
    pub r: Vec<f64>,
}
