//! The data that both problem classes have: A, the bounds and the names.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use superbasic::{Bounds, Matrix, Names};

use crate::Object;
use crate::arrays::{Numbers, array, matrix, matrix_object, vector};

/// The arguments A, lower, upper, row_lower and row_upper, as given.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ConstraintArguments<'py> {
    #[pyo3(item("A"))]
    pub matrix: Option<Object<'py>>,
    pub lower: Option<Object<'py>>,
    pub upper: Option<Object<'py>>,
    pub row_lower: Option<Object<'py>>,
    pub row_upper: Option<Object<'py>>,
}

/// One side's bounds, before their number is known.
struct Side {
    given: Option<Numbers>,
    absent: f64,
}

impl Side {
    fn read(name: &str, object: &Option<Object>, absent: f64) -> PyResult<Self> {
        let read = |object| Numbers::read_vector(name, object, Some(absent));
        Ok(Self { given: object.as_ref().map(read).transpose()?, absent })
    }

    fn length(&self) -> Option<usize> {
        self.given.as_ref()?.length()
    }

    fn broadcast(self, length: usize) -> Vec<f64> {
        self.given.map_or_else(|| vec![self.absent; length], |given| given.broadcast(length))
    }
}

/// The same arguments as numbers. Any of them may tell the size of the problem.
pub struct Constraints {
    matrix: Option<Matrix>,
    lower: Side,
    upper: Side,
    row_lower: Side,
    row_upper: Side,
}

impl Constraints {
    pub fn read(arguments: &ConstraintArguments) -> PyResult<Self> {
        let a = arguments.matrix.as_ref().map(|a| matrix("A", a)).transpose()?;
        Ok(Self {
            matrix: a.filter(|a| (a.rows(), a.columns()) != (0, 0)),
            lower: Side::read("lower", &arguments.lower, f64::NEG_INFINITY)?,
            upper: Side::read("upper", &arguments.upper, f64::INFINITY)?,
            row_lower: Side::read("row_lower", &arguments.row_lower, f64::NEG_INFINITY)?,
            row_upper: Side::read("row_upper", &arguments.row_upper, f64::INFINITY)?,
        })
    }

    pub fn variables(&self) -> Option<usize> {
        self.matrix.as_ref().map(Matrix::columns).or(self.lower.length()).or(self.upper.length())
    }

    pub fn rows(&self) -> Option<usize> {
        let from_bounds = self.row_lower.length().or(self.row_upper.length());
        self.matrix.as_ref().map(Matrix::rows).or(from_bounds)
    }

    /// A, if it was given, and the bounds for a problem of this size.
    pub fn finish(self, variables: usize, rows: usize) -> (Option<Matrix>, Bounds) {
        let mut bounds = Bounds::default();
        bounds.lower = self.lower.broadcast(variables);
        bounds.upper = self.upper.broadcast(variables);
        bounds.row_lower = self.row_lower.broadcast(rows);
        bounds.row_upper = self.row_upper.broadcast(rows);
        bounds.uncross();
        (self.matrix, bounds)
    }
}

/// Both limits, made equal wherever only rounding has crossed them.
#[pyfunction]
pub fn uncross<'py>(lower: &Object<'py>, upper: &Object) -> PyResult<[Object<'py>; 2]> {
    let pairs = vector("lower", lower)?.into_iter().zip(vector("upper", upper)?);
    let (low, high): (Vec<_>, Vec<_>) = pairs.map(|(l, u)| superbasic::uncrossed(l, u)).unzip();
    Ok([array(lower.py(), &low), array(lower.py(), &high)])
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct NameArguments {
    name: String,
    objective_name: String,
    names: Option<Vec<String>>,
    row_names: Option<Vec<String>>,
}

pub fn read_names(arguments: &Object) -> PyResult<Names> {
    let given: NameArguments = arguments.extract()?;
    let mut names = Names::default();
    (names.problem, names.objective) = (given.name, given.objective_name);
    names.variables = given.names.unwrap_or_default();
    names.rows = given.row_names.unwrap_or_default();
    Ok(names)
}

/// The data as the keyword arguments that would build it again.
pub fn to_arguments<'py>(
    py: Python<'py>,
    matrix: &Matrix,
    bounds: &Bounds,
    names: &Names,
) -> PyResult<Bound<'py, PyDict>> {
    let arguments = PyDict::new(py);
    arguments.set_item("A", matrix_object(py, matrix)?)?;
    arguments.set_item("lower", array(py, &bounds.lower))?;
    arguments.set_item("upper", array(py, &bounds.upper))?;
    arguments.set_item("row_lower", array(py, &bounds.row_lower))?;
    arguments.set_item("row_upper", array(py, &bounds.row_upper))?;
    arguments.set_item("name", &names.problem)?;
    arguments.set_item("objective_name", &names.objective)?;
    arguments.set_item("names", Some(&names.variables).filter(|names| !names.is_empty()))?;
    arguments.set_item("row_names", Some(&names.rows).filter(|names| !names.is_empty()))?;
    Ok(arguments)
}
