//! What a caller can say about the work.

use std::fmt;
use std::num::{NonZeroU8, NonZeroUsize};
use std::path::PathBuf;
use std::sync::Arc;

use tidewal_engine::{Comparator, MergeOperator};

use crate::{Error, ProgressFn, Result};

/// More would only queue for the disk, and each holds files open.
const MOST_DEFAULT_THREADS: usize = 16;

/// What the calls of this crate cannot learn from the databases.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The folder that holds the source's write-ahead log. Needed if that is outside the source.
    pub wal_dir: Option<PathBuf>,
    /// The application's own comparators, matched to column families by name. RocksDB's bytewise
    /// and reverse bytewise orders need none.
    pub comparators: Vec<Arc<dyn Comparator>>,
    /// The application's merge operators, each with the name of its column family. None is needed.
    /// With one, a migration folds that family's operands, and a verification compares the folded
    /// values. A family with a time to live is never folded.
    pub merge_operators: Vec<(String, Arc<dyn MergeOperator>)>,
    /// The column families to work on. Empty means all of them.
    pub families: Vec<String>,
    /// Do not search the source for wide-column rows, which saves decoding its tables twice. Any
    /// that it does hold are reduced to their default column.
    pub ignore_wide_columns: bool,
    /// Discard an unfinished migration's work instead of going on with it.
    pub restart: bool,
    /// Have [`inspect`](crate::inspect()) count large column families too, which reads their whole
    /// index.
    pub count_all_keys: bool,
    /// How many key ranges are worked on at once. By default one for each core, up to 16.
    pub threads: Option<NonZeroUsize>,
    /// How an [`export`](crate::export()) lays out its RocksDB database.
    pub export: ExportOptions,
    /// Told how far the work has come, every few megabytes or thousands of keys. It is called from
    /// any thread, one call at a time.
    pub progress: Option<Arc<ProgressFn>>,
}

impl Options {
    pub(crate) fn thread_count(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.map_or_else(|| cores().min(MOST_DEFAULT_THREADS), usize::from)
    }

    pub(crate) fn selects(&self, family: &str) -> bool {
        self.families.is_empty() || self.families.iter().any(|name| name == family)
    }

    /// Fails if a column family is selected that is not `present`.
    pub(crate) fn check_selection(&self, present: &[String]) -> Result<()> {
        match self.families.iter().find(|name| !present.contains(name)) {
            Some(name) => {
                Err(Error::NoSuchFamily { name: name.clone(), present: present.to_vec() })
            }
            None => Ok(()),
        }
    }

    pub(crate) fn merge_operator(&self, family: &str) -> Option<Arc<dyn MergeOperator>> {
        let found = self.merge_operators.iter().find(|(name, _)| name == family);
        found.map(|(_, operator)| operator.clone())
    }
}

/// Callbacks are shown by their names.
impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("wal_dir", &self.wal_dir)
            .field("comparators", &Vec::from_iter(self.comparators.iter().map(|it| it.name())))
            .field("merge_operators", &Vec::from_iter(self.merge_operators.iter().map(|it| &it.0)))
            .field("families", &self.families)
            .field("ignore_wide_columns", &self.ignore_wide_columns)
            .field("restart", &self.restart)
            .field("count_all_keys", &self.count_all_keys)
            .field("threads", &self.threads)
            .field("export", &self.export)
            .finish_non_exhaustive()
    }
}

/// What an exported database must have in common with the program that will open it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The tables' codec, which that program's RocksDB must have been built with.
    pub codec: Codec,
    /// That program's `num_levels`, if it is below RocksDB's default of 7.
    pub levels: Option<NonZeroU8>,
}

/// How exported tables are compressed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// Not at all, which every build of RocksDB reads.
    None,
    /// With Snappy, the default of RocksDB 7.8.
    #[default]
    Snappy,
    /// With LZ4.
    Lz4,
    /// With Zstandard.
    Zstd,
}
