//! Nonlinear programs: their functions, the models of their Hessians, and the SQP method.

mod attempts;
mod diagnosis;
mod evidence;
mod hessian;
mod problem;
mod solver;
mod sqp;
mod start;
mod tape;

pub(crate) use hessian::{starts_in_full_memory, validate as validate_estimate};
pub(crate) use problem::Local;
pub use problem::{JacobianEntry, find_pattern, jacobian_at};
pub(crate) use solver::NonlinearSolver;
