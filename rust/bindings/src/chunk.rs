//! Many small QPs under one release of the GIL, which threads would otherwise queue for.

use std::time::Instant;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use superbasic::Start;

use crate::Object;
use crate::errors::exception;
use crate::monitor::{POLL_INTERVAL, check_interrupts};
use crate::quadratic::Quadratic;
use crate::result::SolveResult;
use crate::run::{Run, read_start};

/// Solves each problem from its start. One that raises has the exception in place of its `Result`.
#[pyfunction]
pub fn solve_chunk<'py>(
    problems: Vec<Bound<'py, Quadratic>>,
    starts: Vec<Option<Object<'py>>>,
    options: &Bound<'py, PyDict>,
) -> PyResult<Vec<Object<'py>>> {
    let (py, run) = (options.py(), Run::new(None, None, Some(options))?);
    let tasks = Vec::from_iter(problems.iter().zip(&starts).map(|(problem, start)| {
        let start = start.as_ref().map_or_else(|| Ok(Start::default()), read_start);
        (problem.get(), problem.get().program(py, &run.trap), start)
    }));
    let outcomes = py.detach(|| {
        let (mut outcomes, mut polled) = (Vec::with_capacity(tasks.len()), Instant::now());
        for (problem, program, start) in tasks {
            let outcome = start.and_then(|start| {
                let monitor = &mut run.monitor(false);
                let solved = superbasic::solve_qp_with(&program, &run.options, &start, monitor);
                run.trap.release()?;
                Ok(problem.result(solved.map_err(exception)?, &run.options))
            });
            outcomes.push(unless_interrupted(outcome)?);
            // A short solve never looks for Ctrl-C itself.
            if polled.elapsed() >= POLL_INTERVAL {
                Python::attach(check_interrupts)?;
                polled = Instant::now();
            }
        }
        PyResult::Ok(outcomes)
    })?;
    let object = |outcome: PyResult<SolveResult>| match outcome {
        Ok(result) => result.into_bound_py_any(py),
        Err(error) => error.into_bound_py_any(py),
    };
    outcomes.into_iter().map(object).collect()
}

/// Lets through what `except Exception` would not catch, such as Ctrl-C.
fn unless_interrupted<T>(outcome: PyResult<T>) -> PyResult<PyResult<T>> {
    match outcome {
        Err(error) if !Python::attach(|py| error.is_instance_of::<PyException>(py)) => Err(error),
        outcome => Ok(outcome),
    }
}
