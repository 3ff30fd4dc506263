//! What can go wrong, in terms that a caller can act on.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::FamilyId;

/// The result of a call to the engine.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused a call.
    #[error("cannot {action} {}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// What the engine was doing.
        action: &'static str,
        /// The file or directory that it was doing it to.
        path: PathBuf,
        /// The operating system's answer.
        source: Arc<io::Error>,
    },
    /// Stored bytes are not what was written.
    #[error("{} is damaged at offset {offset}: {reason}", path.display())]
    #[non_exhaustive]
    Corruption {
        /// The damaged file.
        path: PathBuf,
        /// Where the damaged record, page or frame starts.
        offset: u64,
        /// What is wrong with it.
        reason: &'static str,
    },
    /// There is no database here, and none was to be created.
    #[error("there is no database in {}", path.display())]
    NotFound {
        /// The directory.
        path: PathBuf,
    },
    /// There is a database here, and a new one was demanded.
    #[error("a database already exists in {}", path.display())]
    AlreadyExists {
        /// The directory.
        path: PathBuf,
    },
    /// The database is open, in this process or another.
    #[error("the database is in use: {} is locked", path.display())]
    Locked {
        /// The lock file.
        path: PathBuf,
    },
    /// The directory belongs to another storage engine. It was not touched.
    #[error("{} holds another engine's database (it contains {file})", path.display())]
    #[non_exhaustive]
    ForeignDirectory {
        /// The directory.
        path: PathBuf,
        /// The file that gave it away.
        file: String,
    },
    /// A migration into this directory has not finished. It was not touched.
    #[error("the migration into {} did not finish: run `tidewal migrate` again", path.display())]
    UnfinishedMigration {
        /// The directory.
        path: PathBuf,
    },
    /// A backup was being restored into this directory, and that has not finished.
    #[error("the restore into {} did not finish: restore the backup again", path.display())]
    UnfinishedRestore {
        /// The directory.
        path: PathBuf,
    },
    /// No backup has this id.
    #[error("there is no backup with id {0}")]
    BackupNotFound(u32),
    /// A later release wrote this database. It was not touched.
    #[error(
        "{} has format {version}, which needs a newer Tidewal: this one reads up to format {}",
        path.display(),
        crate::FORMAT_VERSION
    )]
    #[non_exhaustive]
    UnsupportedFormat {
        /// The file that states the format.
        path: PathBuf,
        /// The format that it states.
        version: u32,
    },
    /// No column family has this name.
    #[error("there is no column family named {0:?}")]
    FamilyNotFound(String),
    /// A column family already has this name.
    #[error("a column family named {0:?} already exists")]
    FamilyExists(String),
    /// The database has column families that `open` was not given.
    #[error("these column families must be opened too: {0:?}")]
    FamiliesNotOpened(Vec<String>),
    /// A write names a column family that was dropped, or never existed.
    #[error("there is no column family with id {0}")]
    UnknownFamilyId(FamilyId),
    /// The arguments cannot be honoured. Nothing was changed.
    #[error("{0}")]
    InvalidArgument(String),
    /// A key has merge operands, and its column family was opened without an operator.
    #[error("the key has merge operands, but its column family has no merge operator")]
    NoMergeOperator,
    /// The merge operator returned `None`.
    #[error("the merge operator failed")]
    MergeFailed,
    /// The database was opened read-only or as a secondary.
    #[error("the database is open for reading only")]
    ReadOnly,
    /// A key that a transaction depends on was written by someone else. Nothing was changed.
    #[error("another write to the key came first")]
    Conflict,
    /// A key's lock was not given up in time.
    #[error("timed out waiting to lock a key")]
    LockTimedOut,
    /// Waiting for a key's lock would have closed a circle of transactions.
    #[error("waiting to lock the key would deadlock")]
    Deadlock,
    /// A column family has as many locked keys as are allowed.
    #[error("too many keys are locked")]
    TooManyLocks,
    /// The transaction outlived its time limit, and cannot commit.
    #[error("the transaction has expired")]
    Expired,
    /// A thread panicked where the database could not go on. Writes fail until it is reopened.
    #[error("thread {thread} panicked: {message}")]
    #[non_exhaustive]
    Panicked {
        /// The thread's name.
        thread: String,
        /// The panic's message.
        message: String,
    },
}

impl Error {
    pub(crate) fn io(action: &'static str, path: &Path, source: impl Into<io::Error>) -> Self {
        Self::Io { action, path: path.to_owned(), source: Arc::new(source.into()) }
    }

    #[cold]
    pub(crate) fn corruption(path: &Path, offset: u64, reason: &'static str) -> Self {
        Self::Corruption { path: path.to_owned(), offset, reason }
    }

    /// Refuses a file whose intact header states a format that this release does not read.
    pub(crate) fn check_format(path: &Path, version: u32) -> Result<()> {
        match version {
            crate::FORMAT_VERSION => Ok(()),
            _ => Err(Self::UnsupportedFormat { path: path.to_owned(), version }),
        }
    }

    pub(crate) fn panicked(message: &str) -> Self {
        let thread = std::thread::current().name().unwrap_or("<unnamed>").to_owned();
        Self::Panicked { thread, message: message.to_owned() }
    }

    pub(crate) fn is_io(&self, kind: io::ErrorKind) -> bool {
        matches!(self, Self::Io { source, .. } if source.kind() == kind)
    }

    /// Whether the machine ran out of disk space or descriptors, which may pass.
    pub(crate) fn is_shortage(&self) -> bool {
        use rustix::io::Errno;
        let shortages = [Errno::NOSPC, Errno::DQUOT, Errno::MFILE, Errno::NFILE];
        matches!(self, Self::Io { source, .. }
            if Errno::from_io_error(source).is_some_and(|errno| shortages.contains(&errno)))
    }
}
