//! The destination folder, which holds either a whole database or none that opens.
//!
//! The work first creates a marker file, which the engine refuses to open beside, and holds a lock
//! on it. It builds the database in a subfolder, lists that database's files in the marker, moves
//! them up, and removes the marker. Each step is durable before the next. A marker that nobody has
//! locked therefore means dead work, and tells the next run all that it may take over or clear away.

mod journal;
mod lines;
mod receipt;
mod reservation;

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use tidewal_engine::UNFINISHED_MIGRATION as MARKER;

use crate::base::error::IoContext;
use crate::base::paths::{names_in, sync_folder, unless_absent};
use crate::{Error, Result};
pub(crate) use journal::{Copied, Journal, Plan};
pub(crate) use receipt::Receipt;
pub use reservation::reserve;

const STAGING: &str = "unfinished";
/// Present in the root of an empty ext4 volume.
pub(crate) const LOST_AND_FOUND: &str = "lost+found";
/// RocksDB knows nothing of the marker, and opens no folder that lacks this file.
const MOVED_LAST: &str = "CURRENT";

/// What a destination is being filled by. Neither takes over what the other has left.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    Migration,
    Export,
}

impl Work {
    /// The marker's first line.
    fn heading(self) -> &'static str {
        match self {
            Self::Migration => {
                "A migration to this folder has not finished. If it was stopped, run it again.\n"
            }
            Self::Export => {
                "An export to this folder has not finished. If it was stopped, run it again.\n"
            }
        }
    }
}

pub(crate) fn is_unfinished(folder: &Path) -> bool {
    folder.join(MARKER).exists()
}

/// Where the database is built.
pub(crate) fn staging(folder: &Path) -> PathBuf {
    folder.join(STAGING)
}

/// Fails unless the folder is missing, empty, or holds only unfinished work of this kind.
pub(crate) fn check_vacant(folder: &Path, work: Work) -> Result<()> {
    let vacant = match fs::metadata(folder) {
        Ok(metadata) => metadata.is_dir() && contents(folder)? == leftovers(folder, work)?,
        Err(error) if error.kind() == ErrorKind::NotFound => true,
        Err(error) => return Err(error).or_cannot("create", folder),
    };
    if vacant { Ok(()) } else { Err(Error::DestinationNotEmpty(folder.to_owned())) }
}

fn contents(folder: &Path) -> Result<Vec<String>> {
    let mut names = names_in(folder)?;
    names.retain(|name| name != MARKER && name != LOST_AND_FOUND);
    names.retain(|name| !reservation::holds_only_markers(&folder.join(name)));
    Ok(names)
}

/// Those of the folder's contents that unfinished work put there.
fn leftovers(folder: &Path, work: Work) -> Result<Vec<String>> {
    let marker = folder.join(MARKER);
    let text = unless_absent(fs::read(&marker)).or_cannot("read", &marker)?.unwrap_or_default();
    let text = String::from_utf8_lossy(&text);
    let Some(listed) = text.strip_prefix(work.heading()) else {
        return Ok(Vec::new());
    };
    let ours: HashSet<_> = listed.lines().chain([STAGING]).collect();
    let mut names = contents(folder)?;
    names.retain(|name| ours.contains(name.as_str()));
    Ok(names)
}

/// A claimed folder. Dropping it leaves it unfinished, as a kill would.
pub(crate) struct Destination {
    folder: PathBuf,
    work: Work,
    /// The folders that the claim created, innermost first.
    created: Vec<PathBuf>,
    marker: File,
    /// The marker is older than the claim, so giving up must not take it away.
    was_marked: bool,
}

impl Destination {
    /// Takes the folder, with whatever an earlier run has left in it.
    pub fn claim(folder: &Path, work: Work) -> Result<Self> {
        check_vacant(folder, work)?;
        let created: Vec<_> =
            folder.ancestors().take_while(|path| !path.exists()).map(Path::to_owned).collect();
        fs::create_dir_all(folder).or_cannot("create", folder)?;
        for parent in created.iter().filter_map(|path| path.parent()) {
            sync_folder(parent)?;
        }
        let was_marked = is_unfinished(folder);
        let marker = lock_marker(folder)?;
        Ok(Self { folder: folder.to_owned(), work, created, marker, was_marked })
    }

    pub fn staging(&self) -> PathBuf {
        staging(&self.folder)
    }

    /// Durably leaves the marker, an empty staging folder, and nothing else of ours.
    pub fn start_afresh(&self) -> Result<()> {
        self.clear()?;
        self.write_marker(&BTreeSet::new())?;
        fs::create_dir(self.staging()).or_cannot("create", &self.staging())?;
        sync_folder(&self.folder)
    }

    /// Makes the staged database, which must be closed, the folder's own. If that was begun
    /// before, it is finished.
    pub fn publish(&self) -> Result<()> {
        self.move_up()?;
        self.remove_marker()?;
        sync_folder(&self.folder)
    }

    /// Takes back all that was written. If that fails the marker stays, and keeps the remains from
    /// opening.
    pub fn abandon(self) {
        if self.clear().is_ok() && !self.was_marked && self.remove_marker().is_ok() {
            for folder in &self.created {
                let _ = fs::remove_dir(folder);
            }
        }
    }

