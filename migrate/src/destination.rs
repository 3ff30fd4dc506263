//! The destination folder, which holds either a whole database or none that opens.
//!
//! A migration first creates a marker file, which the engine refuses to open beside, and holds a
//! lock on it. It builds the database in a subfolder, lists that database's files in the marker,
//! moves them up, and removes the marker. Each step is durable before the next. A marker that
//! nobody has locked therefore means a dead migration, and tells the next one all that it may
//! clear away.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use tidewal_engine::UNFINISHED_MIGRATION as MARKER;

use crate::error::IoContext;
use crate::paths::{names_in, sync_folder, unless_absent};
use crate::{Error, Result};

const MARKER_HEADING: &str =
    "A migration to this folder has not finished. If it was stopped, run it again.\n";
const STAGING: &str = "unfinished";
/// Present in the root of an empty ext4 volume.
const LOST_AND_FOUND: &str = "lost+found";

pub(crate) fn is_unfinished(folder: &Path) -> bool {
    folder.join(MARKER).exists()
}

/// Fails unless the folder is missing, empty, or holds only a migration's unfinished work.
pub(crate) fn check_vacant(folder: &Path) -> Result<()> {
    let vacant = match fs::metadata(folder) {
        Ok(metadata) => metadata.is_dir() && contents(folder)? == leftovers(folder)?,
        Err(error) if error.kind() == ErrorKind::NotFound => true,
        Err(error) => return Err(error).or_cannot("create", folder),
    };
    if vacant { Ok(()) } else { Err(Error::DestinationNotEmpty(folder.to_owned())) }
}

fn contents(folder: &Path) -> Result<Vec<String>> {
    let mut names = names_in(folder)?;
    names.retain(|name| name != MARKER && name != LOST_AND_FOUND);
    Ok(names)
}

/// Those of the folder's contents that an unfinished migration put there.
fn leftovers(folder: &Path) -> Result<Vec<String>> {
    let marker = folder.join(MARKER);
    let text = unless_absent(fs::read(&marker)).or_cannot("read", &marker)?.unwrap_or_default();
    let text = String::from_utf8_lossy(&text);
    let Some(listed) = text.strip_prefix(MARKER_HEADING) else {
        return Ok(Vec::new());
    };
    let ours: HashSet<_> = listed.lines().chain([STAGING]).collect();
    let mut names = contents(folder)?;
    names.retain(|name| ours.contains(name.as_str()));
    Ok(names)
}

/// A folder claimed for one migration. Dropping it unpublished takes back all that was written.
pub(crate) struct Destination {
    folder: PathBuf,
    /// The folders that the claim created, innermost first.
    created: Vec<PathBuf>,
    marker: File,
    published: bool,
}

impl Destination {
    pub fn claim(folder: &Path) -> Result<Self> {
        check_vacant(folder)?;
        let created: Vec<_> =
            folder.ancestors().take_while(|path| !path.exists()).map(Path::to_owned).collect();
        fs::create_dir_all(folder).or_cannot("create", folder)?;
        let marker = lock_marker(folder)?;
        let claim = Self { folder: folder.to_owned(), created, marker, published: false };

        for parent in claim.created.iter().filter_map(|path| path.parent()) {
            sync_folder(parent)?;
        }
        claim.clear()?;
        claim.write_marker(&[])?;
        Ok(claim)
    }

    /// Where to build the database.
    pub fn staging(&self) -> PathBuf {
        self.folder.join(STAGING)
    }

    /// Makes the staged database, which must be closed, the folder's own.
    pub fn publish(mut self) -> Result<()> {
        self.move_up()?;
        self.remove_marker()?;
        self.published = true;
        sync_folder(&self.folder)
    }

    fn move_up(&self) -> Result<()> {
        let staging = self.staging();
        let names = names_in(&staging)?;
        self.write_marker(&names)?;
        for name in names {
            let staged = staging.join(&name);
            fs::rename(&staged, self.folder.join(name)).or_cannot("move", &staged)?;
        }
        fs::remove_dir(&staging).or_cannot("remove", &staging)?;
        sync_folder(&self.folder)
    }

    /// Durably leaves the marker and nothing else of ours.
    fn clear(&self) -> Result<()> {
        for name in leftovers(&self.folder)? {
            let path = self.folder.join(name);
            let removed =
                if path.is_dir() { fs::remove_dir_all(&path) } else { fs::remove_file(&path) };
            removed.or_cannot("remove", &path)?;
        }
        sync_folder(&self.folder)
    }

    /// Overwrites in place, so that the lock stays, and a crash cannot take the heading away.
    fn write_marker(&self, files: &[String]) -> Result<()> {
        let text = [MARKER_HEADING, &files.join("\n")].concat();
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

impl Drop for Destination {
    fn drop(&mut self) {
        // If clearing fails the marker stays, and keeps the remains from opening.
        if !self.published && self.clear().and_then(|()| self.remove_marker()).is_ok() {
            for folder in &self.created {
                let _ = fs::remove_dir(folder);
            }
        }
    }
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

    /// What a migration leaves if it is killed after its last file has been moved up.
    fn killed_while_publishing() -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        let mut claim = Destination::claim(folder.path()).unwrap();
        fs::create_dir(claim.staging()).unwrap();
        fs::write(claim.staging().join("a"), "").unwrap();
        fs::write(claim.staging().join("b"), "").unwrap();
        claim.move_up().unwrap();
        claim.published = true;
        assert_eq!(names_in(folder.path()).unwrap(), [MARKER, "a", "b"]);
        folder
    }

    #[test]
    fn files_that_were_moved_up_are_cleared() {
        let folder = killed_while_publishing();
        let _claim = Destination::claim(folder.path()).unwrap();
        assert_eq!(names_in(folder.path()).unwrap(), [MARKER]);
        assert_eq!(fs::read_to_string(folder.path().join(MARKER)).unwrap(), MARKER_HEADING);
    }

    #[test]
    fn nothing_is_cleared_beside_someone_elses_file() {
        let folder = killed_while_publishing();
        fs::write(folder.path().join("c"), "").unwrap();
        assert!(matches!(Destination::claim(folder.path()), Err(Error::DestinationNotEmpty(_))));
        assert_eq!(names_in(folder.path()).unwrap(), [MARKER, "a", "b", "c"]);
    }
}
