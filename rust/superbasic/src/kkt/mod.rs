//! Sparse symmetric indefinite systems: their ordering, their factors, and borders for changes.
//!
//! [`Ldl`] keeps to its ordering, which suits a quasi-definite matrix. [`PivotedLdl`] takes any,
//! and reports its inertia.

mod bordered;
mod dissection;
mod front;
mod krylov;
mod ladder;
mod ldl;
mod ordering;
mod pivoted;
mod projection;
mod pseudo;
mod saddle;
mod schedule;
mod squares;
mod sweeps;
mod symbolic;

pub(crate) use bordered::{Kkt, LazyKkt, OFF};
pub(crate) use ldl::Ldl;
pub(crate) use ordering::dense_degree;
pub(crate) use projection::{Projection, factorize_saddle};
pub(crate) use pseudo::{MOST_WAITING, PseudoInverse};
pub(crate) use saddle::{Extras, Saddle};
