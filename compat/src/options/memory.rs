//! RocksDB's caches and write buffers, which add up to the engine's one memory budget.

use std::collections::HashMap;
use std::ffi::c_int;
use std::iter;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::{BlockBasedOptions, Options};

const MIB: usize = 1 << 20;
/// RocksDB's defaults, for the sizes that a program leaves alone while it sets others.
const DEFAULT_WRITE_BUFFER_SIZE: usize = 64 * MIB;
const DEFAULT_WRITE_BUFFERS: usize = 2;
/// RocksDB keeps indexes and filters outside its caches by default, while the engine's budget has
/// to hold them. Small settings would therefore starve it.
const MIN_BUDGET: usize = 256 * MIB;

/// An amount of memory for caching. Clones are the same cache.
///
/// It holds nothing itself: its capacity goes into the memory budget of each database that is
/// opened with it, once however many column families share it.
#[derive(Clone)]
pub struct Cache(Arc<AtomicUsize>);

impl Cache {
    /// A cache of `capacity` bytes.
    pub fn new_lru_cache(capacity: usize) -> Cache {
        Cache(Arc::new(capacity.into()))
    }

    /// A cache with the capacity in `opts`.
    pub fn new_lru_cache_opts(opts: &LruCacheOptions) -> Cache {
        Self::new_lru_cache(opts.capacity)
    }

    /// The same as [`new_lru_cache`](Self::new_lru_cache).
    pub fn new_hyper_clock_cache(capacity: usize, _estimated_entry_charge: usize) -> Cache {
        Self::new_lru_cache(capacity)
    }

    /// Always 0. The engine's [statistics](crate::engine::Stats) tell what it has cached.
    pub fn get_usage(&self) -> usize {
        0
    }

    /// Always 0.
    pub fn get_pinned_usage(&self) -> usize {
        0
    }

    /// Changes the capacity, for databases that are opened from now on.
    pub fn set_capacity(&mut self, capacity: usize) {
        self.0.store(capacity, Relaxed);
    }
}

/// Describes a [`Cache`].
#[derive(Default)]
pub struct LruCacheOptions {
    capacity: usize,
}

impl LruCacheOptions {
    /// The capacity in bytes.
    pub fn set_capacity(&mut self, cap: usize) {
        self.capacity = cap;
    }

    no_effect! {
        set_num_shard_bits(val: c_int);
    }
}

/// A limit on write buffers, which applies to each database that is opened with it.
#[derive(Clone)]
pub struct WriteBufferManager(Arc<AtomicUsize>);

impl WriteBufferManager {
    /// A limit of `buffer_size` bytes, or none if that is 0.
    pub fn new_write_buffer_manager(buffer_size: usize, _allow_stall: bool) -> Self {
        Self(Arc::new(buffer_size.into()))
    }

    /// The same as [`new_write_buffer_manager`](Self::new_write_buffer_manager).
    pub fn new_write_buffer_manager_with_cache(
        buffer_size: usize,
        allow_stall: bool,
        _cache: Cache,
    ) -> Self {
        Self::new_write_buffer_manager(buffer_size, allow_stall)
    }

    /// Always 0. The engine's [statistics](crate::engine::Stats) tell what it has buffered.
    pub fn get_usage(&self) -> usize {
        0
    }

    /// The limit.
    pub fn get_buffer_size(&self) -> usize {
        self.0.load(Relaxed)
    }

    /// Changes the limit, for databases that are opened from now on.
    pub fn set_buffer_size(&self, new_size: usize) {
        self.0.store(new_size, Relaxed);
    }

    /// Whether there is a limit.
    pub fn enabled(&self) -> bool {
        self.get_buffer_size() > 0
    }

    /// Accepted, with no effect.
    pub fn set_allow_stall(&self, _allow_stall: bool) {}
}

