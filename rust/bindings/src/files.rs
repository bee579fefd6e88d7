//! Problems from files.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use superbasic::{Problem, ReadOptions};

use crate::Object;
use crate::data::read_names;
use crate::errors::{exception, refuse};
use crate::monitor::interruptible;
use crate::nonlinear::Nonlinear;
use crate::quadratic::Quadratic;

/// Returns the native problem and the warnings.
#[pyfunction]
pub fn read(
    py: Python<'_>,
    path: PathBuf,
    relax_integers: bool,
    objective: Option<String>,
    rhs: Option<String>,
    ranges: Option<String>,
    bounds: Option<String>,
) -> PyResult<(Object<'_>, Vec<String>)> {
    let mut options = ReadOptions::default();
    (options.relax_integers, options.objective) = (relax_integers, objective);
    (options.rhs, options.ranges, options.bounds) = (rhs, ranges, bounds);
    let reading = py.detach(|| interruptible(|m| superbasic::read_watched(&path, &options, m)));
    let (problem, warnings) = reading?;
    Ok((native(py, problem)?, warnings))
}

/// Reads again the content of a file that was accepted once, as a pickle holds it, with
/// the names that other files gave it.
#[pyfunction]
#[pyo3(signature = (content, names=None))]
pub fn read_bytes<'py>(
    py: Python<'py>,
    content: &[u8],
    names: Option<Object>,
) -> PyResult<Object<'py>> {
    let mut options = ReadOptions::default();
    options.relax_integers = true;
    let mut problem = py.detach(|| superbasic::read_bytes(content, &options)).map_err(exception)?.0;
    if let (Problem::Nonlinear(program), Some(names)) = (&mut problem, names) {
        program.names = read_names(&names)?;
        program.validate().map_err(exception)?;
    }
    native(py, problem)
}

/// The starting multipliers in a .nl file.
#[pyfunction]
pub fn read_multipliers(py: Python<'_>, path: PathBuf) -> PyResult<Option<Vec<f64>>> {
    py.detach(|| superbasic::read_multipliers(path)).map_err(exception)
}

/// Saves text, whole or not at all.
#[pyfunction]
pub fn save_text(py: Python<'_>, path: PathBuf, text: &str) -> PyResult<()> {
    py.detach(|| superbasic::save_text(path, text)).map_err(exception)
}

/// A name with escapes for its control characters.
#[pyfunction]
pub fn printable(name: &str) -> String {
    superbasic::printable(name).into()
}

fn native(py: Python<'_>, problem: Problem) -> PyResult<Object<'_>> {
    match problem {
        Problem::Quadratic(program) => Quadratic::from(program).into_bound_py_any(py),
        Problem::Nonlinear(program) => Nonlinear::from(program).into_bound_py_any(py),
        _ => refuse!("the file holds a kind of problem that Python cannot take"),
    }
}
