//! The dense engine: an LP, or a QP with any symmetric H.
//!
//! Bounds and rows are numbered together, the variables first. A constraint is in the working set
//! if its state is `Lower`, `Upper` or `Between` (a temporary bound), and otherwise `Basic`.
//!
//! [`dual`] is the fast route for a positive definite H. [`primal`] takes every other problem,
//! and whatever the dual method cannot finish.

mod direction;
mod dual;
mod effort;
mod factors;
mod gradient;
mod methods;
mod primal;
mod program;
mod ratio;
mod run;
mod second_order;
mod start;
mod states;
#[cfg(test)]
mod tests;

pub(crate) use effort::DenseMethod;
pub(crate) use methods::{DenseEngine, DenseWorker};
