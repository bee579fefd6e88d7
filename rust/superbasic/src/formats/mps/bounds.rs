//! The types of line in the BOUNDS section.

use super::INFINITE;
use super::draft::{Column, Given};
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

    /// Sets the sides that this type speaks of, and leaves any other.
    pub fn apply(self, column: &mut Column, value: f64, line: usize) {
        let (lower, upper) = match self {
            Self::Lower | Self::IntegerLower => (Some(value), None),
            Self::Upper | Self::IntegerUpper => (None, Some(value)),
            Self::Fixed => (Some(value), Some(value)),
            Self::Free => (Some(-INFINITE), Some(INFINITE)),
            Self::NoLower => (Some(-INFINITE), None),
            Self::NoUpper => (None, Some(INFINITE)),
            Self::Binary => (Some(0.0), Some(1.0)),
        };
        column.lower = lower.map(|value| Given { value, line }).or(column.lower);
        column.upper = upper.map(|value| Given { value, line }).or(column.upper);
    }
}
