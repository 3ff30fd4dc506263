//! The database directory.

use std::fs::{self, OpenOptions, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::{File, FileName};
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct Dir {
    /// Absolute, so that the process may change its working directory.
    path: PathBuf,
}

impl Dir {
    pub(crate) fn at(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path).map_err(|error| Error::io("resolve", path, error))?;
        Ok(Self { path })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn path_of(&self, name: FileName) -> PathBuf {
        self.path.join(name.to_string())
    }

    /// Creates the directory and its missing parents, durably.
    pub(crate) fn create_all(&self) -> Result<()> {
        let missing: Vec<_> = self.path.ancestors().take_while(|path| !path.exists()).collect();
        fs::create_dir_all(&self.path).map_err(|error| Error::io("create", &self.path, error))?;
        missing.iter().filter_map(|path| path.parent()).try_for_each(sync_dir)
    }

    /// The names of all entries, sorted; none if the directory is missing.
    pub(crate) fn entries(&self) -> Result<Vec<String>> {
        let list = || -> std::io::Result<Vec<String>> {
            let entries = fs::read_dir(&self.path)?;
            entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
        };
        let mut names = match list() {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            names => names.map_err(|error| Error::io("list", &self.path, error))?,
        };
        names.sort();
        Ok(names)
    }

    /// Our own files, sorted.
    pub(crate) fn files(&self) -> Result<Vec<FileName>> {
        let mut files: Vec<_> = self.entries()?.iter().filter_map(|n| FileName::parse(n)).collect();
        files.sort();
        Ok(files)
    }

    pub(crate) fn len_of(&self, name: FileName) -> Result<u64> {
        let path = self.path_of(name);
        Ok(fs::metadata(&path).map_err(|error| Error::io("inspect", &path, error))?.len())
    }

    pub(crate) fn open(&self, name: FileName) -> Result<File> {
        File::open(self.path_of(name), OpenOptions::new().read(true))
    }

    pub(crate) fn open_to_write(&self, name: FileName) -> Result<File> {
        File::open(self.path_of(name), OpenOptions::new().read(true).write(true))
    }

    pub(crate) fn open_or_create(&self, name: FileName) -> Result<File> {
        File::open(self.path_of(name), OpenOptions::new().read(true).write(true).create(true))
    }

    /// Fails if the file exists, so that no mistake can overwrite data.
    pub(crate) fn create(&self, name: FileName) -> Result<File> {
        File::open(self.path_of(name), OpenOptions::new().read(true).write(true).create_new(true))
    }

    /// Succeeds if the file is already gone.
    pub(crate) fn remove(&self, name: FileName) -> Result<()> {
        let path = self.path_of(name);
        match fs::remove_file(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed.map_err(|error| Error::io("remove", &path, error)),
        }
    }

    /// Removes the directory itself, unless something is left in it or it is a mount point or link.
    pub(crate) fn remove_if_empty(&self) {
        let _ = fs::remove_dir(&self.path);
    }

    pub(crate) fn rename(&self, from: FileName, to: FileName) -> Result<()> {
        let from = self.path_of(from);
        fs::rename(&from, self.path_of(to)).map_err(|error| Error::io("rename", &from, error))
    }

    /// Makes creations, renames and removals durable.
    pub(crate) fn sync(&self) -> Result<()> {
        sync_dir(&self.path)
    }

    /// Excludes every other opener, in this process too. The lock is `flock`'s, which belongs to
    /// the descriptor: closing another one, as a refused opener does, does not release it.
    pub(crate) fn lock(&self) -> Result<DirLock> {
        let path = self.path_of(FileName::Lock);
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(|error| Error::io("open", &path, error))?;
        match file.try_lock() {
            Ok(()) if is_still_named(&file, &path) => Ok(DirLock(file)),
            // A `destroy` removed the file between our open and our lock.
            Ok(()) | Err(TryLockError::WouldBlock) => Err(Error::Locked { path }),
            Err(TryLockError::Error(error)) => Err(Error::io("lock", &path, error)),
        }
    }
}

fn is_still_named(file: &fs::File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((file.metadata(), fs::metadata(path)), (Ok(a), Ok(b)) if a.ino() == b.ino())
}

fn sync_dir(path: &Path) -> Result<()> {
    let synced = fs::File::open(path).and_then(|dir| dir.sync_all());
    synced.map_err(|error| Error::io("sync", path, error))
}

pub(crate) struct DirLock(fs::File);

impl Drop for DirLock {
    fn drop(&mut self) {
        // Closing is not enough while a child process between fork and exec shares the descriptor.
        let _ = self.0.unlock();
    }
}
