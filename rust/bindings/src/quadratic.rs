//! Linear and quadratic programs from Python's arguments.

#![expect(non_snake_case, reason = "the arguments H and A have the names that Python shows")]
#![expect(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use pyo3::{PyTraverseError, PyVisit};
use superbasic::{DenseMatrix, Elastic, Hessian, Matrix, Options, QuadraticProgram, Solution};

use crate::Object;
use crate::arrays::{Numbers, array, codes, helpers, indices, matrix_object};
use crate::data::{ConstraintArguments, Constraints, read_names, to_arguments};
use crate::errors::{Trap, exception, refuse};
use crate::hessian::{GivenHessian, Product};
use crate::monitor::abandonable;
use crate::result::SolveResult;
use crate::run::Run;
use crate::sheet::{SharedNames, Sheet};

const ELASTIC_CODES: [Elastic; 4] =
    [Elastic::Neither, Elastic::Lower, Elastic::Upper, Elastic::Both];

/// The arguments of a QP, but for its constraints and names.
#[derive(Default, FromPyObject)]
#[pyo3(from_item_all)]
struct ObjectiveArguments<'py> {
    H: Option<Object<'py>>,
    c: Option<Object<'py>>,
    constant: f64,
    maximize: bool,
    x0: Option<Object<'py>>,
    hessian_columns: Option<isize>,
    elastic: Option<Object<'py>>,
}

/// The native side of a `QuadraticProgram`.
#[pyclass(frozen, module = "superbasic._core")]
pub struct Quadratic {
    /// The problem, without H if that is a callable.
    pub program: QuadraticProgram,
    names: SharedNames,
    /// That callable, and its order. It is kept apart, since each solve traps its own exceptions.
    operator: Option<(Py<PyAny>, usize)>,
}

impl From<QuadraticProgram> for Quadratic {
    fn from(program: QuadraticProgram) -> Self {
        Self { program, names: SharedNames::default(), operator: None }
    }
}

impl Quadratic {
    fn build(objective: ObjectiveArguments, given: &ConstraintArguments) -> PyResult<Self> {
        let hessian = objective.H.as_ref().map(GivenHessian::read).transpose()?;
        let cost = objective.c.map(|c| Numbers::read_vector("c", &c, None)).transpose()?;
        let x0 = objective.x0.map(|x0| Numbers::read_vector("x0", &x0, None)).transpose()?;
        let constraints = Constraints::read(given)?;
        let has_row_bounds = given.row_lower.is_some() || given.row_upper.is_some();
        if given.matrix.is_none() && has_row_bounds && constraints.rows() != Some(0) {
            refuse!("row_lower or row_upper is given, but there is no A");
        }
        let order = match objective.hessian_columns {
            Some(k @ ..0) => refuse!("hessian_columns is {k}; it cannot be negative"),
            k => k.map(|k| k as usize),
        };
        let from_hessian = hessian.as_ref().and_then(GivenHessian::columns);
        let sizes = [
            cost.as_ref().and_then(Numbers::length),
            from_hessian.filter(|_| order.is_none()),
            constraints.variables(),
            x0.as_ref().and_then(Numbers::length),
            from_hessian.or(order),
            cost.as_ref().map(|_| 1),
        ];
        let Some(n) = sizes.into_iter().flatten().next() else {
            refuse!("the number of variables is not known; give c, A, x0 or a vector of bounds");
        };
        if let Some(k) = order.filter(|&k| k > n) {
            refuse!("hessian_columns is {k}, but the problem has {n} variables");
        }

        let m = constraints.rows().unwrap_or(0);
        let (a, bounds) = constraints.finish(n, m);
        let no_rows = || DenseMatrix::from_rows(0, n, []).map(Matrix::from).map_err(exception);
        let cost = cost.map_or_else(|| vec![0.0; n], |cost| cost.broadcast(n));
        let mut program = QuadraticProgram::from_parts(cost, a.map_or_else(no_rows, Ok)?, bounds);
        (program.constant, program.maximize) = (objective.constant, objective.maximize);
        program.x0 = x0.map(|x0| x0.broadcast(n));
        program.elastic = objective.elastic.map(|flags| read_elastic(&flags, n + m)).transpose()?;

        let mut built = Self::from(program);
        hessian.iter().try_for_each(|hessian| hessian.check_order(order, n))?;
        match hessian {
            Some(GivenHessian::Stored(hessian)) => built.program.hessian = Some(hessian),
            Some(GivenHessian::Operator(h, _)) => built.operator = Some((h, order.unwrap_or(n))),
            None => {}
        }
        Ok(built)
    }

