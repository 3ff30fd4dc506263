//! Checks on the folders that a call is given, and finding the databases in a node's folder.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::base::error::IoContext;
use crate::base::paths::{resolve, unless_absent};
use crate::destination::{self, LOST_AND_FOUND};
use crate::{Error, Options, Result};

/// How deep a mistaken folder is searched for the databases that may have been meant.
const HINT_DEPTH: usize = 5;

/// A kind of database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// RocksDB.
    RocksDb,
    /// Tidewal.
    Tidewal,
}

impl Engine {
    fn name(self) -> &'static str {
        match self {
            Self::RocksDb => "RocksDB",
            Self::Tidewal => "Tidewal",
        }
    }

    fn has_database_in(self, folder: &Path) -> Result<bool> {
        let witness = folder.join(if self == Self::RocksDb { "CURRENT" } else { "CONTROL" });
        let metadata = unless_absent(fs::metadata(&witness)).or_cannot("read", &witness)?;
        Ok(metadata.is_some_and(|metadata| metadata.is_file()))
    }

    pub(crate) fn is_finished_in(self, folder: &Path) -> Result<bool> {
        Ok(self.has_database_in(folder)? && !destination::is_unfinished(folder))
    }

    /// Fails unless `folder` holds a finished database of this kind. It comes before any call into
    /// RocksDB, whose Rust wrapper creates a missing folder.
    pub(crate) fn expect_in(self, folder: &Path) -> Result<()> {
        if destination::is_unfinished(folder) {
            return Err(Error::Unfinished(folder.to_owned()));
        }
        if self.has_database_in(folder)? {
            return Ok(());
        }
        let folder = folder.to_owned();
        if self == Self::Tidewal && Self::RocksDb.has_database_in(&folder)? {
            return Err(Error::NotMigrated(folder));
        }
        // This is only for the message, so a folder that cannot be searched holds none.
        let databases = self.search(&folder, HINT_DEPTH).unwrap_or_default();
        Err(match self {
            _ if !folder.exists() => Error::Missing(folder),
            _ if !databases.is_empty() => {
                Error::HoldsDatabases { folder, engine: self.name(), databases }
            }
            Self::RocksDb => Error::NotRocksDb(folder),
            Self::Tidewal => Error::NotTidewal(folder),
        })
    }

    fn swapped(self, destination: PathBuf) -> Error {
        match self {
            Self::RocksDb => Error::Swapped(destination),
            Self::Tidewal => Error::SwappedExport(destination),
        }
    }

    /// Follows symbolic links, since operators put databases on other disks that way. A folder
    /// with two names is listed under the first that is met, which is one of the shortest.
    fn search(self, root: &Path, depth: usize) -> Result<Vec<PathBuf>> {
        let (mut found, mut seen) = (Vec::new(), HashSet::new());
        let mut level = vec![PathBuf::new()];
        for _ in 0..=depth {
            // A folder's own name goes before a link's.
            level.sort_by_cached_key(|relative| {
                (root.join(relative).is_symlink(), relative.clone())
            });
            for relative in std::mem::take(&mut level) {
                let folder = root.join(&relative);
                if !folder.is_dir() || !seen.insert(resolve(&folder)?) {
                    continue;
                }
                let is_unfinished = destination::is_unfinished(&folder);
                if is_unfinished || self.has_database_in(&folder)? {
                    found.push(relative.clone());
                }
                if !is_unfinished {
                    level.extend(subfolders(&folder)?.iter().map(|name| relative.join(name)));
                }
            }
            if level.is_empty() {
                break;
            }
        }
        found.sort_unstable();
        Ok(found)
    }
}

fn subfolders(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).or_cannot("list", folder)? {
        let entry = entry.or_cannot("list", folder)?;
        let is_file = entry.file_type().is_ok_and(|kind| kind.is_file());
        if !is_file && entry.file_name() != LOST_AND_FOUND {
            names.push(entry.file_name().into());
        }
    }
    Ok(names)
}

/// The databases of this `engine` in `source` and at any depth below it, by their paths within it.
/// One that holds others comes before them.
///
/// Each is meant to go to the same path within `destination`. It is an error if there is none, or
/// if `destination` lies in `source` or in one of them.
pub fn find_databases(
    engine: Engine,
    source: impl AsRef<Path>,
    destination: impl AsRef<Path>,
) -> Result<Vec<PathBuf>> {
    let (source, destination) = (resolve(source.as_ref())?, resolve(destination.as_ref())?);
    let found = engine.search(&source, usize::MAX)?;
    if found.is_empty() {
        if engine.search(&destination, HINT_DEPTH).is_ok_and(|found| !found.is_empty()) {
            return Err(engine.swapped(destination));
        }
        engine.expect_in(&source)?;
    }
    for relative in found.iter().map(PathBuf::as_path).chain([Path::new("")]) {
        if destination.starts_with(resolve(&source.join(relative))?) {
            return Err(Error::DestinationInsideSource(destination));
        }
    }
    Ok(found)
}

/// A database and a place outside it, both absolute and free of symbolic links.
pub(crate) struct Endpoints {
    pub source: PathBuf,
    pub destination: PathBuf,
}

impl Endpoints {
    /// `source` must be a database of this `engine`.
    pub fn resolve(
        engine: Engine,
        source: &Path,
        destination: &Path,
        options: &Options,
    ) -> Result<Self> {
        let (source, destination) = (resolve(source)?, resolve(destination)?);
        if let Err(error) = engine.expect_in(&source) {
            let is_swapped = engine.has_database_in(&destination)?;
            return Err(if is_swapped { engine.swapped(destination) } else { error });
        }
        // RocksDB's Rust wrapper would replace the odd bytes, and so use another folder.
        if engine == Engine::RocksDb && source.to_str().is_none() {
            return Err(Error::PathNotText(source));
        }
        let wal_dir = options.wal_dir.as_deref().map(resolve).transpose()?;
        if wal_dir.iter().chain([&source]).any(|folder| destination.starts_with(folder)) {
            return Err(Error::DestinationInsideSource(destination));
        }
        Ok(Self { source, destination })
    }
}
