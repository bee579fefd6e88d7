//! Checks of the user's derivatives against differences.

use super::differences::{Accuracy, Differences, Setting};
use super::usrfun::{Sample, Usrfun};
use crate::linalg::random::Random;
use crate::model::{NonlinearProgram, Signal};
use crate::program::{Stop, Watch};

/// A derivative is suspect when it differs from its estimate by this share of their sizes.
const TOLERANCE: f64 = 1e-3;

/// How many times the function precision the rounding error in a change of value may be.
const NOISE: f64 = 30.0;

/// A derivative that disagrees with the function's values.
pub(in crate::nlp) struct Fault {
    pub row: usize,
    pub column: usize,
    pub given: f64,
    pub estimate: f64,
}

/// Whether one difference, along a direction that moves every variable, agrees with the Jacobian.
pub(super) fn agrees_along_one_direction(
    problem: &NonlinearProgram,
    setting: &Setting,
    sample: &Sample,
    usrfun: &mut Usrfun,
) -> Result<bool, Stop> {
    let (mut random, precision) = (Random::new(2), setting.options.function_precision);
    let mut x = sample.x.clone();
    for (j, x) in x.iter_mut().enumerate() {
        let step = random.uniform(0.5, 1.0) * precision.sqrt() * (setting.sizes[j] + x.abs());
        *x += if *x + step <= setting.structure.upper[j] { step } else { -step };
    }
    setting.structure.clip(&mut x);
    if x == sample.x {
        return Ok(true);
    }
    let mut errors = Vec::new();
    match usrfun.call(&x, Some(&mut errors), None) {
        Err(Signal::Undefined) => return Ok(true),
        outcome => outcome?,
    }
    let mut allowed: Vec<f64> =
        sample.values.iter().map(|value| NOISE * precision * value.abs()).collect();
    for ((i, j), derivative) in problem.positions().zip(&sample.derivatives) {
        let change = derivative * (x[j] - sample.x[j]);
        errors[i] -= change;
        allowed[i] += TOLERANCE * change.abs();
    }
    Ok((0..errors.len()).all(|i| (errors[i] - sample.values[i]).abs() <= allowed[i]))
}

/// The worst of the given derivatives in the chosen positions, if one is wrong. A derivative
/// that lies among estimates which disagree with each other gets the benefit of the doubt.
pub(super) fn worst_entry(
    problem: &NonlinearProgram,
    setting: &Setting,
    sample: &Sample,
    chosen: &dyn Fn(usize, usize) -> bool,
    usrfun: &mut Usrfun,
    watch: &mut Watch,
) -> Result<Option<Fault>, Stop> {
    let given = |k: usize, (i, j)| {
        chosen(i, j) && !problem.unknown.as_ref().is_some_and(|unknown| unknown[k])
    };
    let mut differences = Differences::new(problem, given);
    let mut estimates = [sample.derivatives.clone(), sample.derivatives.clone()];
    for (accuracy, estimates) in
        [Accuracy::Forward, Accuracy::Central].into_iter().zip(&mut estimates)
    {
        let setting = Setting { accuracy, ..*setting };
        match differences.estimate(&setting, (&sample.x, &sample.values), estimates, usrfun, watch)
        {
            Err(Stop::Undefined) => return Ok(None),
            outcome => outcome?,
        }
    }
    let mut row_sizes: Vec<f64> = sample.values.iter().map(|value| value.abs()).collect();
    let size = |j: usize| setting.sizes[j] + sample.x[j].abs();
    for ((i, j), estimate) in problem.positions().zip(&estimates[1]) {
        row_sizes[i] = row_sizes[i].max(estimate.abs() * size(j));
    }
    let (mut worst, mut fault) = (1.0, None);
    for (k, (row, column)) in problem.positions().enumerate() {
        let (given, forward, estimate) = (sample.derivatives[k], estimates[0][k], estimates[1][k]);
        let range = setting.structure.upper[column] - setting.structure.lower[column];
        let step = (setting.options.function_precision.cbrt() * size(column)).min(0.4 * range);
        let noise = NOISE * setting.options.function_precision * row_sizes[row] / step;
        let allowed =
            TOLERANCE * given.abs().max(estimate.abs()) + 3.0 * (forward - estimate).abs() + noise;
        let excess = (given - estimate).abs() / allowed;
        if excess > worst
            && (forward - estimate).abs() <= 0.25 * estimate.abs().max(0.01 * given.abs()) + noise
        {
            (worst, fault) = (excess, Some(Fault { row, column, given, estimate }));
        }
    }
    Ok(fault)
}
