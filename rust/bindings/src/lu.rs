//! The sparse LU.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use superbasic::{Error, LuSettings, Monitor, SparseLu};

use crate::Object;
use crate::arrays::{Numbers, Shape, array, matrix, vector};
use crate::errors::{exception, refuse};
use crate::monitor::{POLL_INTERVAL, PythonMonitor, interruptible};

/// Solves use the factors' workspace, so threads take turns.
#[pyclass(frozen, module = "superbasic._core")]
pub struct Factors(Mutex<SparseLu>);

impl Factors {
    /// The lock is taken without the GIL, so that neither waits for the other.
    fn with<T: Send>(&self, py: Python<'_>, body: impl FnOnce(&mut SparseLu) -> T + Send) -> T {
        py.detach(|| body(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

#[pymethods]
impl Factors {
    #[new]
    fn new(
        b: &Object,
        pivoting: &str,
        factor_tolerance: Option<f64>,
        update_tolerance: Option<f64>,
        singularity_tolerance: Option<f64>,
        density_tolerance: Option<f64>,
    ) -> PyResult<Self> {
        let mut settings = LuSettings::default();
        settings.pivoting = pivoting.parse().or_else(|error| refuse!("pivoting: {error}"))?;
        for (setting, given) in [
            (&mut settings.factor_tolerance, factor_tolerance),
            (&mut settings.update_tolerance, update_tolerance),
            (&mut settings.singularity_tolerance, singularity_tolerance),
            (&mut settings.density_tolerance, density_tolerance),
        ] {
            *setting = given.unwrap_or(*setting);
        }
        let matrix = matrix("B", b)?;
        let lu = b.py().detach(|| interruptible(|m| SparseLu::with_monitor(matrix, &settings, m)));
        Ok(Self(Mutex::new(lu?)))
    }

    fn shape(&self, py: Python<'_>) -> (usize, usize) {
        self.with(py, |lu| lu.shape())
    }

    fn rank(&self, py: Python<'_>) -> usize {
        self.with(py, |lu| lu.rank())
    }

    fn dependent_columns<'py>(&self, py: Python<'py>) -> Object<'py> {
        let columns = self.with(py, |lu| lu.dependent_columns());
        array(py, &Vec::from_iter(columns.into_iter().map(|j| j as i64)))
    }

    fn solve<'py>(&self, b: &Object<'py>, transpose: bool) -> PyResult<Object<'py>> {
        let (py, Numbers { shape, mut values }) = (b.py(), Numbers::read("b", b, None)?);
        let solve = if transpose { SparseLu::solve_transpose } else { SparseLu::solve };
        let Shape::Matrix(rows, columns) = shape else {
            self.with(py, |lu| solve(lu, &mut values)).map_err(exception)?;
            return Ok(PyArray1::from_vec(py, values).into_any());
        };
        let mut solve_each = |lu: &mut SparseLu, monitor: &mut PythonMonitor| {
            let (mut column, mut polled) = (vec![0.0; rows], Instant::now());
            for j in 0..columns {
                if polled.elapsed() >= POLL_INTERVAL {
                    monitor.poll().map_err(|_| Error::Input("the solve was stopped".into()))?;
                    polled = Instant::now();
                }
                (0..rows).for_each(|i| column[i] = values[i * columns + j]);
                solve(lu, &mut column)?;
                (0..rows).for_each(|i| values[i * columns + j] = column[i]);
            }
            Ok(())
        };
        self.with(py, |lu| interruptible(|monitor| solve_each(lu, monitor)))?;
        Ok(PyArray1::from_vec(py, values).reshape((rows, columns))?.into_any())
    }

    fn replace_column(&self, index: i64, column: &Object) -> PyResult<()> {
        let Ok(index) = usize::try_from(index) else {
            refuse!("index is {index}; it must be 0 or more")
        };
        let values = vector("column", column)?;
        self.with(column.py(), |lu| interruptible(|m| lu.replace_column_with(index, &values, m)))
    }
}
