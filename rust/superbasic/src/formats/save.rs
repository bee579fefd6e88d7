//! The one way to save a file: whole or not at all.
//!
//! The content goes to a draft beside the file, which takes the old file's owner and permissions,
//! and then its name. Whenever the process or the machine stops, the file is the old or the new.
//! A file that may be written but not replaced is overwritten, and put back if that fails. A
//! stream has no old content to keep, and is written through.

use std::borrow::Cow;
use std::fs::{self, File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::file::{has_extension, name_in};
use crate::model::Error;

/// More symbolic links in a row than any system follows.
const MOST_LINKS: usize = 64;

enum Target {
    /// The process's own output or error, which shares its place in a file with what is printed.
    Standard(File),
    /// A pipe, a device, or a descriptor that is open already.
    Stream,
    /// A file, past any symbolic links, and what is known of it if it exists.
    Stored(PathBuf, Option<Metadata>),
}

impl Target {
    fn of(path: &Path) -> io::Result<Self> {
        let old = match fs::metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            found => Some(found?),
        };
        if let Some(old) = &old {
            match system::standard_stream(old) {
                _ if old.is_dir() => return Err(ErrorKind::IsADirectory.into()),
                Some(stream) => return Ok(Self::Standard(stream)),
                None if !old.is_file() => return Ok(Self::Stream),
                None => {}
            }
        }
        let mut path = path.to_path_buf();
        for _ in 0..MOST_LINKS {
            let lists_descriptors = |folder: PathBuf| {
                folder == Path::new("/dev/fd")
                    || (folder.starts_with("/proc") && folder.ends_with("fd"))
            };
            if fs::canonicalize(folder(&path)).is_ok_and(lists_descriptors) {
                return old.map(|_| Self::Stream).ok_or(ErrorKind::NotFound.into());
            }
            let Ok(link) = fs::read_link(&path) else { break };
            path = folder(&path).join(link);
        }
        Ok(Self::Stored(path, old))
    }

    /// Opens it for writing. Only a stored file is emptied.
    fn open(self, path: &Path) -> io::Result<File> {
        match self {
            Self::Standard(stream) => io::stdout().flush().map(|()| stream),
            Self::Stream => File::options().append(true).open(path),
            Self::Stored(..) => File::create(path),
        }
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Saves a file, compressed if its name ends in `.gz`.
pub(crate) fn save(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    save_packed(path, &pack(path, bytes.into())?)
}

/// The bytes that a file of this name holds for a content.
pub(super) fn pack<'a>(path: &Path, bytes: Cow<'a, [u8]>) -> Result<Cow<'a, [u8]>, Error> {
    if !has_extension(path, "gz") {
        return Ok(bytes);
    }
    compress(&bytes).map(Cow::Owned).map_err(|error| name_in(error, path))
}

/// Saves bytes as they are, whatever the file's name.
pub fn save_packed(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let attempt = || match Target::of(path)? {
        Target::Stored(file, old) => store(&file, old.as_ref(), bytes),
        stream => stream.open(path)?.write_all(bytes),
    };
    attempt().map_err(|error: io::Error| name_in(error, path))
}

/// Checks that [`save`] can work, and leaves the file as it is.
pub(crate) fn check(path: &Path) -> Result<(), Error> {
    let outcome = Target::of(path).and_then(|target| match target {
        Target::Stored(file, Some(_)) => File::options().write(true).open(file).map(drop),
        Target::Stored(file, None) => Draft::beside(&file, None).map(drop),
        // To open a pipe and close it again would tell its reader that all has been sent.
        _ => Ok(()),
    });
    outcome.map_err(|error| name_in(error, path))
}

/// The file that a save would replace, by a name that is the same for every path to it. `None`
/// for a stream.
pub(crate) fn replaced(path: &Path) -> Option<PathBuf> {
    let Ok(Target::Stored(file, _)) = Target::of(path) else { return None };
    Some(fs::canonicalize(folder(&file)).ok()?.join(file.file_name()?))
}

