//! Errors in RocksDB's words. Programs match on both the kind and the text.

use std::fmt::{self, Display};

use super::held::is_held_here;
use super::migrate_command;
use crate::engine;

/// The class of an [`Error`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ErrorKind {
    /// Something that was asked for is missing. An absent key is `Ok(None)` instead.
    NotFound,
    /// Stored bytes or a batch are damaged, or a merge operator failed.
    Corruption,
    /// The call or one of its options is not available.
    NotSupported,
    /// The call cannot succeed with these arguments.
    InvalidArgument,
    /// The operating system refused, or the database is locked.
    IOError,
    /// A merge is unfinished.
    MergeInProgress,
    /// The call stopped before it had the whole answer.
    Incomplete,
    /// The database is closing.
    ShutdownInProgress,
    /// A wait took too long.
    TimedOut,
    /// The work was abandoned.
    Aborted,
    /// The call conflicts with another.
    Busy,
    /// A deadline has passed.
    Expired,
    /// The same call may succeed later.
    TryAgain,
    /// A compaction passed its size limit.
    CompactionTooLarge,
    /// The column family no longer exists.
    ColumnFamilyDropped,
    /// None of the above.
    Unknown,
}

impl ErrorKind {
    /// What RocksDB puts before the first colon of a message.
    fn heading(&self) -> Option<&'static str> {
        Some(match self {
            Self::NotFound => "NotFound",
            Self::Corruption => "Corruption",
            Self::NotSupported => "Not implemented",
            Self::InvalidArgument => "Invalid argument",
            Self::IOError => "IO error",
            Self::MergeInProgress => "Merge in progress",
            Self::Incomplete => "Result incomplete",
            Self::ShutdownInProgress => "Shutdown in progress",
            Self::TimedOut => "Operation timed out",
            Self::Aborted => "Operation aborted",
            Self::Busy => "Resource busy",
            Self::Expired => "Operation expired",
            Self::TryAgain => "Operation failed. Try again.",
            Self::CompactionTooLarge => "Compaction too large",
            Self::ColumnFamilyDropped => "Column family dropped",
            Self::Unknown => return None,
        })
    }
}

/// A failed call: a [kind](Self::kind) and a message.
#[derive(Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind.clone()
    }

    /// The message.
    pub fn into_string(self) -> String {
        self.message
    }

    pub(crate) fn new(kind: ErrorKind, detail: impl Display) -> Self {
        let message = match kind.heading() {
            Some(heading) => format!("{heading}: {detail}"),
            None => detail.to_string(),
        };
        Self { kind, message }
    }

    pub(crate) fn invalid_argument(detail: impl Display) -> Self {
        Self::new(ErrorKind::InvalidArgument, detail)
    }

    /// Refuses an option that would change results in a way that Tidewal does not offer.
    pub(crate) fn unsupported(option: impl Display) -> Self {
        Self::new(ErrorKind::NotSupported, format_args!("Tidewal does not support {option}"))
    }

    /// Refuses a call or an option that belongs to user-defined timestamps.
    #[cold]
    pub(crate) fn timestamps(call: &str) -> Self {
        Self::unsupported(format_args!("user-defined timestamps ({call})"))
    }

    /// Not a `From` impl: a second one would break type inference in programs that use `?`.
    #[cold]
    pub(crate) fn from_engine(error: engine::Error) -> Self {
        use ErrorKind::{
            Aborted, Busy, Corruption, Expired, IOError, InvalidArgument, NotSupported, TimedOut,
        };
        use engine::Error as Engine;

        let (kind, detail) = match &error {
            Engine::Corruption { .. } => (Corruption, error.to_string()),
            Engine::MergeFailed => (Corruption, "Merge operator failed".into()),
            Engine::UnsupportedFormat { .. } => (NotSupported, error.to_string()),
            Engine::NotFound { path } => (
                InvalidArgument,
                format!("{}: does not exist (create_if_missing is false)", path.display()),
            ),
            Engine::AlreadyExists { path } => {
                (InvalidArgument, format!("{}: exists (error_if_exists is true)", path.display()))
            }
            Engine::Locked { path } if path.parent().is_some_and(is_held_here) => (
                IOError,
                format!("lock hold by current process: {}: No locks available", path.display()),
            ),
            Engine::Locked { path } => (
                IOError,
                format!("While lock file: {}: Resource temporarily unavailable", path.display()),
            ),
            Engine::ForeignDirectory { path, file, .. } => (
                InvalidArgument,
                format!(
                    "{} holds a RocksDB database (it has the file {file}), which Tidewal has left \
                     untouched. Convert it, then open the copy: {}",
                    path.display(),
                    migrate_command::for_source(path),
                ),
            ),
            Engine::FamilyNotFound(name) => {
                (InvalidArgument, format!("Column family not found: {name}"))
            }
            Engine::FamilyExists(_) => (InvalidArgument, "Column family already exists".into()),
            Engine::FamiliesNotOpened(names) => {
                (InvalidArgument, format!("Column families not opened: {}", names.join(", ")))
            }
            Engine::UnknownFamilyId(_) => {
                (InvalidArgument, "Invalid column family specified in write batch".into())
            }
            Engine::NoMergeOperator => {
                (InvalidArgument, "merge_operator is not properly initialized.".into())
            }
            Engine::InvalidArgument(_)
            | Engine::UnfinishedMigration { .. }
            | Engine::UnfinishedRestore { .. } => (InvalidArgument, error.to_string()),
            Engine::ReadOnly => (NotSupported, "Not supported operation in read only mode.".into()),
            Engine::Conflict => (Busy, String::new()),
            Engine::Deadlock => (Busy, "Deadlock".into()),
            Engine::LockTimedOut => (TimedOut, "Timeout waiting to lock key".into()),
            Engine::TooManyLocks => {
                (Aborted, "Failed to acquire lock due to max_num_locks limit".into())
            }
            Engine::Expired => (Expired, String::new()),
            _ => (IOError, error.to_string()),
        };
        Self::new(kind, detail)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error").field("message", &self.message).finish()
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.message)
    }
}

impl std::error::Error for Error {
    fn description(&self) -> &str {
        &self.message
    }
}

impl AsRef<str> for Error {
    fn as_ref(&self) -> &str {
        &self.message
    }
}

impl From<Error> for String {
    fn from(error: Error) -> Self {
        error.message
    }
}
