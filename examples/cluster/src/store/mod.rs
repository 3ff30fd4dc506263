//! openraft's storage, in one Tidewal database.
//!
//! | Column family | Key | Value |
//! |---|---|---|
//! | `log` | an entry's index, big-endian | the entry |
//! | `state` | the application's | the application's |
//! | `marks` | `vote`, `purged`, `applied` | the last vote, purged entry, and applied entry |
//!
//! Every change is one atomic batch, synced before openraft hears of it. So the state never disagrees
//! with `applied`, nor the log with `purged`, and the commit index need not be stored.

mod log;
mod machine;
mod snapshot;

use std::error::Error;
use std::io;
use std::path::Path;
use std::sync::Arc;

use openraft::{BasicNode, SnapshotMeta, StorageError, StorageIOError};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tidewal_engine::{Database, Family, FamilyOptions, Op, Options, Snapshot};

pub use self::snapshot::{Contents, View};

const VOTE: &str = "vote";
const PURGED: &str = "purged";
const APPLIED: &str = "applied";

/// Sorts after every key here: UTF-8 has no such byte, and an index has only eight.
const AFTER_ALL_KEYS: &[u8] = &[0xff; 9];

/// What openraft wants of storage. An error stops the node.
type Stored<T> = Result<T, StorageError<u64>>;

/// A node's log and state machine. Clones share the database.
#[derive(Clone)]
pub struct Store {
    database: Arc<Database>,
    log: Family,
    state: Family,
    marks: Family,
}

/// A change that owns its bytes, and so can go to another thread.
enum Change {
    Put(Family, Vec<u8>, Vec<u8>),
    DeleteRange(Family, Vec<u8>, Vec<u8>),
}

impl Store {
    /// Opens the database in `dir`, creating or recovering it as needed.
    pub fn open(dir: &Path) -> io::Result<Self> {
        let mut options = Options::default();
        options.create_if_missing = true;
        options.create_missing_families = true;
        let names = ["log", "state", "marks"];
        let families = names.map(|name| (name.to_owned(), FamilyOptions::default()));
        let database = Database::open(dir, options, families.into()).map_err(io::Error::other)?;
        let [log, state, marks] = names.map(|name| database.family(name).expect("just opened"));
        Ok(Self { database: Arc::new(database), log, state, marks })
    }

    /// The database, for its statistics and backups.
    pub fn database(&self) -> &Database {
        &self.database
    }

    /// A key's value in this node's state machine, which may be behind the cluster's.
    pub fn get(&self, key: &str) -> io::Result<Option<String>> {
        let value = self.database.get(&self.state, key.as_bytes(), None);
        value.map_err(io::Error::other)?.map(|bytes| text(&bytes)).transpose()
    }

    /// Makes all of `changes` or none, and returns once they would survive a loss of power.
    async fn commit(&self, changes: Vec<Change>) -> io::Result<()> {
        let database = self.database.clone();
        let write = move || {
            database.write(&changes.iter().map(Change::op).collect::<Vec<_>>())?;
            database.sync()
        };
        tokio::task::spawn_blocking(write).await?.map_err(io::Error::other)
    }

    /// The last entry and the last membership that the state holds, which also describe its snapshot.
    fn applied(&self, at: Option<&Snapshot>) -> io::Result<SnapshotMeta<u64, BasicNode>> {
        Ok(self.mark(APPLIED, at)?.unwrap_or_default())
    }

    fn mark<T: DeserializeOwned>(
        &self,
        name: &str,
        at: Option<&Snapshot>,
    ) -> io::Result<Option<T>> {
        let value =
            self.database.get(&self.marks, name.as_bytes(), at).map_err(io::Error::other)?;
        Ok(value.map(|bytes| serde_json::from_slice(&bytes)).transpose()?)
    }

    fn set_mark(&self, name: &str, value: &impl Serialize) -> io::Result<Change> {
        Ok(Change::Put(self.marks.clone(), name.into(), serde_json::to_vec(value)?))
    }
}

impl Change {
    fn op(&self) -> Op<'_> {
        match self {
            Self::Put(family, key, value) => Op::Put { family: family.id(), key, value },
            Self::DeleteRange(family, from, to) => {
                Op::DeleteRange { family: family.id(), from, to }
            }
        }
    }
}

fn read_failed(error: impl Error + 'static) -> StorageError<u64> {
    StorageIOError::read(&error).into()
}

fn write_failed(error: impl Error + 'static) -> StorageError<u64> {
    StorageIOError::write(&error).into()
}

fn text(bytes: &[u8]) -> io::Result<String> {
    String::from_utf8(bytes.into()).map_err(io::Error::other)
}
