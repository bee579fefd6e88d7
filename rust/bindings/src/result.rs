//! `Result`: a solution whose arrays are made when they are first read.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyDict};
use superbasic::{Solution, State, Status};

use crate::Object;
use crate::arrays::{array, codes};
use crate::errors::refuse;
use crate::history::History;
use crate::sheet::Sheet;

/// The version of the pickled form, a dict of plain Python values. Every older one must load.
const PICKLE_VERSION: u32 = 2;

/// The version that has no `memory`. A result without one keeps to it, for older releases to load.
const WITHOUT_MEMORY: u32 = 1;

type Lazy = OnceLock<Py<PyAny>>;

#[derive(Default)]
struct Arrays {
    x: Lazy,
    row_values: Lazy,
    row_multipliers: Lazy,
    bound_multipliers: Lazy,
    states: Lazy,
    row_states: Lazy,
    gradient: Lazy,
    certificate: Lazy,
}

/// The last iterate of a solve, whatever its status. It serves as `start=` for another.
///
/// The signs satisfy grad f = J' row_multipliers + bound_multipliers, for f as stated.
#[pyclass(frozen, name = "Result", module = "superbasic")]
pub struct SolveResult {
    pub solution: Solution,
    /// A pickle may have none.
    sheet: Option<Sheet>,
    history: Option<Box<History>>,
    arrays: Arrays,
}

impl SolveResult {
    pub fn new(mut solution: Solution, sheet: Sheet) -> Self {
        let history = solution.history.take().map(|records| Box::new(History::new(&records)));
        Self { solution, sheet: Some(sheet), history, arrays: Arrays::default() }
    }
}

fn lazy<'py>(py: Python<'py>, slot: &Lazy, make: impl FnOnce() -> Object<'py>) -> Object<'py> {
    // Making an array may let another thread in, so it must not happen inside the lock.
    let made = slot.get().unwrap_or_else(|| {
        let made = make().unbind();
        slot.get_or_init(|| made)
    });
    made.bind(py).clone()
}

fn numbers(states: &[State]) -> Vec<i8> {
    states.iter().map(|&state| state as i8).collect()
}

/// A memory as little-endian bytes, which keep every bit in any protocol of pickle.
fn store_memory<'py>(py: Python<'py>, memory: &[f64]) -> PyResult<Bound<'py, PyBytes>> {
    PyBytes::new_with(py, size_of_val(memory), |bytes| {
        let places = bytes.chunks_exact_mut(size_of::<f64>());
        places.zip(memory).for_each(|(place, number)| place.copy_from_slice(&number.to_le_bytes()));
        Ok(())
    })
}

fn load_memory(stored: Object) -> PyResult<Arc<[f64]>> {
    let Ok((numbers, [])) = stored.extract::<&[u8]>().map(<[u8]>::as_chunks) else {
        refuse!("this Result is damaged: its memory is not the bytes of a list of numbers");
    };
    Ok(numbers.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect())
}

/// Calls a macro with the fields that are pickled as they are.
macro_rules! plain_fields {
    ($visit:ident) => {
        $visit!(
            x objective row_values row_multipliers bound_multipliers superbasics weak iterations
            major_iterations evaluations hessian_products infeasibilities infeasibility_sum
            primal_residual dual_residual certificate seconds
        )
    };
}

/// The same for those that an older pickle may lack.
macro_rules! later_fields {
    ($visit:ident) => {
        $visit!(gradient reduced_gradients second_order jacobian_evaluations hessian_evaluations)
    };
}

