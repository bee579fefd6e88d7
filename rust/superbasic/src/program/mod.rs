//! What the methods work on: the scaled program with its curvature, and the budget of a run.

mod blocks;
mod curvature;
mod equilibration;
mod form;
mod relay;
mod run;
mod scaled;
mod scaling;
mod stop;
mod watch;
mod worker;

pub(crate) use curvature::{Curvature, Diagonal, Parts};
pub(crate) use form::Program;
pub(crate) use relay::{Relay, StandIn};
pub(crate) use run::Run;
pub(crate) use scaled::{Products, Scale, ScaledHessian, explicit};
pub(crate) use scaling::{Spread, power_of_two};
pub(crate) use stop::Stop;
pub(crate) use watch::Watch;
pub(crate) use worker::{Remedy, Worker};
