//! When the primal method goes before the dual one, and for how long.
//!
//! The dual method pays about n² for each bound that it makes active, and the primal method about
//! n for each variable that is free. So the primal one wins by far if most variables end on a bound.
//! Nothing tells that beforehand, so it gets a share of the work that the dual method would need.
//! The unit of work is an entry visited.

use super::program::Program;

/// With fewer variables, the dual method's simpler iterations make up for their number.
const LEAST_VARIABLES: usize = 100;

/// The share of the variables that must be likely to end on a bound.
const LEAST_HELD: f64 = 0.3;

/// The share of the dual method's work that is staked. It lets about a quarter of the variables
/// come free.
const STAKE: f64 = 0.1;

/// From this many variables, the factor of H alone costs more than many primal iterations.
const LARGE_FACTOR: usize = 400;

/// The work that is staked before that factor, as a share of n³: about a fifth of its time.
const EARLY_STAKE: f64 = 0.01;

/// What runs on a positive definite H. Any other H gets the primal method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DenseMethod {
    Primal,
    Dual,
    /// The dual method, unless the primal one finishes within its allowance.
    Cheaper,
}

impl DenseMethod {
    pub fn cheaper_for(variables: usize) -> Self {
        if variables < LEAST_VARIABLES { Self::Dual } else { Self::Cheaper }
    }
}

/// The work that the primal method gets, if this many variables are likely to end on a bound.
pub(super) fn allowance(program: &Program, held: usize) -> Option<f64> {
    let (n, m, held) = (program.n as f64, program.a.rows as f64, held as f64);
    (held >= LEAST_HELD * n).then_some(STAKE * held * n * (n + held + m))
}

/// The same before H is factorised, if this many variables start on a bound.
pub(super) fn early_allowance(program: &Program, held: usize) -> Option<f64> {
    let n = program.n as f64;
    (program.n >= LARGE_FACTOR && held as f64 >= (1.0 - LEAST_HELD) * n)
        .then_some(EARLY_STAKE * n * n * n)
}

/// One iteration of the primal method, with this many free variables.
pub(super) fn primal_iteration(program: &Program, free: usize) -> f64 {
    let (n, m, free) = (program.n as f64, program.a.rows as f64, free as f64);
    n * (free + 2.0 * m + 20.0) + 5.0 * free * free
}