    /// The whole problem, with the exceptions of a callable H going to `trap`.
    pub fn program(&self, py: Python<'_>, trap: &Arc<Trap>) -> Cow<'_, QuadraticProgram> {
        self.attached(py, trap).0
    }

    /// The same, with the operator that it holds.
    pub fn attached(
        &self,
        py: Python<'_>,
        trap: &Arc<Trap>,
    ) -> (Cow<'_, QuadraticProgram>, Option<Arc<Product>>) {
        let Some((callable, columns)) = &self.operator else {
            return (Cow::Borrowed(&self.program), None);
        };
        let product = Product::new(callable.clone_ref(py), trap);
        (Cow::Owned(self.program.clone().with_hessian(product.hessian(*columns))), Some(product))
    }

    fn run(&self, py: Python<'_>, run: &Run) -> PyResult<SolveResult> {
        let program = self.program(py, &run.trap);
        let solution = run.solve(py, false, |options, start, monitor| {
            superbasic::solve_qp_with(&program, options, start, monitor)
        })?;
        Ok(self.result(solution, &run.options))
    }

    pub fn result(&self, solution: Solution, options: &Options) -> SolveResult {
        let QuadraticProgram { bounds, names, maximize, .. } = &self.program;
        let sheet = Sheet::new(bounds, self.names.get(names), (*maximize, None), options);
        SolveResult::new(solution, sheet)
    }
}

fn read_elastic(flags: &Object, count: usize) -> PyResult<Vec<Elastic>> {
    let numbers = helpers(flags.py())?.call_method1("elastic_codes", (flags, count))?;
    codes("elastic", &indices("elastic", &numbers)?, &ELASTIC_CODES)
}

#[pymethods]
impl Quadratic {
    #[new]
    fn new(arguments: &Object) -> PyResult<Self> {
        let mut built = Self::build(arguments.extract()?, &arguments.extract()?)?;
        built.program.names = read_names(arguments)?;
        built.program.validate().map_err(exception)?;
        Ok(built)
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.program.rows(), self.program.variables())
    }

    /// The number of variables and rows, as a guide to the time of a solve. With a callable H
    /// there is no telling.
    #[getter]
    fn size(&self) -> Option<usize> {
        self.operator.is_none().then(|| self.program.rows() + self.program.variables())
    }

    fn arguments<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let program = &self.program;
        let arguments = to_arguments(py, &program.matrix, &program.bounds, &program.names)?;
        let hessian = match (&program.hessian, &self.operator) {
            (Some(Hessian::Matrix(h)), _) => Some((matrix_object(py, h)?, h.columns())),
            (Some(Hessian::Factor(r)), _) => {
                Some((helpers(py)?.call_method1("Factor", (matrix_object(py, r)?,))?, r.columns()))
            }
            (_, operator) => operator.as_ref().map(|(h, k)| (h.bind(py).clone(), *k)),
        };
        let (hessian, columns) = hessian.unzip();
        let numbers = |flags: &Vec<_>| array(py, &Vec::from_iter(flags.iter().map(|&f| f as i8)));
        arguments.set_item("H", hessian)?;
        arguments.set_item("hessian_columns", columns)?;
        arguments.set_item("c", array(py, &program.cost))?;
        arguments.set_item("constant", program.constant)?;
        arguments.set_item("maximize", program.maximize)?;
        arguments.set_item("x0", program.x0.as_ref().map(|x0| array(py, x0)))?;
        arguments.set_item("elastic", program.elastic.as_ref().map(numbers))?;
        Ok(arguments)
    }

    fn solve(
        &self,
        start: Option<Object>,
        callback: Option<Object>,
        options: &Bound<PyDict>,
    ) -> PyResult<SolveResult> {
        self.run(options.py(), &Run::new(start, callback, Some(options))?)
    }

    /// Returns the names of the parts that are left out.
    fn write(this: &Bound<Self>, path: PathBuf) -> PyResult<Vec<&'static str>> {
        let (py, trap, Self { program, operator, .. }) = (this.py(), Arc::default(), this.get());
        let bytes = if operator.is_some() {
            // Python's H is called on the thread that it was given on.
            let attached = this.get().program(py, &trap);
            py.detach(|| superbasic::encode(&attached, &path))
        } else {
            let (shared, path) = (Arc::new(this.clone().unbind()), path.clone());
            abandonable(py, move || superbasic::encode(&shared.get().program, &path))?
        };
        trap.release()?;
        py.detach(|| superbasic::save_packed(&path, &bytes?)).map_err(exception)?;
        let parts =
            [program.x0.as_ref().map(|_| "x0"), program.elastic.as_ref().map(|_| "elastic")];
        Ok(parts.into_iter().flatten().collect())
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        self.operator.iter().try_for_each(|(callable, _)| visit.call(callable))
    }
}

