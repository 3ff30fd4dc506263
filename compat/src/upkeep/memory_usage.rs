//! The heap that databases use, under RocksDB's headings.

use std::marker::PhantomData;
use std::sync::Arc;

use crate::base::gauge::Gauge;
use crate::db::{DBInner, Store};
use crate::{Cache, DB, DBCommon, Error, ThreadMode, TransactionDB};

/// Heap bytes in use.
pub struct MemoryUsageStats {
    /// Index entries that are not yet flushed.
    pub mem_table_total: u64,
    /// The same: an entry is freed as soon as it is flushed.
    pub mem_table_unflushed: u64,
    /// Loaded index cells, filters and cached values of the databases that have no [`Cache`].
    pub mem_table_readers_total: u64,
    /// The [usage](Cache::get_usage) of the caches.
    pub cache_total: u64,
}

/// [`MemoryUsageStats`], as [`MemoryUsageBuilder`] gives them.
pub struct MemoryUsage(MemoryUsageStats);

impl MemoryUsage {
    /// See [`MemoryUsageStats::mem_table_total`].
    pub fn approximate_mem_table_total(&self) -> u64 {
        self.0.mem_table_total
    }

    /// See [`MemoryUsageStats::mem_table_unflushed`].
    pub fn approximate_mem_table_unflushed(&self) -> u64 {
        self.0.mem_table_unflushed
    }

    /// See [`MemoryUsageStats::mem_table_readers_total`].
    pub fn approximate_mem_table_readers_total(&self) -> u64 {
        self.0.mem_table_readers_total
    }

    /// See [`MemoryUsageStats::cache_total`].
    pub fn approximate_cache_total(&self) -> u64 {
        self.0.cache_total
    }
}

/// The databases and caches to measure. Each counts once, however often it is added.
pub struct MemoryUsageBuilder<'a> {
    databases: Vec<Arc<Gauge>>,
    caches: Vec<Cache>,
    added: PhantomData<&'a ()>,
}

impl<'a> MemoryUsageBuilder<'a> {
    /// Starts with nothing.
    pub fn new() -> Result<Self, Error> {
        Ok(Self { databases: Vec::new(), caches: Vec::new(), added: PhantomData })
    }

    /// Adds a database.
    pub fn add_db<T: ThreadMode, D: DBInner>(&mut self, db: &'a DBCommon<T, D>) {
        self.add_store(db.store());
    }

    /// Adds a database that has locking transactions.
    pub fn add_tx_db<T: ThreadMode>(&mut self, db: &'a TransactionDB<T>) {
        self.add_db(&db.base);
    }

    /// Adds a cache.
    pub fn add_cache(&mut self, cache: &'a Cache) {
        self.add_cache_handle(cache);
    }

    pub(crate) fn add_cache_handle(&mut self, cache: &Cache) {
        if !self.caches.iter().any(|added| added.is(cache)) {
            self.caches.push(cache.clone());
        }
    }

    /// Measures them now.
    pub fn build(&self) -> Result<MemoryUsage, Error> {
        let (mut dirty, mut outside_caches) = (0, 0);
        for gauge in &self.databases {
            let stats = gauge.read();
            dirty += stats.dirty_bytes;
            outside_caches += if gauge.caches > 0 { 0 } else { stats.cached_bytes };
        }
        Ok(MemoryUsage(MemoryUsageStats {
            mem_table_total: dirty,
            mem_table_unflushed: dirty,
            mem_table_readers_total: outside_caches,
            cache_total: self.caches.iter().map(|cache| cache.get_usage() as u64).sum(),
        }))
    }

    pub(crate) fn add_store(&mut self, store: &Store) {
        if !self.databases.iter().any(|added| Arc::ptr_eq(added, &store.gauge)) {
            self.databases.push(Arc::clone(&store.gauge));
        }
    }
}

/// Measures some databases and caches now.
pub fn get_memory_usage_stats(
    dbs: Option<&[&DB]>,
    caches: Option<&[&Cache]>,
) -> Result<MemoryUsageStats, Error> {
    let mut builder = MemoryUsageBuilder::new()?;
    dbs.into_iter().flatten().for_each(|db| builder.add_db(db));
    caches.into_iter().flatten().for_each(|cache| builder.add_cache(cache));
    builder.build().map(|usage| usage.0)
}
