//! The sizes of the variables, corrected by the curvature that a few probes show.
//!
//! A variable's size is the longest move over which none of its rows bends by more than that row
//! varies. One probe moves all the variables a little, and puts the change in each derivative down
//! to the curvature in that column. A variable whose size is far too large spoils the others'
//! figures, so the probes go on until the sizes settle, as in the equilibration of a matrix.

use super::cone::keep_linear_rows;
use super::evaluator::Evaluator;
use super::sizes::{Guess, Sizes, rounded};
use super::structure::{Point, Structure};
use crate::linalg::kernels::axpy;
use crate::linalg::random::Random;
use crate::program::{Stop, Watch};

/// The most probes.
const PROBES: usize = 4;

/// The first is taken if a size is this far from one, or a variable has this much less effect than
/// its size allows.
const FAR: f64 = 30.0;
const WEAK: f64 = 300.0;

/// Another follows one that changed some size by more than this factor.
const SETTLED: f64 = 100.0;

/// The probes overrule a guess that is off by more than this factor.
const OUT_OF_LINE: f64 = 16.0;

/// Among this many variables, a guess that is off by about as much as most are is in line too.
const MANY: usize = 100;

/// A probe moves each variable by about this share of its size.
const PROBE_SHARE: f64 = 0.01;

/// A probe can tell how much longer a size should be only up to this factor.
const MOST_GROWTH: f64 = 1e4;

/// A size below one, and below what the slopes suggest, falls to no less than this share of that.
/// Rows that vanish with their slopes would otherwise take it to zero.
const MOST_SHRINKING: f64 = 1e-2;

/// The passes that bring the sizes and the rows' variations into agreement.
const PASSES: usize = 8;

/// Finds the sizes at an evaluated point, and estimates its Jacobian again if they call for it.
/// Those that are `known` from an earlier point take the place of a guess.
pub(in crate::nlp) fn survey(
    structure: &Structure,
    point: &mut Point,
    known: Option<&Sizes>,
    evaluator: &mut Evaluator,
    watch: &mut Watch,
) -> Result<Sizes, Stop> {
    if structure.given_sizes.is_some() {
        return Ok(Sizes::unevaluated(structure, point));
    }
    let earlier = |known: &Sizes| {
        let guess = |&size: &f64| Guess { size, span: Some(size.max(1.0)) };
        known.variables.iter().map(guess).collect()
    };
    let guesses = known.map_or_else(|| Sizes::guess(structure, point), earlier);
    let mut sizes: Vec<f64> = guesses.iter().map(|guess| guess.size).collect();
    let mut random = Random::new(13);
    // A trust region finds its own scales, so only differences have need of better ones.
    let needed = structure.residuals.is_empty() || evaluator.estimates();
    let mut doubtful = known.is_some() || (needed && is_doubtful(structure, point, &guesses));
    for _ in 0..PROBES {
        if !doubtful {
            break;
        }
        let now = Sizes::with_variables(structure, point, sizes.clone());
        evaluator.adopt(structure, &now, point, watch)?;
        let (mut probe, mut step) = (point.clone(), vec![0.0; sizes.len()]);
        for &j in &structure.order[..structure.nonlinear] {
            let share = PROBE_SHARE * random.uniform(0.5, 1.0) * random.uniform(-1.0, 1.0).signum();
            step[j] = structure.nudge(j, point.x[j], share * sizes[j]) - point.x[j];
        }
        keep_linear_rows(structure, &sizes, &point.x, &mut step, watch)?;
        axpy(1.0, &step, &mut probe.x);
        structure.clip(&mut probe.x);
        match evaluator.evaluate(structure, &mut probe, watch) {
            Ok(()) => sizes = corrected(structure, (point, &probe), &guesses, &sizes, evaluator),
            Err(Stop::Undefined) => {
                sizes.iter_mut().for_each(|size| *size = (*size * PROBE_SHARE).max(size.min(1.0)))
            }
            Err(stop) => return Err(stop),
        }
        doubtful = sizes.iter().zip(&now.variables).any(|(a, b)| (a / b).max(b / a) > SETTLED);
    }
    overrule(structure, &guesses, &mut sizes);
    let sizes = Sizes::with_variables(structure, point, rounded(structure, sizes));
    evaluator.adopt(structure, &sizes, point, watch)?;
    Ok(sizes)
}

/// The probes' figures scatter, and would set variables apart that are alike. So the guesses keep
/// their proportions, but for those that the probes show to be far out of line.
fn overrule(structure: &Structure, guesses: &[Guess], sizes: &mut [f64]) {
    let nonlinear = &structure.order[..structure.nonlinear];
    let mut ratios = Vec::from_iter(nonlinear.iter().map(|&j| sizes[j] / guesses[j].size));
    ratios.sort_by(f64::total_cmp);
    let apart = |ratio: f64| ratio.max(ratio.recip()) > OUT_OF_LINE;
    let usual = ratios.get(ratios.len() / 2).copied().unwrap_or(1.0);
    let common = if apart(usual) { usual } else { 1.0 };
    let usual = if ratios.len() >= MANY { usual } else { common };
    for (size, guess) in sizes.iter_mut().zip(guesses) {
        if !apart(*size / (common * guess.size)) || !apart(*size / (usual * guess.size)) {
            *size = common * guess.size;
        }
    }
}

