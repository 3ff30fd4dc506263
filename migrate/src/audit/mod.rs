//! Looks into RocksDB's files for what its C interface hides.
//!
//! An iterator shows a wide-column row as its default column. It shows nothing of an undecided
//! transaction, of what follows a hole in a log, or of keys that its comparator finds out of order.
//! A migration would lose these, and a verification would agree with it. Only the files tell, so we
//! read just enough of their formats to see each record's key and type. Nothing that is read here
//! is ever migrated.

mod block;
mod codec;
mod input;
mod log;
mod manifest;
mod table;
mod wal;
mod write_batch;

use std::io;
use std::path::Path;

use crate::{Error, Unsupported};
pub(crate) use manifest::check_manifest;
pub(crate) use table::{check_table, sample_keys};
pub(crate) use wal::check_logs;

/// Why a file did not pass.
enum Finding {
    WideColumns { key: Vec<u8> },
    OutOfOrder { comparator: String, key: Vec<u8> },
    UserTimestamps,
    Malformed(&'static str),
    Io(io::Error),
}

type Checked<T> = Result<T, Finding>;

impl From<io::Error> for Finding {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl Finding {
    fn in_file(self, path: &Path) -> Error {
        let path = path.to_owned();
        match self {
            Self::WideColumns { key } => Unsupported::WideColumns { file: path, key }.into(),
            Self::OutOfOrder { comparator, key } => {
                Error::OutOfOrder { file: path, comparator, key }
            }
            Self::UserTimestamps => Unsupported::UserTimestamps(path).into(),
            Self::Malformed(reason) => Error::Unreadable { path, reason },
            Self::Io(cause) => Error::Io { action: "read", path, cause },
        }
    }
}
