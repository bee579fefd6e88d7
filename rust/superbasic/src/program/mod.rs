//! What the methods work on: the scaled program with its curvature, and the budget of a run.

mod curvature;
mod equilibration;
mod form;
mod relay;
mod run;
mod scaled;
mod scaling;
mod watch;

pub(crate) use curvature::{Curvature, Diagonal, Parts};
pub(crate) use form::Program;
pub(crate) use relay::{Relay, StandIn};
pub(crate) use run::Run;
pub(crate) use scaled::{Products, Scale, ScaledHessian, explicit};
pub(crate) use scaling::power_of_two;
pub(crate) use watch::Watch;
