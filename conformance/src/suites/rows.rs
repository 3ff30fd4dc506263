//! Whose tests are run, and which of them need not pass.

/// A published crate and the shim that it gets.
pub struct Row {
    /// What the command line calls it.
    pub name: &'static str,
    pub package: &'static str,
    pub version: &'static str,
    pub shim: &'static str,
    /// Beyond the default ones.
    pub features: &'static str,
    /// The fewest passes. It guards against tests that vanish, or exclusions that grow.
    pub must_pass: usize,
    /// Reasons, each with the tests that it excuses. They run all the same.
    pub exclusions: &'static [(&'static str, &'static [&'static str])],
}

impl Row {
    /// Why a test need not pass.
    pub fn exclusion(&self, test: &str) -> Option<&'static str> {
        self.exclusions.iter().find(|(_, tests)| tests.contains(&test)).map(|&(reason, _)| reason)
    }

    pub fn excluded(&self) -> impl Iterator<Item = &'static str> {
        self.exclusions.iter().flat_map(|(_, tests)| tests.iter().copied())
    }
}

// Tests of RocksDB's internals.
const WAL_FILES: &str = "it counts or edits RocksDB's .log files";
const SST_FILES: &str = "it checks the number, place, size or level of .sst files";
const LOG_FILE: &str = "it reads RocksDB's LOG file";
const MEMTABLE_ARENA: &str = "it expects an empty memtable to hold memory";
const HASHED_MEMTABLE: &str = "it expects a hashed memtable to hide its keys from an iterator";

// Tests that fail on RocksDB too.
const COMPILER_WORDING: &str = "it gets the right compile error, but wants an older rustc's words";
const CACHE_FOLDER: &str = "it needs Zebra's cache folder to exist";

// The one feature that Tidewal refuses.
const TIMESTAMPS: &str = "it uses user-defined timestamps";

pub const ROWS: &[Row] = &[
    Row {
        name: "rocksdb-0.25",
        package: "rocksdb",
        version: "0.25.0",
        shim: "0.25",
        features: "",
        must_pass: 175,
        exclusions: &[
            (
                WAL_FILES,
                &[
                    "test_checkpoint::test_checkpoint_wal_truncation_loses_memtable_data",
                    "test_checkpoint::test_checkpoint_with_large_log_size_skips_flush",
                    "test_checkpoint::test_checkpoint_with_log_size_zero_forces_flush",
                    "test_checkpoint::test_optimistic_transaction_db_checkpoint_with_large_log_size_skips_flush",
                    "test_checkpoint::test_optimistic_transaction_db_checkpoint_with_log_size_zero_forces_flush",
                ],
            ),
            (
                SST_FILES,
                &[
                    "test_db::fifo_compaction_test",
                    "test_db::get_with_cache_and_bulkload_and_blobs_test",
                    "test_db::get_with_cache_and_bulkload_test",
                    "test_db::set_column_family_metadata_test",
                    "test_db::test_enable_and_disable_file_deletions",
                    "test_rocksdb_options::test_set_cf_paths",
                ],
            ),
            (
                LOG_FILE,
                &[
                    "test_rocksdb_options::jemalloc_init",
                    "test_rocksdb_options::test_add_compact_on_deletion_collector_factory",
                    "test_rocksdb_options::test_block_based_options",
                    "test_rocksdb_options::test_crc32_build",
                    "test_rocksdb_options::test_set_data_block_index_type",
                    "test_rocksdb_options::test_set_experimental_mempurge_threshold",
                    "test_rocksdb_options::test_set_ttl",
                ],
            ),
            (
                MEMTABLE_ARENA,
                &[
                    "test_optimistic_transaction_db_memory_usage::test_optimistic_transaction_db_memory_usage",
                    "test_perf::test_memory_usage_builder",
                    "test_transaction_db_memory_usage::test_transaction_db_memory_usage",
                ],
            ),
            (HASHED_MEMTABLE, &["test_iterator::test_full_iterator"]),
            (COMPILER_WORDING, &["test_db::test_open_with_multiple_refs_as_single_threaded"]),
            (
                TIMESTAMPS,
                &[
                    "test_comparator::test_comparator_with_column_family_with_ts",
                    "test_comparator::test_comparator_with_ts",
                    "test_db::test_full_history_ts_low",
                    "test_iterator::test_iterator_user_defined_timestamp",
                    "test_sst_file_writer::sst_file_writer_with_ts_works",
                ],
            ),
        ],
    },
    Row {
        name: "rocksdb-0.22",
        package: "rocksdb",
        version: "0.22.0",
        shim: "0.22",
        features: "",
        must_pass: 133,
        exclusions: &[
            (
                SST_FILES,
                &[
                    "test_db::fifo_compaction_test",
                    "test_db::get_with_cache_and_bulkload_and_blobs_test",
                    "test_db::get_with_cache_and_bulkload_test",
                    "test_db::set_column_family_metadata_test",
                ],
            ),
            (
                LOG_FILE,
                &[
                    "test_rocksdb_options::test_add_compact_on_deletion_collector_factory",
                    "test_rocksdb_options::test_block_based_options",
                    "test_rocksdb_options::test_set_data_block_index_type",
                ],
            ),
            (HASHED_MEMTABLE, &["test_iterator::test_full_iterator"]),
            (
                COMPILER_WORDING,
                &[
                    "test_checkpoint::test_checkpoint_outlive_db",
                    "test_db::test_open_with_multiple_refs_as_single_threaded",
                    "test_db::test_snapshot_outlive_db",
                    "test_iterator::test_iterator_outlive_db",
                    "test_transaction_db::test_snapshot_outlive_transaction_db",
                    "test_transaction_db::test_snapshot_outlive_txn",
                    "test_transaction_db::test_txn_outlive_transaction_db",
                ],
            ),
        ],
    },
    Row {
        name: "zebra-state",
        package: "zebra-state",
        version: "10.0.0",
        shim: "0.22",
        features: "",
        must_pass: 146,
        exclusions: &[(
            CACHE_FOLDER,
            &["service::tests::read_only_open_with_ephemeral_config_returns_error"],
        )],
    },
    Row {
        name: "indradb-lib",
        package: "indradb-lib",
        version: "5.0.0",
        shim: "0.23",
        features: "rocksdb-datastore,test-suite",
        must_pass: 148,
        exclusions: &[],
    },
    Row {
        name: "kvdb-rocksdb",
        package: "kvdb-rocksdb",
        version: "0.19.0",
        shim: "0.21",
        features: "",
        must_pass: 19,
        exclusions: &[(LOG_FILE, &["tests::rocksdb_settings"])],
    },
    Row {
        name: "openraft-rocksstore",
        package: "openraft-rocksstore",
        version: "0.9.21",
        shim: "0.22",
        features: "",
        must_pass: 1,
        exclusions: &[],
    },
];
