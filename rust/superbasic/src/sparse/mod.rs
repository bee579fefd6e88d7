//! The sparse active-set methods: primal and dual simplex, and the reduced-Hessian method for a QP.
//!
//! [`Engine`] runs them on a scaled program, and keeps their basis from one run to the next.

mod basis;
mod crash;
mod crossover;
mod dual;
mod edges;
mod effort;
mod engine;
mod export;
mod flat;
mod matching;
mod nonbasic;
pub(crate) mod notes;
mod primal;
mod quadratic;
mod ratio;
mod record;
mod tableau;

pub(crate) use basis::Basis;
pub(crate) use crash::{crash, crash_diagonal};
use engine::Tools;
pub(crate) use engine::{Engine, Pace};
pub(crate) use notes::entry_range;
pub(crate) use quadratic::{DENSE_BESIDE_KKT, DENSE_LIMIT};
