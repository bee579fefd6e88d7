//! The sparse LP and QP engine.
//!
//! [`Engine`] works on a scaled [`Program`] and is what the SQP method calls. [`SparseSolver`]
//! wraps it for a user's problem.

mod attempt;
mod basis;
mod convexity;
mod crash;
mod curvature;
mod dual;
mod edges;
mod effort;
mod engine;
mod equilibration;
mod flat;
mod interior;
mod kkt;
mod nonbasic;
mod notes;
mod presolve;
mod primal;
mod program;
mod quadratic;
mod ratio;
mod restart;
mod route;
mod run;
mod scaled;
pub(crate) mod scaling;
mod solver;
mod tableau;

pub(crate) use basis::Basis;
pub(crate) use curvature::{Curvature, Diagonal, Parts};
pub(crate) use engine::Engine;
use engine::Tools;
pub(crate) use notes::entry_range;
pub(crate) use program::Program;
pub(crate) use route::SparseSolver;
pub(crate) use run::Run;
