//! `Solver`: the crate's solver, with Python's callbacks attached for as long as it lives.

#![expect(non_snake_case, reason = "the arguments H and A have the names that Python shows")]

use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pyo3::{PyTraverseError, PyVisit};
use superbasic::{Hessian, Problem, Update};

use crate::Object;
use crate::arrays::{Numbers, matrix};
use crate::errors::{Trap, callable, exception, refuse, wrong_type};
use crate::hessian::{GivenHessian, Product};
use crate::monitor::PythonMonitor;
use crate::nesting::Nesting;
use crate::nonlinear::Nonlinear;
use crate::quadratic::Quadratic;
use crate::result::SolveResult;
use crate::run::{Run, read_start};
use crate::sheet::{SharedNames, Sheet};
use crate::usrfun::Bridge;

/// A problem of either class with its factors, workspace and Hessian estimate, which it keeps
/// from one solve to the next. Any keyword is an option.
///
/// The problem that it was given never changes. One thread at a time may use a solver.
#[pyclass(frozen, module = "superbasic")]
pub struct Solver {
    inner: Mutex<Inner>,
    /// Apart from `inner`, so that a callback can read it.
    result: Mutex<Option<Py<SolveResult>>>,
    trap: Arc<Trap>,
    names: SharedNames,
}

struct Inner {
    solver: superbasic::Solver,
    /// The Python functions inside the solver, which the garbage collector must see.
    product: Option<Arc<Product>>,
    bridge: Option<Arc<Bridge>>,
}

impl Solver {
    fn inner(&self) -> PyResult<MutexGuard<'_, Inner>> {
        self.inner.try_lock().map_err(|error| {
            PyRuntimeError::new_err(match error {
                TryLockError::WouldBlock => {
                    "this Solver is in use, by another thread or a callback"
                }
                TryLockError::Poisoned(_) => "this Solver has failed; build a new one",
            })
        })
    }
}

#[pymethods]
impl Solver {
    #[new]
    #[pyo3(signature = (problem, **options))]
    fn new(problem: &Object, options: Option<&Bound<PyDict>>) -> PyResult<Self> {
        let (py, run) = (problem.py(), Run::new(None, None, options)?);
        let native = problem.getattr_opt("_native")?.unwrap_or_else(|| py.None().into_bound(py));
        let (mut product, mut bridge) = (None, None);
        let program: Problem = if let Ok(quadratic) = native.cast::<Quadratic>() {
            let program;
            (program, product) = quadratic.get().attached(py, &run.trap);
            program.into_owned().into()
        } else if let Ok(nonlinear) = native.cast::<Nonlinear>() {
            let program;
            (program, bridge) = nonlinear.get().lasting(py, &run)?;
            program.into()
        } else {
            return Err(wrong_type("problem", "a QuadraticProgram or a NonlinearProgram", problem));
        };
        let solver = superbasic::Solver::new(program, run.options).map_err(exception)?;
        let inner = Mutex::new(Inner { solver, product, bridge });
        Ok(Self { inner, result: Mutex::default(), trap: run.trap, names: SharedNames::default() })
    }

