//! The names in the files beside STUB.nl, one to a line: STUB.col has the variables', and STUB.row
//! the constraints' and then the objectives'.

use std::collections::HashSet;
use std::path::Path;

use super::header::Header;
use super::source::Source;
use crate::formats::content::Content;
use crate::formats::file;
use crate::formats::text::quoted;
use crate::model::{Error, Problem};

/// The memory for a name, other than its text.
const BYTES_PER_NAME: usize = 100;

/// Names the problem that was read from `content` at `path`. Returns a warning for each file that
/// is there and cannot be used.
pub(in crate::formats) fn attach(
    problem: &mut Problem,
    path: &Path,
    content: &Content,
) -> Result<Vec<String>, Error> {
    let plain = if file::has_extension(path, "gz") { path.with_extension("") } else { path.into() };
    let (columns, rows) = (plain.with_extension("col"), plain.with_extension("row"));
    if !file::has_extension(&plain, "nl") || !(columns.is_file() || rows.is_file()) {
        return Ok(Vec::new());
    }
    let header = Header::read(&mut Source::new(content, &content.memory())?, true)?;
    let (names, count) = match problem {
        Problem::Quadratic(problem) => (&mut problem.names, problem.bounds.row_lower.len()),
        Problem::Nonlinear(problem) => (&mut problem.names, problem.bounds.row_lower.len()),
    };
    let lists = [
        (columns, header.variables, "variables"),
        (rows, header.rows + header.objectives, "constraints and objectives"),
    ];
    let found = lists.map(|(path, count, what)| {
        path.is_file().then(|| file::read(&path, |content| list(content, count, what))).transpose()
    });
    // The two are written together, so if one is from another model the other is too.
    match found {
        [Ok(columns), Ok(rows)] => {
            (names.variables, names.rows) = (columns.unwrap_or_default(), rows.unwrap_or_default());
            names.objective = names.rows.get(header.rows).cloned().unwrap_or_default();
            names.rows.truncate(count);
            Ok(Vec::new())
        }
        found => {
            let errors = found.into_iter().filter_map(Result::err);
            Ok(errors.map(|error| format!("{error}; no names are used")).collect())
        }
    }
}

fn list(content: &Content, count: usize, what: &str) -> Result<Vec<String>, Error> {
    let (mut lines, memory, mut names) = (content.lines()?, content.memory(), Vec::new());
    let mismatch = |found: &str| format!("it has {found} names, but there are {count} {what}");
    while lines.advance()? {
        if names.len() == count {
            return Err(Error::Format(mismatch("more")));
        }
        memory.claim(1, BYTES_PER_NAME + lines.line.len()).map_err(|cause| lines.fault(cause))?;
        names.push(lines.line.trim().to_owned());
    }
    if names.len() < count {
        return Err(Error::Format(mismatch(&names.len().to_string())));
    }
    let mut seen = HashSet::new();
    match names.iter().find(|name| !seen.insert(name.as_str())) {
        Some(name) => Err(Error::Format(format!("it has the name {} twice", quoted(name)))),
        None => Ok(names),
    }
}
