//! The database handle. Its methods are spread over one file for each kind of call.

mod access;
mod families;
mod fifo;
mod files;
mod maintain;
mod meter;
mod open;
mod open_modes;
mod property;
mod read;
mod settings;
mod snapshot_list;
mod store;
mod timestamps;
mod write;

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

pub use self::access::DBAccess;
pub use self::families::{MultiThreaded, SingleThreaded, ThreadMode};
pub use self::files::{LiveFile, Range};
pub(crate) use self::meter::{Meter, MoveKind};
pub(crate) use self::open::{Access, with_default_options};
pub(crate) use self::snapshot_list::Listing;
pub(crate) use self::store::Store;
use crate::engine::Database;

/// What all kinds of database share. `T` says how column family handles are held, and `D` is the
/// kind. Dropping it syncs and closes the database.
pub struct DBCommon<T: ThreadMode, D: DBInner> {
    handles: T,
    pub(crate) inner: D,
    path: PathBuf,
}

// A write that a panic interrupts is applied whole or not at all.
impl<T: ThreadMode + UnwindSafe, D: DBInner> UnwindSafe for DBCommon<T, D> {}
impl<T: ThreadMode + RefUnwindSafe, D: DBInner> RefUnwindSafe for DBCommon<T, D> {}

/// A kind of database.
pub trait DBInner: Send + Sync {
    /// The open engine beneath it.
    fn store(&self) -> &Store;
}

/// The plain kind of database, without transactions.
pub struct DBWithThreadModeInner(Store);

impl DBInner for DBWithThreadModeInner {
    #[inline]
    fn store(&self) -> &Store {
        &self.0
    }
}

/// A database in the thread mode `T`. Reads and writes may come from many threads in either mode.
pub type DBWithThreadMode<T> = DBCommon<T, DBWithThreadModeInner>;

/// A database. The feature `multi-threaded-cf` chooses its thread mode.
#[cfg(not(feature = "multi-threaded-cf"))]
pub type DB = DBWithThreadMode<SingleThreaded>;

/// A database. The feature `multi-threaded-cf` chooses its thread mode.
#[cfg(feature = "multi-threaded-cf")]
pub type DB = DBWithThreadMode<MultiThreaded>;

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// The path that the database was opened with.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The number of operations written so far.
    pub fn latest_sequence_number(&self) -> u64 {
        self.tidewal().sequence()
    }

    /// The engine beneath this handle, for its [statistics](Database::stats) above all. The
    /// `rocksdb` crate has no such call.
    ///
    /// Make and drop column families through this handle and not through the engine, or
    /// `cf_handle` will not know of it.
    pub fn tidewal(&self) -> &Database {
        &self.store().database
    }

    #[inline]
    pub(crate) fn store(&self) -> &Store {
        self.inner.store()
    }
}

impl<T: ThreadMode, D: DBInner> fmt::Debug for DBCommon<T, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RocksDB {{ path: {} }}", self.path.display())
    }
}
