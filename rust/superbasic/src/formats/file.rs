//! Files by their paths.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::content::{Content, GoOn, SIZE_LIMIT, Watched, check_size};
use super::memory::NO_MEMORY;
use crate::model::{Error, Monitor, printable};
use crate::program::Watch;

/// Lends the content of a file to a reader. Any error names the file.
pub(super) fn read<T>(
    path: &Path,
    reader: impl FnOnce(&Content) -> Result<T, Error>,
) -> Result<T, Error> {
    read_with(path, &mut (), reader)
}

/// The same, unless a poll of `monitor` asks to stop.
pub(super) fn read_with<T>(
    path: &Path,
    monitor: &mut dyn Monitor,
    reader: impl FnOnce(&Content) -> Result<T, Error>,
) -> Result<T, Error> {
    let watch = Watch::new(monitor, f64::INFINITY);
    let go_on = &|at_once| if at_once { watch.poll() } else { watch.check() }.is_ok();
    let outcome = load(path, go_on).and_then(|bytes| Content::read_while(&bytes, go_on, reader));
    outcome.map_err(|error| name_in(error, path))
}

fn load(path: &Path, go_on: GoOn) -> Result<Vec<u8>, Error> {
    let file = File::open(path)?;
    let declared = file.metadata()?.len();
    check_size(declared)?;
    let (mut stream, mut bytes) = (Watched(file.take(SIZE_LIMIT + 1), go_on), Vec::new());
    let reserved = bytes.try_reserve_exact(declared as usize).map_err(io::Error::from);
    // A pipe declares no size.
    match reserved.and_then(|()| stream.read_to_end(&mut bytes)) {
        Ok(_) => Ok(bytes),
        Err(e) if e.kind() == io::ErrorKind::OutOfMemory => Err(Error::Format(NO_MEMORY.into())),
        Err(error) => Err(error.into()),
    }
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// A path, made fit for a message.
pub(crate) fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy()).into()
}

/// Puts a file's path at the head of an error about it.
pub(crate) fn name_in(error: impl Into<Error>, path: &Path) -> Error {
    let error = error.into();
    let text = format!("{}: {error}", shown(path));
    match error {
        Error::Io(error) => Error::Io(io::Error::new(error.kind(), text)),
        Error::Format(_) => Error::Format(text),
        other => other,
    }
}
