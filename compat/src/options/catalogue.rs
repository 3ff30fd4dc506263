//! The names that RocksDB 11.8 takes in option strings, and the kind of value that each has.

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Flag,
    Number,
    Fraction,
    Codec,
    /// A list, a structure, a name, or a retired option. It is checked only if it has an effect.
    Other,
}

pub(super) struct Entry {
    pub(super) kind: Kind,
    /// Whether `set_options` may change it.
    pub(super) is_mutable: bool,
}

pub(super) fn find(name: &str) -> Option<Entry> {
    [(MUTABLE, true), (FIXED_AT_OPEN, false)].into_iter().find_map(|(table, is_mutable)| {
        let (kind, _) = table.iter().find(|(_, names)| names.split(' ').any(|it| it == name))?;
        Some(Entry { kind: *kind, is_mutable })
    })
}

const MUTABLE: &[(Kind, &str)] = &[
    (
        Kind::Flag,
        "disable_auto_compactions enable_blob_files enable_blob_garbage_collection \
         memtable_veirfy_per_key_checksum_on_seek memtable_verify_per_key_checksum_on_seek \
         memtable_whole_key_filtering paranoid_file_checks paranoid_memory_checks \
         report_bg_io_stats strict_max_successive_merges target_file_size_is_upper_bound",
    ),
    (
        Kind::Number,
        "arena_block_size blob_compaction_readahead_size blob_file_size blob_file_starting_level \
         block_protection_bytes_per_key bottommost_file_compaction_delay \
         hard_pending_compaction_bytes_limit inplace_update_num_locks \
         level0_file_num_compaction_trigger level0_slowdown_writes_trigger \
         level0_stop_writes_trigger max_bytes_for_level_base max_compaction_bytes \
         max_sequential_skip_in_iterations max_successive_merges max_write_buffer_number \
         memtable_avg_op_scan_flush_trigger memtable_huge_page_size memtable_max_range_deletions \
         memtable_op_scan_flush_trigger memtable_protection_bytes_per_key min_blob_size \
         min_tombstones_for_range_conversion periodic_compaction_seconds \
         preclude_last_level_data_seconds preserve_internal_time_seconds sample_for_compression \
         soft_pending_compaction_bytes_limit target_file_size_base target_file_size_multiplier \
         ttl uncache_aggressiveness verify_output_flags write_buffer_size",
    ),
    (
        Kind::Fraction,
        "blob_garbage_collection_age_cutoff blob_garbage_collection_force_threshold \
         experimental_mempurge_threshold max_bytes_for_level_multiplier \
         memtable_prefix_bloom_size_ratio read_triggered_compaction_threshold",
    ),
    (Kind::Codec, "blob_compression_type bottommost_compression compression"),
    (
        Kind::Other,
        "blob_compression_opts block_based_table_factory bottommost_compression_opts \
         bottommost_temperature check_flush_compaction_key_order compaction_options_fifo \
         compaction_options_universal compression_manager compression_opts compression_per_level \
         default_write_temperature expanded_compaction_factor filter_deletes hard_rate_limit \
         ignore_max_compaction_bytes_for_input last_level_temperature \
         max_bytes_for_level_multiplier_additional max_grandparent_overlap_factor \
         memtable_prefix_bloom_bits memtable_prefix_bloom_huge_page_tlb_size \
         memtable_prefix_bloom_probes min_partial_merge_operands plain_table_factory \
         prefix_extractor prepopulate_blob_cache snap_refresh_nanos soft_rate_limit \
         source_compaction_factor table_factory verify_checksums_in_compaction",
    ),
];

