//! Logs, as monitors. The solvers themselves never print.

mod log;

pub(crate) use log::Log;
