//! The sentence that names the variable or row most to blame for a status.

use crate::model::{Blame, Outline, Solution, Status};

/// Adds that sentence to the message of a solve that did not succeed.
pub(crate) fn explain(solution: &mut Solution, outline: &Outline) {
    let sentence = match solution.status {
        Status::Optimal | Status::BadDerivatives | Status::UndefinedFunction => None,
        Status::Unbounded => fastest(solution, outline),
        _ => solution.blame.and_then(|blame| describe(blame, solution, outline)),
    };
    if let Some(sentence) = sentence {
        solution.message = format!("{} {sentence}", solution.message).into();
    }
}

fn fastest(solution: &Solution, outline: &Outline) -> Option<String> {
    let rates = solution.certificate.as_ref().unwrap_or(&solution.x);
    let j = (0..rates.len()).rev().max_by(|&a, &b| rates[a].abs().total_cmp(&rates[b].abs()))?;
    let way = if rates[j] > 0.0 { "rises" } else { "falls" };
    Some(format!("Of these, {} {way} the most.", outline.mention(j)))
}

fn describe(blame: Blame, solution: &Solution, outline: &Outline) -> Option<String> {
    Some(match blame {
        Blame::Violation(k) => {
            let value = *solution.x.iter().chain(&solution.row_values).nth(k)?;
            let (lower, upper) = outline.bounds.stacked(f64::INFINITY).nth(k)?;
            let (excess, side, bound) = match value < lower {
                true => (lower - value, "below its lower", lower),
                false => (value - upper, "above its upper", upper),
            };
            let name = outline.mention(k);
            format!("The worst violation is in {name}, {excess:.3e} {side} bound of {bound:.6e}.")
        }
        Blame::Multiplier(k) => format!(
            "The largest optimality error, {:.1e}, is in {}: moving it may still improve the \
             objective.",
            solution.dual_residual,
            outline.mention(k)
        ),
        Blame::Curvature(j) => {
            format!("Look first at the entries of H for {}.", outline.mention(j))
        }
    })
}