const FIXED_AT_OPEN: &[(Kind, &str)] = &[
    (
        Kind::Flag,
        "advise_random_on_open allow_2pc allow_concurrent_memtable_write allow_data_in_errors \
         allow_fallocate allow_ingest_behind allow_mmap_reads allow_mmap_writes \
         async_wal_precreate atomic_flush avoid_flush_during_recovery avoid_flush_during_shutdown \
         avoid_unnecessary_blocking_io background_close_inactive_wals best_efforts_recovery \
         cf_allow_ingest_behind compaction_verify_record_count create_if_missing \
         create_missing_column_families disallow_memtable_writes dump_malloc_stats \
         enable_blob_direct_write enable_pipelined_write enable_thread_tracking \
         enable_write_thread_adaptive_yield enforce_single_del_contracts \
         enforce_write_buffer_manager_during_recovery error_if_exists fast_sst_open \
         flush_verify_memtable_count force_consistency_checks inplace_update_support \
         is_fd_close_on_exec level_compaction_dynamic_level_bytes manual_wal_flush \
         memtable_batch_lookup_optimization open_files_async optimize_filters_for_hits \
         optimize_manifest_for_recovery paranoid_checks persist_stats_to_disk \
         persist_user_defined_timestamps prefix_seek_opt_in_only reuse_manifest_on_open \
         skip_stats_update_on_db_open strict_bytes_per_sync track_and_verify_wals \
         track_and_verify_wals_in_manifest two_write_queues unordered_write use_adaptive_mutex \
         use_direct_io_for_compaction_reads use_direct_io_for_flush_and_compaction \
         use_direct_reads use_fsync verify_manifest_content_on_close \
         verify_sst_unique_id_in_manifest write_dbid_to_manifest write_identity_file",
    ),
    (
        Kind::Number,
        "WAL_size_limit_MB WAL_ttl_seconds bgerror_resume_retry_interval \
         blob_direct_write_partitions bloom_locality bytes_per_sync compaction_readahead_size \
         db_write_buffer_size delayed_write_rate delete_obsolete_files_period_micros \
         follower_catchup_retry_count follower_catchup_retry_wait_ms \
         follower_refresh_catchup_period_ms keep_log_file_num log_file_time_to_roll \
         log_readahead_size manifest_preallocation_size max_background_compactions \
         max_background_flushes max_background_jobs max_bgerror_resume_count \
         max_compaction_trigger_wakeup_seconds max_file_opening_threads max_log_file_size \
         max_manifest_file_size max_manifest_space_amp_pct max_open_files max_subcompactions \
         max_total_wal_size max_write_batch_group_size_bytes max_write_buffer_size_to_maintain \
         min_write_buffer_number_to_merge num_levels read_io_executor_threads \
         recycle_log_file_num stats_dump_period_sec stats_history_buffer_size \
         stats_persist_period_sec table_cache_numshardbits wal_bytes_per_sync \
         writable_file_max_buffer_size write_thread_max_yield_usec write_thread_slow_yield_usec",
    ),
    (Kind::Codec, "wal_compression"),
    (
        Kind::Other,
        "access_hint_on_compaction_start allow_os_buffer base_background_compactions blob_cache \
         blob_direct_write_partition_strategy compaction_filter compaction_filter_factory \
         compaction_measure_io_stats compaction_pri compaction_style comparator \
         concurrent_prepare daily_offpeak_time_utc db_host_id db_log_dir default_temperature \
         disableDataSync disable_data_sync env experimental_allow_mempurge \
         experimental_mempurge_policy fail_if_options_file_error file_checksum_gen_factory \
         info_log_level level_compaction_dynamic_file_size listeners lowest_used_cache_tier \
         max_mem_compaction_level max_write_buffer_number_to_maintain memtable memtable_factory \
         memtable_insert_with_hint_prefix_extractor merge_operator metadata_write_temperature \
         new_table_reader_for_compaction_inputs preserve_deletes purge_redundant_kvs_while_flush \
         random_access_max_buffer_size rate_limit_delay_max_milliseconds rate_limiter \
         rate_limiter_bytes_per_sec seq_per_batch skip_checking_sst_file_sizes_on_db_open \
         skip_log_error_on_recovery sst_partitioner_factory statistics \
         table_properties_collectors use_direct_writes wal_dir wal_filter wal_recovery_mode \
         wal_write_temperature",
    ),
];
