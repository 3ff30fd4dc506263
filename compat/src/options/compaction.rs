//! Compaction styles. Only FIFO changes results, by deleting the oldest data.

use std::ffi::c_int;

use crate::{Error, Options};

/// How RocksDB would arrange its files.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde1", derive(serde::Serialize, serde::Deserialize))]
pub enum DBCompactionStyle {
    /// In levels.
    Level,
    /// In runs of like size.
    Universal,
    /// In order of age, deleting the oldest. Accepted only where nothing would be deleted.
    Fifo,
}

/// The limit of [`DBCompactionStyle::Fifo`].
#[derive(Default)]
pub struct FifoCompactOptions {
    unlimited: bool,
}

impl FifoCompactOptions {
    /// The size past which old data is deleted. Only `u64::MAX`, for never, is supported.
    pub fn set_max_table_files_size(&mut self, nbytes: u64) {
        self.unlimited = nbytes == u64::MAX;
    }
}

/// The settings that together make RocksDB delete data by itself.
#[derive(Clone, Default)]
pub(super) struct Expiry {
    fifo: bool,
    unlimited_size: bool,
    has_ttl: bool,
}

impl Expiry {
    pub(super) fn check(&self) -> Result<(), Error> {
        if self.fifo && (self.has_ttl || !self.unlimited_size) {
            return Err(Error::unsupported(
                "set_compaction_style(Fifo) with a ttl, or with max_table_files_size below u64::MAX",
            ));
        }
        Ok(())
    }
}

impl Options {
    /// Has no effect, except that opening fails with `NotSupported` for a FIFO style that would
    /// delete data.
    pub fn set_compaction_style(&mut self, style: DBCompactionStyle) {
        self.expiry.fifo = style == DBCompactionStyle::Fifo;
    }

    /// See [`set_compaction_style`](Self::set_compaction_style).
    pub fn set_fifo_compaction_options(&mut self, fco: &FifoCompactOptions) {
        self.expiry.unlimited_size = fco.unlimited;
    }

    /// The age at which RocksDB would compact a file, or in the FIFO style, delete it. See
    /// [`set_compaction_style`](Self::set_compaction_style).
    pub fn set_ttl(&mut self, ttl_secs: u64) {
        // The two greatest values mean "the default" and "never".
        self.expiry.has_ttl = (1..u64::MAX - 1).contains(&ttl_secs);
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
    no_effect! {
        set_bottommost_level_compaction(lvl: BottommostLevelCompaction);
        set_change_level(v: bool);
        set_exclusive_manual_compaction(v: bool);
        set_target_level(lvl: c_int);
    }
}
