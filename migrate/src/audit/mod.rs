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
mod table;
mod wal;
mod write_batch;

use std::io;
use std::path::Path;

use crate::{Error, Unsupported};
pub(crate) use table::check_table;
pub(crate) use wal::check_logs;

/// Fails if the manifest has a hole, which RocksDB may take for its end.
pub(crate) fn check_manifest(path: &Path) -> crate::Result<()> {
    // Manifests are never recycled, so their fragments carry no number.
    log::for_each_record(path, 0, |_| Ok(())).map_err(|finding| finding.in_file(path))
}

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
