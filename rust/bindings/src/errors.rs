//! Errors on their way to Python, and exceptions on their way through a solve.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::{PyStopIteration, PyTypeError, PyValueError};
use pyo3::prelude::*;
use superbasic::{Error, Signal};

use crate::Object;

pyo3::import_exception!(superbasic._base.types, Undefined);
pyo3::import_exception!(superbasic._base.types, BadHessian);

/// Returns early with a `ValueError`.
macro_rules! refuse {
    ($($text:tt)+) => {
        return Err(pyo3::exceptions::PyValueError::new_err(format!($($text)+)))
    };
}
pub(crate) use refuse;

/// The exception for an error of the solver crate.
pub fn exception(error: impl Into<Error>) -> PyErr {
    match error.into() {
        Error::Io(error) => error.into(),
        other => PyValueError::new_err(other.to_string()),
    }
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

/// Gives a `UserWarning`, which the user's filters may turn into an exception.
pub fn warn(py: Python<'_>, text: &str) -> PyResult<()> {
    py.import("warnings")?.call_method1("warn", (text,)).map(drop)
}

/// Keeps the exception that a callback raised until the solver has wound up.
///
/// Each solve has its own, since solves may nest and may run on several threads.
#[derive(Default)]
pub struct Trap(Mutex<Option<PyErr>>);

impl Trap {
    fn slot(&self) -> MutexGuard<'_, Option<PyErr>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs Python code that watches the solve. Any exception stops it.
    pub fn watch<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, Signal> {
        if self.slot().is_some() {
            return Err(Signal::Stop);
        }
        Python::attach(|py| {
            call(py).map_err(|error| {
                if !error.is_instance_of::<PyStopIteration>(py) {
                    *self.slot() = Some(error);
                }
                Signal::Stop
            })
        })
    }

    /// Runs one of the problem's functions, which may also be undefined.
    pub fn evaluate<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, Signal> {
        self.watch(|py| match call(py) {
            Err(error) if error.is_instance_of::<Undefined>(py) => Ok(Err(Signal::Undefined)),
            other => other.map(Ok),
        })?
    }

    /// Raises the exception that was kept, if any.
    pub fn release(&self) -> PyResult<()> {
        self.slot().take().map_or(Ok(()), Err)
    }
}
