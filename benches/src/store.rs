//! The engines under test. They are opened with the same options, and called through the store
//! trait, whose one implementation serves both.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use tidewal_compat::DEFAULT_COLUMN_FAMILY_NAME as FAMILY;
use tidewal_compat::store::{Backend, Family, Scan, TidewalStore};
use tidewal_migrate::RocksStore;

use crate::system;

pub const CACHE_BYTES: usize = 1 << 30;
pub const MEMTABLE_BYTES: usize = 256 << 20;
/// The shortest value that an engine with blob files keeps there.
pub const MIN_BLOB_LEN: u32 = 256;

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[value(rename_all = "lower")]
pub enum Engine {
    Tidewal,
    RocksDb,
    BlobDb,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Self::Tidewal => "Tidewal",
            Self::RocksDb => "RocksDB",
            Self::BlobDb => "BlobDB",
        }
    }

    /// With the common options.
    pub fn open(self, dir: &Path) -> Result<Store> {
        let backend: Arc<dyn Backend> = match self {
            Self::Tidewal => open_tidewal(dir, |_| ())?,
            Self::RocksDb => open_rocksdb(dir, |_| ())?,
            Self::BlobDb => open_rocksdb(dir, use_blobs)?,
        };
        Store::new(backend)
    }
}

/// What makes RocksDB BlobDB.
pub fn use_blobs(options: &mut tidewal_migrate::rocksdb::Options) {
    options.set_enable_blob_files(true);
    options.set_min_blob_size(MIN_BLOB_LEN.into());
    options.set_enable_blob_gc(true);
}

/// Defines `$open` over the crate `$rocksdb`.
macro_rules! opener {
    ($open:ident, $store:ident, $($rocksdb:ident)::+) => {
        /// Opens or creates a database, tuned much as Sui tunes RocksDB and then by `adjust`.
        pub fn $open(
            dir: &Path,
            adjust: impl FnOnce(&mut $($rocksdb)::+::Options),
        ) -> Result<Arc<$store>> {
            use $($rocksdb)::+::{
                BlockBasedOptions, Cache, DBCompressionType, DBWithThreadMode, MultiThreaded, Options,
            };

            let mut table = BlockBasedOptions::default();
            table.set_bloom_filter(10.0, false);
            table.set_block_cache(&Cache::new_hyper_clock_cache(CACHE_BYTES, 0));

            let mut options = Options::default();
            options.create_if_missing(true);
            options.increase_parallelism(system::cores().try_into()?);
            options.set_write_buffer_size(MEMTABLE_BYTES);
            options.set_max_write_buffer_number(6);
            options.set_enable_pipelined_write(true);
            options.set_compression_type(DBCompressionType::Lz4);
            options.set_block_based_table_factory(&table);
            options.set_level_zero_file_num_compaction_trigger(4);
            options.set_level_zero_slowdown_writes_trigger(48);
            options.set_level_zero_stop_writes_trigger(64);
            // The size of level 0 at its trigger. A smaller level 1 would be rewritten more.
            options.set_max_bytes_for_level_base(1 << 30);
            adjust(&mut options);

            let families = [(FAMILY, options.clone())];
            let db = DBWithThreadMode::<MultiThreaded>::open_cf_with_opts(&options, dir, families)?;
            Ok(Arc::new($store::wrap(db, [FAMILY])?))
        }
    };
}

opener!(open_rocksdb, RocksStore, tidewal_migrate::rocksdb);
opener!(open_tidewal, TidewalStore, tidewal_compat);

#[derive(Clone, Copy, Debug)]
pub enum Direction {
    /// To the first key at or after the target.
    Forward,
    /// To the last key at or before the target.
    Reverse,
}

/// A backend, and the one column family that the workloads use.
pub struct Store {
    pub backend: Arc<dyn Backend>,
    pub family: Family,
}

impl Store {
    pub fn new(backend: Arc<dyn Backend>) -> Result<Self> {
        Ok(Self { family: backend.family(FAMILY)?, backend })
    }

    /// Seeks with a new cursor, since one that is kept would not see later writes.
    pub fn seek<T>(
        &self,
        target: &[u8],
        direction: Direction,
        look: impl FnOnce(Option<(&[u8], &[u8])>) -> T,
    ) -> Result<T> {
        let mut cursor = self.backend.cursor(&self.family, Scan::all())?;
        match direction {
            Direction::Forward => cursor.seek(target)?,
            Direction::Reverse => cursor.seek_for_prev(target)?,
        }
        Ok(look(cursor.entry()))
    }

    /// Visits entries in order from `first`, for as long as `visit` returns true.
    pub fn scan(
        &self,
        first: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<bool>,
    ) -> Result<()> {
        let mut cursor = self.backend.cursor(&self.family, Scan::all())?;
        cursor.seek(first)?;
        while let Some((key, value)) = cursor.entry()
            && visit(key, value)?
        {
            cursor.next()?;
        }
        Ok(())
    }

    /// Deletes the keys whose first eight bytes, as a big-endian number, equal `group`.
    pub fn delete_group(&self, group: u64) -> Result<()> {
        let [from, to] = [group, group + 1].map(u64::to_be_bytes);
        Ok(self.backend.delete_range(&self.family, &from, &to)?)
    }

    /// Writes out what is buffered, and waits for the compaction that this leaves owing.
    pub fn settle(&self) -> Result<()> {
        self.backend.flush(&self.family)?;
        Ok(self.backend.wait_for_compactions()?)
    }
}
