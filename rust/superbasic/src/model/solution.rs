//! The outcome of a solve, and the starting point that it gives the next one.

use std::fmt;
use std::sync::Arc;

use super::error::{Error, check_finite, check_length, check_point};
use super::{Options, Record};

/// A dual residual this small is rounding error.
const SETTLED: f64 = 1e-10;

macro_rules! statuses {
    ($($(#[doc = $doc:literal])+ $variant:ident = $name:literal,)+) => {
        /// How a solve ended.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Status {
            $($(#[doc = $doc])+ $variant,)+
        }

        impl Status {
            /// Every status.
            #[doc(hidden)]
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The status in snake case, such as `iteration_limit`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }

            /// What the status means, and what to try next.
            pub(crate) fn meaning(self) -> &'static str {
                match self {
                    $(Self::$variant => concat!($($doc),+).trim_start(),)+
                }
            }
        }
    };
}

statuses! {
    /// The optimality conditions hold.
    Optimal = "optimal",
    /// The first-order conditions hold, but the point may not be a minimiser. Try another
    /// starting point.
    DeadPoint = "dead_point",
    /// The constraints cannot all hold. If linear ones are at fault, use find_conflict to name
    /// them. Nonlinear ones may yet hold elsewhere: try another starting point.
    Infeasible = "infeasible",
    /// The objective improves without limit. Look for a missing bound or a wrong sign, among the
    /// variables that grow: those of the certificate, if there is one.
    Unbounded = "unbounded",
    /// The objective curves the wrong way, and the sparse engine needs a convex problem.
    /// Check H and the sense of the objective, or use the dense engine.
    Nonconvex = "nonconvex",
    /// An iteration limit was reached. Raise iterations_limit (or major_iterations_limit, or the
    /// limit of a phase), or start again from this result.
    IterationLimit = "iteration_limit",
    /// The time limit was reached. Raise time_limit, or start again from this result.
    TimeLimit = "time_limit",
    /// More superbasic variables are needed. Raise superbasics_limit, or leave it automatic.
    SuperbasicsLimit = "superbasics_limit",
    /// The solver can improve no further, but the residuals miss the tolerances. Rescale the
    /// problem, or loosen the tolerances.
    Inaccurate = "inaccurate",
    /// Rounding errors stopped all progress. Rescale the problem, or remove rows that are
    /// nearly dependent.
    NumericalError = "numerical_error",
    /// The derivatives disagree with the function values. Check the Jacobian, with
    /// verify_level 3 to test each entry.
    BadDerivatives = "bad_derivatives",
    /// The functions are undefined where the solver needs them. Choose another starting
    /// point, or add bounds that keep x in their domain.
    UndefinedFunction = "undefined_function",
    /// A callback or an interrupt stopped the solve. Start again from this result to go on.
    Stopped = "stopped",
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The part that a variable or row plays in the active set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Held at its lower bound. So is a fixed variable, and an active equality.
    Lower = 0,
    /// Held at its upper bound.
    Upper = 1,
    /// Free to move by itself: one degree of freedom.
    Superbasic = 2,
    /// Determined by the others through the rows.
    Basic = 3,
    /// Held where it is, which is not at a bound.
    Between = 4,
}

impl State {
    /// Every state, in the order of their numbers.
    #[doc(hidden)]
    pub const ALL: &[Self] =
        &[Self::Lower, Self::Upper, Self::Superbasic, Self::Basic, Self::Between];

    /// The state as tables show it.
    pub(crate) fn label(self) -> &'static str {
        ["LL", "UL", "SBS", "BS", "FR"][self as usize]
    }
}

/// The last iterate of a solve, whatever its status.
///
/// The signs satisfy grad f = J' `row_multipliers` + `bound_multipliers`, for f as stated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// The same in words, with what to try next.
    pub message: std::borrow::Cow<'static, str>,
    /// The variables.
    pub x: Vec<f64>,
    /// The objective at x, with its constant.
    pub objective: f64,
    /// The rows at x.
    pub row_values: Vec<f64>,
    /// The multipliers of the rows.
    pub row_multipliers: Vec<f64>,
    /// The multipliers of the bounds on x.
    pub bound_multipliers: Vec<f64>,
    /// The state of each variable.
    pub states: Vec<State>,
    /// The state of each row.
    pub row_states: Vec<State>,
    /// The degrees of freedom that the active constraints leave.
    pub superbasics: usize,
    /// Whether the optimum may not be unique.
    pub weak: bool,
    /// Whether second derivatives prove that x is a local minimiser, or that it is not. `None` if
    /// that is not known.
    pub second_order: Option<bool>,
    /// Active-set iterations, over all subproblems.
    pub iterations: usize,
    /// SQP iterations.
    pub major_iterations: usize,
    /// Calls of usrfun for values, those for differences included.
    pub evaluations: usize,
    /// Jacobians of usrfun, given or estimated. One by differences counts as one.
    pub jacobian_evaluations: usize,
    /// Hessians of the Lagrangian, given or estimated by differences.
    pub hessian_evaluations: usize,
    /// Products with H.
    pub hessian_products: usize,
    /// How many bounds are violated by more than the feasibility tolerance.
    pub infeasibilities: usize,
    /// The sum of those violations.
    pub infeasibility_sum: f64,
    /// The largest violation of a bound, less rounding, over one plus the size of that bound.
    pub primal_residual: f64,
    /// The largest error in the multipliers' signs and complementarity, each in the scale of its
    /// own column.
    pub dual_residual: f64,
    /// The objective's gradient at x, given or estimated, unless usrfun had no value there.
    pub gradient: Option<Vec<f64>>,
    /// The basic and superbasic variables whose reduced gradient is more than rounding error, each
    /// with that. Their `bound_multipliers` are zero.
    #[doc(hidden)]
    pub reduced_gradients: Vec<(usize, f64)>,
    /// For infeasible linear rows, multipliers y: with z = -A'y, the entries of (z, y) times
    /// the bounds that their signs point at (positive: lower) have a positive sum. For an
    /// unbounded LP or QP, a feasible direction in x along which the objective improves for ever.
    pub certificate: Option<Vec<f64>>,
    /// The time that the solve took.
    pub seconds: f64,
    /// The iterations, if the option `history` asked for them: the major ones in the SQP method.
    pub history: Option<Vec<Record>>,
    /// What the SQP method has learnt, packed for a solve that starts from this one. Only that
    /// method reads it.
    #[doc(hidden)]
    pub memory: Option<Arc<[f64]>>,
    /// What the last check found most at fault.
    pub(crate) blame: Option<Blame>,
}

