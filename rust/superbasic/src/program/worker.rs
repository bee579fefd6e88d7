//! An engine as the LP/QP solver drives it: it works to a candidate, and is told what was wrong.

use super::Stop;
use crate::model::Solution;

/// What an engine is asked to do about a candidate that the verdict refused.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Remedy {
    /// To work more closely, since its tolerances let through a violation of one variable or row,
    /// or the wrong multiplier of one.
    Tighten { violated: Option<usize>, mispriced: Option<usize> },
    /// To accept a violation of this size, which the user's tolerance or rounding allows.
    Relax(f64),
    /// To find another proof of infeasibility.
    Reprove,
    /// To start again from its point, with new factors.
    Refactorize,
}

pub(crate) trait Worker {
    /// Runs from where it is to what it takes for an optimum, and notes whether that is weak.
    fn work(&mut self, solution: &mut Solution) -> Result<(), Stop>;

    /// Writes x, the row multipliers and the states in the user's units. Returns whether it wrote
    /// the rows too, as the product of the user's A with that very x.
    fn export(&self, solution: &mut Solution) -> bool;

    /// After [`Stop::Violated`], the row multipliers of the least violation.
    fn multipliers(&self) -> Vec<f64>;

    /// After [`Stop::Ray`], its direction in the user's variables.
    fn ray(&self) -> Vec<f64>;

    /// Returns whether the remedy gives it anything new to try.
    fn adjust(&mut self, remedy: Remedy) -> bool;
}
