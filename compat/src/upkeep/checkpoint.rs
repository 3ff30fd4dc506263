//! Copies of a live database that share its files through hard links.
//!
//! ```
//! # use tidewal_compat as rocksdb;
//! use rocksdb::{DB, checkpoint::Checkpoint};
//!
//! # let dir = tempfile::tempdir()?;
//! # let (live, copy) = (dir.path().join("live"), dir.path().join("copy"));
//! let db = DB::open_default(live)?;
//! db.put("height", "1")?;
//! Checkpoint::new(&db)?.create_checkpoint(&copy)?;
//! db.put("height", "2")?;
//! assert_eq!(DB::open_default(copy)?.get("height")?, Some(b"1".to_vec()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;

use crate::db::{DBInner, Store};
use crate::{DBCommon, Error, ThreadMode, TransactionDB};

/// Makes checkpoints of one database.
pub struct Checkpoint<'db>(&'db Store);

// It has no state of its own.
impl UnwindSafe for Checkpoint<'_> {}
impl RefUnwindSafe for Checkpoint<'_> {}

impl<'db> Checkpoint<'db> {
    /// Prepares to make checkpoints of `db`.
    pub fn new<T: ThreadMode, I: DBInner>(db: &'db DBCommon<T, I>) -> Result<Self, Error> {
        Ok(Self(db.store()))
    }

    /// Makes the directory `path`, which must not exist, a database that holds every write so far.
    /// From then on neither database affects the other.
    pub fn create_checkpoint<P: AsRef<Path>>(&self, path: P) -> Result<(), Error> {
        let path = self.0.env.resolve(path.as_ref())?;
        if path.exists() {
            return Err(Error::invalid_argument("Directory exists"));
        }
        self.0.database.checkpoint(path).map_err(Error::from_engine)
    }

    /// The same as [`create_checkpoint`](Self::create_checkpoint).
    pub fn create_checkpoint_with_log_size<P: AsRef<Path>>(
        &self,
        path: P,
        _log_size_for_flush: u64,
    ) -> Result<(), Error> {
        self.create_checkpoint(path)
    }
}

/// Makes checkpoints of one [`TransactionDB`]. They hold its prepared transactions too.
pub struct TransactionDBCheckpoint<'db>(Checkpoint<'db>);

impl<'db> TransactionDBCheckpoint<'db> {
    /// Prepares to make checkpoints of `db`.
    pub fn new<T: ThreadMode>(db: &'db TransactionDB<T>) -> Result<Self, Error> {
        Checkpoint::new(&db.base).map(Self)
    }

    /// As [`Checkpoint::create_checkpoint`].
    pub fn create_checkpoint<P: AsRef<Path>>(&self, path: P) -> Result<(), Error> {
        self.0.create_checkpoint(path)
    }

    /// As [`Checkpoint::create_checkpoint_with_log_size`].
    pub fn create_checkpoint_with_log_size<P: AsRef<Path>>(
        &self,
        path: P,
        log_size_for_flush: u64,
    ) -> Result<(), Error> {
        self.0.create_checkpoint_with_log_size(path, log_size_for_flush)
    }
}
