//! Sparse symmetric indefinite systems: their ordering, their factors, and borders for changes.

mod bordered;
mod ldl;

pub(crate) use bordered::{Kkt, LazyKkt, OFF};
pub(crate) use ldl::{Ldl, dense_degree};
