//! Python's usrfun and jacobian as the solver's `Functions`, for the length of one solve.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};
use pyo3::{PyTraverseError, PyVisit};
use superbasic::{Derivatives, Functions, NonlinearProgram, Signal};

use crate::Object;
use crate::arrays::{Numbers, Shape, Stored, Triplets, array, vector};
use crate::errors::{Trap, Undefined, refuse, wrong_type};
use crate::lagrangian::Lagrangian;

const JACOBIAN: &str = "the Jacobian";

pub struct Callbacks {
    pub usrfun: Py<PyAny>,
    /// The callable, if derivatives are `Separate`.
    pub jacobian: Option<Py<PyAny>>,
    pub derivatives: Derivatives,
    pub lagrangian: Option<Lagrangian>,
}

/// What one call of usrfun returned.
pub struct Answer {
    pub values: Vec<f64>,
    jacobian: Option<Py<PyAny>>,
}

impl Callbacks {
    pub fn clone_ref(&self, py: Python<'_>) -> Self {
        let jacobian = self.jacobian.as_ref().map(|jacobian| jacobian.clone_ref(py));
        let lagrangian = self.lagrangian.as_ref().map(|lagrangian| lagrangian.clone_ref(py));
        Self {
            usrfun: self.usrfun.clone_ref(py),
            jacobian,
            derivatives: self.derivatives,
            lagrangian,
        }
    }

    pub fn traverse(&self, visit: &PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&self.usrfun)?;
        visit.call(self.lagrangian.as_ref().map(|lagrangian| &lagrangian.callable))?;
        visit.call(&self.jacobian)
    }

    /// A vector that usrfun has for the solver, if it is one of the package's own `Advising` ones.
    pub fn advice(&self, py: Python<'_>, name: &str) -> PyResult<Option<Vec<f64>>> {
        let usrfun = self.usrfun.bind(py);
        if !usrfun.is_instance(&py.import("superbasic._base.types")?.getattr("Advising")?)? {
            return Ok(None);
        }
        let given = usrfun.getattr(name)?;
        (!given.is_none()).then(|| vector(name, &given)).transpose()
    }

    pub fn call(&self, py: Python<'_>, x: &[f64]) -> PyResult<Answer> {
        let returned = self.usrfun.bind(py).call1((array(py, x),))?;
        if self.derivatives != Derivatives::Together {
            return Ok(Answer { values: vector("usrfun(x)", &returned)?, jacobian: None });
        }
        let listed = returned.is_instance_of::<PyTuple>() || returned.is_instance_of::<PyList>();
        if !listed || returned.len()? != 2 {
            let name = "with jacobian=True, usrfun(x)";
            return Err(wrong_type(name, "a pair (values, Jacobian)", &returned));
        }
        let values = vector("usrfun(x)", &returned.get_item(0)?)?;
        Ok(Answer { values, jacobian: Some(returned.get_item(1)?.unbind()) })
    }
}

/// A call that was made before the solve, to count the rows.
pub struct Probe {
    pub x: Vec<f64>,
    pub answer: Result<Answer, Signal>,
}

pub struct Bridge {
    pub callbacks: Callbacks,
    layout: Layout,
    trap: Arc<Trap>,
    /// Kept to answer the solver's first request, so that usrfun is not called twice at a point.
    probe: Mutex<Option<Probe>>,
    calls: AtomicUsize,
    /// Set if usrfun has the methods of `_spread.Batched`, and so takes differences in batches.
    batch_size: Option<usize>,
}

impl Bridge {
    pub fn new(
        callbacks: Callbacks,
        program: &NonlinearProgram,
        trap: Arc<Trap>,
        probe: Option<Probe>,
    ) -> Self {
        let layout = Layout {
            shape: (program.rows(), program.variables()),
            pattern: program.pattern.clone(),
            unknown: program.unknown.clone().unwrap_or_default(),
            slots: OnceLock::new(),
        };
        let calls = AtomicUsize::new(probe.iter().count());
        let batch_size = Python::attach(|py| {
            let usrfun = callbacks.usrfun.bind(py);
            usrfun.get_type().getattr("_batch_size").ok()?.extract().ok()
        });
        Self { batch_size, callbacks, layout, trap, probe: Mutex::new(probe), calls }
    }

