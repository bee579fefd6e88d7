//! The state of a run as one list of numbers, which a result or a basis file carries to the next.
//!
//! Each part of the method has one `record` function, which both writes and reads it, so the two
//! cannot disagree. The list ends with a checksum, and begins with a version and the problem's
//! shape. A list that does not fit is not used.

use std::sync::Arc;

use super::problem::Structure;

/// Changes whenever a `record` function does.
const VERSION: f64 = 2.0;

pub(super) enum Tape<'a> {
    Writing(Vec<f64>),
    /// What is left to read, or `None` once it has proved not to fit.
    Reading(Option<&'a [f64]>),
}

fn header(structure: &Structure) -> [f64; 5] {
    let (n, m, entries) = (structure.variables(), structure.rows(), structure.linear.nonzeros());
    [VERSION, n as f64, m as f64, structure.nonlinear as f64, entries as f64]
}

/// A whole number that depends on every bit, but for those that tell NaNs apart.
pub(super) fn checksum(numbers: &[f64]) -> f64 {
    let mix = |sum: u64, number: &f64| {
        let bits = if number.is_nan() { 0 } else { number.to_bits() };
        (sum.rotate_left(23) ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    (numbers.iter().fold(1, mix) >> 11) as f64
}

impl<'a> Tape<'a> {
    pub fn blank(structure: &Structure) -> Self {
        Self::Writing(header(structure).to_vec())
    }

    /// `None` if the numbers are damaged, or belong to a problem of another shape.
    pub fn open(numbers: &'a [f64], structure: &Structure) -> Option<Self> {
        let (&sum, content) = numbers.split_last()?;
        let rest = content.strip_prefix(&header(structure)).filter(|_| sum == checksum(content))?;
        Some(Self::Reading(Some(rest)))
    }

    pub fn finish(self) -> Option<Arc<[f64]>> {
        let Self::Writing(mut numbers) = self else { return None };
        numbers.push(checksum(&numbers));
        Some(numbers.into())
    }

    pub fn is_reading(&self) -> bool {
        matches!(self, Self::Reading(_))
    }

    pub fn fits(&self) -> bool {
        !matches!(self, Self::Reading(None))
    }

    /// Numbers whose count is known.
    pub fn list(&mut self, values: &mut [f64]) {
        match self {
            Self::Writing(numbers) => numbers.extend_from_slice(values),
            Self::Reading(rest) => {
                let parts = rest.and_then(|rest| rest.split_at_checked(values.len()));
                parts.iter().for_each(|parts| values.copy_from_slice(parts.0));
                *rest = parts.map(|parts| parts.1);
            }
        }
    }

    pub fn numbers<const N: usize>(&mut self, values: [&mut f64; N]) {
        values.into_iter().for_each(|value| self.list(std::slice::from_mut(value)));
    }

    /// A number that is not NaN, or none.
    pub fn optional(&mut self, value: &mut Option<f64>) {
        let mut number = value.unwrap_or(f64::NAN);
        self.numbers([&mut number]);
        *value = Some(number).filter(|number| !number.is_nan());
    }

    /// Writes `count`, or reads one. It returns that, which is never above `most`.
    pub fn count(&mut self, count: usize, most: usize) -> usize {
        let mut number = count as f64;
        self.numbers([&mut number]);
        if let (Self::Reading(rest), true) = (&mut *self, number as usize > most) {
            *rest = None;
        }
        (number as usize).min(most)
    }

    pub fn counts<const N: usize>(&mut self, counts: [&mut usize; N]) {
        counts.into_iter().for_each(|count| *count = self.count(*count, u32::MAX as usize));
    }

    pub fn flag(&mut self, flag: bool) -> bool {
        self.count(usize::from(flag), 1) == 1
    }

    /// Flags whose count is known, many to a number.
    pub fn flags(&mut self, flags: &mut [bool]) {
        for chunk in flags.chunks_mut(32) {
            let bits = chunk.iter().rev().fold(0, |bits, &flag| 2 * bits + usize::from(flag));
            let bits = self.count(bits, u32::MAX as usize);
            chunk.iter_mut().enumerate().for_each(|(k, flag)| *flag = bits >> k & 1 == 1);
        }
    }

    /// A vector that is empty or has this length.
    pub fn vector(&mut self, values: &mut Vec<f64>, length: usize) {
        let present = self.flag(!values.is_empty());
        values.resize(if present { length } else { 0 }, 0.0);
        self.list(values);
    }
}
