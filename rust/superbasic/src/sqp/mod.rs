//! Sequential quadratic programming with a quasi-Newton Hessian and an augmented Lagrangian line
//! search (Gill, Murray and Saunders, SIAM J. Optim. 12, 2002), on the sparse engine.

mod convergence;
mod direction;
mod elastic;
mod functions;
mod hessian;
mod journal;
mod line_search;
mod major;
mod memory;
mod merit;
mod progress;
mod search;
mod secant;
mod sizes;
mod solver;
mod start;
mod structure;
mod subproblem;

pub use functions::{JacobianEntry, find_pattern};
pub(crate) use hessian::validate as validate_estimate;
pub(crate) use solver::NonlinearSolver;
