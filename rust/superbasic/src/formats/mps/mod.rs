//! MPS and QPS files, in fixed or free layout.
//!
//! `fields` cuts a line into words, `sections` follows the headers, and `reader` gathers what
//! the data lines say in a `draft`, which becomes a problem once the whole file is known.

mod bounds;
mod draft;
mod entries;
mod fields;
mod reader;
mod sections;
mod sets;
#[cfg(test)]
mod tests;
mod writer;

use super::ReadOptions;
use super::content::Content;
use crate::model::{Error, QuadraticProgram};
pub(super) use fields::NAME_WIDTH;
use fields::{Blanks, Layout};
pub(super) use writer::{distinct_labels, render};

/// Whether a file's first line is one that MPS files start with.
pub(super) fn recognises(line: &str) -> bool {
    line.starts_with('*') || matches!(sections::Section::Head.header(line), Ok(Some(_)))
}

/// Reads a problem, and returns it with the warnings.
///
/// The layouts agree unless a fixed file has blanks in a name, or text beyond its fields. Such a
/// line has too many words for the free layout, so that is tried first. If both fail, the one that
/// read further is the file's own. Last, no-break spaces and their kin are tried as blanks, since
/// text that was pasted from a document has them.
pub(super) fn parse(
    content: &Content,
    options: &ReadOptions,
) -> Result<(QuadraticProgram, Vec<String>), Error> {
    let mut draft = reader::read(content, Layout::Free, Blanks::Ascii, options);
    for (layout, blanks) in
        [(Layout::Fixed, Blanks::Ascii), (Layout::Free, Blanks::Any), (Layout::Fixed, Blanks::Any)]
    {
        if blanks == Blanks::Ascii || content.has_left_ascii() {
            draft = draft.or_else(|first| {
                reader::read(content, layout, blanks, options)
                    .map_err(|other| if other.line > first.line { other } else { first })
            });
        }
    }
    Ok(draft?.finish()?)
}
