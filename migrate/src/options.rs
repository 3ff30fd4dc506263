use std::path::PathBuf;
use std::sync::Arc;

use crate::{Comparator, ProgressFn};

/// What [`migrate`](crate::migrate()) and [`verify`](crate::verify()) cannot learn from the source.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The folder that holds the source's write-ahead log. Needed if that is outside the source.
    pub wal_dir: Option<PathBuf>,
    /// The application's own comparators, matched to column families by name. RocksDB's bytewise
    /// and reverse bytewise orders need none.
    pub comparators: Vec<Arc<dyn Comparator>>,
    /// Do not search the source for wide-column rows, which saves one pass over its tables. Any
    /// that it does hold are reduced to their default column.
    pub ignore_wide_columns: bool,
    /// Told how far the work has come, every few megabytes or thousands of keys.
    pub progress: Option<Arc<ProgressFn>>,
}
