//! The CPLEX LP format, in which a problem is written as algebra.
//!
//! `scanner` takes the text apart, `reader` follows its sections and `expression` its sums. They
//! fill a `draft`. What the format cannot say, `writer` puts in `notes`, which are comments to
//! any other reader.

mod draft;
mod expression;
mod keywords;
mod notes;
mod reader;
mod scanner;
#[cfg(test)]
mod tests;
mod writer;

use super::ReadOptions;
use super::content::Content;
use crate::model::{Error, QuadraticProgram};
use keywords::Section;
pub(super) use writer::render;

/// Whether a file's first line is one that LP files start with.
pub(super) fn recognises(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with('\\')
        || matches!(keywords::header(line), Some((Section::Objective { .. } | Section::Rows, _)))
}

/// Reads a problem, and returns it with the warnings.
pub(super) fn parse(
    content: &Content,
    options: &ReadOptions,
) -> Result<(QuadraticProgram, Vec<String>), Error> {
    options.refuse_choices()?;
    Ok(reader::read(content, options)?)
}
