//! What surrounds every solve: its options, its start, and the release of the GIL.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use superbasic::{Error, Monitor, Options, Start, State};

use crate::Object;
use crate::arrays::{codes, indices, vector};
use crate::errors::{Trap, callable, exception, wrong_type};
use crate::monitor::PythonMonitor;
use crate::nesting::Nesting;
use crate::options::{assign, set_option};
use crate::result::SolveResult;

/// The arguments `start`, `callback` and `**options`, converted.
pub struct Run {
    pub options: Options,
    pub start: Start,
    callback: Option<Py<PyAny>>,
    pub trap: Arc<Trap>,
    _nesting: Nesting,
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
            _nesting: Nesting::enter()?,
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

/// Raises what a solve would for an unknown name or a value out of range, and unless `quiet`
/// gives its warnings too. Returns those that are off their defaults, by their declared names.
#[pyfunction]
#[pyo3(signature = (options, quiet=false))]
pub fn check_options<'py>(
    options: &Bound<'py, PyDict>,
    quiet: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let mut checked = Options::default();
    options.iter().try_for_each(|(name, value)| match quiet {
        true => assign(&mut checked, name.extract()?, &value).map(drop),
        false => set_option(&mut checked, name.extract()?, &value),
    })?;
    let changed = PyDict::new(options.py());
    for (name, value) in checked.changed() {
        changed.set_item(name, crate::options::object(options.py(), value)?)?;
    }
    Ok(changed)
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
