//! The derivatives of a solution, and the system of an active set by itself.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use superbasic::{ActiveSystem, Change, Error, Gradients, Hessian, Sensitivity};

use crate::Object;
use crate::arrays::{Numbers, array, codes, helpers, indices, matrix, matrix_object, vector};
use crate::errors::{Trap, exception, refuse};
use crate::hessian::{GivenHessian, Product};
use crate::monitor::{abandonable, interruptible};
use crate::nonlinear::Nonlinear;
use crate::quadratic::Quadratic;
use crate::result::SolveResult;
use crate::run::Run;

/// With fewer variables and rows, no solve takes long enough to need Ctrl-C.
const BRIEF: usize = 1000;

/// The native side of a `Sensitivity`.
#[pyclass(frozen, module = "superbasic._core")]
pub struct Derivatives {
    inner: Arc<Sensitivity>,
    has_callable: bool,
    /// Where the exceptions of a callable H go.
    trap: Arc<Trap>,
}

/// The gradients of one loss, from which those in the matrices are made on demand.
#[pyclass(frozen, module = "superbasic._core")]
pub struct Adjoint(Gradients);

impl Derivatives {
    fn detached<T: Send>(
        &self,
        py: Python<'_>,
        work: impl Send + FnOnce(&Sensitivity) -> Result<T, Error>,
    ) -> PyResult<T> {
        let outcome = py.detach(|| work(&self.inner));
        self.trap.release()?;
        outcome.map_err(exception)
    }

    /// The same for work that solves the system. If that is singular, a solve may have to make a
    /// second factorisation, which no monitor sees. Work that `calls_python` stays on this thread,
    /// after a solve that leaves those factors ready.
    fn solving<T: Send + 'static>(
        &self,
        py: Python<'_>,
        calls_python: bool,
        work: impl Send + Sync + 'static + Fn(&Sensitivity) -> Result<T, Error>,
    ) -> PyResult<T> {
        let (inner, system) = (self.inner.clone(), self.inner.system());
        let size = inner.point().0.len() + inner.point().1.len();
        if size > BRIEF && (system.is_dependent() || system.undetermined().contains(&true)) {
            if !calls_python {
                let work = Arc::new(work);
                return abandonable(py, move || work(&inner))?.map_err(exception);
            }
            let any = move || Vec::from_iter((1..=size).map(|k| (k as f64).sin()));
            abandonable(py, move || inner.system().solve(&mut any()))?.map_err(exception)?;
        }
        self.detached(py, work)
    }
}

fn is_callable(hessian: &Option<Hessian>) -> bool {
    matches!(hessian, Some(Hessian::Operator { .. }))
}

#[pymethods]
impl Derivatives {
    #[new]
    fn new(native: &Object, result: &SolveResult, options: &Bound<PyDict>) -> PyResult<Self> {
        let (py, run) = (options.py(), Run::new(None, None, Some(options))?);
        let (solution, mut has_callable) = (&result.solution, false);
        let inner = if let Ok(quadratic) = native.cast::<Quadratic>() {
            let program = quadratic.get().program(py, &run.trap);
            has_callable = is_callable(&program.hessian);
            run.solve(py, false, |options, _, monitor| {
                Sensitivity::of_qp(&program, solution, options, monitor)
            })?
        } else {
            let (program, _) = native.cast::<Nonlinear>()?.get().lasting(py, &run)?;
            run.solve(py, true, |options, _, monitor| {
                Sensitivity::of_nlp(&program, solution, options, monitor)
            })?
        };
        Ok(Self { inner: Arc::new(inner), has_callable, trap: run.trap.clone() })
    }

    #[getter]
    fn degenerate(&self) -> bool {
        self.inner.is_degenerate()
    }

    /// What is weakly active, whether the rows are dependent, and which variables are undetermined.
    fn causes(&self) -> (&[usize], bool, &[bool]) {
        let system = self.inner.system();
        (self.inner.weakly_active(), system.is_dependent(), system.undetermined())
    }

