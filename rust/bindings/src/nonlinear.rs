//! Nonlinear programs, from Python's arguments or from a file.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PySlice};
use pyo3::{IntoPyObjectExt, PyTraverseError, PyVisit};
use superbasic::{Derivatives, Functions, NonlinearProgram, Signal, SparseMatrix};

use crate::Object;
use crate::arrays::{Numbers, array, codes, helpers, index_pair, indices, vector};
use crate::data::{Constraints, read_names, to_arguments};
use crate::errors::{callable, exception, refuse, wrong_type};
use crate::lagrangian::Lagrangian;
use crate::result::SolveResult;
use crate::run::Run;
use crate::sheet::{SharedNames, Sheet};
use crate::usrfun::{Bridge, Callbacks, Probe};

/// The arguments of an NLP, but for its constraints and names.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct FunctionArguments<'py> {
    usrfun: Object<'py>,
    x0: Object<'py>,
    jacobian: Option<Object<'py>>,
    pattern: Option<Object<'py>>,
    unknown: Option<Object<'py>>,
    lagrangian_hessian: Option<Object<'py>>,
    hessian_pattern: Option<Object<'py>>,
    x_scale: Option<Object<'py>>,
    objective_row: Option<isize>,
    residual_rows: Option<Object<'py>>,
    constant: f64,
    maximize: bool,
}

/// The start, stop and step of a Python slice.
type Slice = [Option<isize>; 3];

type FoundEntry = (usize, usize, Option<f64>);

/// Stands where a solve puts its own `Bridge`.
struct Unbridged;

impl Functions for Unbridged {
    fn evaluate(
        &self,
        _: &[f64],
        _: Option<&mut [f64]>,
        _: Option<&mut [f64]>,
    ) -> Result<(), Signal> {
        Err(Signal::Undefined)
    }
}

/// The native side of a `NonlinearProgram`.
#[pyclass(frozen, module = "superbasic._core")]
pub struct Nonlinear {
    pub program: NonlinearProgram,
    names: SharedNames,
    /// Python's functions. A problem from a file has its own.
    callbacks: Option<Callbacks>,
    /// If not, only usrfun can tell the number of rows, and all of them have the same bounds.
    rows_known: bool,
    /// The slice that names the residual rows, while the number of rows is not known.
    residual_slice: Option<Slice>,
}

impl From<NonlinearProgram> for Nonlinear {
    fn from(program: NonlinearProgram) -> Self {
        Self {
            program,
            names: SharedNames::default(),
            callbacks: None,
            rows_known: true,
            residual_slice: None,
        }
    }
}

fn read_callbacks(usrfun: Object, jacobian: Option<Object>) -> PyResult<Callbacks> {
    let (derivatives, jacobian) = match jacobian {
        None => (Derivatives::Absent, None),
        Some(given) if given.is_callable() => (Derivatives::Separate, Some(given.unbind())),
        Some(given) => match given.extract() {
            Ok(true) => (Derivatives::Together, None),
            Ok(false) => (Derivatives::Absent, None),
            Err(_) => return Err(wrong_type("jacobian", "callable, True or None", &given)),
        },
    };
    Ok(Callbacks { usrfun: callable("usrfun", usrfun)?, jacobian, derivatives, lagrangian: None })
}

struct Pattern {
    positions: Vec<(usize, usize)>,
    /// The shape, if the pattern came as a matrix.
    shape: Option<(usize, usize)>,
}

impl Pattern {
    fn read(name: &str, pattern: &Object) -> PyResult<Self> {
        let parts = helpers(pattern.py())?.call_method1("pattern_parts", (name, pattern))?;
        let (rows, columns, shape): (Object, Object, _) = parts.extract()?;
        let rows = indices(&format!("{name}[0]"), &rows)?;
        let columns = indices(&format!("{name}[1]"), &columns)?;
        if rows.len() != columns.len() {
            refuse!("{name} has {} row indices and {} column indices", rows.len(), columns.len());
        }
        Ok(Self { positions: rows.into_iter().zip(columns).collect(), shape })
    }

