//! What surrounds every solve: options, the start, and the monitor that speaks to Python.

use std::sync::Arc;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use superbasic::{Error, Monitor, Options, Phase, Signal, Start, State};

use crate::Object;
use crate::arrays::{array, codes, indices, vector};
use crate::errors::{Trap, exception, warn};
use crate::history::phase_name;
use crate::options::set_option;
use crate::result::SolveResult;

/// The arguments `start`, `callback` and `**options`, converted.
pub struct Run {
    pub options: Options,
    pub start: Start,
    callback: Option<Py<PyAny>>,
    pub trap: Arc<Trap>,
}

impl Run {
    pub fn new(
        start: Option<Object>,
        callback: Option<Object>,
        keywords: Option<&Bound<PyDict>>,
    ) -> PyResult<Self> {
        let mut options = Options::default();
        for (name, value) in keywords.into_iter().flatten() {
            set_option(&mut options, name.extract()?, &value)?;
        }
        Ok(Self {
            options,
            start: start.as_ref().map(read_start).transpose()?.unwrap_or_default(),
            callback: callback.map(|callback| callable("callback", callback)).transpose()?,
            trap: Arc::default(),
        })
    }

    /// With `majors_only`, the callback sees no other iterations.
    pub fn monitor(&self, majors_only: bool) -> PythonMonitor<'_> {
        PythonMonitor { callback: self.callback.as_ref(), trap: &self.trap, majors_only }
    }

    /// Runs a solver with the GIL released.
    pub fn solve<T: Send>(
        &self,
        py: Python<'_>,
        majors_only: bool,
        solver: impl Send + FnOnce(&Options, &Start, &mut dyn Monitor) -> Result<T, Error>,
    ) -> PyResult<T> {
        let mut monitor = self.monitor(majors_only);
        let outcome = py.detach(|| solver(&self.options, &self.start, &mut monitor));
        self.trap.release()?;
        outcome.map_err(exception)
    }
}

/// Raises what a solve would for an unknown name or a value out of range.
#[pyfunction]
pub fn check_options(options: &Bound<PyDict>) -> PyResult<()> {
    Run::new(None, None, Some(options)).map(drop)
}

pub fn callable(name: &str, object: Object) -> PyResult<Py<PyAny>> {
    if object.is_callable() {
        Ok(object.unbind())
    } else {
        Err(wrong_type(name, "callable", &object))
    }
}

pub fn wrong_type(name: &str, expected: &str, found: &Object) -> PyErr {
    let found = found.get_type().name().map_or_else(|_| String::new(), |name| name.to_string());
    PyTypeError::new_err(format!("{name} must be {expected}, not {found}"))
}

pub fn read_start(object: &Object) -> PyResult<Start> {
    if let Ok(result) = object.cast::<SolveResult>() {
        return Ok(Start::from(&result.get().solution));
    }
    let part = |name: &str| match object.getattr_opt(name)? {
        Some(part) => Ok((!part.is_none()).then(|| (format!("start.{name}"), part))),
        None => Err(wrong_type("start", "a Result or a Start", object)),
    };
    let numbers = |name| part(name)?.map(|(name, part)| vector(&name, &part)).transpose();
    let states = |name| {
        let read = |(name, part): (String, _)| codes(&name, &indices(&name, &part)?, State::ALL);
        part(name)?.map(read).transpose()
    };
    let mut start = Start::default();
    (start.x, start.row_multipliers) = (numbers("x")?, numbers("row_multipliers")?);
    (start.states, start.row_states) = (states("states")?, states("row_states")?);
    Ok(start)
}

/// Raises after Ctrl-C, or once `solve_many` has stopped waiting for this thread.
pub fn check_interrupts(py: Python<'_>) -> PyResult<()> {
    py.check_signals()?;
    py.import("superbasic._many")?.call_method0("check_abandoned").map(drop)
}

pub struct PythonMonitor<'a> {
    pub callback: Option<&'a Py<PyAny>>,
    pub trap: &'a Trap,
    pub majors_only: bool,
}

impl Monitor for PythonMonitor<'_> {
    fn wants(&self, phase: Phase, _: usize) -> bool {
        self.callback.is_some() && (phase == Phase::Major || !self.majors_only)
    }

    fn iteration(&mut self, iteration: &superbasic::Iteration<'_>) -> Result<(), Signal> {
        let Some(callback) = &self.callback else { return Ok(()) };
        self.trap.watch(|py| callback.call1(py, (Iteration::new(py, iteration),)).map(drop))
    }

    fn poll(&mut self) -> Result<(), Signal> {
        self.trap.watch(check_interrupts)
    }

    fn warn(&mut self, text: &str) {
        let _ = self.trap.watch(|py| warn(py, text));
    }

    fn print(&mut self, text: &str) {
        // The trap keeps a failure, and stops the solve at the next poll.
        let _ = self.trap.watch(|py| {
            let keywords = PyDict::new(py);
            keywords.set_item("end", "")?;
            keywords.set_item("flush", true)?;
            py.import("builtins")?.call_method("print", (text,), Some(&keywords)).map(drop)
        });
    }
}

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
    /// "feasibility", "optimality" or "elastic" for an LP or QP, and "major" for an NLP.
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
    fn new(py: Python<'_>, state: &superbasic::Iteration<'_>) -> Self {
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
