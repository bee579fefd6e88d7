//! The first point: the nearest one that satisfies the bounds and the linear rows.

use super::subproblem::{Step, Subproblem};
use crate::model::Bounds;
use crate::nlp::problem::{Sizes, Structure};
use crate::program::{Curvature, Diagonal, Run, Stop};
use crate::verdict::{Claim, Proof, prove_infeasible};

/// Moves x to a nearby point that satisfies the bounds and the linear rows, without calling
/// usrfun. If there is none, x ends where the sum of those rows' violations is least, and the
/// proof is returned.
pub(in crate::nlp) fn satisfy_linear_rows(
    structure: &Structure,
    x: &mut [f64],
    bounds: &Bounds,
    run: &mut Run,
) -> Result<Option<Claim>, Stop> {
    structure.clip(x);
    let point = structure.point(x);
    let linear = || structure.constraints.iter().copied().filter(|&i| !structure.is_curved[i]);
    let worst =
        |values: &[f64]| linear().map(|i| structure.violation(i, values[i])).fold(0.0, f64::max);
    let tolerance = run.options.feasibility_tolerance;
    if worst(&point.values) <= 1e-3 * tolerance {
        return Ok(None);
    }
    let sizes = Sizes::new(structure, &point, run.options);
    let (mut subproblem, mut step) = (Subproblem::new(structure), Step::zero(structure));
    subproblem.load(structure, &point, &sizes);
    subproblem.keep_linear_rows(structure);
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
    if worst(&structure.point(x).values) <= tolerance {
        return Ok(None);
    }
    let proof = prove_infeasible((&structure.linear, bounds), run.options, x, &step.multipliers);
    Ok(proof.map(Proof::into_claim))
}