/// How much each row varies, for variables of these sizes.
fn variations(structure: &Structure, point: &Point, sizes: &[f64]) -> Vec<f64> {
    let distance = |(i, &value): (usize, &f64)| {
        (value - structure.nearest_bound(i, value).unwrap_or(0.0)).abs()
    };
    let mut variations: Vec<f64> = point.values.iter().enumerate().map(distance).collect();
    // The distance of a long row is the sum of many variables' parts.
    let mut lengths = vec![0f64; variations.len()];
    point
        .jacobian
        .entries()
        .for_each(|(i, _, slope)| lengths[i] += f64::from(u8::from(slope != 0.0)));
    variations
        .iter_mut()
        .zip(lengths)
        .for_each(|(variation, length)| *variation /= length.max(1.0));
    for (i, j, slope) in point.jacobian.entries() {
        variations[i] = variations[i].max(slope.abs() * sizes[j]);
    }
    variations
}

/// The shortest move of variable j that changes one of its rows as much as that varies.
fn first_order_size(point: &Point, variations: &[f64], j: usize) -> f64 {
    let spans = point.jacobian.column(j).map(|(i, slope)| variations[i] / slope.abs());
    spans.filter(|&span| span > 0.0).fold(f64::INFINITY, f64::min)
}

/// Whether some nonlinear variable is far from one in size, or far from the others in its effect.
fn is_doubtful(structure: &Structure, point: &Point, guesses: &[Guess]) -> bool {
    let sizes = Vec::from_iter(guesses.iter().map(|guess| guess.size));
    let variations = variations(structure, point, &sizes);
    structure.order[..structure.nonlinear].iter().any(|&j| {
        let longest = first_order_size(point, &variations, j).min(structure.range(j));
        structure.lower[j] < structure.upper[j]
            && (sizes[j].max(sizes[j].recip()) > FAR
                || longest > WEAK * sizes[j]
                || guesses[j].span.is_some_and(|span| WEAK * span < sizes[j]))
    })
}

/// The sizes that a probe calls for, which moved the variables in proportion to `sizes`.
fn corrected(
    structure: &Structure,
    (point, probe): (&Point, &Point),
    guesses: &[Guess],
    sizes: &[f64],
    evaluator: &Evaluator,
) -> Vec<f64> {
    let (old, new) = (&point.jacobian, &probe.jacobian);
    let errors = evaluator.slope_errors(point);
    let curvatures = |j: usize| {
        // The constraints may have left a variable much less than its share of the move.
        let (step, errors) = ((probe.x[j] - point.x[j]).abs(), &errors);
        let step = if step > 0.0 { step.max(0.1 * PROBE_SHARE * sizes[j]) } else { 0.0 };
        old.column(j).zip(new.column(j)).filter_map(move |((i, before), (_, after))| {
            let change = (after - before).abs() - errors.bound(i, j) - 1e-14 * before.abs();
            (change > 0.0 && step > 0.0).then_some((i, change / step))
        })
    };
    let mut rows = variations(structure, point, sizes);
    let limits: Vec<(f64, f64)> = (guesses.iter().enumerate())
        .map(|(j, &Guess { size, span })| {
            let first_order = first_order_size(point, &rows, j).min(MOST_GROWTH * sizes[j]);
            let curved = curvatures(j).next().is_some();
            let most = match span {
                _ if !curved && old.column(j).all(|entry| entry.1 == 0.0) => sizes[j],
                Some(span) if size < 1.0 && span < 1.0 => span.max(size),
                _ => first_order.max(sizes[j]).max(1.0),
            };
            (
                span.map_or(0.0, |span| MOST_SHRINKING * size.min(span).min(1.0)),
                most.min(structure.range(j)),
            )
        })
        .collect();
    let mut found: Vec<f64> =
        sizes.iter().zip(&limits).map(|(size, l)| size.max(l.1.min(1.0))).collect();
    for _ in 0..PASSES {
        rows = variations(structure, point, &found);
        for (j, size) in found.iter_mut().enumerate() {
            let lengths = curvatures(j).map(|(i, curvature)| (rows[i] / curvature).sqrt());
            let length = lengths.filter(|&length| length > 0.0).fold(f64::INFINITY, f64::min);
            let first_order = first_order_size(point, &rows, j).max(guesses[j].size.min(1.0));
            *size = length.max(limits[j].0).min(limits[j].1).min(first_order);
        }
    }
    found
}
