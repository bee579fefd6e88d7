//! Files of problems, options and bases, in and out.

pub(crate) mod basis;
mod content;
mod doubts;
mod explicit;
pub(crate) mod file;
mod limits;
mod lp;
mod memory;
mod mps;
mod nl;
mod options;
pub(crate) mod save;
mod text;

use std::path::Path;

use crate::model::{Error, Monitor, Problem, QuadraticProgram};
use content::Content;
pub use options::OptionsFile;
pub use save::save_packed;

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

impl ReadOptions {
    /// Refuses the choices that only an MPS file offers.
    fn refuse_choices(&self) -> Result<(), Error> {
        match self {
            Self { objective: None, rhs: None, ranges: None, bounds: None, .. } => Ok(()),
            _ => Err(Error::Input(
                "objective, rhs, ranges and bounds apply only to MPS files".into(),
            )),
        }
    }

    fn allow_integers(&self) -> Result<(), String> {
        if self.relax_integers {
            return Ok(());
        }
        Err("integer variables are not supported; relax_integers=True reads the relaxation".into())
    }
}

/// Reads an MPS, QPS, CPLEX LP or AMPL .nl file, which may be compressed with gzip. Warnings are dropped.
pub fn read(path: impl AsRef<Path>) -> Result<Problem, Error> {
    read_with(path, &ReadOptions::default()).map(|(problem, _)| problem)
}

/// Reads a problem file, and returns with it a warning for each doubtful thing in it.
pub fn read_with(
    path: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<(Problem, Vec<String>), Error> {
    read_watched(path.as_ref(), options, &mut ())
}

/// Does what [`read_with`] does, and fails if a poll of `monitor` asks to stop.
pub fn read_watched(
    path: &Path,
    options: &ReadOptions,
    monitor: &mut dyn Monitor,
) -> Result<(Problem, Vec<String>), Error> {
    file::read_with(path, monitor, |content| parse(content, Some(path), options))
}

/// Does what [`read_with`] does, for the content of a file. The content tells the format.
pub fn read_bytes(content: &[u8], options: &ReadOptions) -> Result<(Problem, Vec<String>), Error> {
    Content::read(content, |content| parse(content, None, options))
}

fn parse(
    content: &Content,
    path: Option<&Path>,
    options: &ReadOptions,
) -> Result<(Problem, Vec<String>), Error> {
    let first = content.first_line()?;
    if nl::recognises(&first) {
        let (mut problem, mut warnings) = nl::parse(content, options)?;
        if let Some(path) = path {
            warnings.extend(nl::names::attach(&mut problem, path, content)?);
        }
        return Ok((problem, warnings));
    }
    // A file that starts like neither gets the error of the format that its name promises.
    let named_lp = path.is_some_and(|path| is_named(path, "lp"));
    let is_lp = lp::recognises(&first) || (named_lp && !mps::recognises(&first));
    let parse = if is_lp { lp::parse } else { mps::parse };
    parse(content, options).map(|(problem, warnings)| (problem.into(), warnings))
}

/// Whether a path has this extension, perhaps before `.gz`.
fn is_named(path: &Path, extension: &str) -> bool {
    let stem = if file::has_extension(path, "gz") { path.with_extension("") } else { path.into() };
    file::has_extension(&stem, extension)
}

/// The starting multipliers in a .nl file, one for each constraint. `None` if it has none.
pub fn read_multipliers(path: impl AsRef<Path>) -> Result<Option<Vec<f64>>, Error> {
    file::read(path.as_ref(), nl::multipliers)
}

/// Writes a linear or quadratic program in the CPLEX LP format if the path ends in `.lp`, and
/// otherwise as MPS. With `.gz` after that, it is compressed.
///
/// Numbers keep every digit. `x0` and `elastic` have no place in either format, and are left out.
/// If the save fails, a file that was there stays as it was.
pub fn write(problem: &QuadraticProgram, path: impl AsRef<Path>) -> Result<(), Error> {
    save_packed(path.as_ref(), &encode(problem, path.as_ref())?)
}

/// The bytes that [`write()`] would save. This is the slow part, and touches no file.
pub fn encode(problem: &QuadraticProgram, path: &Path) -> Result<Vec<u8>, Error> {
    if is_named(path, "nl") {
        let path = file::shown(path);
        return Err(Error::Input(format!("{path}: only .mps, .qps and .lp files can be written")));
    }
    let render = if is_named(path, "lp") { lp::render } else { mps::render };
    Ok(save::pack(path, render(problem)?.into_bytes().into())?.into_owned())
}

/// Saves text as every other file is saved: whole or not at all.
pub fn save_text(path: impl AsRef<Path>, text: &str) -> Result<(), Error> {
    save::save(path.as_ref(), text.as_bytes())
}
