//! Compaction styles. Only FIFO changes results, by deleting the oldest data.

use std::ffi::c_int;

use crate::Options;

/// How RocksDB would arrange its files.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde1", derive(serde::Serialize, serde::Deserialize))]
pub enum DBCompactionStyle {
    /// In levels.
    Level,
    /// In runs of like size.
    Universal,
    /// In order of age, deleting the oldest past a size or an age.
    Fifo,
}

/// The size limit of [`DBCompactionStyle::Fifo`].
#[derive(Clone)]
pub struct FifoCompactOptions {
    pub(super) max_bytes: u64,
}

impl Default for FifoCompactOptions {
    fn default() -> Self {
        Self { max_bytes: 1 << 30 }
    }
}

impl FifoCompactOptions {
    /// The size past which the oldest data is deleted. The default is 1 GiB.
    pub fn set_max_table_files_size(&mut self, nbytes: u64) {
        self.max_bytes = nbytes;
    }
}

/// The settings that together make RocksDB delete data by itself.
#[derive(Clone, Default)]
pub(super) struct Expiry {
    pub(super) is_fifo: bool,
    pub(super) size: FifoCompactOptions,
    /// In seconds. 0 is never.
    pub(super) ttl: u64,
}

/// When a column family in the FIFO style loses its oldest data.
#[derive(Clone, Copy)]
pub(crate) struct FifoLimits {
    pub(crate) bytes: u64,
    pub(crate) seconds: u64,
    /// The bytes that are deleted together.
    pub(crate) generation_bytes: u64,
}

impl Options {
    /// Only the FIFO style has an effect: the oldest writes are deleted, a write buffer at a time,
    /// once the family is over its [size](FifoCompactOptions) or they are over their
    /// [age](Self::set_ttl). With a merge operator and either limit, opening fails with
    /// `NotSupported`.
    pub fn set_compaction_style(&mut self, style: DBCompactionStyle) {
        self.expiry.is_fifo = style == DBCompactionStyle::Fifo;
    }

    /// See [`set_compaction_style`](Self::set_compaction_style).
    pub fn set_fifo_compaction_options(&mut self, fco: &FifoCompactOptions) {
        self.expiry.size = fco.clone();
    }

    /// In the FIFO style, the age at which data is deleted. The default, 0, is never. It has no
    /// effect in the other styles.
    pub fn set_ttl(&mut self, ttl_secs: u64) {
        // The two greatest values mean "the default" and "never".
        self.expiry.ttl = if ttl_secs < u64::MAX - 1 { ttl_secs } else { 0 };
    }

    /// `None` if nothing is ever deleted for its age.
    pub(crate) fn fifo_limits(&self) -> Option<FifoLimits> {
        let Expiry { is_fifo, size: FifoCompactOptions { max_bytes }, ttl } = self.expiry;
        (is_fifo && (max_bytes < u64::MAX || ttl > 0)).then(|| FifoLimits {
            bytes: max_bytes,
            seconds: if ttl > 0 { ttl } else { u64::MAX },
            generation_bytes: self.memory.one_write_buffer() as u64,
        })
    }

    /// Sets six write buffers of a quarter of this size each, and the default compression.
    pub fn optimize_level_style_compaction(&mut self, memtable_memory_budget: usize) {
        self.optimize_for(DBCompactionStyle::Level, memtable_memory_budget);
        self.codecs.prefer_on_deep_levels();
    }

    /// Sets six write buffers of a quarter of this size each.
    pub fn optimize_universal_style_compaction(&mut self, memtable_memory_budget: usize) {
        self.optimize_for(DBCompactionStyle::Universal, memtable_memory_budget);
    }

    fn optimize_for(&mut self, style: DBCompactionStyle, memtable_memory_budget: usize) {
        self.set_compaction_style(style);
        self.set_write_buffer_size(memtable_memory_budget / 4);
        self.set_max_write_buffer_number(6);
    }
}

/// Which file RocksDB would compact first.
#[repr(i32)]
pub enum CompactionPri {
    /// The largest, with deletes weighted.
    ByCompensatedSize,
    /// The one whose newest write is oldest.
    OldestLargestSeqFirst,
    /// The one whose oldest write is oldest.
    OldestSmallestSeqFirst,
    /// The one that overlaps least with the next level.
    MinOverlappingRatio,
    /// Each in turn.
    RoundRobin,
}

/// Where RocksDB's universal style would stop adding files to a compaction.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde1", derive(serde::Serialize, serde::Deserialize))]
pub enum UniversalCompactionStopStyle {
    /// At a file of unlike size.
    Similar,
    /// At a file larger than all those before it together.
    Total,
}

/// Tuning for [`DBCompactionStyle::Universal`].
#[derive(Default)]
pub struct UniversalCompactOptions(());

impl UniversalCompactOptions {
    no_effect! {
        set_compression_size_percent(v: c_int);
        set_max_merge_width(num: c_int);
        set_max_size_amplification_percent(v: c_int);
        set_min_merge_width(num: c_int);
        set_size_ratio(ratio: c_int);
        set_stop_style(style: UniversalCompactionStopStyle);
    }
}

/// Whether RocksDB's `compact_range` would rewrite its last level. Tidewal always covers the whole
/// range.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde1", derive(serde::Serialize, serde::Deserialize))]
#[repr(u8)]
pub enum BottommostLevelCompaction {
    /// Never.
    Skip,
    /// If there is a filter to run.
    IfHaveCompactionFilter,
    /// Always.
    Force,
    /// Always, but no file twice.
    ForceOptimized,
}

/// Tuning for one `compact_range` call.
#[derive(Default)]
pub struct CompactOptions(());

impl CompactOptions {
    /// Accepted, with no effect: no column family has user-defined timestamps.
    pub fn set_full_history_ts_low<S: Into<Vec<u8>>>(&mut self, _ts: S) {}

    no_effect! {
        set_bottommost_level_compaction(lvl: BottommostLevelCompaction);
        set_change_level(v: bool);
        set_exclusive_manual_compaction(v: bool);
        set_target_level(lvl: c_int);
    }
}

/// The options of one `wait_for_compact` call.
#[derive(Default)]
pub struct WaitForCompactOptions {
    pub(crate) flush: bool,
}

impl WaitForCompactOptions {
    /// Whether to flush first. The default is false.
    pub fn set_flush(&mut self, v: bool) {
        self.flush = v;
    }

    no_effect! {
        set_abort_on_pause(v: bool);
        set_timeout(microseconds: u64);
    }
}
