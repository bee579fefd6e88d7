//! Bad input, and the checks that several kinds of input share.

use crate::linalg::{Matrix, MatrixError};

/// Input that cannot be solved as given. The outcome of a solve is a `Status`, never an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument has the wrong shape or value. The text names it, and the index.
    #[error("{0}")]
    Input(String),
    /// An option is unknown, or its value is out of range.
    #[error("{0}")]
    Option(String),
    /// A matrix could not be built.
    #[error(transparent)]
    Matrix(#[from] MatrixError),
    /// A file's content is wrong. The text names the line and the cause.
    #[error("{0}")]
    Format(String),
    /// A file could not be read or written.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

pub(crate) fn check_length(
    name: &str,
    found: usize,
    expected: usize,
    unit: &str,
) -> Result<(), Error> {
    if found == expected {
        return Ok(());
    }
    Err(Error::Input(format!("{name} has length {found}, but the problem has {expected} {unit}")))
}

pub(crate) fn check_finite(name: &str, values: &[f64]) -> Result<(), Error> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(j) => Err(Error::Input(format!("{name}[{j}] is {}; it must be finite", values[j]))),
        None => Ok(()),
    }
}

/// Checks a vector that holds one finite number for each variable.
pub(crate) fn check_point(name: &str, values: &[f64], variables: usize) -> Result<(), Error> {
    check_length(name, values.len(), variables, "variables")?;
    check_finite(name, values)
}

pub(crate) fn check_entries(name: &str, matrix: &Matrix) -> Result<(), Error> {
    match matrix.first_nonfinite() {
        Some((i, j, v)) => Err(Error::Input(format!("{name}[{i}, {j}] is {v}; it must be finite"))),
        None => Ok(()),
    }
}

/// Checks what both problem classes hold: the matrix A and the objective's constant.
pub(crate) fn check_linear_part(a: &Matrix, constant: f64, variables: usize) -> Result<(), Error> {
    if variables == 0 {
        return Err(Error::Input("the problem has no variables".into()));
    }
    if a.columns() != variables {
        return Err(Error::Input(format!(
            "A has {} columns, but the problem has {variables} variables",
            a.columns()
        )));
    }
    if !constant.is_finite() {
        return Err(Error::Input(format!("constant is {constant}; it must be finite")));
    }
    check_entries("A", a)
}
