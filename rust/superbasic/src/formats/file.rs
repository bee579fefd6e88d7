//! Files by their paths.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::content::{Content, SIZE_LIMIT, check_size};
use super::memory::NO_MEMORY;
use crate::model::{Error, printable};

/// Lends the content of a file to a reader. Any error names the file.
pub(super) fn read<T>(
    path: &Path,
    reader: impl FnOnce(&Content) -> Result<T, Error>,
) -> Result<T, Error> {
    load(path).and_then(|bytes| Content::read(&bytes, reader)).map_err(|error| name_in(error, path))
}

fn load(path: &Path) -> Result<Vec<u8>, Error> {
    let file = File::open(path)?;
    let declared = file.metadata()?.len();
    check_size(declared)?;
    let mut bytes = Vec::new();
    let reserved = bytes.try_reserve_exact(declared as usize).map_err(io::Error::from);
    // A pipe declares no size.
    match reserved.and_then(|()| file.take(SIZE_LIMIT + 1).read_to_end(&mut bytes)) {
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
