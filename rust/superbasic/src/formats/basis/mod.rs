//! Basis files: where a solve stands, by position or by name.
//!
//! Both kinds count the variables and then the rows. Values carry every digit, and each file
//! states the version of its format.

mod by_name;
mod by_position;
mod packed;
#[cfg(test)]
mod tests;

use std::path::Path;

use super::doubts::Doubts;
use super::text::{Fault, quoted};
use super::{file, save};
use crate::model::{Error, Outline, Start, State, Status};

/// The version that is written, unless there is a memory to save. Every version must stay readable.
const VERSION: u32 = 1;

/// The version of a file by position that ends with a memory.
const WITH_MEMORY: u32 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    /// New and old basis files: a digit for each state.
    Map,
    /// Punch and insert files: the MPS basis format, with superbasics.
    Punch,
    /// Dump and load files: a line for each name.
    Dump,
}

/// What a basis file is written from.
pub(crate) struct Snapshot<'a> {
    /// Of the variables and then the rows.
    pub states: &'a [State],
    /// Of the variables, and then of the rows if those are known.
    pub values: &'a [f64],
    /// Of the rows, for a nonlinear program.
    pub multipliers: &'a [f64],
    /// What the SQP method has packed, for a nonlinear program.
    pub memory: &'a [f64],
    pub iteration: usize,
    /// `None` while the solve goes on.
    pub status: Option<Status>,
    pub objective: f64,
    pub infeasibilities: (usize, f64),
}

/// Reads a start for this problem, and returns it with the warnings. A file by name is read as an
/// insert file where one by position was expected.
pub(crate) fn read(
    path: &Path,
    format: Format,
    outline: &Outline,
) -> Result<(Start, Vec<String>), Error> {
    file::read(path, |content| {
        content.first_line()?;
        let is_end = |line: &str| line.trim().eq_ignore_ascii_case("ENDATA");
        let mut doubts = Doubts::default();
        let start = match format {
            Format::Map if content.find(is_end)?.is_some() => {
                by_name::parse(content, Format::Punch, outline, &mut doubts)?
            }
            Format::Map => by_position::parse(content, outline, &mut doubts)?,
            _ => by_name::parse(content, format, outline, &mut doubts)?,
        };
        Ok((start, doubts.warnings()))
    })
}

/// Checks, before a solve, that its basis can be written.
pub(crate) fn check(path: &Path, format: Format, outline: &Outline) -> Result<(), Error> {
    if format != Format::Map {
        by_name::labels(outline)?;
    }
    save::check(path)
}

/// Writes a basis file. A reader finds the old content or the new, and never a part.
pub(crate) fn write(
    path: &Path,
    format: Format,
    outline: &Outline,
    snapshot: &Snapshot,
) -> Result<(), Error> {
    let text = match format {
        Format::Map => by_position::render(outline, snapshot),
        _ => by_name::render(format, outline, snapshot)?,
    };
    save::save(path, text.as_bytes())
}

fn read_version(word: &str, newest: u32, line: usize) -> Result<u32, Fault> {
    match word.parse::<u32>() {
        Ok(version) if version <= newest => Ok(version),
        _ => {
            let found = quoted(word);
            Err(Fault::new(line, format!("the format is {found}; a newer superbasic is needed")))
        }
    }
}

/// The states and values that a file has given so far.
struct Reading {
    limits: Vec<(f64, f64)>,
    states: Vec<State>,
    values: Vec<Option<f64>>,
}

impl Reading {
    fn new(outline: &Outline) -> Self {
        let limits = outline.limits();
        Self { states: vec![State::Lower; limits.len()], values: vec![None; limits.len()], limits }
    }

    /// A nonbasic variable with a value inside its bounds is held there. One with no value
    /// takes its bound, and any other its value in `x0`.
    fn finish(mut self, outline: &Outline) -> Start {
        let n = outline.variables();
        let mut x = Vec::with_capacity(n);
        for (j, (state, &(lower, upper))) in
            self.states[..n].iter_mut().zip(&self.limits).enumerate()
        {
            let value = match (*state, self.values[j]) {
                (_, Some(value)) => value,
                (State::Lower, _) if lower.is_finite() => lower,
                (State::Upper, _) if upper.is_finite() => upper,
                _ => outline.x0.map_or(0.0, |x0| x0[j]).clamp(lower, upper),
            };
            if matches!(state, State::Lower | State::Upper) {
                *state = match value {
                    _ if value <= lower || lower == upper => State::Lower,
                    _ if value >= upper => State::Upper,
                    _ => State::Between,
                };
            }
            x.push(value);
        }
        let row_states = Some(self.states.split_off(n));
        Start { x: Some(x), states: Some(self.states), row_states, ..Start::default() }
    }
}
