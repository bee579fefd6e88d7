//! Longer steps for the differences that will be differenced again.
//!
//! A solve learns little of a variable that hardly moves, such as a parameter or one on a bound,
//! and may take its size to be far too small. Its slopes bear that, but rounding swamps their own
//! differences. So each step grows for as long as it gives the slopes that the first one gave.

use super::evaluator::Evaluator;
use super::resolution::{Accuracy, SlopeErrors};
use super::structure::{Point, Structure};
use crate::linalg::random::Random;
use crate::program::{Stop, Watch};

/// A step grows by this factor, at most so many times.
const GROWTH: f64 = 4.0;
const ROUNDS: usize = 6;

/// No step is tried that is longer than so many of its variable's strides.
const LONGEST: f64 = 8.0;

/// A step is long enough once the errors of its slopes are below this share of them.
const FINE: f64 = 1e-13;

/// Slopes agree within this many times their error's bound. That is a two-sided formula's, and a
/// one-sided one has twelve times its error.
const AGREEMENT: f64 = 16.0;

/// The step that is kept is this share of the longest that agreed, with a sixteenth of its error.
const MARGIN: f64 = 0.5;

/// Lengthens the fourth-order steps at an evaluated point, and estimates its Jacobian with them.
/// False if the point is left as it was.
pub(super) fn lengthen_steps(
    structure: &Structure,
    point: &mut Point,
    evaluator: &mut Evaluator,
    watch: &mut Watch,
) -> Result<bool, Stop> {
    if !evaluator.estimates() || !evaluator.resolution.chooses_steps() {
        return Ok(false);
    }
    // A term with a factor that is zero at the point shows only beside it.
    let steps = (1.0, Accuracy::FourthOrder);
    let mut beside = evaluator.resolution.beside(structure, point, steps, Random::new(23));
    match evaluator.evaluate(structure, &mut beside, watch) {
        Err(Stop::Undefined) => return Ok(false),
        outcome => outcome?,
    }
    let firsts = [&*point, &beside].map(|first| (first, evaluator.slope_errors(first)));
    let untouched =
        |&j: &usize| firsts[0].1.inverse_steps[j] > 0.0 && evaluator.resolution.smooth[j] == 1.0;
    let mut growing = Vec::from_iter((0..point.x.len()).filter(untouched));
    let mut agreed = vec![1.0; point.x.len()];
    let candidates = growing.clone();
    for _ in 0..ROUNDS {
        let resolution = &mut evaluator.resolution;
        growing.retain(|&j| {
            let step = resolution.step(Accuracy::FourthOrder, j, point.x[j]);
            let coarse = |(first, errors): &(&Point, SlopeErrors)| {
                let mut slopes = first.jacobian.column(j).filter(|entry| entry.1 != 0.0);
                slopes.any(|(i, slope)| errors.bound(i, j) > FINE * agreed[j] * slope.abs())
            };
            GROWTH * step <= LONGEST * resolution.sizes.stride(j, point.x[j])
                && firsts.iter().any(coarse)
        });
        growing.iter().for_each(|&j| resolution.smooth[j] *= GROWTH);
        for (first, errors) in &firsts {
            if growing.is_empty() {
                break;
            }
            let mut longer = (*first).clone();
            match evaluator.estimate_again(structure, &mut longer, watch) {
                Err(Stop::Undefined) => growing.clear(),
                outcome => outcome?,
            }
            growing.retain(|&j| {
                let mut pairs = first.jacobian.column(j).zip(longer.jacobian.column(j));
                // A rough function has its step cut while it is differenced.
                evaluator.resolution.smooth[j] == GROWTH * agreed[j]
                    && pairs.all(|((i, a), (_, b))| (a - b).abs() <= AGREEMENT * errors.bound(i, j))
            });
        }
        growing.iter().for_each(|&j| agreed[j] *= GROWTH);
    }
    for j in candidates {
        let smooth = &mut evaluator.resolution.smooth[j];
        *smooth = smooth.min(MARGIN * agreed[j]).max(1.0);
    }
    evaluator.estimate_again(structure, point, watch).map(|()| true)
}
