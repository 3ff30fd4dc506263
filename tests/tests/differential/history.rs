//! What is done to a database, and what it answers.
//!
//! Any list of steps is a valid history: a step that names a missing column family or an empty slot
//! is skipped. That is what lets a failing history be reduced by leaving steps out.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

/// The snapshots, cursors and pinned values that can be held at once, of each.
pub const SLOTS: usize = 4;
pub type Slot = usize;

/// The column families. Each has options of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    /// Has an associative merge operator.
    Default,
    /// Has no callback at all, and prefixes of two bytes.
    Plain,
    /// Has a merge operator that cannot combine operands without the value.
    Stepwise,
    /// Has a comparator that reverses the order, an associative merge operator, and a function
    /// that gives prefixes.
    Reversed,
    /// Has a compaction filter, which runs only when asked.
    Filtered,
}

impl Family {
    pub const ALL: [Self; 5] =
        [Self::Default, Self::Plain, Self::Stepwise, Self::Reversed, Self::Filtered];

    pub fn name(self) -> &'static str {
        match self {
            Self::Default => "default",
            Self::Plain => "plain",
            Self::Stepwise => "../step wise é",
            Self::Reversed => "reversed",
            Self::Filtered => "filtered",
        }
    }

    pub fn merges(self) -> bool {
        !matches!(self, Self::Plain | Self::Filtered)
    }
}

#[derive(Clone, Debug)]
pub enum Step {
    Write(Family, Change, Durability),
    Batch(Vec<(Family, Change)>, Durability),
    /// Writes a batch, and reads it back from the log.
    Replicate(Vec<(Family, Change)>),
    /// The sequence numbers of the present and of each snapshot.
    Sequences,

    Get(Family, Bytes, At),
    Exists(Family, Bytes, At),
    MultiGet(Vec<(Family, Bytes)>, At),
    BatchedMultiGet(Family, Vec<Bytes>, At),
    /// Reads up to `limit` entries with the iterator that implements `Iterator`.
    Scan {
        range: KeyRange,
        from: Option<Bytes>,
        reverse: bool,
        limit: usize,
    },

    TakeSnapshot(Slot),
    ReleaseSnapshot(Slot),
    OpenCursor(Slot, KeyRange),
    /// Opens a cursor that ends with the prefix of its last seek.
    OpenPrefixCursor(Slot, KeyRange),
    MoveCursor(Slot, Vec<Move>),
    CloseCursor(Slot),
    Pin(Slot, Family, Bytes, At),
    /// Reads a pinned value, however long ago it was pinned, and lets it go.
    Unpin(Slot),

    CreateFamily(Family),
    /// Its handle is kept and still read, until the family is made again or the database reopened.
    DropFamily(Family),
    ListFamilies,
    Flush(Family),
    FlushWal {
        sync: bool,
    },
    Compact(Family, Option<Bytes>, Option<Bytes>),
    /// Makes a checkpoint, and reads a whole family from it.
    Checkpoint(Family),
    /// Gives background threads a turn.
    Pause,
    Reopen,
    /// Wherever it stands, every opening in the history is with a time to live of a day.
    UseTtl,
}

#[derive(Clone, Debug)]
pub enum Change {
    Put(Bytes, Bytes),
    Delete(Bytes),
    Merge(Bytes, Bytes),
    DeleteRange(Bytes, Bytes),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Durability {
    Usual,
    Synced,
    Unlogged,
    /// A contradiction, which is refused.
    SyncedAndUnlogged,
}

/// When a read takes place.
#[derive(Clone, Copy, Debug)]
pub enum At {
    Now,
    /// Or now, if the slot is empty.
    Snapshot(Slot),
}

/// What an iterator may see.
#[derive(Clone, Debug)]
pub struct KeyRange {
    pub family: Family,
    pub lower: Option<Bytes>,
    pub upper: Option<Bytes>,
    pub at: At,
}

#[derive(Clone, Debug)]
pub enum Move {
    First,
    Last,
    Seek(Bytes),
    SeekBack(Bytes),
    Next,
    Prev,
    Refresh,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    Skipped,
    Done,
    Failed(Failure),
    Panicked,
    Absent,
    Present,
    Number(u64),
    Value(Bytes),
    Entry(Bytes, Bytes),
    Many(Vec<Answer>),
}

/// An error. Two are equal if their kinds are: messages name files, which differ.
#[derive(Clone)]
pub struct Failure {
    pub kind: String,
    pub message: String,
}

impl PartialEq for Failure {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {:?}", self.kind, self.message)
    }
}

/// Bytes that print briefly.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub Vec<u8>);

impl Bytes {
    pub fn copy_of(bytes: impl AsRef<[u8]>) -> Self {
        Self(bytes.as_ref().to_vec())
    }
}

impl AsRef<[u8]> for Bytes {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.len() <= 48 {
            return write!(f, "b\"{}\"", self.0.escape_ascii());
        }
        let mut hasher = DefaultHasher::new();
        self.0.hash(&mut hasher);
        let (start, len, hash) = (self.0[..8].escape_ascii(), self.0.len(), hasher.finish() as u16);
        write!(f, "b\"{start}…\"({len} bytes, #{hash:04x})")
    }
}
