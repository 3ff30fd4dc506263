//! What a source may have that Tidewal has no place for.

use std::path::PathBuf;

use super::printable;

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
    #[non_exhaustive]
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
    #[non_exhaustive]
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
