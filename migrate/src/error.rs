use std::io;
use std::path::{Path, PathBuf};

use crate::printable;

/// The result of a migration or a verification.
pub type Result<T> = std::result::Result<T, Error>;

/// Why the work could not be done. It displays as one sentence that is safe to print.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The source, or the destination of a verification, does not exist.
    #[error("{0:?} does not exist")]
    Missing(PathBuf),

    /// The source is something other than a RocksDB database.
    #[error("{0:?} is not a RocksDB database: name the folder that holds the CURRENT file")]
    NotRocksDb(PathBuf),

    /// The source's path cannot be passed to RocksDB.
    #[error("the path {0:?} is not UTF-8, which RocksDB's bindings need: rename the folder")]
    PathNotText(PathBuf),

    /// This destination is a RocksDB database, and the source is not.
    #[error("the arguments look swapped: {0:?} is the RocksDB database, so it goes first")]
    Swapped(PathBuf),

    /// A writer, in this process or another, has the source open.
    #[error("{0:?} is open for writing: stop the program that uses it, or use a checkpoint")]
    SourceInUse(PathBuf),

    /// The source was written to, by a program that its lock did not stop.
    #[error("{0:?} changed while it was being read: stop the program that writes it, and retry")]
    SourceChanged(PathBuf),

    /// The source keeps its log elsewhere. A copy of it names the same folder, which belongs to
    /// the original, so only the caller can say which is right.
    #[error(
        "the source's options put its write-ahead log in {0:?}: pass --wal-dir with the folder \
         that holds this copy's log, which for a checkpoint is the source itself"
    )]
    WalDirNeeded(PathBuf),

    /// The folder that should hold the write-ahead log does not.
    #[error(
        "{0:?} holds no write-ahead log (*.log): pass --wal-dir with the folder that does, or with \
         the source itself to go on without the writes that were never flushed"
    )]
    WalMissing(PathBuf),

    /// This folder was given for the write-ahead log, and the source holds one of its own.
    #[error(
        "the source holds its own write-ahead log, which the one in {0:?} would hide: pass \
         --wal-dir with the source itself"
    )]
    WalDirUnwanted(PathBuf),

    /// A column family is sorted by a comparator that only its application has.
    #[error(
        "column family {family:?} is sorted by the application's own comparator {comparator:?}: \
         pass it to the tidewal-migrate library"
    )]
    UnknownComparator {
        /// The column family.
        family: String,
        /// The comparator's name.
        comparator: String,
    },

    /// The source's keys do not ascend under the comparator that it names.
    #[error(
        "{file:?} is out of order at key {}: it is damaged, or the comparator given as \
         {comparator:?} is not the one that wrote it",
        printable::key(key)
    )]
    OutOfOrder {
        /// The table.
        file: PathBuf,
        /// The comparator's name.
        comparator: String,
        /// The first key that is less than the one before it.
        key: Vec<u8>,
    },

    /// The source uses a feature that Tidewal has no place for.
    #[error("the source cannot be migrated: {0}")]
    Unsupported(#[from] Unsupported),

    /// One of the source's files does not follow RocksDB's format.
    #[error("{path:?} is damaged, or in a format that is not supported: {reason}")]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: &'static str,
    },

    /// Something is already where the new database would go.
    #[error("{0:?} is not an empty folder: choose a destination that is new or empty")]
    DestinationNotEmpty(PathBuf),

    /// This destination lies in the source or in its log's folder, which must not change.
    #[error("{0:?} is inside the source: choose a destination outside it")]
    DestinationInsideSource(PathBuf),

    /// A migration to this destination is running.
    #[error("another migration is writing {0:?}: wait for it to end")]
    DestinationInUse(PathBuf),

    /// The migration to this destination is running, or was killed.
    #[error("the migration to {0:?} has not finished: if it was stopped, run it again")]
    Unfinished(PathBuf),

    /// RocksDB could not read the source.
    #[error("RocksDB cannot read the source: {}", printable::message(.0))]
    RocksDb(rocksdb::Error),

    /// Tidewal could not write or read the destination.
    #[error("{}", printable::message(.0))]
    Tidewal(tidewal_engine::Error),

    /// The operating system refused a call.
    #[error("cannot {action} {path:?}: {cause}")]
    Io {
        /// What was being done.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The system's answer.
        cause: io::Error,
    },
}

/// A feature of the source that a migration would lose.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Unsupported {
    /// A row written by `PutEntity`, which may since have been overwritten or deleted.
    #[error(
        "{file:?} holds a wide-column row at key {}; --ignore-wide-columns keeps only the \
         default column of such rows",
        printable::key(key)
    )]
    WideColumns {
        /// The table or log that holds the row.
        file: PathBuf,
        /// Its key.
        key: Vec<u8>,
    },

    /// Keys carry user-defined timestamps, as this file shows.
    #[error("its keys have user-defined timestamps, as {0:?} shows")]
    UserTimestamps(PathBuf),

    /// The database was written through the old `BlobDB` wrapper.
    #[error("it is a legacy stacked BlobDB; only integrated BlobDB (enable_blob_files) is read")]
    StackedBlobDb,

    /// The two-phase transaction of this name awaits a decision.
    #[error(
        "the prepared transaction {} is undecided; let the application commit it or roll it back",
        printable::key(.0)
    )]
    PreparedTransaction(Vec<u8>),

    /// A column family's tables cannot be read in key order.
    #[error(
        "column family {family:?} uses the {format:?} format; only block-based tables are read"
    )]
    TableFormat {
        /// The column family.
        family: String,
        /// RocksDB's name for the format.
        format: String,
    },

    /// A column family's name, shown here as far as it can be, is not text.
    #[error("the name of column family {0:?} is not UTF-8, or holds a zero byte")]
    FamilyName(String),
}

// Written out because `#[from]` would also expose these as `source()`, whose text is not escaped.
impl From<rocksdb::Error> for Error {
    fn from(error: rocksdb::Error) -> Self {
        Self::RocksDb(error)
    }
}

impl From<tidewal_engine::Error> for Error {
    fn from(error: tidewal_engine::Error) -> Self {
        Self::Tidewal(error)
    }
}

/// Says what was being done, and to which file, when a system call failed.
pub(crate) trait IoContext<T> {
    fn or_cannot(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn or_cannot(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Io { action, path: path.to_owned(), cause })
    }
}
