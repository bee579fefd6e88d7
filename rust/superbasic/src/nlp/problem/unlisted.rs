//! What usrfun returns for the rows that its pattern leaves out.
//!
//! The method takes such a row to be Ax alone. Whether usrfun's value there was meant to count is
//! in doubt, so it draws a warning, except in two cases that leave no doubt. A row with no entry
//! in A either has nothing else to it, and a problem with `linear_offsets` says what to expect.
//! Those rows are held against the answer, and not against the iterates, since one that is slack
//! in the end has done no harm.

use std::borrow::Cow;

use super::structure::Structure;
use crate::model::{Blame, NonlinearProgram, Options, Solution, Status};
use crate::program::{Stop, Watch};
use crate::verdict::{Ending, Proof, prove_infeasible};

/// The share of a row's terms that estimated slopes and offsets may be wrong by.
const ESTIMATE_ERROR: f64 = 1e-9;

/// A row outside the pattern, and usrfun's value for it.
pub(super) type Stray = (usize, f64);

/// The problem, with no limits on a row that has no entry anywhere and that zero does not suit.
/// Only usrfun can tell whether such a row is impossible, or was left out of the pattern.
pub(in crate::nlp) fn without_blank_limits<'a>(
    stated: &'a NonlinearProgram,
    structure: &Structure,
) -> Cow<'a, NonlinearProgram> {
    let (mut problem, mut has_entry) = (Cow::Borrowed(stated), structure.is_curved.clone());
    structure.linear.entries().for_each(|(i, _, value)| has_entry[i] |= value != 0.0);
    for &i in structure.constraints.iter().filter(|&&i| !has_entry[i]) {
        let unchecked = stated.linear_offsets.as_ref().is_some_and(|all| all[i].is_nan());
        if !unchecked && !(stated.bounds.row_lower[i]..=stated.bounds.row_upper[i]).contains(&0.0) {
            let bounds = &mut problem.to_mut().bounds;
            (bounds.row_lower[i], bounds.row_upper[i]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
    }
    problem
}

/// Warns of the first stray value that was `seen`, and withdraws a claim that is refuted by those
/// at the answer. They are `None` if usrfun was not called there.
pub(super) fn review(
    (problem, structure, options): (&NonlinearProgram, &Structure, &Options),
    seen: Option<Stray>,
    at_answer: Option<&[Stray]>,
    solution: &mut Solution,
    watch: &Watch,
) {
    let offsets = problem.linear_offsets.as_deref();
    if let (Some((i, value)), None) = (seen, offsets) {
        watch.warn(&format!(
            "usrfun's value [{i}] is {value:e}, but the pattern has no entry in that row, so the \
             solve does not use it; add the row to the pattern, or move a constant to its bounds"
        ));
    }
    let Some(strays) = at_answer else { return };
    let mut given = vec![0.0; structure.rows()];
    strays.iter().for_each(|&(i, value)| given[i] = value);
    let mut terms = vec![0.0; structure.rows()];
    for (i, j, a) in structure.linear.entries() {
        terms[i] += a.abs() * (1.0 + solution.x[j].abs());
    }
    let (n, tolerance) = (structure.variables(), options.major_feasibility_tolerance);
    let limits = problem.bounds.effective(options.infinite_bound_size, structure.objective);
    let (mut drifted, mut refuting, mut impossible) = (None, None, None);
    for i in (0..structure.rows()).filter(|&i| !structure.is_curved[i]) {
        let expected = offsets.map_or(0.0, |offsets| offsets[i]);
        if expected.is_nan() || (offsets.is_none() && terms[i] > 0.0) {
            continue;
        }
        let drift = given[i] - expected;
        let noise = tolerance.max(ESTIMATE_ERROR) * terms[i] + ESTIMATE_ERROR * expected.abs();
        let ((lower, upper), value) = (limits[n + i], solution.row_values[i] + drift);
        let violation = (lower - value).max(value - upper);
        if drift.abs() <= noise {
            if terms[i] == 0.0 && violation > options.feasibility_tolerance {
                (solution.infeasibilities, solution.infeasibility_sum) =
                    (solution.infeasibilities + 1, solution.infeasibility_sum + violation);
                impossible = Some((i, (lower - value).signum()));
            }
            continue;
        }
        drifted = drifted.or(Some((i, drift)));
        let violated = value.is_nan() || violation > tolerance * (1.0 + value.abs());
        let relied_on = offsets.is_some()
            && (structure.objective == Some(i)
                || structure.is_residual[i]
                || solution.row_multipliers[i] != 0.0);
        if violated || relied_on {
            refuting = refuting.or(Some((i, drift)));
        }
        if structure.objective != Some(i) {
            solution.row_values[i] = value;
        }
        if violated {
            solution.infeasibilities += 1;
            solution.infeasibility_sum += violation;
            solution.primal_residual =
                solution.primal_residual.max(violation / (1.0 + value.abs()));
        }
    }
    if let (Some((i, drift)), Some(_)) = (drifted, offsets) {
        watch.warn(&format!("row {i} was taken for linear, but its value is off by {drift:e}"));
    }
    if let (Some((i, sign)), true) = (impossible, refuting.is_none()) {
        let mut y = vec![0.0; structure.rows()];
        y[i] = sign;
        let proof =
            prove_infeasible((&structure.linear, &problem.bounds), options, &solution.x, &y);
        solution.conclude(Ending::or(proof.map(Proof::into_claim), Stop::Violated));
        solution.blame = Some(Blame::Violation(n + i));
    } else if let Some((i, drift)) = refuting.filter(|_| solution.status != Status::IterationLimit)
    {
        solution.conclude(Stop::BadDerivatives);
        solution.message = match offsets {
            Some(_) => format!(
                "The answer rests on row {i} being the linear function that it was taken for, but \
                 its value is off by {drift:.6e}. Find the pattern again, or make the row nonlinear."
            ),
            None => format!(
                "usrfun gives {drift:.6e} for row {i}, which is outside its bounds, but the row has \
                 no entry in the pattern or in A. Add it to the pattern."
            ),
        }
        .into();
    }
}
