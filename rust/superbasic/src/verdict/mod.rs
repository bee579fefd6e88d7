//! What an answer proves, judged on the user's own data, row by row and column by column.
//!
//! A solve ends `optimal`, `infeasible` or `unbounded` only through a [`Claim`], and only this
//! module can make one. No norm over the whole problem enters a tolerance, so a block that is large
//! cannot hide the errors of another.

mod claim;
mod convexity;
mod curvature;
mod explain;
mod farkas;
mod nonlinear;
mod quadratic;
mod ray;
mod reach;
mod residuals;

pub(crate) use claim::{Claim, Ending};
pub(crate) use convexity::{Convexity, convexity};
pub(crate) use curvature::{CLEARLY_CONCAVE, FLAT, product_terms, relative_curvature};
pub(crate) use explain::explain;
pub(crate) use farkas::{Proof, prove_infeasible, refute};
pub(crate) use nonlinear::{Linearisation, NonlinearCheck, beyond};
pub(crate) use quadratic::QuadraticCheck;
pub(crate) use ray::prove_unbounded;
pub(crate) use residuals::Residuals;

/// A sum may be off by this share of the magnitudes of its terms.
const ROUNDING: f64 = 5e-13;
