//! Checkpoints, and the files of a running database for those who copy them.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use super::{Database, Role};
use crate::store::{Image, Source};
use crate::{Error, Result};

/// A database at one moment. Its files, written into an empty directory, open as that database.
///
/// They stay on disk while it lives.
pub struct FileSet {
    image: Image,
    /// In the order of the image's.
    files: Vec<FileInfo>,
}

/// One file of a [`FileSet`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileInfo {
    /// Its name in the directory.
    pub name: String,
    /// Its length in the set. The database's own file may be longer.
    pub len: u64,
    /// Whether this database will never hold other bytes under this name. One that was made from it
    /// has the same id, and may.
    pub sealed: bool,
}

/// While this lives, the database deletes no file.
#[derive(Debug)]
pub struct FileHold(#[allow(dead_code, reason = "held for its drop")] Arc<()>);

impl FileSet {
    /// The database's id: random, and shared by its checkpoints and copies.
    pub fn id(&self) -> u64 {
        self.image.context.log.database_id
    }

    /// The number of operations that it holds.
    pub fn sequence(&self) -> u64 {
        self.image.sequence
    }

    /// Its files. The last is the one without which a directory does not open.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &FileInfo> {
        self.files.iter()
    }

    /// Reads exactly the `len` bytes of one of its files. A read's error has an [`Error`] inside.
    pub fn open(&self, file: &FileInfo) -> Result<impl io::Read + use<'_>> {
        let index = self.files.iter().position(|own| own == file).ok_or_else(|| {
            Error::InvalidArgument(format!("{:?} is not a file of this set", file.name))
        })?;
        let source = self.image.open(self.image.files[index].name)?;
        Ok(FileReader { source, offset: 0, len: file.len })
    }
}

impl fmt::Debug for FileSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

struct FileReader<'a> {
    source: Source<'a>,
    offset: u64,
    len: u64,
}

impl io::Read for FileReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.len - self.offset).min(buffer.len() as u64) as usize;
        buffer[..len]
            .copy_from_slice(&self.source.read(self.offset, len).map_err(io::Error::other)?);
        self.offset += len as u64;
        Ok(len)
    }
}

impl Database {
    /// Makes a database at `path` with every write that has returned, durably, and whole or not at
    /// all. The parent of `path` must exist, and `path` must not.
    ///
    /// On the same file system it copies a few files whatever the size, and shares the rest through
    /// hard links. Neither database can affect the other afterwards.
    pub fn checkpoint(&self, path: impl AsRef<Path>) -> Result<()> {
        self.image()?.checkpoint(path.as_ref())
    }

    /// The files that hold every write that has returned.
    pub fn files(&self) -> Result<FileSet> {
        let image = self.image()?;
        let files = image.files.iter().map(|file| FileInfo {
            name: file.name.to_string(),
            len: file.len,
            sealed: file.is_sealed,
        });
        Ok(FileSet { files: files.collect(), image })
    }

    /// Stops files from being deleted, and so space from being given back, until the result is dropped.
    pub fn hold_files(&self) -> Result<FileHold> {
        Ok(FileHold(self.store()?.hold_files()))
    }

    fn image(&self) -> Result<Image> {
        match &self.role {
            Role::Primary(primary) => primary.shared.store.image(),
            Role::Reader(reader) => reader.follower.view().image(),
        }
    }
}
