//! Tidewal's options, as RocksDB's.

use std::fmt;
use std::sync::Arc;

use rocksdb::{BlockBasedOptions, Cache, DBCompressionType};
use tidewal_compat::Options;
use tidewal_compat::store::{Result, database_settings, family_settings};

use super::callbacks;

/// The newest table format that RocksDB 7.8 reads.
pub(crate) const TABLE_FORMAT: i32 = 5;
const BLOCK_CACHE_BYTES: usize = 128 << 20;
const BLOOM_BITS_PER_KEY: f64 = 10.0;

type Tuning = dyn Fn(Option<&str>) -> rocksdb::Options + Send + Sync;

/// Opens real RocksDB databases.
///
/// From the [`Options`] of an opening it takes what to create, the merge
/// operator, the comparator, the compaction filter, and whether compactions are automatic. Those
/// options do not remember how to tune an LSM tree, so that and all else comes from [`tuned`](Self::tuned).
#[derive(Clone)]
pub struct RocksDriver {
    tuning: Arc<Tuning>,
}

impl RocksDriver {
    /// RocksDB's defaults, with LZ4, Bloom filters and one 128 MiB block cache for all it opens.
    ///
    /// It writes tables that RocksDB 7.8 reads, so a node can go back to a binary with an older
    /// RocksDB than this crate links.
    pub fn new() -> Self {
        let cache = Cache::new_lru_cache(BLOCK_CACHE_BYTES);
        Self::tuned(move |_| {
            let mut tables = BlockBasedOptions::default();
            tables.set_format_version(TABLE_FORMAT);
            tables.set_block_cache(&cache);
            tables.set_bloom_filter(BLOOM_BITS_PER_KEY, false);
            let mut options = rocksdb::Options::default();
            options.set_block_based_table_factory(&tables);
            options.set_compression_type(DBCompressionType::Lz4);
            options
        })
    }

    /// Starts from the options that `tuning` gives: for the column family that it is told, or with
    /// `None`, for the database. Unless they set `format_version`, an older RocksDB cannot read
    /// the tables that are written.
    pub fn tuned(
        tuning: impl Fn(Option<&str>) -> rocksdb::Options + Send + Sync + 'static,
    ) -> Self {
        Self { tuning: Arc::new(tuning) }
    }

    pub(super) fn database_options(&self, options: &Options) -> Result<rocksdb::Options> {
        let settings = database_settings(options)?;
        let mut options = (self.tuning)(None);
        options.create_if_missing(settings.create_if_missing);
        options.create_missing_column_families(settings.create_missing_families);
        options.set_error_if_exists(settings.error_if_exists);
        Ok(options)
    }

    pub(super) fn family_options(&self, name: &str, options: &Options) -> Result<rocksdb::Options> {
        let settings = family_settings(name, options)?;
        let mut options = (self.tuning)(Some(name));
        if settings.manual_filtering {
            options.set_disable_auto_compactions(true);
        }
        callbacks::install(settings, &mut options);
        Ok(options)
    }
}

impl fmt::Debug for RocksDriver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RocksDriver").finish_non_exhaustive()
    }
}

impl Default for RocksDriver {
    fn default() -> Self {
        Self::new()
    }
}
