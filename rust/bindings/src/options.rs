//! Options from Python's keywords and from files, and their descriptions.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyString};
use superbasic::{OptionValue, Options, OptionsFile};

use crate::Object;
use crate::errors::{exception, warn, wrong_type};

/// Whole numbers up to this size come to Python as integers.
const LARGEST_INTEGER: f64 = 1e12;

pub fn set_option(options: &mut Options, name: &str, value: &Object) -> PyResult<()> {
    assign(options, name, value)?.map_or(Ok(()), |warning| warn(value.py(), &warning))
}

/// Sets an option, and returns the warning if it has no meaning here.
pub fn assign(options: &mut Options, name: &str, value: &Object) -> PyResult<Option<String>> {
    let converted = if value.is_none() {
        OptionValue::Automatic
    } else if let Ok(flag) = value.cast::<PyBool>() {
        OptionValue::Flag(flag.is_true())
    } else if let Ok(text) = value.cast::<PyString>() {
        OptionValue::Text(text.to_str()?.into())
    } else if let Ok(number) = value.extract() {
        OptionValue::Number(number)
    } else if let Some(path) = value.getattr_opt("__fspath__")? {
        OptionValue::Text(path.call0()?.extract()?)
    } else {
        // If the name is wrong too, that is the more useful thing to hear.
        return match options.set(name, &OptionValue::Text(value.repr()?.to_string())) {
            Err(error) => Err(PyTypeError::new_err(error.to_string())),
            Ok(_) => Err(wrong_type(name, "a number, a string, a bool or a path", value)),
        };
    };
    options.set(name, &converted).map_err(exception)
}

pub fn object(py: Python<'_>, value: OptionValue) -> PyResult<Object<'_>> {
    match value {
        OptionValue::Flag(flag) => flag.into_bound_py_any(py),
        OptionValue::Number(v) if v.trunc() == v && v.abs() <= LARGEST_INTEGER => {
            (v as i64).into_bound_py_any(py)
        }
        OptionValue::Number(number) => number.into_bound_py_any(py),
        OptionValue::Text(text) => text.into_bound_py_any(py),
        _ => Ok(py.None().into_bound(py)),
    }
}

/// The settings of a file, and its warnings.
type Reading<'py> = (Vec<(&'static str, Object<'py>)>, Vec<String>);

fn reading(py: Python<'_>, file: OptionsFile) -> PyResult<Reading<'_>> {
    let settings = file.settings.into_iter().map(|(name, value)| Ok((name, object(py, value)?)));
    Ok((settings.collect::<PyResult<_>>()?, file.warnings))
}

#[pyfunction]
pub fn read_options(py: Python<'_>, path: PathBuf) -> PyResult<Reading<'_>> {
    reading(py, py.detach(|| OptionsFile::read(path)).map_err(exception)?)
}

#[pyfunction]
pub fn parse_options<'py>(py: Python<'py>, text: &str) -> PyResult<Reading<'py>> {
    reading(py, OptionsFile::from_bytes(text.as_bytes()).map_err(exception)?)
}

#[derive(IntoPyObject)]
pub struct Description {
    name: &'static str,
    topic: &'static str,
    synonyms: Vec<String>,
    values: String,
    default: String,
    help: &'static str,
}

#[pyfunction]
pub fn describe_options() -> Vec<Description> {
    let describe = |option: superbasic::OptionInfo| {
        let superbasic::OptionInfo { name, topic, synonyms, values, default, help, .. } = option;
        Description { name, topic, synonyms, values, default: default.to_string(), help }
    };
    Options::describe().into_iter().map(describe).collect()
}
