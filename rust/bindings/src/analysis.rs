//! Conflicts and ranging.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use superbasic::{Names, Problem};

use crate::Object;
use crate::nonlinear::Nonlinear;
use crate::quadratic::Quadratic;
use crate::result::SolveResult;
use crate::run::Run;

/// A name, an index among the variables and then the rows, whether it is upper, and a bound.
type Limit = (String, usize, bool, f64);

type Ranges = Vec<(f64, f64)>;

/// The limits in conflict, and whether they are irreducible.
#[pyfunction]
pub fn find_conflict(
    native: &Object,
    options: &Bound<PyDict>,
) -> PyResult<Option<(Vec<Limit>, bool)>> {
    let (py, run) = (native.py(), Run::new(None, None, Some(options))?);
    let (names, variables, problem): (&Names, _, Problem) = match native.cast::<Quadratic>() {
        Ok(quadratic) => {
            let program = &quadratic.get().program;
            (&program.names, program.variables(), program.clone().into())
        }
        Err(_) => {
            let program = &native.cast::<Nonlinear>()?.get().program;
            // While the rows are unknown, one stands for all, and the objective may lie past it.
            let mut copy = program.clone();
            copy.objective_row = copy.objective_row.filter(|&row| row < program.rows());
            (&program.names, program.variables(), copy.into())
        }
    };
    let found = run.solve(py, false, |options, _, monitor| {
        superbasic::find_conflict(&problem, options, monitor)
    })?;
    let limit =
        |l: &superbasic::Limit| (names.label(l.index, variables), l.index, l.upper, l.value);
    Ok(found.map(|conflict| (conflict.limits.iter().map(limit).collect(), conflict.irreducible)))
}

/// The ranges of the costs, of the rows' bounds and of the variables' bounds.
#[pyfunction]
pub fn ranging(
    native: &Quadratic,
    result: &SolveResult,
    options: &Bound<PyDict>,
) -> PyResult<[Ranges; 3]> {
    let (py, run) = (options.py(), Run::new(None, None, Some(options))?);
    let program = native.program(py, &run.trap);
    let found = run.solve(py, false, |options, _, monitor| {
        superbasic::ranging(&program, &result.solution, options, monitor)
    })?;
    Ok([found.costs, found.rows, found.bounds])
}
