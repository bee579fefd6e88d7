//! Logs and solution tables. The solvers themselves never print.

mod lines;
mod log;
mod table;

pub(crate) use log::{Log, Sink};
pub use table::Report;
