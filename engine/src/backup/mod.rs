//! Incremental backups of a running database, in a directory of their own.
//!
//! Files are cut into *pieces*, which are stored once under the hash of their bytes. A backup is a
//! *manifest* that lists each file's pieces. Since only contents decide what is shared, one
//! directory can hold backups of databases that have the same file names and other bytes, as a
//! restored database and its original do.
//!
//! A manifest is written after its pieces are durable, and is durably gone before they go. So
//! whenever a crash comes, each backup is whole or absent.
//!
//! ```
//! use tidewal_engine::backup::Backups;
//! # use tidewal_engine::{Database, Options};
//!
//! # let dir = tempfile::tempdir().unwrap();
//! # let mut options = Options::default();
//! # options.create_if_missing = true;
//! # let database = Database::open(dir.path().join("db"), options, Vec::new())?;
//! let mut backups = Backups::open(dir.path().join("backups"))?;
//! let backup = backups.create(&database)?;
//! backups.purge(7)?;
//! backups.restore(backup.id, dir.path().join("restored"))?;
//! # Ok::<(), tidewal_engine::Error>(())
//! ```

mod create;
mod manifest;
mod restore;
mod vault;

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use self::manifest::Manifest;
use self::vault::Vault;
use crate::{Database, Error, Result};

/// Small enough that a growing file costs little to back up again, and large enough that a
/// terabyte is a directory of 65,536 files.
const PIECE_LEN: usize = 16 << 20;

/// Identifies a backup in its directory. Ids start at 1, and rise.
pub type BackupId = u32;

/// What is known about a backup without reading its data.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BackupInfo {
    /// Its id.
    pub id: BackupId,
    /// When it was begun, in seconds of Unix time.
    pub created: u64,
    /// The database's [sequence number](Database::sequence) in it.
    pub sequence: u64,
    /// The size of the database that it restores to, whatever it shares with other backups.
    pub bytes: u64,
    /// The files of that database.
    pub files: usize,
}

/// A directory of backups.
///
/// Any number of handles may be open on it, in any process. A call that changes it waits for the
/// other handles' calls, and they for it.
pub struct Backups {
    vault: Vault,
    pub(crate) piece_len: usize,
    /// Remembered, so that purging every backup does not make this handle give an id twice.
    last_id: BackupId,
}

impl Backups {
    /// Creates the directory if need be. Refuses one that holds a database, or RocksDB's backups.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let vault = Vault::open(path.as_ref())?;
        let last_id = vault.ids()?.pop().unwrap_or(0);
        Ok(Self { vault, piece_len: PIECE_LEN, last_id })
    }

    /// Backs up every write that has returned, durably, while others go on.
    pub fn create(&mut self, database: &Database) -> Result<BackupInfo> {
        let _lock = self.vault.lock_to_change()?;
        let id = self.vault.ids()?.pop().unwrap_or(0).max(self.last_id).checked_add(1);
        let id = id.ok_or_else(|| Error::InvalidArgument("the backup ids are used up".into()))?;
        let created = create::back_up(&self.vault, database, id, self.piece_len);
        // What a failed attempt took is given back. If that fails too, the next call does it.
        if let Err(error) = self.vault.remove_unused_pieces() {
            tracing::warn!(%error, "unused pieces stay in the backup directory");
        }
        let info = created?.info();
        self.last_id = id;
        Ok(info)
    }

    /// The backups, oldest first, but for those that have a damaged manifest or lack a piece.
    pub fn list(&self) -> Result<Vec<BackupInfo>> {
        Ok(self.complete()?.iter().map(Manifest::info).collect())
    }

    /// The newest backup, damaged or not: one that is passed over in silence is data lost.
    pub fn latest(&self) -> Result<Option<BackupId>> {
        Ok(self.vault.ids()?.pop())
    }

    /// Reads a whole backup, and checks every byte against its hash.
    pub fn verify(&self, id: BackupId) -> Result<()> {
        let _lock = self.vault.lock_to_read()?;
        self.vault.verify(&self.vault.manifest(id)?)
    }

    /// Makes `path` the database that was backed up, durably.
    ///
    /// A database that is there is replaced, unless it is open or the backup is damaged. After a
    /// crash or an error, `path` is as it was, is restored, or
    /// [does not open](Error::UnfinishedRestore) until it is restored again.
    pub fn restore(&self, id: BackupId, path: impl AsRef<Path>) -> Result<()> {
        let _lock = self.vault.lock_to_read()?;
        restore::restore(&self.vault, &self.vault.manifest(id)?, path.as_ref())
    }

    /// Removes the backups that are older than the newest `keep` of [`list`](Self::list), and the
    /// pieces that only they used.
    pub fn purge(&mut self, keep: usize) -> Result<()> {
        let _lock = self.vault.lock_to_change()?;
        let complete = self.complete()?;
        let is_old = |&id: &BackupId| complete.iter().filter(|newer| newer.id > id).count() >= keep;
        let ids = self.vault.ids()?;
        self.last_id = ids.iter().copied().fold(self.last_id, BackupId::max);
        ids.into_iter().filter(is_old).try_for_each(|id| self.vault.remove_manifest(id))?;
        self.vault.remove_unused_pieces()
    }

    /// The manifests whose pieces are all there, oldest first.
    fn complete(&self) -> Result<Vec<Manifest>> {
        let mut manifests = self.vault.manifests()?;
        let mut absent = HashSet::new();
        for piece in manifests.iter().flat_map(Manifest::pieces).collect::<HashSet<_>>() {
            if !self.vault.has(piece)? {
                absent.insert(piece);
            }
        }
        manifests.retain(|manifest| manifest.pieces().all(|piece| !absent.contains(&piece)));
        Ok(manifests)
    }
}

impl fmt::Debug for Backups {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Backups").field(&self.vault.path()).finish()
    }
}