    /// How often usrfun has been called.
    pub fn calls(&self) -> usize {
        self.calls.load(Ordering::Relaxed)
    }

    /// Drops the probe, whose answer may be out of date by the time of a solve. Fails if it did.
    pub fn forget_probe(&self) -> Result<(), Signal> {
        let probe = self.probe.lock().ok().and_then(|mut probe| probe.take());
        probe.map_or(Ok(()), |probe| probe.answer.map(drop))
    }

    fn replay(&self, x: &[f64]) -> Result<Option<Answer>, Signal> {
        let Ok(mut probe) = self.probe.lock() else { return Ok(None) };
        // After a failed probe the number of rows is a guess, so no other point can be tried.
        if let Some(Probe { answer: Err(signal), .. }) = *probe {
            return Err(signal);
        }
        probe.take().filter(|probe| probe.x == x).map(|probe| probe.answer).transpose()
    }
}

impl Functions for Bridge {
    fn evaluate(
        &self,
        x: &[f64],
        values: Option<&mut [f64]>,
        mut jacobian: Option<&mut [f64]>,
    ) -> Result<(), Signal> {
        let replayed = self.replay(x)?;
        self.trap.evaluate(|py| {
            if let Some(values) = values {
                let answer = replayed.map(Ok).unwrap_or_else(|| {
                    self.calls.fetch_add(1, Ordering::Relaxed);
                    self.callbacks.call(py, x)
                })?;
                copy_values(&answer.values, values)?;
                // Where the values are undefined, the derivatives need not make sense.
                if !values.iter().all(|value| value.is_finite()) {
                    return Err(Undefined::new_err(()));
                }
                if let (Some(given), Some(jacobian)) = (answer.jacobian, &mut jacobian) {
                    self.layout.fill(given.bind(py), jacobian)?;
                }
            }
            if let (Some(callable), Some(jacobian)) = (&self.callbacks.jacobian, jacobian) {
                self.layout.fill(&callable.bind(py).call1((array(py, x),))?, jacobian)?;
            }
            Ok(())
        })
    }

    fn hessian_pattern(&self) -> Option<&[(usize, usize)]> {
        self.callbacks.lagrangian.as_ref().map(|lagrangian| &lagrangian.triangle.positions[..])
    }

    fn lagrangian_hessian(
        &self,
        x: &[f64],
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), Signal> {
        let lagrangian = self.callbacks.lagrangian.as_ref().ok_or(Signal::Undefined)?;
        self.trap.evaluate(|py| lagrangian.call(py, x, weights, entries))
    }

    fn batch_size(&self) -> usize {
        self.batch_size.unwrap_or(1)
    }

    fn evaluate_within(
        &self,
        seconds: f64,
        points: &[Vec<f64>],
        wanted: &[bool],
        values: &mut [Vec<f64>],
    ) -> Result<usize, Signal> {
        let outcome = self.trap.watch(|py| {
            let answers = match self.batch_size {
                Some(_) => {
                    let points = Vec::from_iter(points.iter().map(|x| array(py, x)));
                    let arguments = (seconds, points, array(py, wanted));
                    Some(
                        self.callbacks
                            .usrfun
                            .bind(py)
                            .call_method1("_evaluate_within", arguments)?,
                    )
                }
                None => None,
            };
            let count = answers.as_ref().map_or(Ok(points.len()), |answers| answers.len())?;
            for (k, (x, values)) in points.iter().zip(values).enumerate().take(count) {
                let answer = match &answers {
                    Some(answers) => vector("usrfun(x)", &answers.get_item(k)?),
                    None => self.callbacks.call(py, x).map(|answer| answer.values),
                };
                match answer {
                    Err(error) if error.is_instance_of::<Undefined>(py) => values.fill(f64::NAN),
                    answer => copy_values(&answer?, values)?,
                }
            }
            Ok(count)
        });
        self.calls.fetch_add(outcome.unwrap_or(points.len()), Ordering::Relaxed);
        outcome
    }
}