    fn rows(&self) -> Option<usize> {
        let last = || self.positions.iter().map(|position| position.0.saturating_add(1)).max();
        self.shape.map(|shape| shape.0).or_else(last)
    }
}

fn read_hessian_pattern(pattern: &Object, n: usize) -> PyResult<Vec<(usize, usize)>> {
    let Pattern { positions, shape } = Pattern::read("hessian_pattern", pattern)?;
    if let Some(shape) = shape.filter(|&shape| shape != (n, n)) {
        refuse!("hessian_pattern has shape {shape:?}, but the problem has {n} variables");
    }
    Ok(positions)
}

fn to_slice(py: Python<'_>, [start, stop, step]: Slice) -> PyResult<Bound<'_, PySlice>> {
    Ok(py.get_type::<PySlice>().call1((start, stop, step))?.cast_into()?)
}

/// The rows that a slice picks from so many.
fn sliced(py: Python<'_>, slice: Slice, rows: usize) -> PyResult<Vec<usize>> {
    let picked = to_slice(py, slice)?.indices(rows as isize)?;
    Ok((0..picked.slicelength as isize)
        .map(|k| (picked.start + k * picked.step) as usize)
        .collect())
}

/// A slice, or else indices.
fn read_residual_rows(given: &Object) -> PyResult<(Option<Slice>, Vec<usize>)> {
    if given.is_instance_of::<PySlice>() {
        let part = |name| given.getattr(name)?.extract::<Option<isize>>();
        return Ok((Some([part("start")?, part("stop")?, part("step")?]), Vec::new()));
    }
    let flat = given.py().import("numpy")?.call_method1("ravel", (given,))?;
    if flat.getattr("dtype")?.getattr("kind")?.eq("b")? {
        refuse!("residual_rows must be indices or a slice, not flags");
    }
    Ok((None, indices("residual_rows", &flat)?))
}

fn read_unknown(unknown: &Object) -> PyResult<Vec<bool>> {
    let flat = unknown.py().import("numpy")?.call_method1("ravel", (unknown,))?;
    codes("unknown", &indices("unknown", &flat)?, &[false, true])
}

impl Nonlinear {
    /// A copy of the problem with Python's functions attached for this run, and their bridge.
    fn bridged(
        &self,
        py: Python<'_>,
        callbacks: &Callbacks,
        run: &Run,
    ) -> (NonlinearProgram, Arc<Bridge>) {
        let mut program = self.program.clone();
        let probe = (!self.rows_known).then(|| self.probe(callbacks, run));
        if let Some(rows) = probe.as_ref().and_then(|probe| match &probe.answer {
            Ok(answer) => Some(answer.values.len()),
            Err(_) => run.start.row_states.as_ref().map(Vec::len),
        }) {
            let bounds = &mut program.bounds;
            bounds.row_lower.resize(rows, bounds.row_lower[0]);
            bounds.row_upper.resize(rows, bounds.row_upper[0]);
            program.matrix = SparseMatrix::zeros(rows, program.variables()).into();
            // The slice has been tried once, and so cannot fail.
            let picked = self.residual_slice.and_then(|slice| sliced(py, slice, rows).ok());
            picked.into_iter().for_each(|picked| program.residual_rows = picked);
        }
        let bridge =
            Arc::new(Bridge::new(callbacks.clone_ref(py), &program, run.trap.clone(), probe));
        program.functions = bridge.clone();
        (program, bridge)
    }

    /// A copy of the problem that serves for any number of solves, and its bridge if it has one.
    pub fn lasting(
        &self,
        py: Python<'_>,
        run: &Run,
    ) -> PyResult<(NonlinearProgram, Option<Arc<Bridge>>)> {
        let Some(callbacks) = &self.callbacks else { return Ok((self.program.clone(), None)) };
        let (program, bridge) = self.bridged(py, callbacks, run);
        run.trap.release()?;
        if bridge.forget_probe().is_err() {
            refuse!("usrfun has no value at x0 to count the rows by; give row_lower as a vector");
        }
        Ok((program, Some(bridge)))
    }

    /// Calls usrfun where the solver will begin. With no A, only the bounds can move that point.
    fn probe(&self, callbacks: &Callbacks, run: &Run) -> Probe {
        let NonlinearProgram { x0, bounds, .. } = &self.program;
        let fits = |count| count == x0.len() || (count < x0.len() && run.start.states.is_some());
        let usable = |x: &&Vec<f64>| fits(x.len()) && x.iter().all(|value| value.is_finite());
        let given = run.start.x.as_ref().filter(usable).unwrap_or(x0);
        let start = given.iter().chain(&x0[given.len()..]);
        let limits = bounds.lower.iter().zip(&bounds.upper);
        let x: Vec<_> = start.zip(limits).map(|(x, (&low, &up))| x.clamp(low, up)).collect();
        Probe { answer: run.trap.evaluate(|py| callbacks.call(py, &x)), x }
    }

    fn point(&self, x: &Object) -> PyResult<Vec<f64>> {
        let (x, n) = (vector("x", x)?, self.program.variables());
        if x.len() != n {
            refuse!("x has length {}, but the problem has {n} variables", x.len());
        }
        Ok(x)
    }

    /// The values and derivatives of a file's usrfun: all NaN where it is undefined.
    fn evaluate(&self, x: &Object, entries: Option<usize>) -> PyResult<[Vec<f64>; 2]> {
        let x = self.point(x)?;
        let mut values = vec![0.0; self.program.rows()];
        let mut jacobian = entries.map(|entries| vec![0.0; entries]);
        if self.program.functions.evaluate(&x, Some(&mut values), jacobian.as_deref_mut()).is_err()
        {
            values.iter_mut().chain(jacobian.iter_mut().flatten()).for_each(|v| *v = f64::NAN);
        }
        Ok([values, jacobian.unwrap_or_default()])
    }
}

#[pymethods]
impl Nonlinear {
    #[new]
    fn new(arguments: &Object) -> PyResult<Self> {
        let given: FunctionArguments = arguments.extract()?;
        let mut callbacks = read_callbacks(given.usrfun, given.jacobian)?;
        let x0 = vector("x0", &given.x0)?;
        let constraints = Constraints::read(&arguments.extract()?)?;
        let pattern =
            given.pattern.as_ref().map(|pattern| Pattern::read("pattern", pattern)).transpose()?;
        let unknown = given.unknown.as_ref().map(read_unknown).transpose()?;
        let names = read_names(arguments)?;
        let objective_row = match given.objective_row {
            Some(row @ ..0) => refuse!("objective_row is {row}; use None for no objective"),
            row => row.map(|row| row as usize),
        };

        let n = x0.len();
        let rows = constraints.rows().or(Some(names.rows.len()).filter(|&count| count > 0));
        let rows = rows.or_else(|| match &pattern {
            Some(pattern) => pattern.rows(),
            None => unknown.as_ref()?.len().checked_div(n),
        });
        let m = rows.unwrap_or(1);
        // This refuses a wild index in the pattern before anything of that size is allocated.
        let zeros = SparseMatrix::from_triplets(m, n, &[]).map_err(exception)?;
        if let Some(shape) = pattern.as_ref().and_then(|p| p.shape).filter(|&s| s != (m, n)) {
            refuse!("pattern has shape {shape:?}, but the problem has {m} rows and {n} variables");
        }

        let mut program = NonlinearProgram::new(Unbridged, callbacks.derivatives, 0, &x0);
        let (matrix, bounds) = constraints.finish(n, m);
        (program.matrix, program.bounds) = (matrix.unwrap_or(zeros.into()), bounds);
        (program.pattern, program.unknown) = (pattern.map(|pattern| pattern.positions), unknown);
        (program.constant, program.maximize, program.names) =
            (given.constant, given.maximize, names);
        let x_scale = given.x_scale.map(|sizes| Numbers::read_vector("x_scale", &sizes, None));
        program.x_scale = x_scale.transpose()?.map(|sizes| sizes.broadcast(n));
        program.linear_offsets = callbacks.advice(arguments.py(), "_linear_offsets")?;
        program.difference_steps = callbacks.advice(arguments.py(), "_difference_steps")?;
        let triangle = given.hessian_pattern.map(|pattern| read_hessian_pattern(&pattern, n));
        program.hessian_pattern = triangle.transpose()?;
        // Until the rows are known, any of them may be the objective.
        program.objective_row = objective_row.map(|row| if rows.is_some() { row } else { 0 });
        let residuals = given.residual_rows.as_ref().map(read_residual_rows).transpose()?;
        let (slice, listed) = residuals.unwrap_or_default();
        let residual_rows = slice.map_or(Ok(listed), |slice| sliced(arguments.py(), slice, m))?;
        if rows.is_some() {
            program.residual_rows.clone_from(&residual_rows);
        }
        program.validate().map_err(exception)?;
        (program.objective_row, program.residual_rows) = (objective_row, residual_rows);
        let lagrangian = given.lagrangian_hessian.map(|given| Lagrangian::new(given, &mut program));
        callbacks.lagrangian = lagrangian.transpose()?;
        let residual_slice = slice.filter(|_| rows.is_none());
        Ok(Self {
            callbacks: Some(callbacks),
            rows_known: rows.is_some(),
            residual_slice,
            ..program.into()
        })
    }

    #[getter]
    fn shape(&self) -> (Option<usize>, usize) {
        (self.rows_known.then(|| self.program.rows()), self.program.variables())
    }

    fn arguments<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyDict>> {
        let (py, Self { program, callbacks, rows_known, .. }) = (this.py(), this.get());
        let arguments = to_arguments(py, &program.matrix, &program.bounds, &program.names)?;
        if !rows_known {
            arguments.set_item("A", py.None())?;
            arguments.set_item("row_lower", program.bounds.row_lower[0])?;
            arguments.set_item("row_upper", program.bounds.row_upper[0])?;
        }
        let (usrfun, jacobian) = match callbacks {
            None => (this.getattr("usrfun")?, this.getattr("jacobian")?),
            Some(Callbacks { usrfun, derivatives: Derivatives::Together, .. }) => {
                (usrfun.bind(py).clone(), true.into_bound_py_any(py)?)
            }
            Some(given) => {
                (given.usrfun.bind(py).clone(), (&given.jacobian).into_bound_py_any(py)?)
            }
        };
        let pattern = program.pattern.as_ref().map(|_| index_pair(py, program.positions()));
        arguments.set_item("usrfun", usrfun)?;
        arguments.set_item("jacobian", jacobian)?;
        arguments.set_item("pattern", pattern)?;
        arguments.set_item("unknown", program.unknown.as_ref().map(|flags| array(py, flags)))?;
        // A file's are dear to work out, so they wait until they are asked for.
        if callbacks.is_some() {
            let (function, pattern) = Self::second_derivatives(this)?;
            arguments.set_item("lagrangian_hessian", function)?;
            arguments.set_item("hessian_pattern", pattern)?;
        }
        arguments.set_item("x0", array(py, &program.x0))?;
        arguments.set_item("x_scale", program.x_scale.as_ref().map(|sizes| array(py, sizes)))?;
        arguments.set_item("objective_row", program.objective_row)?;
        match (this.get().residual_slice, &program.residual_rows[..]) {
            (Some(slice), _) => arguments.set_item("residual_rows", to_slice(py, slice)?)?,
            (None, []) => arguments.set_item("residual_rows", py.None())?,
            (None, rows) => arguments.set_item(
                "residual_rows",
                array(py, &Vec::from_iter(rows.iter().map(|&i| i as i64))),
            )?,
        }
        arguments.set_item("constant", program.constant)?;
        arguments.set_item("maximize", program.maximize)?;
        Ok(arguments)
    }

    /// The arguments `lagrangian_hessian` and `hessian_pattern`.
    fn second_derivatives<'py>(this: &Bound<'py, Self>) -> PyResult<(Object<'py>, Object<'py>)> {
        let (py, Self { program, callbacks, .. }) = (this.py(), this.get());
        let (function, pattern) = match callbacks.as_ref().map(|given| &given.lagrangian) {
            Some(Some(Lagrangian { callable, triangle })) => {
                (Some(callable.bind(py).clone()), triangle.given.then_some(&triangle.positions[..]))
            }
            Some(None) => (None, program.hessian_pattern.as_deref()),
            None => {
                let pattern = py.detach(|| program.functions.hessian_pattern());
                (pattern.map(|_| this.getattr("lagrangian_hessian")).transpose()?, pattern)
            }
        };
        let pattern = pattern.map(|positions| index_pair(py, positions.iter().copied()));
        Ok((function.into_bound_py_any(py)?, pattern.into_bound_py_any(py)?))
    }

    /// The nonlinear part of each row at x.
    fn usrfun<'py>(&self, x: &Object<'py>) -> PyResult<Object<'py>> {
        Ok(array(x.py(), &self.evaluate(x, None)?[0]))
    }

    /// The derivatives of usrfun at x, in the order of the pattern.
    fn jacobian<'py>(&self, x: &Object<'py>) -> PyResult<Object<'py>> {
        Ok(array(x.py(), &self.evaluate(x, Some(self.program.jacobian_entries()))?[1]))
    }

    /// The weighted sum of the rows' Hessians at x, in the order of `hessian_pattern`.
    fn lagrangian_hessian<'py>(&self, x: &Object<'py>, weights: &Object) -> PyResult<Object<'py>> {
        let (point, weights, m) =
            (self.point(x)?, vector("weights", weights)?, self.program.rows());
        if weights.len() != m {
            refuse!("weights has length {}, but the problem has {m} rows", weights.len());
        }
        let functions = &self.program.functions;
        let mut entries = vec![0.0; functions.hessian_pattern().map_or(0, <[_]>::len)];
        if functions.lagrangian_hessian(&point, &weights, &mut entries).is_err() {
            entries.fill(f64::NAN);
        }
        Ok(array(x.py(), &entries))
    }

    fn solve(
        &self,
        start: Option<Object>,
        callback: Option<Object>,
        options: &Bound<PyDict>,
    ) -> PyResult<SolveResult> {
        let (py, run) = (options.py(), Run::new(start, callback, Some(options))?);
        let bridged = self.callbacks.as_ref().map(|callbacks| self.bridged(py, callbacks, &run));
        let program = bridged.as_ref().map_or(&self.program, |(program, _)| program);
        let mut solution = run.solve(py, true, |options, start, monitor| {
            superbasic::solve_nlp_with(program, options, start, monitor)
        })?;
        if let Some((_, bridge)) = &bridged {
            solution.evaluations = bridge.calls();
        }
        let (names, sense) =
            (self.names.get(&program.names), (program.maximize, program.objective_row));
        Ok(SolveResult::new(solution, Sheet::new(&program.bounds, names, sense, &run.options)))
    }

    /// The positions and the values of the entries of F's Jacobian at a result.
    fn linearise<'py>(
        &self,
        result: &Bound<'py, SolveResult>,
    ) -> PyResult<(Object<'py>, Object<'py>)> {
        let (py, run) = (result.py(), Run::new(None, None, None)?);
        let ((program, _), solution) = (self.lasting(py, &run)?, &result.get().solution);
        let found = py.detach(|| superbasic::jacobian_at(&program, solution));
        run.trap.release()?;
        let found = found.map_err(exception)?;
        let positions = index_pair(py, found.entries().map(|(i, j, _)| (i, j)));
        Ok((
            positions.into_bound_py_any(py)?,
            array(py, &Vec::from_iter(found.entries().map(|entry| entry.2))),
        ))
    }

    /// The number of rows, and the row, column and constant value (or None) of each entry.
    fn find_pattern(&self, py: Python<'_>) -> PyResult<(usize, Vec<FoundEntry>)> {
        let run = Run::new(None, None, None)?;
        let (program, _) = self.lasting(py, &run)?;
        let found = py.detach(|| superbasic::find_pattern(&program));
        run.trap.release()?;
        let entries = found.map_err(exception)?.into_iter();
        Ok((
            program.rows(),
            entries.map(|entry| (entry.row, entry.column, entry.constant)).collect(),
        ))
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        self.callbacks.iter().try_for_each(|callbacks| callbacks.traverse(&visit))
    }
}
