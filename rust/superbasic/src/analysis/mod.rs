//! Explanations of an outcome: why a problem is infeasible, and how far an optimum holds.

mod conflict;
mod ranging;
#[cfg(test)]
mod tests;

pub use conflict::{Conflict, Limit, find_conflict};
pub use ranging::{Ranging, ranging};