    fn move_up(&self) -> Result<()> {
        let staging = self.staging();
        if !staging.exists() {
            return sync_folder(&self.folder);
        }
        let mut staged = names_in(&staging)?;
        let moved = leftovers(&self.folder, self.work)?.into_iter().filter(|name| name != STAGING);
        self.write_marker(&moved.chain(staged.clone()).collect())?;
        staged.sort_by_key(|name| name == MOVED_LAST);
        for name in staged {
            if name == MOVED_LAST {
                sync_folder(&self.folder)?;
            }
            let path = staging.join(&name);
            fs::rename(&path, self.folder.join(name)).or_cannot("move", &path)?;
        }
        sync_folder(&self.folder)?;
        fs::remove_dir(&staging).or_cannot("remove", &staging)?;
        sync_folder(&self.folder)
    }

    fn clear(&self) -> Result<()> {
        let (ours, staging) = (leftovers(&self.folder, self.work)?, self.staging());
        // These vouch for the other files, so they must not outlast any of them.
        for name in [receipt::NAME, journal::NAME, MOVED_LAST] {
            let moved = ours.iter().any(|ours| ours == name).then_some(&self.folder);
            for folder in moved.into_iter().chain([&staging]) {
                if remove(&folder.join(name))? {
                    sync_folder(folder)?;
                }
            }
        }
        for name in ours {
            remove(&self.folder.join(name))?;
        }
        sync_folder(&self.folder)
    }

    /// Overwrites in place, so that the lock stays, and a crash cannot take the heading away. The
    /// same files give the same bytes, so writing them again risks nothing.
    fn write_marker(&self, files: &BTreeSet<String>) -> Result<()> {
        let lines = files.iter().flat_map(|name| [name.as_str(), "\n"]);
        let text: String = [self.work.heading()].into_iter().chain(lines).collect();
        let write = || {
            self.marker.write_all_at(text.as_bytes(), 0)?;
            self.marker.set_len(text.len() as u64)?;
            self.marker.sync_all()
        };
        write().or_cannot("write", &self.folder.join(MARKER))
    }

    fn remove_marker(&self) -> Result<()> {
        let marker = self.folder.join(MARKER);
        fs::remove_file(&marker).or_cannot("remove", &marker)
    }
}

/// Removes a file or a whole folder, and says whether there was one.
fn remove(path: &Path) -> Result<bool> {
    let removed = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    Ok(unless_absent(removed).or_cannot("remove", path)?.is_some())
}

/// Locks a dead migration's marker, or a new one. Another migration may finish at any point in
/// here, and its database must not be taken for unfinished work.
fn lock_marker(folder: &Path) -> Result<File> {
    let path = folder.join(MARKER);
    let is_new = !is_unfinished(folder);
    let marker = File::options().write(true).create_new(is_new).open(&path);
    let marker = marker.or_cannot("create", &path)?;
    match marker.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => return Err(Error::DestinationInUse(folder.to_owned())),
        Err(TryLockError::Error(cause)) => return Err(cause).or_cannot("lock", &path),
    }
    if is_new && !contents(folder)?.is_empty() {
        fs::remove_file(&path).or_cannot("remove", &path)?;
    }
    if marker.metadata().or_cannot("read", &path)?.nlink() == 0 {
        return Err(Error::DestinationNotEmpty(folder.to_owned()));
    }
    Ok(marker)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What work leaves if it is killed after the first of its two files has been moved up.
    fn killed_while_publishing() -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        let claim = Destination::claim(folder.path(), Work::Migration).unwrap();
        claim.start_afresh().unwrap();
        claim.write_marker(&["a".into(), "b".into()].into()).unwrap();
        fs::write(folder.path().join("a"), "").unwrap();
        fs::write(claim.staging().join("b"), "").unwrap();
        folder
    }

    #[test]
    fn publishing_goes_on_where_it_was() {
        let folder = killed_while_publishing();
        Destination::claim(folder.path(), Work::Migration).unwrap().move_up().unwrap();
        Destination::claim(folder.path(), Work::Migration).unwrap().publish().unwrap();
        assert_eq!(names_in(folder.path()).unwrap(), ["a", "b"]);
    }

    #[test]
    fn starting_afresh_clears_the_files_that_were_moved_up() {
        let folder = killed_while_publishing();
        let claim = Destination::claim(folder.path(), Work::Migration).unwrap();
        claim.start_afresh().unwrap();
        assert_eq!(names_in(folder.path()).unwrap(), [MARKER, STAGING]);
        assert!(names_in(&claim.staging()).unwrap().is_empty());
        let marker = fs::read_to_string(folder.path().join(MARKER)).unwrap();
        assert_eq!(marker, Work::Migration.heading());
    }

    #[test]
    fn nothing_is_taken_over_beside_someone_elses_file_or_from_other_work() {
        let folder = killed_while_publishing();
        let is_refused = |work| {
            matches!(Destination::claim(folder.path(), work), Err(Error::DestinationNotEmpty(_)))
        };
        assert!(is_refused(Work::Export));
        fs::write(folder.path().join("c"), "").unwrap();
        assert!(is_refused(Work::Migration));
        assert_eq!(names_in(folder.path()).unwrap(), [MARKER, "a", "c", STAGING]);
    }
}
