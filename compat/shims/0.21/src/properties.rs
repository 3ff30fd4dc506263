//! The names that `property_value` takes, which 0.21 has as plain C strings.

use std::ffi::{CStr, CString};

use tidewal_compat::properties as later;

macro_rules! constants {
    ($($name:ident)*) => {$(
        #[doc = concat!("[`later::", stringify!($name), "`] as a C string.")]
        pub const $name: &CStr = later::$name.as_c_str();
    )*};
}

constants! {
    ACTUAL_DELAYED_WRITE_RATE AGGREGATED_TABLE_PROPERTIES BACKGROUND_ERRORS BASE_LEVEL
    BLOCK_CACHE_CAPACITY BLOCK_CACHE_PINNED_USAGE BLOCK_CACHE_USAGE CFSTATS
    CFSTATS_NO_FILE_HISTOGRAM CF_FILE_HISTOGRAM COMPACTION_PENDING CURRENT_SUPER_VERSION_NUMBER
    CUR_SIZE_ACTIVE_MEM_TABLE CUR_SIZE_ALL_MEM_TABLES DBSTATS ESTIMATE_LIVE_DATA_SIZE
    ESTIMATE_NUM_KEYS ESTIMATE_OLDEST_KEY_TIME ESTIMATE_PENDING_COMPACTION_BYTES
    ESTIMATE_TABLE_READERS_MEM IS_FILE_DELETIONS_ENABLED IS_WRITE_STOPPED LEVELSTATS
    LIVE_SST_FILES_SIZE MEM_TABLE_FLUSH_PENDING MIN_LOG_NUMBER_TO_KEEP
    MIN_OBSOLETE_SST_NUMBER_TO_KEEP NUM_DELETES_ACTIVE_MEM_TABLE NUM_DELETES_IMM_MEM_TABLES
    NUM_ENTRIES_ACTIVE_MEM_TABLE NUM_ENTRIES_IMM_MEM_TABLES NUM_IMMUTABLE_MEM_TABLE
    NUM_IMMUTABLE_MEM_TABLE_FLUSHED NUM_LIVE_VERSIONS NUM_RUNNING_COMPACTIONS NUM_RUNNING_FLUSHES
    NUM_SNAPSHOTS OLDEST_SNAPSHOT_TIME OPTIONS_STATISTICS SIZE_ALL_MEM_TABLES SSTABLES STATS
    TOTAL_SST_FILES_SIZE
}

/// [`later::num_files_at_level`] as a C string.
pub fn num_files_at_level(level: usize) -> CString {
    later::num_files_at_level(level).into_c_string()
}

/// [`later::compression_ratio_at_level`] as a C string.
pub fn compression_ratio_at_level(level: usize) -> CString {
    later::compression_ratio_at_level(level).into_c_string()
}

/// [`later::aggregated_table_properties_at_level`] as a C string.
pub fn aggregated_table_properties_at_level(level: usize) -> CString {
    later::aggregated_table_properties_at_level(level).into_c_string()
}
