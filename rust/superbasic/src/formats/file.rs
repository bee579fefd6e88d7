//! Whole files as bytes, through gzip where it applies.

use std::borrow::Cow;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::bufread::MultiGzDecoder;
use flate2::write::GzEncoder;

use crate::model::Error;

/// The most bytes in a file, before or after decompression. It keeps every line number and
/// every count of rows, columns, entries or nodes of an expression within 32 bits.
const SIZE_LIMIT: u64 = 1 << 31;

/// Compressed data that grows past this share of the limit is measured before more is stored,
/// so that a small file cannot claim gigabytes only to be refused.
const UNMEASURED_SHARE: u64 = 32;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Parses the content of a file, still compressed if it is. Any error names the file.
pub(super) fn read<T>(
    path: &Path,
    parse: impl FnOnce(&[u8]) -> Result<T, Error>,
) -> Result<T, Error> {
    load(path).and_then(|content| parse(&content)).map_err(|error| name_in(error, path))
}

fn load(path: &Path) -> Result<Vec<u8>, Error> {
    let file = File::open(path)?;
    let declared = file.metadata()?.len();
    check_size(declared, SIZE_LIMIT)?;
    let mut bytes = Vec::with_capacity(declared as usize);
    // A pipe declares no size.
    check_size(file.take(SIZE_LIMIT + 1).read_to_end(&mut bytes)? as u64, SIZE_LIMIT)?;
    Ok(bytes)
}

/// The content of a file, decompressed if it is gzip.
pub(super) fn unpack(content: &[u8]) -> Result<Cow<'_, [u8]>, Error> {
    check_size(content.len() as u64, SIZE_LIMIT)?;
    if content.starts_with(&GZIP_MAGIC) {
        decompress(content, SIZE_LIMIT).map(Cow::Owned)
    } else {
        Ok(content.into())
    }
}

fn check_size(size: u64, limit: u64) -> Result<(), Error> {
    if size <= limit {
        return Ok(());
    }
    Err(Error::Format(format!("the content is larger than the limit of {limit} bytes")))
}

fn decompress(packed: &[u8], limit: u64) -> Result<Vec<u8>, Error> {
    let damaged = |error| Error::Format(format!("the gzip data is damaged or cut short: {error}"));
    let unmeasured = limit / UNMEASURED_SHARE;
    let mut decoder = MultiGzDecoder::new(packed);
    let mut bytes = Vec::new();
    (&mut decoder).take(unmeasured).read_to_end(&mut bytes).map_err(damaged)?;
    if bytes.len() as u64 == unmeasured {
        let mut whole = MultiGzDecoder::new(packed).take(limit + 1);
        let size = io::copy(&mut whole, &mut io::sink()).map_err(damaged)?;
        check_size(size, limit)?;
        bytes.reserve_exact((size - unmeasured) as usize);
        decoder.read_to_end(&mut bytes).map_err(damaged)?;
    }
    Ok(bytes)
}

/// Writes a file, compressed if its name ends in `.gz`.
pub(super) fn save(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    Ok(fill(&File::create(path)?, bytes, has_extension(path, "gz"))?)
}

fn fill(mut file: &File, bytes: &[u8], compressed: bool) -> io::Result<()> {
    if !compressed {
        return file.write_all(bytes);
    }
    let mut encoder = GzEncoder::new(file, Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish().map(drop)
}

/// The file that a path leads to, and an unused name beside it. `None` for a device or a pipe,
/// which cannot be replaced.
fn with_draft(path: &Path) -> Option<(PathBuf, PathBuf)> {
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return None;
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let mut draft = target.clone().into_os_string();
    draft.push(format!(".{:08x}.tmp", RandomState::new().hash_one(0) as u32));
    Some((target, draft.into()))
}

/// As [`save`], in one step: whenever the process or the machine stops, the file is whole.
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let Some((target, draft)) = with_draft(path) else {
        return save(path, bytes).map_err(|error| name_in(error, path));
    };
    let outcome = File::create_new(&draft).and_then(|file| {
        let written = fill(&file, bytes, has_extension(path, "gz")).and_then(|()| file.sync_data());
        drop(file);
        written
            .and_then(|()| fs::rename(&draft, target))
            .inspect_err(|_| drop(fs::remove_file(&draft)))
    });
    outcome.map_err(|error| name_in(error.into(), path))
}

/// Checks that [`replace`] can work, and leaves the file as it is.
pub(crate) fn check_writable(path: &Path) -> Result<(), Error> {
    let outcome = match with_draft(path) {
        Some((_, draft)) => {
            File::create_new(&draft).map(drop).and_then(|()| fs::remove_file(draft))
        }
        None if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        None => Ok(()),
    };
    outcome.map_err(|error| name_in(error.into(), path))
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// Puts a file's path at the head of an error about it.
pub(crate) fn name_in(error: Error, path: &Path) -> Error {
    let text = format!("{}: {error}", path.display());
    match error {
        Error::Io(error) => Error::Io(io::Error::new(error.kind(), text)),
        Error::Format(_) => Error::Format(text),
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compress(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn decompression_stops_at_the_limit() {
        for size in [0, 99, 100, 101, 3200] {
            assert_eq!(decompress(&compress(&vec![7; size]), 3200).unwrap(), vec![7; size]);
        }
        let error = decompress(&compress(&[7; 3201]), 3200).unwrap_err();
        assert!(error.to_string().contains("limit of 3200 bytes"));
    }

    #[test]
    fn members_are_joined_and_a_cut_is_noticed() {
        let packed = [compress(b"one "), compress(b"two")].concat();
        assert_eq!(decompress(&packed, 3200).unwrap(), b"one two");
        let error = decompress(&packed[..packed.len() - 3], 3200).unwrap_err();
        assert!(error.to_string().contains("cut short"));
    }
}
