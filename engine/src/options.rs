//! Settings. None is stored, so each may change from one open to the next, except the comparator.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::{Comparator, FilterFactory, MergeOperator};

/// Settings for a whole database. A value outside its range is moved to the nearest one inside.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Create the database, and its directory, if there is none.
    pub create_if_missing: bool,
    /// Fail if there is a database already.
    pub error_if_exists: bool,
    /// Create the column families that `open` is given and the database lacks.
    pub create_missing_families: bool,
    /// Fail if the database has a column family that `open` is not given, instead of opening it
    /// with default options.
    pub require_all_families: bool,
    /// Heap bytes that dirty buffers, loaded cells, filters and the value cache share.
    /// 1 GiB by default, and at least 64 KiB.
    pub memory_budget: usize,
    /// Time between looks for cells to load and to evict. 250 ms by default; a millisecond to a minute.
    pub residency_interval: Duration,
    /// Bytes in a log segment, the unit in which space is given back. A larger write gets a larger
    /// segment. 64 MiB by default; 4 KiB to 16 GiB.
    pub segment_size: u64,
    /// Bytes in an index file. 32 MiB by default; 4 KiB to 16 GiB.
    pub index_file_size: u64,
    /// Index bytes at which a cell flushes; at about three times this it splits. Cells outgrow it with
    /// the square root of the data. 1 MiB by default; 256 bytes to 1 GiB.
    pub cell_size: usize,
    /// Values up to this length are copied into the index, which saves a read. 40 by default.
    pub inline_value_len: usize,
    /// Log bytes that recovery should have to replay at most. If the control file falls three times
    /// this far behind, writers wait for it. 1 GiB by default, and at least 4 KiB.
    pub replay_limit: u64,
    /// File descriptors kept for reading. Writing takes a few dozen more at most. 256 by default.
    pub max_open_files: usize,
    /// Bytes of files mapped for reading; the rest is read with `pread`. 64 GiB by default.
    ///
    /// With 0 nothing is mapped, for writing either, so that a bad sector is an error and never a
    /// signal. That is slower.
    pub max_mapped_bytes: u64,
    /// Threads that write dirty buffers out. A quarter of the cores by default; 1 to 64.
    pub flusher_threads: usize,
    /// Keep the writes of this much time, even if they are garbage, for
    /// [`Database::updates_since`](crate::Database::updates_since). Zero, the default, sets no time.
    pub log_retention_time: Duration,
    /// Likewise the last so many bytes of writes. With both set, writes are kept until either limit
    /// has passed them. Zero, the default, sets no size.
    pub log_retention_bytes: u64,
    /// Count calls and time a few, for [`Database::stats`](crate::Database::stats). On by default.
    pub count_calls: bool,
    /// How space is given back.
    pub relocation: RelocationOptions,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            create_if_missing: false,
            error_if_exists: false,
            create_missing_families: false,
            require_all_families: false,
            memory_budget: 1 << 30,
            residency_interval: Duration::from_millis(250),
            segment_size: 64 << 20,
            index_file_size: 32 << 20,
            cell_size: 1 << 20,
            inline_value_len: 40,
            replay_limit: 1 << 30,
            max_open_files: 256,
            max_mapped_bytes: 64 << 30,
            flusher_threads: (crate::base::cores() / 4).max(1),
            log_retention_time: Duration::ZERO,
            log_retention_bytes: 0,
            count_calls: true,
            relocation: RelocationOptions::default(),
        }
    }
}

impl Options {
    pub(crate) fn clamped(mut self) -> Self {
        self.memory_budget = self.memory_budget.max(64 << 10);
        self.residency_interval =
            self.residency_interval.clamp(Duration::from_millis(1), Duration::from_secs(60));
        self.segment_size = self.segment_size.clamp(4 << 10, 16 << 30);
        self.index_file_size = self.index_file_size.clamp(4 << 10, 16 << 30);
        self.cell_size = self.cell_size.clamp(256, 1 << 30);
        self.replay_limit = self.replay_limit.clamp(4 << 10, 1 << 60);
        self.max_open_files = self.max_open_files.max(1);
        self.flusher_threads = self.flusher_threads.clamp(1, 64);
        let relocation = &mut self.relocation;
        relocation.garbage_share = match relocation.garbage_share {
            share if share.is_nan() => RelocationOptions::default().garbage_share,
            share => share.clamp(0.0, 0.75),
        };
        relocation.interval =
            relocation.interval.clamp(Duration::from_millis(1), Duration::from_secs(86_400));
        self
    }
}

/// How space is given back.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RelocationOptions {
    /// Give space back and run filters in the background. On by default.
    pub automatic: bool,
    /// How the survivors of a segment are found.
    pub strategy: RelocationStrategy,
    /// The share of the log that may be garbage while writes go on; an idle database keeps half of
    /// it. Lower saves disk space and costs writes. 0.2 by default; 0 to 0.75.
    pub garbage_share: f64,
    /// Time between looks for garbage. One second by default; a millisecond to a day.
    pub interval: Duration,
}

impl Default for RelocationOptions {
    fn default() -> Self {
        Self {
            automatic: true,
            strategy: RelocationStrategy::default(),
            garbage_share: 0.2,
            interval: Duration::from_secs(1),
        }
    }
}

/// How relocation finds the values that are still needed in a segment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RelocationStrategy {
    /// Whichever of the two is estimated to be quicker, segment by segment.
    #[default]
    Cheaper,
    /// Read the segment from end to end, and look each record up in the index.
    LogBased,
    /// Walk the index, and read only the values that it points to.
    IndexBased,
}

/// Settings for one column family.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct FamilyOptions {
    /// Folds merge operands. Without one, operands are stored and reading them is an error.
    pub merge_operator: Option<Arc<dyn MergeOperator>>,
    /// The order of keys; `None` is bytewise.
    pub comparator: Option<Arc<dyn Comparator>>,
    /// Prunes keys in the background and in [`Database::compact`](crate::Database::compact).
    pub filter: Option<Arc<dyn FilterFactory>>,
    /// Run the filter only in [`Database::compact`](crate::Database::compact).
    pub manual_filtering: bool,
    /// How new values are compressed.
    pub compression: Compression,
}

impl fmt::Debug for FamilyOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FamilyOptions")
            .field("has_merge_operator", &self.merge_operator.is_some())
            .field("comparator", &self.comparator.as_ref().map(|comparator| comparator.name()))
            .field("has_filter", &self.filter.is_some())
            .field("manual_filtering", &self.manual_filtering)
            .field("compression", &self.compression)
            .finish()
    }
}

/// How values are compressed. Each is compressed alone, so that it can be read alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Not at all.
    #[default]
    None,
    /// With LZ4, tried ever more rarely while values do not shrink.
    Lz4,
}
