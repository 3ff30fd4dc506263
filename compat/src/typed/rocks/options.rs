//! Sui's ways to describe a table.
//!
//! No table needs any of them. Those that size RocksDB's caches and write buffers add to Tidewal's
//! memory budget, with Sui's figures. Those that shape an LSM tree do nothing, on any driver.

use std::collections::BTreeMap;
use std::env;

use crate::callbacks::compaction_filter::Decision;
use crate::{BlockBasedOptions, Cache, DBCompressionType, MergeOperands, Options};

const MIB: usize = 1 << 20;

/// How a table is read and written.
#[derive(Clone, Debug)]
pub struct ReadWriteOptions {
    /// Only a hint: keys in a deleted range are never seen again, on any backend.
    pub ignore_range_deletions: bool,
    /// Log the XXH3 hash of each key and value that is inserted, through `tracing` at debug level.
    pub log_value_hash: bool,
}

impl ReadWriteOptions {
    /// Sets [`ignore_range_deletions`](Self::ignore_range_deletions).
    pub fn set_ignore_range_deletions(self, ignore: bool) -> Self {
        Self { ignore_range_deletions: ignore, ..self }
    }

    /// Sets [`log_value_hash`](Self::log_value_hash).
    pub fn set_log_value_hash(self, log_value_hash: bool) -> Self {
        Self { log_value_hash, ..self }
    }
}

impl Default for ReadWriteOptions {
    fn default() -> Self {
        Self { ignore_range_deletions: true, log_value_hash: false }
    }
}

/// The options of a table or of a database.
#[derive(Clone, Default)]
pub struct DBOptions {
    /// What it is opened with.
    pub options: Options,
    /// How it is read and written.
    pub rw_options: ReadWriteOptions,
}

/// Options by the name of a table's column family.
#[derive(Clone)]
pub struct DBMapTableConfigMap(pub(in crate::typed) BTreeMap<String, DBOptions>);

impl DBMapTableConfigMap {
    /// Takes the options of each table.
    pub fn new(map: BTreeMap<String, DBOptions>) -> Self {
        Self(map)
    }

    /// A copy of the options of each table.
    pub fn to_map(&self) -> BTreeMap<String, DBOptions> {
        self.0.clone()
    }
}

/// LZ4, a cache of 128 MiB, and write buffers of 1 GiB or `DB_WRITE_BUFFER_SIZE_MB`. The variable
/// `DB_PARALLELISM` limits the background threads.
pub fn default_db_options() -> DBOptions {
    let buffers = read_size_from_env("DB_WRITE_BUFFER_SIZE_MB").unwrap_or(1024);
    let threads = read_size_from_env("DB_PARALLELISM").unwrap_or(8);
    DBOptions::default().with_cache(128).with(|options| {
        options.set_compression_type(DBCompressionType::Lz4);
        options.set_db_write_buffer_size(buffers.saturating_mul(MIB));
        options.increase_parallelism(threads.try_into().unwrap_or(i32::MAX));
    })
}

/// The number in an environment variable. Anything else in it is logged, and counts as unset.
pub fn read_size_from_env(var_name: &str) -> Option<usize> {
    let text = env::var_os(var_name)?;
    let size = text.to_str().and_then(|text| text.parse().ok());
    if size.is_none() {
        tracing::warn!(variable = var_name, value = ?text, "ignored, since it is not a whole number");
    }
    size
}

impl DBOptions {
    /// Sets the cache, in MiB.
    pub fn optimize_for_point_lookup(self, block_cache_size_mb: usize) -> DBOptions {
        self.with_cache(block_cache_size_mb)
    }

    /// Sets the cache, in MiB.
    pub fn optimize_for_read(self, block_cache_size_mb: usize) -> DBOptions {
        self.with_cache(block_cache_size_mb)
    }

    /// Sets the cache, in MiB.
    pub fn set_block_options(
        self,
        block_cache_size_mb: usize,
        _block_size_bytes: usize,
    ) -> DBOptions {
        self.with_cache(block_cache_size_mb)
    }

    /// Sets a write buffer of 256 MiB or `MAX_WRITE_BUFFER_SIZE_MB`. Tidewal keeps large values
    /// apart from their keys in any case.
    pub fn optimize_for_large_values_no_scan(self, _min_blob_size: u64) -> DBOptions {
        self.with_large_write_buffer()
    }

    /// Sets write buffers of 256 MiB or `MAX_WRITE_BUFFER_SIZE_MB`, and 6 of them or
    /// `MAX_WRITE_BUFFER_NUMBER`.
    pub fn optimize_for_write_throughput(self) -> DBOptions {
        let count = read_size_from_env("MAX_WRITE_BUFFER_NUMBER").unwrap_or(6);
        let count = count.try_into().unwrap_or(i32::MAX);
        self.with_large_write_buffer().with(|options| options.set_max_write_buffer_number(count))
    }

    /// The same as [`optimize_for_write_throughput`](Self::optimize_for_write_throughput). Nothing
    /// ever expires.
    pub fn optimize_for_no_deletion(self) -> DBOptions {
        self.optimize_for_write_throughput()
    }

    /// Sets all write buffers of a database together, in GiB.
    pub fn optimize_db_for_write_throughput(
        self,
        db_max_write_buffer_gb: u64,
        unlimited_open_files: bool,
    ) -> DBOptions {
        let bytes = db_max_write_buffer_gb.saturating_mul(1 << 30).try_into().unwrap_or(usize::MAX);
        self.with(|options| {
            options.set_db_write_buffer_size(bytes);
            if unlimited_open_files {
                options.set_max_open_files(-1);
            }
        })
    }

    /// Accepted, with no effect.
    pub fn disable_write_throttling(self) -> DBOptions {
        self
    }

    /// Sets the function that folds what [`partial_merge_batch`] writes.
    ///
    /// [`partial_merge_batch`]: super::DBBatch::partial_merge_batch
    pub fn set_merge_operator_associative<F>(self, name: &str, merge_fn: F) -> DBOptions
    where
        F: Fn(&[u8], Option<&[u8]>, &MergeOperands) -> Option<Vec<u8>>
            + Send
            + Sync
            + Clone
            + 'static,
    {
        self.with(|options| options.set_merge_operator_associative(name, merge_fn))
    }

    /// Sets the function that prunes the table, in the background and in `compact_range`.
    pub fn set_compaction_filter<F>(self, name: &str, filter_fn: F) -> DBOptions
    where
        F: FnMut(u32, &[u8], &[u8]) -> Decision + Send + 'static,
    {
        self.with(|options| options.set_compaction_filter(name, filter_fn))
    }

    fn with_cache(self, mib: usize) -> Self {
        let mut table = BlockBasedOptions::default();
        table.set_block_cache(&Cache::new_lru_cache(mib.saturating_mul(MIB)));
        self.with(|options| options.set_block_based_table_factory(&table))
    }

    fn with_large_write_buffer(self) -> Self {
        let mib = read_size_from_env("MAX_WRITE_BUFFER_SIZE_MB").unwrap_or(256);
        self.with(|options| options.set_write_buffer_size(mib.saturating_mul(MIB)))
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }
}
