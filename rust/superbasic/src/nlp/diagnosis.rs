//! The messages for a nonlinear program whose functions are at fault.

use super::problem::{Fault, Flaw, Second};
use crate::model::Outline;

pub(super) fn wrong_derivative(fault: Fault, outline: &Outline) -> String {
    let Fault { row, column, given, estimate, second, .. } = fault;
    let named = !(outline.names.rows.is_empty() && outline.names.variables.is_empty());
    let other = second.map(|second| format!(" and {}", outline.mention(second.column)));
    let names = match named {
        true => format!(
            " That is {} by {}{}.",
            outline.mention(outline.variables() + row),
            outline.mention(column),
            other.unwrap_or_default()
        ),
        false => String::new(),
    };
    if let Some(Second { column: other, weight }) = second {
        let (entry, advice) = match given {
            Some(given) => (format!("is given as {given:.6e}"), "Check the Hessian"),
            None => ("is not in hessian_pattern".into(), "Add it to the pattern"),
        };
        let weight = if weight == 1.0 { String::new() } else { format!(" times {weight:.6e}") };
        return format!(
            "Entry ({column}, {other}) of the Hessian of row {row}{weight} {entry}, but \
             differences of the Jacobian give {estimate:.6e}.{names} {advice}."
        );
    }
    match given {
        Some(given) => format!(
            "The derivative in row {row}, column {column} is given as {given:.6e}, but differences \
             of the function values give {estimate:.6e}.{names} Check the Jacobian."
        ),
        None => format!(
            "The pattern has no entry in row {row}, column {column}, but differences of the \
             function values give {estimate:.6e} there.{names} Add it to the pattern."
        ),
    }
}

/// The warning that so many faults, of which this is one, are being put right.
pub(super) fn mended(fault: Fault, count: usize, outline: &Outline) -> String {
    let entries = if count == 1 { "that entry".into() } else { format!("{count} entries") };
    format!("{} The solve goes on, with {entries} put right.", wrong_derivative(fault, outline))
}

pub(super) fn undefined(Flaw { row, column }: Flaw, outline: &Outline) -> String {
    let row = outline.mention(outline.variables() + row);
    match column {
        None => format!("The value of {row} is not finite there."),
        Some(j) => {
            format!("The derivative of {row} by {} is not finite there.", outline.mention(j))
        }
    }
}

/// `noise` is the standard deviation of the noisiest row's values.
pub(super) fn noisy((row, noise): (usize, f64), precision: f64, outline: &Outline) -> String {
    format!(
        "The functions are noisy: the values of {} are uncertain by about {noise:.1e}, a relative \
         precision of {precision:.1e}, and the point is as good as that can show. Compute them \
         more accurately, or give their derivatives.",
        outline.mention(outline.variables() + row)
    )
}

pub(super) fn out_of_evaluations(limit: usize) -> String {
    format!(
        "The evaluations_limit of {limit} was reached. Raise it, or start again from this result."
    )
}
