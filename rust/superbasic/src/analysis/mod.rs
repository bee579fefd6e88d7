//! Explanations of an outcome: why a problem is infeasible, how far an optimum holds, and how it
//! moves with the data.

mod conflict;
mod ranging;
mod sensitivity;
#[cfg(test)]
mod tests;

pub use conflict::{Conflict, Limit, find_conflict};
pub use ranging::{Ranging, ranging};
pub use sensitivity::{ActiveSystem, Change, Gradients, Response, Sensitivity};
