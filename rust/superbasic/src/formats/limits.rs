//! The limits of rows and columns, as the MPS and LP formats state them.

use super::text::{Fault, quoted};

const INF: f64 = f64::INFINITY;

/// A bound or right side of this size or more is infinite.
pub(super) const INFINITE: f64 = 1e20;

/// A value, and the line that gave it.
#[derive(Clone, Copy)]
pub(super) struct Given {
    pub value: f64,
    pub line: usize,
}

impl Given {
    pub fn limit(self) -> f64 {
        if self.value.abs() >= INFINITE { INF.copysign(self.value) } else { self.value }
    }
}

/// The limits, unless they leave no value.
pub(super) fn check_limits(
    (lower, upper): (f64, f64),
    what: &str,
    name: &str,
    line: usize,
) -> Result<(f64, f64), Fault> {
    let (lower, upper) = crate::model::uncrossed(lower, upper);
    if lower <= upper && lower < INF && upper > -INF {
        return Ok((lower, upper));
    }
    let cause = format!("no value of {what} {} lies from {lower} up to {upper}", quoted(name));
    Err(Fault { line, cause })
}
