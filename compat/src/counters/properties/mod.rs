//! The names that [`property_value`](crate::DBCommon::property_value) takes.

mod name;

pub use self::name::{PropName, PropertyName};

macro_rules! properties {
    ($($constant:ident $name:literal)*) => {$(
        #[doc = concat!("`rocksdb.", $name, "`")]
        pub const $constant: &PropName = PropName::literal(concat!("rocksdb.", $name, "\0"));
    )*};
}

properties! {
    ACTUAL_DELAYED_WRITE_RATE "actual-delayed-write-rate"
    AGGREGATED_TABLE_PROPERTIES "aggregated-table-properties"
    BACKGROUND_ERRORS "background-errors"
    BASE_LEVEL "base-level"
    BLOCK_CACHE_CAPACITY "block-cache-capacity"
    BLOCK_CACHE_PINNED_USAGE "block-cache-pinned-usage"
    BLOCK_CACHE_USAGE "block-cache-usage"
    CFSTATS "CFSTATS"
    CFSTATS_NO_FILE_HISTOGRAM "cfstats-no-file-histogram"
    CF_FILE_HISTOGRAM "cf-file-histogram"
    COMPACTION_PENDING "compaction-pending"
    CURRENT_SUPER_VERSION_NUMBER "current-super-version-number"
    CUR_SIZE_ACTIVE_MEM_TABLE "cur-size-active-mem-table"
    CUR_SIZE_ALL_MEM_TABLES "cur-size-all-mem-tables"
    DBSTATS "dbstats"
    ESTIMATE_LIVE_DATA_SIZE "estimate-live-data-size"
    ESTIMATE_NUM_KEYS "estimate-num-keys"
    ESTIMATE_OLDEST_KEY_TIME "estimate-oldest-key-time"
    ESTIMATE_PENDING_COMPACTION_BYTES "estimate-pending-compaction-bytes"
    ESTIMATE_TABLE_READERS_MEM "estimate-table-readers-mem"
    IS_FILE_DELETIONS_ENABLED "is-file-deletions-enabled"
    IS_WRITE_STOPPED "is-write-stopped"
    LEVELSTATS "levelstats"
    LIVE_SST_FILES_SIZE "live-sst-files-size"
    MEM_TABLE_FLUSH_PENDING "mem-table-flush-pending"
    MIN_LOG_NUMBER_TO_KEEP "min-log-number-to-keep"
    MIN_OBSOLETE_SST_NUMBER_TO_KEEP "min-obsolete-sst-number-to-keep"
    NUM_DELETES_ACTIVE_MEM_TABLE "num-deletes-active-mem-table"
    NUM_DELETES_IMM_MEM_TABLES "num-deletes-imm-mem-tables"
    NUM_ENTRIES_ACTIVE_MEM_TABLE "num-entries-active-mem-table"
    NUM_ENTRIES_IMM_MEM_TABLES "num-entries-imm-mem-tables"
    NUM_IMMUTABLE_MEM_TABLE "num-immutable-mem-table"
    NUM_IMMUTABLE_MEM_TABLE_FLUSHED "num-immutable-mem-table-flushed"
    NUM_LIVE_VERSIONS "num-live-versions"
    NUM_RUNNING_COMPACTIONS "num-running-compactions"
    NUM_RUNNING_FLUSHES "num-running-flushes"
    NUM_SNAPSHOTS "num-snapshots"
    OLDEST_SNAPSHOT_TIME "oldest-snapshot-time"
    OPTIONS_STATISTICS "options-statistics"
    SIZE_ALL_MEM_TABLES "size-all-mem-tables"
    SSTABLES "sstables"
    STATS "stats"
    TOTAL_SST_FILES_SIZE "total-sst-files-size"
}

/// The number of files on a level. Tidewal has no levels, so its value is 0.
pub fn num_files_at_level(level: usize) -> PropertyName {
    PropertyName::at_level("num-files-at-level", level)
}

/// How well a level compresses. Its value is that of an empty level.
pub fn compression_ratio_at_level(level: usize) -> PropertyName {
    PropertyName::at_level("compression-ratio-at-level", level)
}

/// A summary of the files on a level. Its value is empty.
pub fn aggregated_table_properties_at_level(level: usize) -> PropertyName {
    PropertyName::at_level("aggregated-table-properties-at-level", level)
}