/// Minimises constant + c'x subject to lower <= x <= upper and row_lower <= Ax <= row_upper.
///
/// A is dense or sparse. A scalar bound holds for every entry, and None means no bound, for x
/// too. `start` is an earlier `Result` or a `Start`, `callback(state)` sees each iteration, and
/// any other keyword is an option. Bad input raises; every other outcome is a `Result`.
#[pyfunction]
#[pyo3(signature = (
    c, A=None, *, lower=None, upper=None, row_lower=None, row_upper=None, constant=0.0,
    maximize=false, x0=None, start=None, callback=None, **options
))]
pub fn solve_lp<'py>(
    py: Python<'py>,
    c: Option<Object<'py>>,
    A: Option<Object<'py>>,
    lower: Option<Object<'py>>,
    upper: Option<Object<'py>>,
    row_lower: Option<Object<'py>>,
    row_upper: Option<Object<'py>>,
    constant: f64,
    maximize: bool,
    x0: Option<Object<'py>>,
    start: Option<Object<'py>>,
    callback: Option<Object<'py>>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<SolveResult> {
    let objective = ObjectiveArguments { c, constant, maximize, x0, ..Default::default() };
    let constraints = ConstraintArguments { matrix: A, lower, upper, row_lower, row_upper };
    Quadratic::build(objective, &constraints)?.run(py, &Run::new(start, callback, options)?)
}

/// Minimises constant + c'x + x'Hx/2 subject to bounds on x and on Ax, as `solve_lp` takes them.
///
/// H is a full symmetric matrix (dense or sparse), a `Factor`, a LinearOperator, or a callable
/// x -> Hx. With `hessian_columns=k` it covers only the first k variables. `elastic` says, for the
/// variables and then the rows, which bounds may give way in elastic mode: 0 or False neither,
/// 1 the lower, 2 the upper, 3 or True both.
#[pyfunction]
#[pyo3(signature = (
    H, c=None, A=None, *, lower=None, upper=None, row_lower=None, row_upper=None, constant=0.0,
    maximize=false, x0=None, hessian_columns=None, elastic=None, start=None, callback=None,
    **options
))]
pub fn solve_qp<'py>(
    py: Python<'py>,
    H: Option<Object<'py>>,
    c: Option<Object<'py>>,
    A: Option<Object<'py>>,
    lower: Option<Object<'py>>,
    upper: Option<Object<'py>>,
    row_lower: Option<Object<'py>>,
    row_upper: Option<Object<'py>>,
    constant: f64,
    maximize: bool,
    x0: Option<Object<'py>>,
    hessian_columns: Option<isize>,
    elastic: Option<Object<'py>>,
    start: Option<Object<'py>>,
    callback: Option<Object<'py>>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<SolveResult> {
    let objective = ObjectiveArguments { H, c, constant, maximize, x0, hessian_columns, elastic };
    let constraints = ConstraintArguments { matrix: A, lower, upper, row_lower, row_upper };
    Quadratic::build(objective, &constraints)?.run(py, &Run::new(start, callback, options)?)
}
