//! A nonlinear program as the methods see it: its structure, its sizes and its functions.

mod cone;
mod coupling;
mod differences;
mod evaluator;
mod gradients;
mod lengthen;
mod local;
mod lone;
mod mend;
mod noise;
mod pattern;
mod resolution;
mod second;
mod sizes;
mod structure;
mod survey;
mod unlisted;
mod usrfun;
mod verify;
mod verify_hessian;

pub(super) use cone::{Cone, Regard, keep_linear_rows};
pub(super) use coupling::FEW as FULLY_COUPLED;
pub(super) use evaluator::Evaluator;
pub(crate) use local::Local;
pub use local::jacobian_at;
pub(super) use mend::Mending;
pub use pattern::{JacobianEntry, find_pattern};
pub(super) use resolution::{Accuracy, Resolution};
pub(super) use second::SecondDerivatives;
pub(super) use sizes::Sizes;
pub(super) use structure::{Point, Structure};
pub(super) use survey::survey;
pub(super) use unlisted::without_blank_limits;
pub(super) use usrfun::Flaw;
pub(super) use verify::{Fault, Second};