    /// Replaces data, in the shapes of the old. What is None stays as it is, so a bound is
    /// removed by making it infinite. After an error nothing has changed.
    #[pyo3(signature = (
        *, c=None, H=None, A=None, lower=None, upper=None, row_lower=None, row_upper=None,
        constant=None
    ))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]
    fn update(
        &self,
        c: Option<Object>,
        H: Option<Object>,
        A: Option<Object>,
        lower: Option<Object>,
        upper: Option<Object>,
        row_lower: Option<Object>,
        row_upper: Option<Object>,
        constant: Option<f64>,
    ) -> PyResult<()> {
        let mut inner = self.inner()?;
        let (n, m, order) = match inner.solver.problem() {
            Problem::Quadratic(p) => {
                (p.variables(), p.rows(), p.hessian.as_ref().map(Hessian::columns))
            }
            Problem::Nonlinear(p) => (p.variables(), p.rows(), None),
            _ => refuse!("this class of problem cannot be updated"),
        };
        let read = |name, given: Option<Object>, missing, length| {
            let numbers = given.map(|given| Numbers::read_vector(name, &given, missing));
            PyResult::Ok(numbers.transpose()?.map(|numbers| numbers.broadcast(length)))
        };
        let (below, above) = (Some(f64::NEG_INFINITY), Some(f64::INFINITY));
        let (lower, upper) = (read("lower", lower, below, n)?, read("upper", upper, above, n)?);
        let row_lower = read("row_lower", row_lower, below, m)?;
        let row_upper = read("row_upper", row_upper, above, m)?;
        let cost = read("c", c, None, n)?;
        let a = A.map(|a| matrix("A", &a)).transpose()?;
        let (mut hessian, mut product) = (None, None);
        if let Some(h) = H {
            let (given, order) = (GivenHessian::read(&h)?, order.unwrap_or(n));
            if let Some(found) = given.columns().filter(|&found| found != order) {
                refuse!("H has {found} columns, but the solver's has {order}");
            }
            hessian = Some(match given {
                GivenHessian::Stored(hessian) => hessian,
                GivenHessian::Operator(callable, _) => {
                    product.insert(Product::new(callable, &self.trap)).hessian(order)
                }
            });
        }
        let mut update = Update::default();
        (update.cost, update.constant) = (cost.as_deref(), constant);
        (update.hessian, update.matrix) = (hessian.as_ref(), a.as_ref());
        (update.lower, update.upper) = (lower.as_deref(), upper.as_deref());
        (update.row_lower, update.row_upper) = (row_lower.as_deref(), row_upper.as_deref());
        inner.solver.update(&update).map_err(exception)?;
        if hessian.is_some() {
            inner.product = product;
        }
        Ok(())
    }

    /// Solves from where the last solve ended, or from `start`. `Start()` asks for a cold start.
    /// `callback(state)` sees each iteration, the major ones for an NLP.
    #[pyo3(signature = (*, start=None, callback=None))]
    fn solve(
        &self,
        py: Python<'_>,
        start: Option<Object>,
        callback: Option<Object>,
    ) -> PyResult<Py<SolveResult>> {
        let _nesting = Nesting::enter()?;
        let start = start.as_ref().map(read_start).transpose()?;
        let callback = callback.map(|callback| callable("callback", callback)).transpose()?;
        let mut inner = self.inner()?;
        let Inner { solver, bridge, .. } = &mut *inner;
        let majors_only = matches!(solver.problem(), Problem::Nonlinear(_));
        let mut monitor =
            PythonMonitor { callback: callback.as_ref(), trap: &self.trap, majors_only };
        let calls = || bridge.as_ref().map(|bridge| bridge.calls());
        let before = calls();
        let outcome = py.detach(|| solver.solve_with(start.as_ref(), &mut monitor).cloned());
        let raised = self.trap.release();
        let mut solution = outcome.map_err(exception)?;
        if let (Some(before), Some(after)) = (before, calls()) {
            solution.evaluations = after - before;
        }
        let (bounds, names, sense) = match solver.problem() {
            Problem::Quadratic(p) => (&p.bounds, &p.names, (p.maximize, None)),
            Problem::Nonlinear(p) => (&p.bounds, &p.names, (p.maximize, p.objective_row)),
            _ => refuse!("this class of problem has no Result"),
        };
        let sheet = Sheet::new(bounds, self.names.get(names), sense, solver.options());
        let result = Py::new(py, SolveResult::new(solution, sheet))?;
        // The earlier result is dropped outside the lock, since that can run Python code.
        let _earlier = self.result.lock().map(|mut slot| slot.replace(result.clone_ref(py))).ok();
        raised.map(|()| result)
    }

    /// The last iterate of the latest solve, even if that raised an exception. None before any.
    #[getter]
    fn result(&self, py: Python<'_>) -> Option<Py<SolveResult>> {
        self.result.lock().ok()?.as_ref().map(|result| result.clone_ref(py))
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        // A solver that is in use is reachable anyway.
        let Ok(inner) = self.inner.try_lock() else { return Ok(()) };
        inner.product.iter().try_for_each(|product| visit.call(&product.callable))?;
        inner.bridge.iter().try_for_each(|bridge| bridge.callbacks.traverse(&visit))
    }
}
