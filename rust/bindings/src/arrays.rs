//! Vectors and matrices, from Python and back. Input is always copied, and never changed.

use numpy::{Element, PyArray1, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyFloat, PyInt, PyList, PyTuple};
use superbasic::{DenseMatrix, Matrix, SparseMatrix};

use crate::Object;
use crate::errors::{exception, refuse};

/// `superbasic._convert`, which handles unusual input.
pub fn helpers(py: Python<'_>) -> PyResult<&Bound<'_, PyModule>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    let import = || py.import("superbasic._convert").map(Bound::unbind);
    Ok(MODULE.get_or_try_init(py, import)?.bind(py))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    Vector,
    Matrix(usize, usize),
}

/// Dense numbers, row after row.
pub struct Numbers {
    pub shape: Shape,
    pub values: Vec<f64>,
}

impl Numbers {
    /// Reads anything that NumPy takes as real numbers. `None` among them stands for `missing`.
    pub fn read(name: &str, object: &Object, missing: Option<f64>) -> PyResult<Self> {
        if let Some(numbers) = Self::from_array(object).or_else(|| Self::from_plain(object)) {
            return Ok(numbers);
        }
        let py = object.py();
        let array = helpers(py)?.call_method1(intern!(py, "numbers"), (name, object, missing))?;
        match Self::from_array(&array) {
            Some(numbers) => Ok(numbers),
            None => refuse!("{name} has shape {}: too many dimensions", array.getattr("shape")?),
        }
    }

    fn from_array(object: &Object) -> Option<Self> {
        let array = object.cast::<PyArrayDyn<f64>>().ok()?;
        let shape = match *array.shape() {
            [] => Shape::Scalar,
            [_] => Shape::Vector,
            [rows, columns] => Shape::Matrix(rows, columns),
            _ => return None,
        };
        // SAFETY: the GIL is held and no Python code runs before the data is copied, and this
        // module never borrows an array mutably. NumPy's borrow flags cost more than the copy.
        let stored = unsafe { array.as_slice() }.ok()?;
        let values = match shape {
            Shape::Matrix(rows, _) if !array.is_c_contiguous() => {
                let mut values = Vec::with_capacity(stored.len());
                (0..rows).for_each(|i| values.extend(stored.chunks_exact(rows).map(|c| c[i])));
                values
            }
            _ => stored.to_vec(),
        };
        Some(Self { shape, values })
    }

    /// A number, or a flat list or tuple of numbers, as functions often return.
    fn from_plain(object: &Object) -> Option<Self> {
        let number = |item: Object| match item.cast::<PyFloat>() {
            Ok(float) => Some(float.value()),
            Err(_) => item.cast::<PyInt>().ok()?.extract().ok(),
        };
        let (shape, values) = if let Ok(list) = object.cast::<PyList>() {
            (Shape::Vector, list.iter().map(number).collect::<Option<_>>()?)
        } else if let Ok(tuple) = object.cast::<PyTuple>() {
            (Shape::Vector, tuple.iter().map(number).collect::<Option<_>>()?)
        } else {
            (Shape::Scalar, vec![number(object.clone())?])
        };
        Some(Self { shape, values })
    }

    /// Reads a scalar or a vector, which may come as one row or one column.
    pub fn read_vector(name: &str, object: &Object, missing: Option<f64>) -> PyResult<Self> {
        let numbers = Self::read(name, object, missing)?;
        match numbers.shape {
            Shape::Matrix(rows, columns) if rows != 1 && columns != 1 => {
                refuse!("{name} has shape ({rows}, {columns}); it must be a vector")
            }
            _ => Ok(numbers),
        }
    }

    /// The length, unless this is a scalar, which fits any.
    pub fn length(&self) -> Option<usize> {
        (self.shape != Shape::Scalar).then_some(self.values.len())
    }

    /// The values, with a scalar repeated. The solver checks the length of a vector.
    pub fn broadcast(mut self, length: usize) -> Vec<f64> {
        if self.shape == Shape::Scalar {
            self.values.resize(length, self.values[0]);
        }
        self.values
    }
}

pub fn vector(name: &str, object: &Object) -> PyResult<Vec<f64>> {
    Ok(Numbers::read_vector(name, object, None)?.values)
}

/// A vector of integers, none of them negative.
pub fn indices(name: &str, object: &Object) -> PyResult<Vec<usize>> {
    fn direct<T: Element + Copy + TryInto<usize>>(object: &Object) -> Option<Vec<usize>> {
        let stored = object.cast::<PyArray1<T>>().ok()?.to_vec().ok()?;
        stored.into_iter().map(|index| index.try_into().ok()).collect()
    }
    if let Some(indices) = direct::<i32>(object).or_else(|| direct::<i64>(object)) {
        return Ok(indices);
    }
    let index = |(k, value): (usize, f64)| match value >= 0.0 && value.fract() == 0.0 {
        true => Ok(value as usize),
        false => refuse!("{name}[{k}] is {value}; it must be an integer, 0 or more"),
    };
    vector(name, object)?.into_iter().enumerate().map(index).collect()
}