    fn point<'py>(&self, py: Python<'py>) -> [Object<'py>; 2] {
        <[_; 2]>::from(self.inner.point()).map(|values| array(py, values))
    }

    /// `vectors` holds the changes of c, lower, upper, row_lower and row_upper.
    fn forward<'py>(
        &self,
        py: Python<'py>,
        vectors: [Option<Object>; 5],
        h: Option<Object>,
        a: Option<Object>,
    ) -> PyResult<(Object<'py>, f64, Object<'py>, Object<'py>)> {
        let (n, m) = (self.inner.point().0.len(), self.inner.point().1.len());
        let mut change = Change::default();
        let parts = [
            ("c", n, &mut change.cost),
            ("lower", n, &mut change.lower),
            ("upper", n, &mut change.upper),
            ("row_lower", m, &mut change.row_lower),
            ("row_upper", m, &mut change.row_upper),
        ];
        for ((name, length, part), given) in parts.into_iter().zip(vectors) {
            let read = given.map(|given| Numbers::read_vector(name, &given, None)).transpose()?;
            *part = read.map(|numbers| numbers.broadcast(length));
        }
        change.matrix = a.map(|a| matrix("A", &a)).transpose()?;
        change.hessian = h.as_ref().map(GivenHessian::read).transpose()?.map(|h| match h {
            GivenHessian::Stored(hessian) => hessian,
            GivenHessian::Operator(h, k) => Product::new(h, &self.trap).hessian(k.unwrap_or(n)),
        });
        let calls_python = self.has_callable || is_callable(&change.hessian);
        let found = self.solving(py, calls_python, move |inner| inner.forward(&change))?;
        let [x, y, z] =
            [found.x, found.row_multipliers, found.bound_multipliers].map(|v| array(py, &v));
        Ok((x, found.objective, y, z))
    }

    /// The gradients in c, lower, upper, row_lower and row_upper, and the means to the others.
    fn backward<'py>(&self, dx: &Object<'py>) -> PyResult<([Object<'py>; 5], Adjoint)> {
        let (py, dx) = (dx.py(), vector("dx", dx)?);
        let found = self.solving(py, self.has_callable, move |inner| inner.backward(&dx))?;
        let Gradients { cost, lower, upper, row_lower, row_upper, .. } = &found;
        Ok(([cost, lower, upper, row_lower, row_upper].map(|v| array(py, v)), Adjoint(found)))
    }

    fn hessian_gradient<'py>(&self, adjoint: &Bound<'py, Adjoint>) -> PyResult<Object<'py>> {
        let (py, gradients) = (adjoint.py(), &adjoint.get().0);
        match self.detached(py, |inner| inner.hessian_gradient(gradients))? {
            Some(Hessian::Matrix(h)) => matrix_object(py, &h),
            Some(Hessian::Factor(r)) => {
                helpers(py)?.call_method1("Factor", (matrix_object(py, &r)?,))
            }
            _ => Ok(py.None().into_bound(py)),
        }
    }

    fn matrix_gradient<'py>(&self, adjoint: &Bound<'py, Adjoint>) -> PyResult<Object<'py>> {
        let (py, gradients) = (adjoint.py(), &adjoint.get().0);
        matrix_object(py, &self.detached(py, |inner| inner.matrix_gradient(gradients))?)
    }

    fn covariance<'py>(&self, chosen: &Object<'py>) -> PyResult<Object<'py>> {
        covariance(self.inner.system(), chosen)
    }
}

fn covariance<'py>(system: &ActiveSystem, chosen: &Object<'py>) -> PyResult<Object<'py>> {
    let (py, chosen) = (chosen.py(), indices("indices", chosen)?);
    let block = py.detach(|| interruptible(|monitor| system.covariance(&chosen, monitor)))?;
    matrix_object(py, &block.into())
}

/// The factorised system of a Hessian, a Jacobian and the variables and rows that are held.
#[pyclass(frozen, name = "ActiveSystem", module = "superbasic._core")]
pub struct System(ActiveSystem);

#[pymethods]
impl System {
    #[new]
    #[pyo3(signature = (hessian, jacobian, held, precision=0.0))]
    fn new(hessian: &Object, jacobian: &Object, held: &Object, precision: f64) -> PyResult<Self> {
        let py = hessian.py();
        let GivenHessian::Stored(hessian) = GivenHessian::read(hessian)? else {
            refuse!("the Hessian must be a matrix or a Factor");
        };
        let jacobian = matrix("the Jacobian", jacobian)?;
        let held = codes("held", &indices("held", held)?, &[false, true])?;
        let build = || {
            interruptible(|monitor| {
                ActiveSystem::new(Some(hessian), jacobian, &held, precision, monitor)
            })
        };
        py.detach(build).map(Self)
    }

    #[getter]
    fn dependent(&self) -> bool {
        self.0.is_dependent()
    }

    #[getter]
    fn undetermined<'py>(&self, py: Python<'py>) -> Object<'py> {
        array(py, self.0.undetermined())
    }

    #[getter]
    fn determined_moves(&self) -> usize {
        self.0.determined_moves()
    }

    fn solve<'py>(&self, v: &Object<'py>) -> PyResult<Object<'py>> {
        let (py, mut v) = (v.py(), vector("v", v)?);
        py.detach(|| self.0.solve(&mut v)).map_err(exception)?;
        Ok(array(py, &v))
    }

    fn covariance<'py>(&self, chosen: &Object<'py>) -> PyResult<Object<'py>> {
        covariance(&self.0, chosen)
    }
}
