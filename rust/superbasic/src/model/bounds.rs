//! Bounds, elastic flags and names: what each variable and row carries.

use std::borrow::Cow;

use super::error::{Error, check_length};

/// Limits that cross by no more than this share of their size are one value, rounded two ways.
const CROSSING: f64 = 1e-12;

/// The limits, made equal if only rounding has crossed them.
#[doc(hidden)]
#[inline]
pub fn uncrossed(lower: f64, upper: f64) -> (f64, f64) {
    let gap = lower - upper;
    if gap > 0.0 && gap.is_finite() && gap <= CROSSING * lower.abs().max(upper.abs()) {
        let middle = upper + 0.5 * gap;
        return (middle, middle);
    }
    (lower, upper)
}

/// Limits on the variables and on the rows. An absent limit is infinite, and two that cross by up
/// to 1e-12 of their size are equal.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// Lower limits on x.
    pub lower: Vec<f64>,
    /// Upper limits on x.
    pub upper: Vec<f64>,
    /// Lower limits on the rows.
    pub row_lower: Vec<f64>,
    /// Upper limits on the rows.
    pub row_upper: Vec<f64>,
}

impl Bounds {
    /// No limits at all.
    pub fn free(variables: usize, rows: usize) -> Self {
        Self {
            lower: vec![f64::NEG_INFINITY; variables],
            upper: vec![f64::INFINITY; variables],
            row_lower: vec![f64::NEG_INFINITY; rows],
            row_upper: vec![f64::INFINITY; rows],
        }
    }

    /// Whether some lower limit lies above its upper one.
    pub(crate) fn cross(&self) -> bool {
        let any = |lower: &[f64], upper: &[f64]| {
            lower.iter().zip(upper).fold(false, |any, (low, high)| any | (low > high))
        };
        any(&self.lower, &self.upper) || any(&self.row_lower, &self.row_upper)
    }

    /// Makes equal the limits that only rounding has crossed.
    #[doc(hidden)]
    pub fn uncross(&mut self) {
        let Self { lower, upper, row_lower, row_upper } = self;
        for (lower, upper) in [(lower, upper), (row_lower, row_upper)] {
            // Hardly any are crossed, which a pass without branches tells.
            if lower.iter().zip(&*upper).fold(false, |any, (lower, upper)| any | (lower > upper)) {
                for (lower, upper) in lower.iter_mut().zip(upper) {
                    (*lower, *upper) = uncrossed(*lower, *upper);
                }
            }
        }
    }

    /// The limits of the variables and then of the rows, infinite from `infinity` on.
    pub(crate) fn stacked(&self, infinity: f64) -> impl Iterator<Item = (f64, f64)> + '_ {
        let lower = self.lower.iter().chain(&self.row_lower);
        let upper = self.upper.iter().chain(&self.row_upper);
        lower.zip(upper).map(move |(&lower, &upper)| {
            (
                if lower <= -infinity { f64::NEG_INFINITY } else { lower },
                if upper >= infinity { f64::INFINITY } else { upper },
            )
        })
    }

    /// The same, with none for the row that is the objective.
    pub(crate) fn effective(&self, infinity: f64, objective_row: Option<usize>) -> Vec<(f64, f64)> {
        let mut limits: Vec<_> = self.stacked(infinity).map(|(l, u)| uncrossed(l, u)).collect();
        if let Some(row) = objective_row.and_then(|row| limits.get_mut(self.lower.len() + row)) {
            *row = (f64::NEG_INFINITY, f64::INFINITY);
        }
        limits
    }

    /// Checks lengths and order. The limits of the row `ignored` may be anything.
    pub(crate) fn validate(
        &self,
        variables: usize,
        rows: usize,
        ignored: Option<usize>,
    ) -> Result<(), Error> {
        let Self { lower, upper, row_lower, row_upper } = self;
        check_limits([lower, upper, row_lower, row_upper], variables, rows, ignored)
    }
}

/// [`Bounds::validate`], for limits that are not yet stored together.
pub(crate) fn check_limits(
    [lower, upper, row_lower, row_upper]: [&[f64]; 4],
    variables: usize,
    rows: usize,
    ignored: Option<usize>,
) -> Result<(), Error> {
    check_length("lower", lower.len(), variables, "variables")?;
    check_length("upper", upper.len(), variables, "variables")?;
    check_length("row_lower", row_lower.len(), rows, "rows")?;
    check_length("row_upper", row_upper.len(), rows, "rows")?;
    check_pairs("", lower, upper, None)?;
    check_pairs("row_", row_lower, row_upper, ignored)
}

fn check_pairs(
    prefix: &str,
    lower: &[f64],
    upper: &[f64],
    ignored: Option<usize>,
) -> Result<(), Error> {
    // The difference is NaN if either bound is, or if both are the same infinity.
    if lower.iter().zip(upper).fold(true, |all, (low, high)| all & (high - low >= 0.0)) {
        return Ok(());
    }
    for (j, (&low, &high)) in lower.iter().zip(upper).enumerate() {
        let (low, high) = uncrossed(low, high);
        if (low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY) || ignored == Some(j) {
            continue;
        }
        return Err(Error::Input(if low.is_nan() || low == f64::INFINITY {
            format!("{prefix}lower[{j}] is {low}; use -inf for no bound")
        } else if high.is_nan() || high == f64::NEG_INFINITY {
            format!("{prefix}upper[{j}] is {high}; use inf for no bound")
        } else {
            format!("{prefix}lower[{j}] = {low} is above {prefix}upper[{j}] = {high}")
        }));
    }
    Ok(())
}

/// Which bounds of a variable or row may give way in elastic mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Elastic {
    /// Both bounds hold.
    #[default]
    Neither = 0,
    /// The lower bound may be violated.
    Lower = 1,
    /// The upper bound may be violated.
    Upper = 2,
    /// Either bound may be violated.
    Both = 3,
}

/// Names for a problem and its parts. An empty list means that there are none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Names {
    /// The problem's name.
    pub problem: String,
    /// The objective's name.
    pub objective: String,
    /// A name for each variable.
    pub variables: Vec<String>,
    /// A name for each row.
    pub rows: Vec<String>,
}

impl Names {
    /// The name of variable k, or of a row if k is past the `variables`. Without names it is
    /// `C` or `R` and the index.
    #[doc(hidden)]
    pub fn label(&self, k: usize, variables: usize) -> String {
        let (given, letter, index) = match k.checked_sub(variables) {
            Some(i) => (&self.rows, 'R', i),
            None => (&self.variables, 'C', k),
        };
        given.get(index).cloned().unwrap_or_else(|| format!("{letter}{index}"))
    }

    pub(crate) fn validate(&self, variables: usize, rows: usize) -> Result<(), Error> {
        if !self.variables.is_empty() {
            check_length("names", self.variables.len(), variables, "variables")?;
        }
        if !self.rows.is_empty() {
            check_length("row_names", self.rows.len(), rows, "rows")?;
        }
        Ok(())
    }
}

/// Whether a character would break a line, steer a terminal, or turn the rest of a line around.
pub(crate) fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A name as logs, reports and messages show it: with escapes such as `\n` for control characters.
pub fn printable(name: &str) -> Cow<'_, str> {
    if !name.contains(is_unprintable) {
        return name.into();
    }
    let shown = |c: char| if is_unprintable(c) { c.escape_default().to_string() } else { c.into() };
    name.chars().map(shown).collect()
}
