//! The types of line in the BOUNDS section.

use super::draft::Column;
use crate::formats::limits::{Given, INFINITE};
use crate::formats::text::quoted;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BoundKind {
    Lower,
    Upper,
    Fixed,
    Free,
    NoLower,
    NoUpper,
    Binary,
    IntegerLower,
    IntegerUpper,
}

impl BoundKind {
    pub fn parse(word: &str) -> Result<Self, String> {
        let letters = match *word.as_bytes() {
            [a, b] => [a.to_ascii_uppercase(), b.to_ascii_uppercase()],
            _ => [0; 2],
        };
        Ok(match &letters {
            b"LO" => Self::Lower,
            b"UP" => Self::Upper,
            b"FX" => Self::Fixed,
            b"FR" => Self::Free,
            b"MI" => Self::NoLower,
            b"PL" => Self::NoUpper,
            b"BV" => Self::Binary,
            b"LI" => Self::IntegerLower,
            b"UI" => Self::IntegerUpper,
            b"SC" | b"SI" => return Err("semi-continuous bounds (SC) are not supported".into()),
            _ => return Err(format!("{} is not a type of bound", quoted(word))),
        })
    }

    pub fn needs_value(self) -> bool {
        !matches!(self, Self::Free | Self::NoLower | Self::NoUpper | Self::Binary)
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Self::Binary | Self::IntegerLower | Self::IntegerUpper)
    }

    /// The [`Column::start`] that a line of the set INITIAL means, if it has no value.
    pub fn unstated_start(self) -> f64 {
        match self {
            Self::Lower => f64::NEG_INFINITY,
            Self::Upper => f64::INFINITY,
            _ => 0.0,
        }
    }

    /// Whether a value on a line that needs none says something else than the line's type.
    pub fn contradicts(self, value: f64) -> bool {
        let implied = match self {
            Self::Binary => value == 1.0,
            _ => value.abs() >= INFINITE,
        };
        !self.needs_value() && value != 0.0 && !implied
    }

    /// Sets the sides that this type speaks of, and leaves any other. Returns the line that gave
    /// one of them before, if any did.
    pub fn apply(self, column: &mut Column, value: f64, line: usize) -> Option<usize> {
        let (lower, upper) = match self {
            Self::Lower | Self::IntegerLower => (Some(value), None),
            Self::Upper | Self::IntegerUpper => (None, Some(value)),
            Self::Fixed => (Some(value), Some(value)),
            Self::Free => (Some(-INFINITE), Some(INFINITE)),
            Self::NoLower => (Some(-INFINITE), None),
            Self::NoUpper => (None, Some(INFINITE)),
            Self::Binary => (Some(0.0), Some(1.0)),
        };
        let set = |side: &mut Option<Given>, value: Option<f64>| {
            side.replace(Given { value: value?, line }).map(|earlier| earlier.line)
        };
        set(&mut column.lower, lower).or(set(&mut column.upper, upper))
    }
}