#[pymethods]
impl SolveResult {
    /// The variables.
    #[getter]
    fn x<'py>(&self, py: Python<'py>) -> Object<'py> {
        lazy(py, &self.arrays.x, || array(py, &self.solution.x))
    }

    /// The objective at x, with its constant.
    #[getter]
    fn objective(&self) -> f64 {
        self.solution.objective
    }

    /// How the solve ended: a `Status`, which equals its string.
    #[getter]
    fn status<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        static MEMBERS: PyOnceLock<Vec<Py<PyAny>>> = PyOnceLock::new();
        let members = MEMBERS.get_or_try_init(py, || {
            let class = py.import("superbasic._base.types")?.getattr("Status")?;
            let member = |status: &Status| class.call1((status.name(),)).map(Bound::unbind);
            Status::ALL.iter().map(member).collect()
        })?;
        Ok(members[self.solution.status as usize].bind(py).clone())
    }

    /// Whether the status is `optimal`.
    #[getter]
    fn success(&self) -> bool {
        self.solution.success()
    }

    /// The status in words, with what to try next.
    #[getter]
    fn message(&self) -> &str {
        &self.solution.message
    }

    /// The value of each row at x.
    #[getter]
    fn row_values<'py>(&self, py: Python<'py>) -> Object<'py> {
        lazy(py, &self.arrays.row_values, || array(py, &self.solution.row_values))
    }

    /// For each row, the change in the objective for a unit rise in its active bound.
    ///
    /// When minimising, it is at least 0 at a lower bound and at most 0 at an upper one.
    #[getter]
    fn row_multipliers<'py>(&self, py: Python<'py>) -> Object<'py> {
        lazy(py, &self.arrays.row_multipliers, || array(py, &self.solution.row_multipliers))
    }

    /// For each variable, the change in the objective for a unit rise in its active bound.
    #[getter]
    fn bound_multipliers<'py>(&self, py: Python<'py>) -> Object<'py> {
        lazy(py, &self.arrays.bound_multipliers, || array(py, &self.solution.bound_multipliers))
    }

    /// The `State` of each variable, as an integer array.
    #[getter]
    fn states<'py>(&self, py: Python<'py>) -> Object<'py> {
        lazy(py, &self.arrays.states, || array(py, &numbers(&self.solution.states)))
    }

    /// The `State` of each row, as an integer array.
    #[getter]
    fn row_states<'py>(&self, py: Python<'py>) -> Object<'py> {
        lazy(py, &self.arrays.row_states, || array(py, &numbers(&self.solution.row_states)))
    }

    /// The degrees of freedom that the active constraints leave.
    #[getter]
    fn superbasics(&self) -> usize {
        self.solution.superbasics
    }

    /// Whether the optimum may not be unique.
    #[getter]
    fn weak(&self) -> bool {
        self.solution.weak
    }

    /// True if second derivatives prove that x is a local minimiser, False if they prove that it
    /// is not, and None if that is not known. It is True for every optimal LP or QP.
    #[getter]
    fn second_order(&self) -> Option<bool> {
        self.solution.second_order
    }

    /// Active-set iterations, over all subproblems.
    #[getter]
    fn iterations(&self) -> usize {
        self.solution.iterations
    }

    /// Iterations of the SQP method, each of which takes one step in a nonlinear program.
    #[getter]
    fn major_iterations(&self) -> usize {
        self.solution.major_iterations
    }

    /// Calls of usrfun, those for differences included.
    #[getter]
    fn evaluations(&self) -> usize {
        self.solution.evaluations
    }

    /// Jacobians of usrfun, given or estimated. One by differences counts as one.
    #[getter]
    fn jacobian_evaluations(&self) -> usize {
        self.solution.jacobian_evaluations
    }

    /// Hessians of the Lagrangian, given or estimated by differences.
    #[getter]
    fn hessian_evaluations(&self) -> usize {
        self.solution.hessian_evaluations
    }

    /// Products with H.
    #[getter]
    fn hessian_products(&self) -> usize {
        self.solution.hessian_products
    }

    /// How many bounds are violated by more than the feasibility tolerance.
    #[getter]
    fn infeasibilities(&self) -> usize {
        self.solution.infeasibilities
    }

    /// The sum of those violations.
    #[getter]
    fn infeasibility_sum(&self) -> f64 {
        self.solution.infeasibility_sum
    }

    /// The largest violation of a bound on a variable or row, over one plus that bound's size.
    #[getter]
    fn primal_residual(&self) -> f64 {
        self.solution.primal_residual
    }

    /// The largest relative error in the multipliers' signs and complementarity.
    #[getter]
    fn dual_residual(&self) -> f64 {
        self.solution.dual_residual
    }

    /// The objective's gradient at x, given or estimated. None if usrfun had no value there.
    #[getter]
    fn gradient<'py>(&self, py: Python<'py>) -> Option<Object<'py>> {
        let gradient = self.solution.gradient.as_ref()?;
        Some(lazy(py, &self.arrays.gradient, || array(py, gradient)))
    }

    /// Farkas multipliers for infeasible linear rows, a ray for an unbounded LP or QP, or None.
    #[getter]
    fn certificate<'py>(&self, py: Python<'py>) -> Option<Object<'py>> {
        let certificate = self.solution.certificate.as_ref()?;
        Some(lazy(py, &self.arrays.certificate, || array(py, certificate)))
    }

    /// The time that the solve took.
    #[getter]
    fn seconds(&self) -> f64 {
        self.solution.seconds
    }

    /// The iterations, as a dict with an array for each quantity. None without `history=True`.
    #[getter]
    fn history<'py>(&self, py: Python<'py>) -> PyResult<Option<Object<'py>>> {
        let arrays =
            |history| py.import("superbasic._base.history")?.call_method1("arrays", (history,));
        self.history.as_deref().map(arrays).transpose()
    }

    /// Draws the convergence of a solve that had `history=True`. Returns the Matplotlib figure.
    fn plot<'py>(this: &Bound<'py, Self>) -> PyResult<Object<'py>> {
        this.py().import("superbasic._base.history")?.call_method1("plot", (this,))
    }

    fn _repr_html_<'py>(this: &Bound<'py, Self>) -> PyResult<Object<'py>> {
        let sheet = this.get().sheet.as_ref().map(Sheet::store);
        this.py().import("superbasic._base.notebook")?.call_method1("html", (this, sheet))
    }

    /// The table of rows and columns as text: names, states, values, limits and multipliers.
    ///
    /// A key before a state marks a possible Alternative optimum, or something Degenerate,
    /// Infeasible or Not optimal.
    fn report(&self) -> PyResult<String> {
        match self.sheet.as_ref().and_then(|sheet| sheet.report(&self.solution)) {
            Some(text) => Ok(text),
            None => refuse!("this Result was saved without its bounds; solve again from it"),
        }
    }

    fn __repr__<'py>(this: &Bound<'py, Self>) -> PyResult<Object<'py>> {
        this.py().import("superbasic._base.display")?.call_method1("describe", (this,))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Object<'py>, (u32, Object<'py>))> {
        let (solution, fields) = (&self.solution, PyDict::new(py));
        macro_rules! store {
            ($($field:ident)+) => { $(fields.set_item(stringify!($field), &solution.$field)?;)+ };
        }
        plain_fields!(store);
        fields.set_item("status", solution.status.name())?;
        fields.set_item("message", &solution.message)?;
        fields.set_item("states", numbers(&solution.states))?;
        fields.set_item("row_states", numbers(&solution.row_states))?;
        later_fields!(store);
        fields.set_item("sheet", self.sheet.as_ref().map(Sheet::store))?;
        fields.set_item("history", self.history.as_deref())?;
        let mut version = WITHOUT_MEMORY;
        if let Some(memory) = &solution.memory {
            fields.set_item("memory", store_memory(py, memory)?)?;
            version = PICKLE_VERSION;
        }
        let restore = py.import("superbasic._core")?.getattr("restore_result")?;
        Ok((restore, (version, fields.into_any())))
    }
}

