//! MPS and QPS files, in fixed or free layout.
//!
//! `fields` cuts a line into words, `reader` gathers what the sections say in a `draft`, and
//! the draft becomes a problem once the whole file is known.

mod bounds;
mod draft;
mod fields;
mod reader;
mod sets;
#[cfg(test)]
mod tests;
mod writer;

use super::{ReadOptions, text};
use crate::model::{Error, QuadraticProgram};
use fields::Layout;
pub(super) use fields::NAME_WIDTH;
pub(super) use writer::{distinct_labels, render};

/// A bound or right side of this size or more is infinite.
const INFINITE: f64 = 1e20;

/// What is wrong with a file, and where.
struct Fault {
    line: usize,
    cause: String,
}

/// Reads a problem, and returns it with the warnings.
///
/// The layouts agree unless a fixed file has blanks in a name, or text beyond its fields. Such a
/// line has too many words for the free layout, so that is tried first. If both fail, the one that
/// read further is the file's own.
pub(super) fn parse(
    text: &str,
    options: &ReadOptions,
) -> Result<(QuadraticProgram, Vec<String>), Error> {
    let draft = reader::read(text, Layout::Free, options).or_else(|free| {
        reader::read(text, Layout::Fixed, options)
            .map_err(|fixed| if fixed.line > free.line { fixed } else { free })
    });
    draft.and_then(draft::Draft::finish).map_err(|Fault { line, cause }| text::fault(line, cause))
}