/// The members of an enum, from their numbers.
pub fn codes<T: Copy>(name: &str, numbers: &[usize], members: &[T]) -> PyResult<Vec<T>> {
    let member = |(k, &code): (usize, &usize)| match members.get(code) {
        Some(member) => Ok(*member),
        None => refuse!("{name}[{k}] is {code}; it must be from 0 to {}", members.len() - 1),
    };
    numbers.iter().enumerate().map(member).collect()
}

/// A sparse matrix as Python stores it: (row, column, value), in any order, with repeats.
pub struct Triplets {
    pub shape: (usize, usize),
    pub entries: Vec<(usize, usize, f64)>,
}

impl Triplets {
    fn read(name: &str, object: &Object) -> PyResult<Self> {
        let py = object.py();
        let shape = match *object.getattr(intern!(py, "shape"))?.extract::<Vec<usize>>()? {
            [rows, columns] => (rows, columns),
            [columns] => {
                return Self::read(name, &object.call_method1("reshape", ((1, columns),))?);
            }
            _ => refuse!("{name} has too many dimensions"),
        };
        let format = object.getattr(intern!(py, "format"))?;
        let format: &str = format.extract()?;
        let read = |object: &Object, attribute| indices(name, &object.getattr(attribute)?);
        let (rows, columns, data) = if let "csr" | "csc" = format {
            let inner = read(object, intern!(py, "indices"))?;
            let starts = read(object, intern!(py, "indptr"))?;
            if starts.first() != Some(&0)
                || !starts.is_sorted()
                || starts.last() > Some(&inner.len())
            {
                refuse!("{name} is not a valid {format} matrix: its indptr is damaged");
            }
            let runs = starts.windows(2).enumerate();
            let outer = runs.flat_map(|(k, run)| std::iter::repeat_n(k, run[1] - run[0])).collect();
            let data = object.getattr(intern!(py, "data"))?;
            if format == "csr" { (outer, inner, data) } else { (inner, outer, data) }
        } else {
            let coo = object.call_method0(intern!(py, "tocoo"))?;
            let data = coo.getattr(intern!(py, "data"))?;
            (read(&coo, intern!(py, "row"))?, read(&coo, intern!(py, "col"))?, data)
        };
        let positions = rows.into_iter().zip(columns);
        let entries = positions.zip(vector(name, &data)?).map(|((i, j), v)| (i, j, v)).collect();
        Ok(Self { shape, entries })
    }
}

/// An array in the storage that it came in.
pub enum Stored {
    Dense(Numbers),
    Sparse(Triplets),
}

impl Stored {
    pub fn read(name: &str, object: &Object) -> PyResult<Self> {
        if let Some(numbers) = Numbers::from_array(object) {
            Ok(Self::Dense(numbers))
        } else if !object.is_instance_of::<PyList>()
            && object.hasattr(intern!(object.py(), "tocoo"))?
        {
            Triplets::read(name, object).map(Self::Sparse)
        } else {
            Numbers::read(name, object, None).map(Self::Dense)
        }
    }
}

/// Reads a matrix. A vector is one row, and an empty one is no row.
pub fn matrix(name: &str, object: &Object) -> PyResult<Matrix> {
    let built = match Stored::read(name, object)? {
        Stored::Dense(Numbers { shape: Shape::Matrix(rows, columns), values }) => {
            DenseMatrix::from_rows(rows, columns, values).map(Matrix::from)
        }
        Stored::Dense(Numbers { values, .. }) => {
            DenseMatrix::from_rows(values.len().min(1), values.len(), values).map(Matrix::from)
        }
        Stored::Sparse(Triplets { shape: (rows, columns), entries }) => {
            SparseMatrix::from_triplets(rows, columns, &entries).map(Matrix::from)
        }
    };
    built.map_err(|error| exception(superbasic::Error::Input(format!("{name}: {error}"))))
}

pub fn array<'py, T: Element>(py: Python<'py>, values: &[T]) -> Object<'py> {
    PyArray1::from_slice(py, values).into_any()
}

/// Positions as a pair of index arrays.
pub fn index_pair<'py>(
    py: Python<'py>,
    positions: impl Iterator<Item = (usize, usize)>,
) -> (Object<'py>, Object<'py>) {
    let (rows, columns): (Vec<_>, Vec<_>) = positions.map(|(i, j)| (i as i64, j as i64)).unzip();
    (array(py, &rows), array(py, &columns))
}

/// A dense matrix as an array, and a sparse one as `_convert.Triplets`.
pub fn matrix_object<'py>(py: Python<'py>, matrix: &Matrix) -> PyResult<Object<'py>> {
    let shape = (matrix.rows(), matrix.columns());
    if let Matrix::Dense(dense) = matrix {
        return Ok(PyArray1::from_slice(py, dense.values()).reshape(shape)?.into_any());
    }
    let sparse = matrix.to_sparse();
    let (rows, columns) = index_pair(py, sparse.entries().map(|(i, j, _)| (i, j)));
    let values = PyArray1::from_iter(py, sparse.entries().map(|entry| entry.2));
    helpers(py)?.call_method1("Triplets", (shape, rows, columns, values))
}
