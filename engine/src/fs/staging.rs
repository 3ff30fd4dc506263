//! A directory that is filled under another name, so that it appears whole or not at all.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::dir::sync_parent;
use super::{Call, Dir, DirLock, FileName};
use crate::{Error, Result};

/// Dropping it unfinished removes what it holds.
pub(crate) struct Staging {
    dir: Dir,
    target: PathBuf,
    /// Taken when the directory has its real name.
    lock: Option<DirLock>,
}

impl Staging {
    /// The parent of `target` must exist, and `target` must not.
    pub(crate) fn beside(target: &Path) -> Result<Self> {
        let target: PathBuf = Dir::at(target)?.path().components().collect();
        let name = target.file_name().filter(|_| target.symlink_metadata().is_err());
        let mut name = name.map(std::ffi::OsString::from).ok_or_else(|| {
            Error::InvalidArgument(format!("{} already exists", target.display()))
        })?;
        name.push(".unfinished-checkpoint");
        let dir = Dir::at(&target.with_file_name(name))?;
        match Call::Create.make(dir.path(), || fs::create_dir(dir.path())) {
            Err(error) if error.is_io(ErrorKind::AlreadyExists) => {}
            created => created?,
        }
        let staging = Self { lock: Some(dir.lock()?), dir, target };
        staging.clear()?;
        Ok(staging)
    }

    pub(crate) fn dir(&self) -> &Dir {
        &self.dir
    }

    /// Gives the directory its real name, durably. It and its files must have been synced.
    pub(crate) fn finish(mut self) -> Result<()> {
        let (from, to) = (self.dir.path(), &self.target);
        Call::RenameTo(to).make(from, || fs::rename(from, to))?;
        self.lock = None;
        to.parent().map_or(Ok(()), sync_parent)
    }

    /// Removes what an attempt that failed or was cut short has left.
    fn clear(&self) -> Result<()> {
        let mut files = self.dir.files()?.into_iter().filter(|&name| name != FileName::Lock);
        files.try_for_each(|name| self.dir.remove(name))
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if self.lock.is_some()
            && self.clear().and_then(|()| self.dir.remove(FileName::Lock)).is_ok()
        {
            self.dir.remove_if_empty();
        }
    }
}
