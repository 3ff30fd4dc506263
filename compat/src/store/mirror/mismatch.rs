//! What a mirror says when its backends disagree.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::store::{Error, Result};

/// The bytes of a key or value that a log line shows.
const SHOWN: usize = 48;

/// A kind of call to a backend.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Call {
    /// `get`.
    Get,
    /// `multi_get`.
    MultiGet,
    /// `exists`.
    Exists,
    /// Making a cursor.
    Cursor,
    /// Any seek of a cursor.
    Seek,
    /// A cursor's `next` or `prev`.
    Step,
    /// Taking a snapshot.
    Snapshot,
    /// A single write.
    Write,
    /// Writing a batch.
    Batch,
    /// `create_family`.
    CreateFamily,
    /// `drop_family`.
    DropFamily,
    /// `sync`.
    Sync,
    /// `flush`.
    Flush,
    /// `compact`.
    Compact,
    /// `wait_for_compactions`.
    WaitForCompactions,
    /// `catch_up`.
    CatchUp,
    /// Opening the database.
    Open,
    /// Closing the database.
    Close,
    /// Destroying the database.
    Destroy,
}

/// What one backend said.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer {
    /// The call succeeded.
    Done,
    /// The key has no value, or the cursor is on no entry.
    Absent,
    /// The key exists.
    Present,
    /// The key's value.
    Value(Vec<u8>),
    /// The key and value that the cursor is on.
    Entry(Vec<u8>, Vec<u8>),
    /// The call failed or panicked.
    Failed(Error),
}

/// A call that the two backends answered differently, or that the second one failed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mismatch {
    /// The first backend's path.
    pub database: PathBuf,
    /// The kind of call.
    pub call: Call,
    /// For a read, its column family.
    pub family: Option<String>,
    /// For a read, its key. For a cursor, the key that it sought or stepped away from.
    pub key: Option<Vec<u8>>,
    /// What the first and the second backend said.
    pub answers: [Answer; 2],
    /// How long each took, or zero if the call was not timed.
    pub latencies: [Duration; 2],
    /// The second backend gets no more calls, so its data falls behind from here on.
    pub detaches: bool,
}

impl Answer {
    pub(super) fn of<T>(outcome: &Result<T>, success: impl FnOnce(&T) -> Self) -> Self {
        outcome.as_ref().map_or_else(|error| Self::Failed(error.clone()), success)
    }
}

impl Mismatch {
    pub(super) fn new(database: &Path, call: Call, answers: [Answer; 2]) -> Self {
        Self {
            database: database.to_owned(),
            call,
            family: None,
            key: None,
            answers,
            latencies: Default::default(),
            detaches: false,
        }
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} in {}", self.call, self.database.display())?;
        if let Some(family) = &self.family {
            write!(f, ", column family {family:?}")?;
        }
        if let Some(key) = &self.key {
            write!(f, ", key {}", Hex(key))?;
        }
        for (index, side) in [": the first", ", the second"].into_iter().enumerate() {
            write!(f, "{side} {}", self.answers[index])?;
            if !self.latencies[index].is_zero() {
                write!(f, " in {:.1?}", self.latencies[index])?;
            }
        }
        f.write_str(if self.detaches { "; the second is now detached" } else { "" })
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Done => write!(f, "succeeded"),
            Self::Absent => write!(f, "found nothing"),
            Self::Present => write!(f, "found the key"),
            Self::Value(value) => write!(f, "found {}", Hex(value)),
            Self::Entry(key, value) => write!(f, "found {} = {}", Hex(key), Hex(value)),
            Self::Failed(error) => write!(f, "failed ({error})"),
        }
    }
}

struct Hex<'a>(&'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("0x")?;
        self.0.iter().take(SHOWN).try_for_each(|byte| write!(f, "{byte:02x}"))?;
        if self.0.len() > SHOWN { write!(f, "… ({} bytes)", self.0.len()) } else { Ok(()) }
    }
}
