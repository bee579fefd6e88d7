//! `superbasic._core`: conversion between Python and the solver crate, and callback bridges.
//!
//! Small problems take microseconds, so the usual input (float64 arrays and scalars) is read
//! here without running any Python code. Everything else goes through `superbasic._convert`.

mod analysis;
mod arrays;
mod batch;
mod chunk;
mod data;
mod errors;
mod files;
mod hessian;
mod history;
mod iteration;
mod lagrangian;
mod lu;
mod monitor;
mod nesting;
mod nonlinear;
mod options;
mod quadratic;
mod result;
mod run;
mod sensitivity;
mod sheet;
mod solver;
mod usrfun;

use pyo3::prelude::*;

/// An argument that has not been converted yet.
type Object<'py> = Bound<'py, PyAny>;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("DEEPEST", nesting::DEEPEST)?;
    module.add("STATUSES", Vec::from_iter(superbasic::Status::ALL.iter().map(|s| s.name())))?;
    module.add_class::<lu::Factors>()?;
    module.add_class::<nonlinear::Nonlinear>()?;
    module.add_class::<quadratic::Quadratic>()?;
    module.add_class::<result::SolveResult>()?;
    module.add_class::<iteration::Iteration>()?;
    module.add_class::<solver::Solver>()?;
    module.add_class::<sensitivity::Derivatives>()?;
    module.add_class::<sensitivity::System>()?;
    module.add_function(wrap_pyfunction!(batch::solve_batch, module)?)?;
    module.add_function(wrap_pyfunction!(batch::solve_systems, module)?)?;
    module.add_function(wrap_pyfunction!(analysis::find_conflict, module)?)?;
    module.add_function(wrap_pyfunction!(analysis::ranging, module)?)?;
    module.add_function(wrap_pyfunction!(chunk::solve_chunk, module)?)?;
    module.add_function(wrap_pyfunction!(data::uncross, module)?)?;
    module.add_function(wrap_pyfunction!(options::describe_options, module)?)?;
    module.add_function(wrap_pyfunction!(options::parse_options, module)?)?;
    module.add_function(wrap_pyfunction!(options::read_options, module)?)?;
    module.add_function(wrap_pyfunction!(files::read, module)?)?;
    module.add_function(wrap_pyfunction!(files::read_bytes, module)?)?;
    module.add_function(wrap_pyfunction!(files::read_multipliers, module)?)?;
    module.add_function(wrap_pyfunction!(files::save_text, module)?)?;
    module.add_function(wrap_pyfunction!(files::printable, module)?)?;
    module.add_function(wrap_pyfunction!(run::check_options, module)?)?;
    module.add_function(wrap_pyfunction!(quadratic::solve_lp, module)?)?;
    module.add_function(wrap_pyfunction!(quadratic::solve_qp, module)?)?;
    module.add_function(wrap_pyfunction!(result::restore_result, module)?)?;
    Ok(())
}
