//! The names of RocksDB's per-thread counters.

macro_rules! metrics {
    ($($variant:ident $name:literal)*) => {
        /// A counter of [`PerfContext`](super::PerfContext). Those with no counterpart here stay at 0.
        #[derive(Debug, Copy, Clone, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        #[repr(i32)]
        pub enum PerfMetric {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
            /// The number of counters, and not one itself.
            TotalMetricCount,
        }

        /// In the order of [`PerfMetric`].
        pub(super) const NAMES: &[&str] = &[$($name),*];
    };
}

metrics! {
    UserKeyComparisonCount "user_key_comparison_count"
    BlockCacheHitCount "block_cache_hit_count"
    BlockReadCount "block_read_count"
    BlockReadByte "block_read_byte"
    BlockReadTime "block_read_time"
    BlockChecksumTime "block_checksum_time"
    BlockDecompressTime "block_decompress_time"
    GetReadBytes "get_read_bytes"
    MultigetReadBytes "multiget_read_bytes"
    IterReadBytes "iter_read_bytes"
    InternalKeySkippedCount "internal_key_skipped_count"
    InternalDeleteSkippedCount "internal_delete_skipped_count"
    InternalRecentSkippedCount "internal_recent_skipped_count"
    InternalMergeCount "internal_merge_count"
    GetSnapshotTime "get_snapshot_time"
    GetFromMemtableTime "get_from_memtable_time"
    GetFromMemtableCount "get_from_memtable_count"
    GetPostProcessTime "get_post_process_time"
    GetFromOutputFilesTime "get_from_output_files_time"
    SeekOnMemtableTime "seek_on_memtable_time"
    SeekOnMemtableCount "seek_on_memtable_count"
    NextOnMemtableCount "next_on_memtable_count"
    PrevOnMemtableCount "prev_on_memtable_count"
    SeekChildSeekTime "seek_child_seek_time"
    SeekChildSeekCount "seek_child_seek_count"
    SeekMinHeapTime "seek_min_heap_time"
    SeekMaxHeapTime "seek_max_heap_time"
    SeekInternalSeekTime "seek_internal_seek_time"
    FindNextUserEntryTime "find_next_user_entry_time"
    WriteWalTime "write_wal_time"
    WriteMemtableTime "write_memtable_time"
    WriteDelayTime "write_delay_time"
    WritePreAndPostProcessTime "write_pre_and_post_process_time"
    DbMutexLockNanos "db_mutex_lock_nanos"
    DbConditionWaitNanos "db_condition_wait_nanos"
    MergeOperatorTimeNanos "merge_operator_time_nanos"
    ReadIndexBlockNanos "read_index_block_nanos"
    ReadFilterBlockNanos "read_filter_block_nanos"
    NewTableBlockIterNanos "new_table_block_iter_nanos"
    NewTableIteratorNanos "new_table_iterator_nanos"
    BlockSeekNanos "block_seek_nanos"
    FindTableNanos "find_table_nanos"
    BloomMemtableHitCount "bloom_memtable_hit_count"
    BloomMemtableMissCount "bloom_memtable_miss_count"
    BloomSstHitCount "bloom_sst_hit_count"
    BloomSstMissCount "bloom_sst_miss_count"
    KeyLockWaitTime "key_lock_wait_time"
    KeyLockWaitCount "key_lock_wait_count"
    EnvNewSequentialFileNanos "env_new_sequential_file_nanos"
    EnvNewRandomAccessFileNanos "env_new_random_access_file_nanos"
    EnvNewWritableFileNanos "env_new_writable_file_nanos"
    EnvReuseWritableFileNanos "env_reuse_writable_file_nanos"
    EnvNewRandomRwFileNanos "env_new_random_rw_file_nanos"
    EnvNewDirectoryNanos "env_new_directory_nanos"
    EnvFileExistsNanos "env_file_exists_nanos"
    EnvGetChildrenNanos "env_get_children_nanos"
    EnvGetChildrenFileAttributesNanos "env_get_children_file_attributes_nanos"
    EnvDeleteFileNanos "env_delete_file_nanos"
    EnvCreateDirNanos "env_create_dir_nanos"
    EnvCreateDirIfMissingNanos "env_create_dir_if_missing_nanos"
    EnvDeleteDirNanos "env_delete_dir_nanos"
    EnvGetFileSizeNanos "env_get_file_size_nanos"
    EnvGetFileModificationTimeNanos "env_get_file_modification_time_nanos"
    EnvRenameFileNanos "env_rename_file_nanos"
    EnvLinkFileNanos "env_link_file_nanos"
    EnvLockFileNanos "env_lock_file_nanos"
    EnvUnlockFileNanos "env_unlock_file_nanos"
    EnvNewLoggerNanos "env_new_logger_nanos"
}
