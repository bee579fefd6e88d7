//! Models of the Hessian of the Lagrangian: an explicit matrix, which is the true one or a sum of
//! the rows' estimates, and BFGS estimates over the scaled nonlinear variables.

pub(super) mod diagonal;
mod element;
mod explicit;
mod full;
mod limited;
mod partitioned;

pub(super) use self::explicit::{Explicit, scale_hessian, scale_jacobian};
use self::full::FullMemory;
use self::limited::LimitedMemory;
pub(super) use self::partitioned::{Change, Partitioned};
use crate::model::{Error, HessianMemory, NonlinearProgram, Options};
use crate::nlp::tape::Tape;
use crate::program::Curvature;

/// Left to itself, the estimate is dense up to this order. It then needs fewer evaluations, and
/// its cubic cost for each major iteration is still a few milliseconds.
pub(super) const FULL_MEMORY_LIMIT: usize = 200;

/// On request it is dense up to this order, where it and the reduced Hessian fill gigabytes.
const FULL_MEMORY_ON_REQUEST: usize = 20_000;

/// A positive definite estimate H.
pub(super) trait HessianEstimate: Curvature + Send {
    /// H becomes diagonal.
    fn reset(&mut self, diagonal: &[f64]);

    /// H keeps only its diagonal, or as much of it as the form can hold.
    fn flatten(&mut self);

    /// Multiplies H.
    fn scale(&mut self, factor: f64);

    /// The BFGS update, after which H step = change. Their inner product must be positive.
    fn update(&mut self, step: &[f64], change: &[f64]);

    fn record(&mut self, tape: &mut Tape);

    /// The most squares that [`unroll`](Self::unroll) needs.
    fn rank(&self) -> usize;

    /// Writes H as a sum of `squares` with signs, and a diagonal, which it returns and which may be empty.
    fn unroll(&self, squares: &mut [(&mut f64, &mut [f64])]) -> &[f64];

    /// Whether the estimate finds its own scale at each update.
    fn is_self_scaling(&self) -> bool;
}

/// Checks that the estimate which the options ask for fits in memory.
pub(crate) fn validate(problem: &NonlinearProgram, options: &Options) -> Result<(), Error> {
    if options.hessian != Some(HessianMemory::Full) {
        return Ok(());
    }
    match order(problem) {
        order if order > FULL_MEMORY_ON_REQUEST => Err(Error::Option(format!(
            "hessian full_memory needs too much memory for {order} nonlinear variables; use limited_memory"
        ))),
        _ => Ok(()),
    }
}

/// The number of nonlinear variables.
fn order(problem: &NonlinearProgram) -> usize {
    let mut nonlinear = vec![false; problem.variables()];
    problem.positions().for_each(|(_, j)| nonlinear[j] = true);
    nonlinear.iter().filter(|&&flag| flag).count()
}

fn is_full(order: usize, options: &Options) -> bool {
    match options.hessian {
        Some(HessianMemory::Full) => true,
        Some(HessianMemory::Limited) => false,
        _ => order <= FULL_MEMORY_LIMIT,
    }
}

/// Whether the first estimate is stored in full.
pub(crate) fn starts_in_full_memory(problem: &NonlinearProgram, options: &Options) -> bool {
    is_full(order(problem), options)
}

/// The identity, in the form that the options ask for.
pub(super) fn new_estimate(order: usize, options: &Options) -> Box<dyn HessianEstimate> {
    if is_full(order, options) {
        Box::new(FullMemory::new(order))
    } else {
        Box::new(LimitedMemory::new(order, options.hessian_updates))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::kernels::dot;
    use crate::linalg::random::Random;

    #[test]
    fn both_forms_meet_the_secant_equation_and_stay_definite() {
        for memory in [HessianMemory::Full, HessianMemory::Limited] {
            let options =
                Options { hessian: Some(memory), hessian_updates: 4, ..Options::default() };
            let (mut estimate, mut random) = (new_estimate(7, &options), Random::new(5));
            for _ in 0..30 {
                let step: Vec<f64> = (0..7).map(|_| random.uniform(-1.0, 1.0)).collect();
                let change: Vec<f64> = step.iter().map(|s| s * random.uniform(0.5, 20.0)).collect();
                estimate.update(&step, &change);
                let mut product = [0.0; 7];
                estimate.apply(&step, &mut product).unwrap();
                assert!(product.iter().zip(&change).all(|(a, b)| (a - b).abs() < 1e-9));
                let other: Vec<f64> = (0..7).map(|_| random.uniform(-1.0, 1.0)).collect();
                estimate.apply(&other, &mut product).unwrap();
                assert!(dot(&other, &product) > 0.0);
                estimate.solve(&mut product);
                assert!(product.iter().zip(&other).all(|(a, b)| (a - b).abs() < 1e-9));
            }
        }
    }
}
