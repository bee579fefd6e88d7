//! The first point: the nearest one that satisfies the bounds and the linear rows, or one further
//! inside them if the functions are undefined there.

use super::problem::{Evaluator, Point, Sizes, Structure};
use super::sqp::subproblem::{Step, Subproblem};
use crate::linalg::random::Random;
use crate::model::Bounds;
use crate::program::{Curvature, Diagonal, Run, Stop};
use crate::verdict::{Claim, Proof, prove_infeasible};

/// The margins that are tried in turn, as shares of each variable's and each row's size.
const MARGINS: [f64; 8] = [0.1, 1.0, 0.01, 0.3, 10.0, 1e-4, 1.0, 1e-8];

/// No margin takes more than this share of a range.
const MOST_OF_RANGE: f64 = 0.45;

/// Moves x to a nearby point that satisfies the bounds and the linear rows, without calling
/// usrfun. If there is none, x ends where the sum of those rows' violations is least, and the
/// proof is returned.
pub(super) fn satisfy_linear_rows(
    structure: &Structure,
    x: &mut [f64],
    bounds: &Bounds,
    run: &mut Run,
) -> Result<Option<Claim>, Stop> {
    let Some(y) = project(structure, x, run)? else { return Ok(None) };
    let proof = prove_infeasible((&structure.linear, bounds), run.options, x, &y);
    Ok(proof.map(Proof::into_claim))
}

/// Returns the multipliers of the least violation, if the rows do not hold even there.
fn project(structure: &Structure, x: &mut [f64], run: &mut Run) -> Result<Option<Vec<f64>>, Stop> {
    structure.clip(x);
    let point = structure.point(x);
    let linear = || structure.constraints.iter().copied().filter(|&i| !structure.is_curved[i]);
    let worst =
        |values: &[f64]| linear().map(|i| structure.violation(i, values[i])).fold(0.0, f64::max);
    let tolerance = run.options.feasibility_tolerance;
    if worst(&point.values) <= 1e-3 * tolerance {
        return Ok(None);
    }
    let sizes = Sizes::unevaluated(structure, &point);
    let mut subproblem = Subproblem::of_linear_rows(structure, &point, &sizes);
    let mut step = Step::zero(structure);
    subproblem.start(structure, None, None, run);
    run.feasibility = (1e-3 * tolerance).max(1e-14);
    run.optimality = 1e-3;
    run.soft_limit = run.iterations.saturating_add(run.options.proximal_iterations_limit);
    run.new_superbasics = usize::MAX;
    let mut distance = Diagonal(vec![1.0; structure.nonlinear]);
    let objective =
        (run.options.proximal_point_method > 0).then_some(&mut distance as &mut dyn Curvature);
    let mut outcome = subproblem.solve(structure, &point, objective, run, &mut step);
    if outcome == Err(Stop::Violated) {
        subproblem.set_weights(structure, |i| (!structure.is_curved[i]).then_some(1.0));
        run.optimality = 1e-11;
        outcome = subproblem.solve(structure, &point, None, run, &mut step);
    }
    subproblem.advance(structure, &point.x, &step, 1.0, x);
    outcome?;
    Ok((worst(&structure.point(x).values) > tolerance).then_some(step.multipliers))
}

/// Evaluates a point that satisfies the linear rows. If the functions or their slopes are
/// undefined there, it moves into the interior. If all fails, it stays where it was.
pub(super) fn evaluate_inside(
    structure: &Structure,
    point: &mut Point,
    evaluator: &mut Evaluator,
    run: &mut Run,
) -> Result<(), Stop> {
    let outcome = evaluator.evaluate(structure, point, run.watch);
    if outcome != Err(Stop::Undefined) {
        return outcome;
    }
    let (sizes, mut random) = (Sizes::first(structure, point), Random::new(23));
    for margin in MARGINS {
        let mut x = point.x.clone();
        project(&narrowed(structure, &sizes, margin, &mut x, &mut random), &mut x, run)?;
        // The constraints may have no interior, and the narrowed ones then no point.
        project(structure, &mut x, run)?;
        let mut inside = structure.point(&x);
        match evaluator.evaluate(structure, &mut inside, run.watch) {
            Err(Stop::Undefined) => {}
            outcome => {
                *point = inside;
                return outcome;
            }
        }
    }
    outcome
}

/// The structure with the bounds of nonlinear variables and of linear inequalities drawn in. The
/// margins differ a little, so that differences of variables leave zero too. So does a free
/// variable that is zero, which is where a model without starting values has it.
fn narrowed(
    structure: &Structure,
    sizes: &Sizes,
    margin: f64,
    x: &mut [f64],
    random: &mut Random,
) -> Structure {
    let (n, mut narrow) = (structure.variables(), structure.clone());
    let variables = structure.order[..structure.nonlinear].iter().map(|&j| (j, sizes.variables[j]));
    let rows = structure.constraints.iter().filter(|&&i| !structure.is_curved[i]);
    for (k, size) in variables.chain(rows.map(|&i| (n + i, sizes.rows[i]))) {
        let range = structure.upper[k] - structure.lower[k];
        let inset = random.uniform(0.5, 1.0) * (margin * size).min(MOST_OF_RANGE * range);
        narrow.lower[k] += inset;
        narrow.upper[k] -= inset;
        if x.get(k) == Some(&0.0) {
            x[k] = inset;
        }
    }
    narrow
}
