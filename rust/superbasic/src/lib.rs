//! Active-set solvers for linear, quadratic and nonlinear programs:
//!
//! ```text
//! minimise f(x)   subject to   lower <= x <= upper,   row_lower <= F(x) <= row_upper
//! ```
//!
//! Bad input is an [`Error`]. Every other outcome is a [`Solution`] with a [`Status`].
//!
//! What this reference does not show may change in any release, even if it is `pub`.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod linalg;

mod model;

mod program;

mod kkt;
mod lu;

mod verdict;

mod interior;
mod presolve;

mod dense;
mod sparse;

mod qp;

mod nlp;

mod formats;
mod report;

mod solver;

mod analysis;

pub use analysis::{ActiveSystem, Change, Gradients, Response, Sensitivity};
pub use analysis::{Conflict, Limit, Ranging, find_conflict, ranging};
pub use formats::{OptionsFile, ReadOptions, read, read_bytes, read_with, write};
pub use linalg::{DenseMatrix, Matrix, MatrixError, SparseMatrix};
pub use lu::{Settings as LuSettings, SparseLu};
pub use model::{
    Bounds, Derivatives, Elastic, Engine, Error, Functions, Hessian, HessianMemory,
    HessianOperator, Iteration, Method, Monitor, Names, NonlinearProgram, OptionValue, Options,
    Phase, Pivoting, Pricing, Problem, ProblemType, QpSolver, QuadraticProgram, Record, Signal,
    Solution, Start, State, Status,
};
pub use nlp::{JacobianEntry, find_pattern, jacobian_at};
pub use report::Report;
pub use solver::{Solver, Update, solve, solve_nlp, solve_nlp_with, solve_qp, solve_qp_with};

// For the Python bindings alone, like all that is hidden from the reference.
#[doc(hidden)]
pub use {
    formats::{encode, read_multipliers, read_watched, save_packed, save_text},
    model::{Member, OptionInfo, WorkingSet, printable, uncrossed},
};

/// Runs the code on the manual's page about the crate.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
struct Manual;