fn copy_values(given: &[f64], values: &mut [f64]) -> PyResult<()> {
    let (found, rows) = (given.len(), values.len());
    if found != rows {
        refuse!("usrfun(x) has length {found}, but the problem has {rows} rows");
    }
    values.copy_from_slice(given);
    Ok(())
}

/// Where each derivative goes in the solver's flat array.
struct Layout {
    shape: (usize, usize),
    pattern: Option<Vec<(usize, usize)>>,
    unknown: Vec<bool>,
    /// The inverse of the pattern, built when a matrix first comes in another order.
    slots: OnceLock<HashMap<(usize, usize), usize>>,
}

impl Layout {
    fn fill(&self, given: &Object, flat: &mut [f64]) -> PyResult<()> {
        match Stored::read(JACOBIAN, given)? {
            Stored::Dense(Numbers { shape: Shape::Matrix(rows, columns), values }) => {
                self.check_shape((rows, columns))?;
                self.gather(values, flat)?;
            }
            Stored::Dense(Numbers { values, .. }) if values.len() == flat.len() => {
                flat.copy_from_slice(&values);
            }
            // The gradient of a single function is also its whole matrix.
            Stored::Dense(Numbers { values, .. }) if (1, values.len()) == self.shape => {
                self.gather(values, flat)?;
            }
            Stored::Dense(Numbers { values, .. }) => refuse!(
                "{JACOBIAN} has length {}; it must be a matrix of shape {:?}, or list the {} \
                 entries of the pattern",
                values.len(),
                self.shape,
                flat.len()
            ),
            Stored::Sparse(Triplets { shape, entries }) => {
                self.check_shape(shape)?;
                for (k, (i, j, value)) in entries.into_iter().enumerate() {
                    match self.slot(k, (i, j)) {
                        Some(slot) => flat[slot] += value,
                        None => check_outside(i, j, value)?,
                    }
                }
            }
        }
        // Whatever stands in for an entry that the solver estimates, NaN included, is dropped.
        flat.iter_mut()
            .zip(&self.unknown)
            .filter(|entry| *entry.1)
            .for_each(|entry| *entry.0 = 0.0);
        Ok(())
    }

    fn check_shape(&self, found: (usize, usize)) -> PyResult<()> {
        if found != self.shape {
            let (rows, variables) = self.shape;
            refuse!(
                "{JACOBIAN} has shape {found:?}, but the problem has {rows} rows and {variables} \
                 variables"
            );
        }
        Ok(())
    }

    /// Takes the pattern's entries from a dense matrix.
    fn gather(&self, mut dense: Vec<f64>, flat: &mut [f64]) -> PyResult<()> {
        let Some(pattern) = &self.pattern else {
            flat.copy_from_slice(&dense);
            return Ok(());
        };
        let n = self.shape.1;
        for (slot, &(i, j)) in flat.iter_mut().zip(pattern) {
            *slot = std::mem::take(&mut dense[i * n + j]);
        }
        let left = dense.iter().position(|&value| value != 0.0);
        left.map_or(Ok(()), |k| check_outside(k / n, k % n, dense[k]))
    }

    /// The place of a position, which is most often the k-th of the pattern too.
    fn slot(&self, k: usize, (i, j): (usize, usize)) -> Option<usize> {
        let (rows, columns) = self.shape;
        match &self.pattern {
            None => (i < rows && j < columns).then(|| i * columns + j),
            Some(pattern) if pattern.get(k) == Some(&(i, j)) => Some(k),
            Some(pattern) => {
                let slots = self.slots.get_or_init(|| pattern.iter().copied().zip(0..).collect());
                slots.get(&(i, j)).copied()
            }
        }
    }
}

/// Checks a derivative that has no place in the pattern.
fn check_outside(i: usize, j: usize, value: f64) -> PyResult<()> {
    if !value.is_finite() {
        return Err(Undefined::new_err(()));
    }
    if value != 0.0 {
        refuse!("entry ({i}, {j}) of {JACOBIAN} is {value}, but it is not in the pattern");
    }
    Ok(())
}
