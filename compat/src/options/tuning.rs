//! The setters of [`Options`] that tune machinery which Tidewal does not have.

use std::ffi::{c_int, c_uint};
use std::path::Path;

use crate::{
    CompactionPri, CuckooTableOptions, DBPath, LogLevel, MemtableFactory, Options,
    PlainTableFactoryOptions, UniversalCompactOptions,
};

/// Settings with no effect that can be read back.
#[derive(Clone)]
pub(super) struct Remembered {
    use_fsync: bool,
    track_and_verify_wals_in_manifest: bool,
    write_dbid_to_manifest: bool,
}

impl Default for Remembered {
    fn default() -> Self {
        Self {
            use_fsync: false,
            track_and_verify_wals_in_manifest: false,
            write_dbid_to_manifest: true,
        }
    }
}

macro_rules! remembered {
    ($($field:ident: $setter:ident, $getter:ident;)*) => {$(
        /// Accepted, with no effect.
        pub fn $setter(&mut self, val: bool) {
            self.remembered.$field = val;
        }

        /// What was set, or else RocksDB's default.
        pub fn $getter(&self) -> bool {
            self.remembered.$field
        }
    )*};
}

impl Options {
    // Levels and compactions.
    no_effect! {
        add_compact_on_deletion_collector_factory(window_size: usize, num_dels_trigger: usize, deletion_ratio: f64);
        set_blob_compaction_readahead_size(val: u64);
        set_compaction_pri(pri: CompactionPri);
        set_compaction_readahead_size(compaction_readahead_size: usize);
        set_hard_pending_compaction_bytes_limit(limit: usize);
        set_level_compaction_dynamic_level_bytes(v: bool);
        set_level_zero_file_num_compaction_trigger(n: c_int);
        set_level_zero_slowdown_writes_trigger(n: c_int);
        set_level_zero_stop_writes_trigger(n: c_int);
        #[deprecated(note = "use set_max_background_jobs")]
        set_max_background_compactions(n: c_int);
        set_max_bytes_for_level_base(size: u64);
        set_max_bytes_for_level_multiplier(mul: f64);
        set_max_bytes_for_level_multiplier_additional(level_values: &[i32]);
        set_max_compaction_bytes(nbytes: u64);
        set_max_subcompactions(num: u32);
        set_num_levels(n: c_int);
        set_periodic_compaction_seconds(secs: u64);
        set_soft_pending_compaction_bytes_limit(limit: usize);
        set_target_file_size_base(size: u64);
        set_target_file_size_multiplier(multiplier: i32);
        set_universal_compaction_options(uco: &UniversalCompactOptions);
        set_use_direct_io_for_flush_and_compaction(enabled: bool);
    }

    // Blob files.
    no_effect! {
        set_blob_file_size(val: u64);
        set_blob_gc_age_cutoff(val: f64);
        set_blob_gc_force_threshold(val: f64);
        set_enable_blob_gc(val: bool);
        set_min_blob_size(val: u64);
    }

    // Write buffers and the write path.
    no_effect! {
        set_allow_concurrent_memtable_write(allow: bool);
        set_arena_block_size(size: usize);
        /// Recovery is always consistent across column families.
        set_atomic_flush(atomic_flush: bool);
        set_bloom_locality(v: u32);
        set_enable_pipelined_write(value: bool);
        set_enable_write_thread_adaptive_yield(enabled: bool);
        set_experimental_mempurge_threshold(threshold: f64);
        set_inplace_update_locks(num: usize);
        set_inplace_update_support(enabled: bool);
        #[deprecated(note = "use set_max_background_jobs")]
        set_max_background_flushes(n: c_int);
        set_max_successive_merges(num: usize);
        set_max_write_buffer_size_to_maintain(size: i64);
        set_memtable_factory(factory: MemtableFactory);
        set_memtable_huge_page_size(size: usize);
        set_memtable_prefix_bloom_ratio(ratio: f64);
        set_memtable_whole_key_filtering(whole_key_filter: bool);
        set_min_write_buffer_number(nbuf: c_int);
        set_min_write_buffer_number_to_merge(to_merge: c_int);
        /// Writes are always published in order.
        set_unordered_write(unordered: bool);
        set_use_adaptive_mutex(enabled: bool);
    }

    // Tables and reads.
    no_effect! {
        set_cuckoo_table_factory(factory: &CuckooTableOptions);
        set_max_sequential_skip_in_iterations(num: u64);
        set_optimize_filters_for_hits(optimize_for_hits: bool);
        set_plain_table_factory(options: &PlainTableFactoryOptions);
        set_table_cache_num_shard_bits(nbits: c_int);
    }

    // Logging.
    no_effect! {
        set_dump_malloc_stats(enabled: bool);
        set_keep_log_file_num(nfiles: usize);
        set_log_file_time_to_roll(secs: usize);
        set_log_level(level: LogLevel);
        set_max_log_file_size(size: usize);
        set_recycle_log_file_num(num: usize);
        set_report_bg_io_stats(enable: bool);
        set_skip_stats_update_on_db_open(skip: bool);
        set_stats_dump_period_sec(period: c_uint);
        set_stats_persist_period_sec(period: c_uint);
    }

    // Files, the log and I/O.
    no_effect! {
        set_advise_random_on_open(advise: bool);
        set_allow_mmap_reads(is_enabled: bool);
        set_allow_mmap_writes(is_enabled: bool);
        #[deprecated(note = "use set_use_direct_reads")]
        set_allow_os_buffer(is_allow: bool);
        set_auto_tuned_ratelimiter(rate_bytes_per_sec: i64, refill_period_us: i64, fairness: i32);
        set_avoid_unnecessary_blocking_io(val: bool);
        set_bytes_per_sync(nbytes: u64);
        /// A database is one directory.
        set_cf_paths(paths: &[DBPath]);
        /// A database is one directory.
        set_db_paths(paths: &[DBPath]);
        set_delete_obsolete_files_period_micros(micros: u64);
        set_is_fd_close_on_exec(enabled: bool);
        set_manifest_preallocation_size(size: usize);
        /// A write always reaches the operating system before it returns.
        set_manual_wal_flush(is_enabled: bool);
        set_max_file_opening_threads(nthreads: c_int);
        set_max_manifest_file_size(size: usize);
        set_max_total_wal_size(size: u64);
        /// Damage is always an error.
        set_paranoid_checks(enabled: bool);
        set_ratelimiter(rate_bytes_per_sec: i64, refill_period_us: i64, fairness: i32);
        set_use_direct_reads(enabled: bool);
        set_wal_bytes_per_sync(nbytes: u64);
        set_writable_file_max_buffer_size(nbytes: u64);
    }

    remembered! {
        use_fsync: set_use_fsync, get_use_fsync;
        track_and_verify_wals_in_manifest: set_track_and_verify_wals_in_manifest, get_track_and_verify_wals_in_manifest;
        write_dbid_to_manifest: set_write_dbid_to_manifest, get_write_dbid_to_manifest;
    }

    /// Accepted, with no effect: the log is the data, and stays in the database's directory.
    pub fn set_wal_dir<P: AsRef<Path>>(&mut self, _path: P) {}

    /// Accepted, with no effect.
    pub fn set_db_log_dir<P: AsRef<Path>>(&mut self, _path: P) {}
}