/// A fault in one variable, or in a row counted on from the variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blame {
    Violation(usize),
    Multiplier(usize),
    Curvature(usize),
}

impl Solution {
    /// A solution with this status and no data yet.
    #[doc(hidden)]
    pub fn new(status: Status) -> Self {
        Self {
            status,
            message: status.meaning().into(),
            x: Vec::new(),
            objective: 0.0,
            row_values: Vec::new(),
            row_multipliers: Vec::new(),
            bound_multipliers: Vec::new(),
            states: Vec::new(),
            row_states: Vec::new(),
            superbasics: 0,
            weak: false,
            second_order: None,
            iterations: 0,
            major_iterations: 0,
            evaluations: 0,
            jacobian_evaluations: 0,
            hessian_evaluations: 0,
            hessian_products: 0,
            infeasibilities: 0,
            infeasibility_sum: 0.0,
            primal_residual: 0.0,
            dual_residual: 0.0,
            gradient: None,
            reduced_gradients: Vec::new(),
            certificate: None,
            seconds: 0.0,
            history: None,
            memory: None,
            blame: None,
        }
    }

    /// A solution with no data yet, which claims nothing.
    pub(crate) fn blank() -> Self {
        Self::new(Status::NumericalError)
    }

    /// Whether the status is [`Status::Optimal`].
    pub fn success(&self) -> bool {
        self.status == Status::Optimal
    }

    /// Clears what a solve may leave unset, and keeps the memory of the vectors.
    pub(crate) fn renew(&mut self) {
        (self.weak, self.certificate, self.memory) = (false, None, None);
        (self.major_iterations, self.evaluations, self.hessian_products) = (0, 0, 0);
        (self.second_order, self.jacobian_evaluations, self.hessian_evaluations) = (None, 0, 0);
    }

    /// Moves the multipliers of the variables that no bound holds to `reduced_gradients`.
    pub(crate) fn clear_free_multipliers(&mut self) {
        self.reduced_gradients.clear();
        for (j, (z, state)) in self.bound_multipliers.iter_mut().zip(&self.states).enumerate() {
            if matches!(state, State::Basic | State::Superbasic) {
                if self.dual_residual > SETTLED && *z != 0.0 {
                    self.reduced_gradients.push((j, *z));
                }
                *z = 0.0;
            }
        }
    }

    /// Makes a second attempt with the iterations that are left. If it says that it has replaced
    /// this solution, the counts of both are added up.
    pub(crate) fn try_again(
        &mut self,
        options: &Options,
        attempt: impl FnOnce(&Options, &mut Self) -> bool,
    ) {
        let (iterations, products) = (self.iterations, self.hessian_products);
        let limit = options.iterations_limit.map(|limit| limit.saturating_sub(iterations));
        if attempt(&Options { iterations_limit: limit, ..options.clone() }, self) {
            self.iterations += iterations;
            self.hessian_products += products;
        }
    }
}

/// Where a solve begins. Any part may be left out.
///
/// With both kinds of states this is a warm start. With `states` alone they are hints for the
/// first basis: `Basic` variables are preferred, those at a bound and `Superbasic` ones are
/// kept out, and `Between` says nothing.
///
/// A start with `states` may be from a problem that has since gained variables or rows at its end.
/// New variables then start nonbasic, at `x0` or zero within their bounds, and new rows basic.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Start {
    /// The variables, in place of the problem's `x0`.
    pub x: Option<Vec<f64>>,
    /// The state of each variable.
    pub states: Option<Vec<State>>,
    /// The state of each row.
    pub row_states: Option<Vec<State>>,
    /// Estimates of the row multipliers, for a nonlinear program.
    pub row_multipliers: Option<Vec<f64>>,
    /// The `memory` of a [`Solution`].
    #[doc(hidden)]
    pub memory: Option<Arc<[f64]>>,
}

impl From<&Solution> for Start {
    fn from(solution: &Solution) -> Self {
        Self {
            x: Some(solution.x.clone()),
            states: Some(solution.states.clone()),
            row_states: Some(solution.row_states.clone()),
            row_multipliers: Some(solution.row_multipliers.clone()),
            memory: solution.memory.clone(),
        }
    }
}

impl Start {
    pub(crate) fn validate(&self, variables: usize, rows: usize) -> Result<(), Error> {
        if let Some(x) = &self.x {
            check_point("start.x", x, variables)?;
        }
        if let Some(states) = &self.states {
            check_length("start.states", states.len(), variables, "variables")?;
        }
        if let Some(states) = &self.row_states {
            check_length("start.row_states", states.len(), rows, "rows")?;
            if self.states.is_none() {
                return Err(Error::Input("start.row_states needs start.states too".into()));
            }
        }
        if let Some(multipliers) = &self.row_multipliers {
            check_length("start.row_multipliers", multipliers.len(), rows, "rows")?;
            check_finite("start.row_multipliers", multipliers)?;
        }
        Ok(())
    }
}
