//! `Iteration`: what a callback sees.

use pyo3::prelude::*;

use crate::arrays::array;
use crate::history::phase_name;

/// The dense engine's working set after an iteration, which Python sees as a dict.
#[derive(Clone, IntoPyObject)]
struct WorkingSet {
    deleted: Option<String>,
    added: Option<String>,
    bounds: usize,
    rows: usize,
    artificial: usize,
    nonoptimal: usize,
    multiplier: f64,
    condition: f64,
    hessian_condition: f64,
    curvature: Option<f64>,
}

impl From<&superbasic::WorkingSet> for WorkingSet {
    fn from(set: &superbasic::WorkingSet) -> Self {
        Self {
            deleted: set.deleted.map(|member| member.to_string()),
            added: set.added.map(|member| member.to_string()),
            bounds: set.bounds,
            rows: set.rows,
            artificial: set.artificial,
            nonoptimal: set.nonoptimal,
            multiplier: set.multiplier,
            condition: set.condition,
            hessian_condition: set.hessian_condition,
            curvature: set.curvature,
        }
    }
}

/// What `callback` is given after an iteration. What does not apply is zero.
#[pyclass(frozen, get_all, module = "superbasic")]
pub struct Iteration {
    /// One of "feasibility", "optimality", "elastic" and "interior" for an LP or QP, and "major"
    /// for an NLP.
    phase: String,
    /// The number of the iteration.
    iteration: usize,
    /// The variables, in an array that may be kept.
    x: Py<PyAny>,
    /// The objective at x.
    objective: f64,
    /// The step length along the search direction.
    step: f64,
    /// How many bounds are violated.
    infeasibilities: usize,
    /// The sum of the violations.
    infeasibility_sum: f64,
    /// The reduced gradient that drove the iteration, or the dual residual of a major one.
    optimality: f64,
    /// The number of superbasic variables.
    superbasics: usize,
    /// The minor iterations of this major iteration.
    minor_iterations: usize,
    /// Calls of usrfun so far.
    evaluations: usize,
    /// The merit function.
    merit: f64,
    /// The norm of the merit function's penalty parameters.
    penalty: f64,
    /// One letter for each unusual event in a major iteration.
    flags: String,
    /// The working set, if the dense engine took the iteration, and otherwise None.
    working_set: Option<WorkingSet>,
}

impl Iteration {
    pub fn new(py: Python<'_>, state: &superbasic::Iteration<'_>) -> Self {
        Self {
            phase: phase_name(state.phase),
            iteration: state.iteration,
            x: array(py, state.x).unbind(),
            objective: state.objective,
            step: state.step,
            infeasibilities: state.infeasibilities,
            infeasibility_sum: state.infeasibility_sum,
            optimality: state.optimality,
            superbasics: state.superbasics,
            minor_iterations: state.minor_iterations,
            evaluations: state.evaluations,
            merit: state.merit,
            penalty: state.penalty,
            flags: state.flags.into(),
            working_set: state.working_set.as_ref().map(WorkingSet::from),
        }
    }
}

#[pymethods]
impl Iteration {
    fn __repr__(&self) -> String {
        let Self { iteration, phase, objective, infeasibility_sum, .. } = self;
        format!(
            "Iteration(iteration={iteration}, phase='{phase}', objective={objective:?}, \
             infeasibility_sum={infeasibility_sum:?})"
        )
    }
}