/// Opens a log, which must be readable while it grows, and so is written in place.
pub(crate) fn open_log(path: &Path, append: bool) -> Result<File, Error> {
    let open = |target| match target {
        Target::Stored(..) if append => File::options().create(true).append(true).open(path),
        target => target.open(path),
    };
    Target::of(path).and_then(open).map_err(|error| name_in(error, path))
}

pub(super) fn compress(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish()
}

fn store(path: &Path, old: Option<&Metadata>, bytes: &[u8]) -> io::Result<()> {
    use ErrorKind::{CrossesDevices, PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    if old.is_some() {
        // A rename would not ask whether the file may be written.
        File::options().write(true).open(path)?;
    }
    let replaced = Draft::beside(path, old).and_then(|mut draft| {
        draft.file.write_all(bytes)?;
        draft.file.sync_data()?;
        fs::rename(&draft.path, path)
    });
    match replaced.as_ref().map_err(io::Error::kind) {
        // The folder is closed to us, the file is another user's, or it is mounted there.
        Err(PermissionDenied | ReadOnlyFilesystem | ResourceBusy | CrossesDevices)
            if old.is_some() =>
        {
            overwrite(path, bytes)
        }
        _ => replaced,
    }
}

fn overwrite(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let (mut file, mut old) = (File::options().read(true).write(true).open(path)?, Vec::new());
    file.read_to_end(&mut old)?;
    let mut fill = |bytes: &[u8]| {
        file.rewind()?;
        file.write_all(bytes)?;
        file.set_len(bytes.len() as u64)
    };
    fill(bytes).inspect_err(|_| drop(fill(&old)))?;
    file.sync_data()
}

/// A new file, which is removed unless it has been renamed.
struct Draft {
    file: File,
    path: PathBuf,
}

impl Draft {
    fn beside(path: &Path, old: Option<&Metadata>) -> io::Result<Self> {
        // The file's own name may be as long as a name can be.
        let name = format!("superbasic-{:016x}.tmp", RandomState::new().hash_one(0));
        let path = folder(path).join(name);
        let draft = Self { file: system::create(&path, old.is_some())?, path };
        old.map_or(Ok(()), |old| system::inherit(&draft.file, old)).map(|()| draft)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(unix)]
mod system {
    use std::os::fd::AsFd;
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};

    use super::{ErrorKind, File, Metadata, Path, io};

    /// The standard output or error, if it is this very file.
    pub fn standard_stream(wanted: &Metadata) -> Option<File> {
        let identity = |file: &Metadata| (file.dev(), file.ino());
        let copies =
            [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
        let mut streams = copies.into_iter().flatten().map(File::from);
        streams.find(|stream| stream.metadata().is_ok_and(|own| identity(&own) == identity(wanted)))
    }

    /// Creates a file. No one else can open a `private` one before it has its permissions.
    pub fn create(path: &Path, private: bool) -> io::Result<File> {
        let mode = if private { 0o600 } else { 0o666 };
        File::options().write(true).create_new(true).mode(mode).open(path)
    }

    pub fn inherit(file: &File, old: &Metadata) -> io::Result<()> {
        let (new, refused) = (file.metadata()?, |_| io::Error::from(ErrorKind::PermissionDenied));
        if (new.uid(), new.gid()) != (old.uid(), old.gid()) {
            fchown(file, Some(old.uid()), Some(old.gid())).map_err(refused)?;
        }
        if new.mode() == old.mode() {
            Ok(())
        } else {
            file.set_permissions(old.permissions()).map_err(refused)
        }
    }
}

#[cfg(not(unix))]
mod system {
    use super::{File, Metadata, Path, io};

    pub fn standard_stream(_: &Metadata) -> Option<File> {
        None
    }

    pub fn create(path: &Path, _private: bool) -> io::Result<File> {
        File::create_new(path)
    }

    pub fn inherit(file: &File, old: &Metadata) -> io::Result<()> {
        file.set_permissions(old.permissions())
    }
}