/// The sizes that one [`Options`] sets.
#[derive(Clone, Default)]
pub(super) struct Memory {
    block_cache: Option<Cache>,
    row_cache: Option<Cache>,
    blob_cache: Option<Cache>,
    write_buffer_size: Option<usize>,
    write_buffers: Option<usize>,
    /// 0 is no limit.
    db_write_buffer_size: usize,
    manager: Option<WriteBufferManager>,
}

impl Memory {
    fn caches(&self) -> impl Iterator<Item = &Cache> {
        [&self.block_cache, &self.row_cache, &self.blob_cache].into_iter().flatten()
    }

    fn family_buffers(&self) -> Option<usize> {
        self.write_buffer_size.or(self.write_buffers)?;
        let size = self.write_buffer_size.unwrap_or(DEFAULT_WRITE_BUFFER_SIZE);
        Some(size.saturating_mul(self.write_buffers.unwrap_or(DEFAULT_WRITE_BUFFERS)))
    }

    fn database_buffers(&self) -> Option<usize> {
        let limit = self
            .manager
            .as_ref()
            .map_or(self.db_write_buffer_size, WriteBufferManager::get_buffer_size);
        (limit > 0).then_some(limit)
    }
}

/// The memory budget that a program's settings amount to, or `None` if it set no size at all.
///
/// Write buffers count for the most demanding family only. RocksDB fills them on demand, so the
/// sum over fifty families is memory that a program never meant to spend.
pub(super) fn budget<'a>(
    database: &'a Memory,
    families: impl Iterator<Item = &'a Memory> + Clone,
) -> Option<usize> {
    let all = iter::once(database).chain(families);
    let caches: HashMap<_, _> = all
        .clone()
        .flat_map(Memory::caches)
        .map(|cache| (Arc::as_ptr(&cache.0), cache.0.load(Relaxed)))
        .collect();
    let buffers =
        database.database_buffers().or_else(|| all.filter_map(Memory::family_buffers).max());
    if caches.is_empty() && buffers.is_none() {
        return None;
    }
    let buffers = buffers.unwrap_or(DEFAULT_WRITE_BUFFER_SIZE * DEFAULT_WRITE_BUFFERS);
    Some(caches.into_values().fold(buffers, usize::saturating_add).max(MIN_BUDGET))
}

impl Options {
    /// Adds the factory's block cache to the memory budget.
    pub fn set_block_based_table_factory(&mut self, factory: &BlockBasedOptions) {
        self.memory.block_cache = factory.block_cache();
    }

    /// Replaces the block cache by a new one of this many MiB.
    pub fn optimize_for_point_lookup(&mut self, block_cache_size_mb: u64) {
        let mib = usize::try_from(block_cache_size_mb).unwrap_or(usize::MAX);
        self.memory.block_cache = Some(Cache::new_lru_cache(mib.saturating_mul(MIB)));
    }

    /// Adds the cache to the memory budget.
    pub fn set_row_cache(&mut self, cache: &Cache) {
        self.memory.row_cache = Some(cache.clone());
    }

    /// Adds the cache to the memory budget.
    pub fn set_blob_cache(&mut self, cache: &Cache) {
        self.memory.blob_cache = Some(cache.clone());
    }

    /// The size of one write buffer. Size times number, for the column family where that is
    /// greatest, is added to the memory budget.
    pub fn set_write_buffer_size(&mut self, size: usize) {
        self.memory.write_buffer_size = Some(size);
    }

    /// The number of write buffers. See [`set_write_buffer_size`](Self::set_write_buffer_size).
    pub fn set_max_write_buffer_number(&mut self, nbuf: c_int) {
        self.memory.write_buffers = nbuf.try_into().ok();
    }

    /// Unless 0, this is added to the memory budget in place of the families' write buffers.
    pub fn set_db_write_buffer_size(&mut self, size: usize) {
        self.memory.db_write_buffer_size = size;
    }

    /// Overrides [`set_db_write_buffer_size`](Self::set_db_write_buffer_size).
    pub fn set_write_buffer_manager(&mut self, write_buffer_manager: &WriteBufferManager) {
        self.memory.manager = Some(write_buffer_manager.clone());
    }
}
