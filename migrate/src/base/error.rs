//! Why work could not be done, and what to do about it.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use super::printable;
use super::unsupported::Unsupported;

/// The result of a call to this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Why the work could not be done. It displays as one sentence that is safe to print.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A database that was to be read does not exist.
    #[error("{0:?} does not exist: check the path")]
    Missing(PathBuf),

    /// The source is something other than a RocksDB database.
    #[error("{0:?} is not a RocksDB database: name the folder that holds the CURRENT file")]
    NotRocksDb(PathBuf),

    /// The source is not a database itself, and has some in folders below it.
    #[error(
        "{folder:?} is not a {engine} database, but holds {databases:?}: name one of those, or \
         pass --recursive for all"
    )]
    #[non_exhaustive]
    HoldsDatabases {
        /// The folder that was named.
        folder: PathBuf,
        /// "RocksDB" or "Tidewal".
        engine: &'static str,
        /// The databases, by their paths within it.
        databases: Vec<PathBuf>,
    },

    /// What should be a Tidewal database is something else.
    #[error("there is no database of Tidewal's in {0:?}: name the folder that holds CONTROL")]
    NotTidewal(PathBuf),

    /// What should be a Tidewal database is a RocksDB one.
    #[error(
        "{0:?} is another engine's database, RocksDB's: run `tidewal migrate` on it first, or \
         read it with ldb"
    )]
    NotMigrated(PathBuf),

    /// A path cannot be passed to RocksDB.
    #[error("the path {0:?} is not UTF-8, which RocksDB's bindings need: rename the folder")]
    PathNotText(PathBuf),

    /// This destination is a RocksDB database, and the source is not.
    #[error("the arguments look swapped: {0:?} is the RocksDB database, so it goes first")]
    Swapped(PathBuf),

    /// This destination of an export is a Tidewal database, and its source is not.
    #[error("the arguments look swapped: {0:?} is the Tidewal database, so it goes first")]
    SwappedExport(PathBuf),

    /// A column family was selected that the database lacks.
    #[error("there is no column family {name:?}: choose among {present:?}")]
    #[non_exhaustive]
    NoSuchFamily {
        /// The name that was given.
        name: String,
        /// The names that the database has.
        present: Vec<String>,
    },

    /// The caller's merge operator refused a key's operands.
    #[error(
        "the merge operator given for column family {family:?} failed at key {}: leave it out to \
         carry the operands over as they are",
        printable::key(key)
    )]
    #[non_exhaustive]
    MergeFailed {
        /// The column family.
        family: String,
        /// The key.
        key: Vec<u8>,
    },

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

    /// A Tidewal database cannot be exported while this two-phase transaction awaits a decision.
    #[error(
        "the prepared transaction {} is undecided: let the application commit it or roll it back",
        printable::key(.0)
    )]
    Undecided(Vec<u8>),

    /// A column family is sorted by a comparator that only its application has.
    #[error(
        "column family {family:?} is sorted by the application's own comparator {comparator:?}: \
         pass it to the tidewal-migrate library"
    )]
    #[non_exhaustive]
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
    #[non_exhaustive]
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
    #[error(
        "{path:?} is damaged, or in a format that is not supported ({reason}): restore it, or use \
         another checkpoint"
    )]
    #[non_exhaustive]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: &'static str,
    },

    /// Something is already where the new database would go.
    #[error("{0:?} is not an empty folder: choose a destination that is new or empty")]
    DestinationNotEmpty(PathBuf),

    /// Something is already where a checkpoint would go.
    #[error("{0:?} exists: choose a destination that is new")]
    DestinationExists(PathBuf),

    /// This destination lies in the source or in its log's folder, which must not change.
    #[error("{0:?} is inside the source: choose a destination outside it")]
    DestinationInsideSource(PathBuf),

    /// The destination holds a finished migration, and not the one that was asked for.
    #[error(
        "{path:?} is not an empty folder, but a finished migration {reason}: choose a destination \
         that is new or empty"
    )]
    #[non_exhaustive]
    OtherMigration {
        /// The destination.
        path: PathBuf,
        /// How that migration differs.
        reason: &'static str,
    },

    /// The destination holds an unfinished migration that this one cannot go on with.
    #[error("{path:?} holds an unfinished migration {reason}: pass --restart to discard it")]
    #[non_exhaustive]
    CannotResume {
        /// The destination.
        path: PathBuf,
        /// What stands in the way.
        reason: &'static str,
    },

    /// This destination has no room left. A migration keeps what it has done.
    #[error("the disk that holds {0:?} is full: make room, and run the same command again")]
    DiskFull(PathBuf),

    /// A migration to this destination is running.
    #[error("another migration is writing {0:?}: wait for it to end")]
    DestinationInUse(PathBuf),

    /// The migration to this destination is running, or was killed.
    #[error("the migration to {0:?} has not finished: if it was stopped, run it again")]
    Unfinished(PathBuf),

    /// RocksDB could not open or read the source, for this reason.
    #[error("{}", cannot_read(.0))]
    RocksDb(String),

    /// RocksDB could not write an export.
    #[error("RocksDB cannot write the export: {}", printable::message(.0))]
    Export(String),

    /// Tidewal could not write or read the destination.
    #[error("{}", printable::message(.0))]
    Tidewal(tidewal_engine::Error),

    /// The operating system refused a call.
    #[error("cannot {action} {path:?}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was being done.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The system's answer.
        cause: io::Error,
    },
}

impl Error {
    pub(crate) fn reading(cause: impl Display) -> Self {
        Self::RocksDb(cause.to_string())
    }

    /// Whether the cause is in what the source holds, so that the same command would fail again.
    pub(crate) fn lies_in_source(&self) -> bool {
        match self {
            Self::RocksDb(message) => !is_passing(message),
            Self::UnknownComparator { .. }
            | Self::OutOfOrder { .. }
            | Self::Unsupported(_)
            | Self::Unreadable { .. }
            | Self::MergeFailed { .. } => true,
            _ => false,
        }
    }

    /// Names `destination` as the place that ran out of room, if that is what this error means.
    pub(crate) fn writing(self, destination: &Path) -> Self {
        let is_full = |cause: &io::Error| {
            matches!(cause.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
        };
        let is_full = match &self {
            Self::Io { cause, .. } => is_full(cause),
            Self::Tidewal(tidewal_engine::Error::Io { source, .. }) => is_full(source),
            Self::Export(message) => message.contains("No space left on device"),
            _ => false,
        };
        if is_full { Self::DiskFull(destination.to_owned()) } else { self }
    }
}

fn cannot_read(message: &str) -> String {
    let cure = match is_passing(message) {
        true => "put that right, and run the same command again",
        false => "restore it, or use another checkpoint",
    };
    format!("RocksDB cannot read the source ({}): {cure}", printable::message(&message))
}

/// Whether RocksDB met a fault of the machine. Its C interface gives only the message.
fn is_passing(message: &str) -> bool {
    message.starts_with("IO error") && !message.contains("No such file")
}

// Written out because `#[from]` would also expose it as `source()`, whose text is not escaped.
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