/// Loads a pickled `Result`. Stored pickles name this function, so it can never move.
#[pyfunction]
pub fn restore_result(version: u32, fields: &Object) -> PyResult<SolveResult> {
    if version > PICKLE_VERSION {
        refuse!(
            "this Result was saved in format {version}; a newer superbasic is needed to load it"
        );
    }
    let name: String = fields.get_item("status")?.extract()?;
    let Some(&status) = Status::ALL.iter().find(|status| status.name() == name) else {
        refuse!("this Result has status '{name}'; a newer superbasic is needed to load it");
    };
    let mut solution = Solution::new(status);
    macro_rules! load {
        ($($field:ident)+) => {
            $(solution.$field = fields.get_item(stringify!($field))?.extract()?;)+
        };
    }
    plain_fields!(load);
    let states = |name| codes(name, &fields.get_item(name)?.extract::<Vec<_>>()?, State::ALL);
    (solution.states, solution.row_states) = (states("states")?, states("row_states")?);
    solution.message = fields.get_item("message")?.extract::<String>()?.into();
    let optional =
        |name| Ok::<_, PyErr>(Some(fields.call_method1("get", (name,))?).filter(|v| !v.is_none()));
    macro_rules! load_if_present {
        ($($field:ident)+) => {
            $(if let Some(stored) = optional(stringify!($field))? {
                solution.$field = stored.extract()?;
            })+
        };
    }
    later_fields!(load_if_present);
    solution.memory = optional("memory")?.map(load_memory).transpose()?;
    let sheet = optional("sheet")?.map(Sheet::load).transpose()?;
    let history = optional("history")?.map(|v| v.extract().map(Box::new)).transpose()?;
    Ok(SolveResult { solution, sheet, history, arrays: Arrays::default() })
}
