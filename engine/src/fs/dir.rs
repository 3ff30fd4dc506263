//! The database directory.

use std::fmt::Display;
use std::fs::{self, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use super::{Call, File, FileName};
use crate::{Error, Result, os};

#[derive(Clone)]
pub(crate) struct Dir {
    /// Absolute, so that the process may change its working directory.
    path: PathBuf,
    /// Kept from its first use, so that a sync cannot fail for want of a descriptor.
    handle: Arc<OnceLock<fs::File>>,
}

impl Dir {
    pub(crate) fn at(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path).map_err(|error| Error::io("resolve", path, error))?;
        Ok(Self { path, handle: Arc::default() })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn path_of(&self, name: impl Display) -> PathBuf {
        self.path.join(name.to_string())
    }

    fn handle(&self) -> Result<&fs::File> {
        if let Some(handle) = self.handle.get() {
            return Ok(handle);
        }
        let opened = Call::Open.make(&self.path, || fs::File::open(&self.path))?;
        Ok(self.handle.get_or_init(|| opened))
    }

    /// Creates the directory and its missing parents, durably.
    pub(crate) fn create_all(&self) -> Result<()> {
        let missing: Vec<_> = self.path.ancestors().take_while(|path| !path.exists()).collect();
        Call::Create.make(&self.path, || fs::create_dir_all(&self.path))?;
        // Its own parent in any case: whoever made the directory may not have synced that.
        let parents = missing.iter().skip(1).copied().chain([&*self.path]).filter_map(Path::parent);
        parents.into_iter().try_for_each(sync_parent)
    }

    /// The names of all entries, sorted; none if the directory is missing.
    pub(crate) fn entries(&self) -> Result<Vec<String>> {
        let list = || -> io::Result<Vec<String>> {
            let entries = fs::read_dir(&self.path)?;
            entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
        };
        let mut names = or_if_missing(Call::List.make(&self.path, list), Vec::new())?;
        names.sort();
        Ok(names)
    }

    /// Our own files, sorted.
    pub(crate) fn files(&self) -> Result<Vec<FileName>> {
        let mut files: Vec<_> = self.entries()?.iter().filter_map(|n| FileName::parse(n)).collect();
        files.sort();
        Ok(files)
    }

    pub(crate) fn len_of(&self, name: impl Display) -> Result<u64> {
        let path = self.path_of(name);
        Ok(Call::Inspect.make(&path, || fs::metadata(&path))?.len())
    }

    /// A file's device, its inode, and when it was last written.
    pub(crate) fn identity_of(&self, name: impl Display) -> Result<(u64, u64, SystemTime)> {
        let path = self.path_of(name);
        Call::Inspect.make(&path, || {
            let metadata = fs::metadata(&path)?;
            Ok((metadata.dev(), metadata.ino(), metadata.modified()?))
        })
    }

    /// The bytes that can still be written to this file system.
    pub(crate) fn free_bytes(&self) -> Result<u64> {
        let handle = self.handle()?;
        let space = Call::Inspect.make(&self.path, || Ok(rustix::fs::fstatvfs(handle)?))?;
        // Some file systems report nothing at all.
        Ok(if space.f_blocks == 0 {
            u64::MAX
        } else {
            space.f_bavail.saturating_mul(space.f_frsize)
        })
    }

    /// Whether writing to allocated space can never run out of room.
    pub(crate) fn honours_allocation(&self) -> Result<bool> {
        let handle = self.handle()?;
        Call::Inspect.make(&self.path, || os::honours_allocation(handle))
    }

    pub(crate) fn open(&self, name: impl Display) -> Result<File> {
        File::open(Call::Open, self.path_of(name), OpenOptions::new().read(true))
    }

    pub(crate) fn open_to_write(&self, name: FileName) -> Result<File> {
        File::open(Call::Open, self.path_of(name), OpenOptions::new().read(true).write(true))
    }

    pub(crate) fn open_or_create(&self, name: FileName) -> Result<File> {
        File::open(
            Call::Create,
            self.path_of(name),
            OpenOptions::new().read(true).write(true).create(true),
        )
    }

    /// Fails if the file exists, so that no mistake can overwrite data.
    pub(crate) fn create(&self, name: impl Display) -> Result<File> {
        File::open(
            Call::Create,
            self.path_of(name),
            OpenOptions::new().read(true).write(true).create_new(true),
        )
    }

    /// Succeeds if the file is already gone.
    pub(crate) fn remove(&self, name: impl Display) -> Result<()> {
        let path = self.path_of(name);
        or_if_missing(Call::Remove.make(&path, || fs::remove_file(&path)), ())
    }

    /// Removes the directory itself, unless something is left in it or it is a mount point or link.
    pub(crate) fn remove_if_empty(&self) {
        let _ = fs::remove_dir(&self.path);
    }

    /// Stores `bytes` durably in a subdirectory. If `name` is taken there, it gets a number.
    pub(crate) fn keep(&self, subdirectory: &str, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        let keep = Self::at(&self.path.join(subdirectory))?;
        keep.create_all()?;
        let taken = keep.entries()?;
        let numbered = (2..).map(|number| format!("{name}.{number}"));
        let free = [name.to_owned()].into_iter().chain(numbered).find(|name| !taken.contains(name));
        let path = keep.path.join(free.unwrap_or_default());
        let file = File::open(Call::Create, path, OpenOptions::new().write(true).create_new(true))?;
        file.write(0, bytes)?;
        file.sync()?;
        keep.sync()?;
        Ok(file.path)
    }

    pub(crate) fn rename(&self, file: &mut File, to: impl Display) -> Result<()> {
        let to = self.path_of(to);
        Call::RenameTo(&to).make(&file.path, || fs::rename(&file.path, &to))?;
        file.path = to;
        Ok(())
    }

    /// Gives a file a second name, in another directory.
    pub(crate) fn link(&self, name: FileName, into: &Self) -> Result<()> {
        let (from, to) = (self.path_of(name), into.path_of(name));
        Call::LinkTo(&to).make(&from, || fs::hard_link(&from, &to))
    }

    /// Makes creations, renames and removals durable.
    pub(crate) fn sync(&self) -> Result<()> {
        let handle = self.handle()?;
        Call::SyncDirectory.make(&self.path, || handle.sync_all())
    }

    /// Excludes every other opener, in this process too. The lock is `flock`'s, which belongs to
    /// the descriptor: closing another one, as a refused opener does, does not release it.
    pub(crate) fn lock(&self) -> Result<DirLock> {
        self.handle()?;
        DirLock::take(self.open_or_create(FileName::Lock)?, fs::File::try_lock)
    }

    /// Excludes writers, and changes nothing. With no lock file there is none to exclude.
    pub(crate) fn lock_to_read(&self) -> Result<Option<DirLock>> {
        let file = or_if_missing(self.open(FileName::Lock).map(Some), None)?;
        file.map(|file| DirLock::take(file, fs::File::try_lock_shared)).transpose()
    }
}

/// Syncs a directory that is not ours, and that we may have no right to open.
pub(super) fn sync_parent(parent: &Path) -> Result<()> {
    match Dir::at(parent)?.sync() {
        Err(error) if error.is_io(ErrorKind::PermissionDenied) => Ok(()),
        synced => synced,
    }
}

pub(crate) fn or_if_missing<T>(result: Result<T>, otherwise: T) -> Result<T> {
    match result {
        Err(error) if error.is_io(ErrorKind::NotFound) => Ok(otherwise),
        result => result,
    }
}

pub(crate) struct DirLock(pub(super) File);

impl DirLock {
    pub(super) fn take(
        file: File,
        lock: fn(&fs::File) -> std::result::Result<(), TryLockError>,
    ) -> Result<Self> {
        let is_ours = Call::Lock.make(&file.path, || match lock(&file.inner) {
            // A `destroy` may have removed the file between our open and our lock.
            Ok(()) => Ok(fs::metadata(&file.path).map(|named| named.ino()).ok()
                == Some(file.inner.metadata()?.ino())),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        })?;
        if is_ours { Ok(Self(file)) } else { Err(Error::Locked { path: file.path }) }
    }
}

impl Drop for DirLock {
    fn drop(&mut self) {
        // Closing is not enough while a child process between fork and exec shares the descriptor.
        let _ = self.0.inner.unlock();
    }
}
