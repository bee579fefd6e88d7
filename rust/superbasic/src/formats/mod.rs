//! Files of problems, options and bases, in and out.

pub(crate) mod basis;
pub(crate) mod file;
mod mps;
mod nl;
mod options;
pub(crate) mod text;

use std::path::Path;

use crate::model::{Error, Problem, QuadraticProgram};
pub use options::OptionsFile;

/// Choices for [`read_with`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Read integer variables as continuous ones, in place of refusing the file.
    pub relax_integers: bool,
    /// The N row of an MPS file to optimise. By default OBJNAME says, or else it is the first.
    pub objective: Option<String>,
    /// The RHS set to take. By default, the first.
    pub rhs: Option<String>,
    /// The RANGES set to take. By default, the first.
    pub ranges: Option<String>,
    /// The BOUNDS set to take. By default, the first.
    pub bounds: Option<String>,
}

/// Reads a problem file, which may be compressed with gzip. Warnings are dropped.
pub fn read(path: impl AsRef<Path>) -> Result<Problem, Error> {
    read_with(path, &ReadOptions::default()).map(|(problem, _)| problem)
}

/// Reads a problem file, and returns with it a warning for each doubtful thing in it.
pub fn read_with(
    path: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<(Problem, Vec<String>), Error> {
    file::read(path.as_ref(), |content| read_bytes(content, options))
}

/// Does what [`read_with`] does, for the content of a file. The content tells the format.
pub fn read_bytes(content: &[u8], options: &ReadOptions) -> Result<(Problem, Vec<String>), Error> {
    let bytes = file::unpack(content)?;
    if nl::recognises(&bytes) {
        return Ok((nl::parse(&bytes, options)?, Vec::new()));
    }
    let text = text::decode(&bytes);
    if text.trim_start().is_empty() {
        return Err(text::fault(1, "the file is empty"));
    }
    let (problem, warnings) = mps::parse(&text, options)?;
    Ok((Problem::Quadratic(problem), warnings))
}

/// The starting multipliers in a .nl file, one for each constraint. `None` if it has none.
pub fn read_multipliers(path: impl AsRef<Path>) -> Result<Option<Vec<f64>>, Error> {
    file::read(path.as_ref(), |content| nl::multipliers(&file::unpack(content)?))
}

/// Writes a linear or quadratic program as MPS, compressed if the path ends in `.gz`.
///
/// Numbers keep every digit. `x0` and `elastic` have no place in the format, and are left out.
pub fn write(problem: &QuadraticProgram, path: impl AsRef<Path>) -> Result<(), Error> {
    let path = path.as_ref();
    let stem = if file::has_extension(path, "gz") { path.with_extension("") } else { path.into() };
    if ["nl", "lp"].iter().any(|extension| file::has_extension(&stem, extension)) {
        let path = path.display();
        return Err(Error::Input(format!("{path}: only .mps and .qps files can be written")));
    }
    file::save(path, mps::render(problem)?.as_bytes()).map_err(|error| file::name_in(error, path))
}
