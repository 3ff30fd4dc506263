//! RocksDB's caches and write buffers, which add up to the engine's one memory budget.

use std::ffi::c_int;
use std::panic::RefUnwindSafe;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use crate::base::gauge::Gauge;
use crate::engine::Database;
use crate::{BlockBasedOptions, ColumnFamilyDescriptor, Options};

const MIB: usize = 1 << 20;
/// RocksDB's defaults, for the sizes that a program leaves alone while it sets others.
const DEFAULT_WRITE_BUFFER_SIZE: usize = 64 * MIB;
const DEFAULT_WRITE_BUFFERS: usize = 2;
/// RocksDB keeps indexes and filters outside its caches by default, while the engine's budget has
/// to hold them. Small settings would therefore starve it.
const MIN_BUDGET: usize = 256 * MIB;

/// A size, and the databases that count it in their budgets.
struct Allowance {
    bytes: AtomicUsize,
    users: Mutex<Vec<Weak<Gauge>>>,
}

// The list changes by single pushes and removals, which a panic cannot leave half done.
impl RefUnwindSafe for Allowance {}

impl Allowance {
    fn new(bytes: usize) -> Arc<Self> {
        Arc::new(Self { bytes: bytes.into(), users: Mutex::default() })
    }

    fn add_user(&self, gauge: &Arc<Gauge>) {
        let mut users = self.users.lock();
        users.retain(|user| user.strong_count() > 0);
        users.push(Arc::downgrade(gauge));
    }

    fn usage(&self, of_one: impl Fn(&Gauge) -> u64) -> usize {
        let users: Vec<_> = self.users.lock().iter().filter_map(Weak::upgrade).collect();
        users.iter().map(|gauge| of_one(gauge) as usize).sum()
    }
}

/// An amount of memory for caching. Clones are the same cache.
///
/// It holds nothing itself: its capacity goes into the memory budget of each database that is
/// opened with it, once however many column families share it.
#[derive(Clone)]
pub struct Cache(Arc<Allowance>);

impl Cache {
    /// A cache of `capacity` bytes.
    pub fn new_lru_cache(capacity: usize) -> Cache {
        Cache(Allowance::new(capacity))
    }

    /// A cache with the capacity in `opts`.
    pub fn new_lru_cache_opts(opts: &LruCacheOptions) -> Cache {
        Self::new_lru_cache(opts.capacity)
    }

    /// The same as [`new_lru_cache`](Self::new_lru_cache).
    pub fn new_hyper_clock_cache(capacity: usize, _estimated_entry_charge: usize) -> Cache {
        Self::new_lru_cache(capacity)
    }

    /// The bytes that the databases opened with it have cached, which their memory budgets limit
    /// and its capacity does not. A database with several caches divides its bytes among them.
    pub fn get_usage(&self) -> usize {
        self.0.usage(|gauge| gauge.read().cached_bytes.div_ceil(gauge.caches.max(1) as u64))
    }

    /// Always 0: nothing in the cache is pinned.
    pub fn get_pinned_usage(&self) -> usize {
        0
    }

    /// Changes the capacity, for databases that are opened from now on.
    pub fn set_capacity(&mut self, capacity: usize) {
        self.0.bytes.store(capacity, Relaxed);
    }

    fn capacity(&self) -> usize {
        self.0.bytes.load(Relaxed)
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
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
pub struct WriteBufferManager(Arc<Allowance>);

impl WriteBufferManager {
    /// A limit of `buffer_size` bytes, or none if that is 0.
    pub fn new_write_buffer_manager(buffer_size: usize, _allow_stall: bool) -> Self {
        Self(Allowance::new(buffer_size))
    }

    /// The same as [`new_write_buffer_manager`](Self::new_write_buffer_manager).
    pub fn new_write_buffer_manager_with_cache(
        buffer_size: usize,
        allow_stall: bool,
        _cache: Cache,
    ) -> Self {
        Self::new_write_buffer_manager(buffer_size, allow_stall)
    }

    /// The bytes of index entries that the databases opened with it have yet to flush.
    pub fn get_usage(&self) -> usize {
        self.0.usage(|gauge| gauge.read().dirty_bytes)
    }

    /// The limit.
    pub fn get_buffer_size(&self) -> usize {
        self.0.bytes.load(Relaxed)
    }

    /// Changes the limit, for databases that are opened from now on.
    pub fn set_buffer_size(&self, new_size: usize) {
        self.0.bytes.store(new_size, Relaxed);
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
    pub(super) block_cache: Option<Cache>,
    row_cache: Option<Cache>,
    blob_cache: Option<Cache>,
    pub(super) write_buffer_size: Option<usize>,
    pub(super) write_buffers: Option<usize>,
    /// 0 is no limit.
    pub(super) db_write_buffer_size: usize,
    manager: Option<WriteBufferManager>,
}

impl Memory {
    fn caches(&self) -> impl Iterator<Item = &Cache> {
        [&self.block_cache, &self.row_cache, &self.blob_cache].into_iter().flatten()
    }

    pub(super) fn one_write_buffer(&self) -> usize {
        self.write_buffer_size.unwrap_or(DEFAULT_WRITE_BUFFER_SIZE)
    }

    fn family_buffers(&self) -> Option<usize> {
        self.write_buffer_size.or(self.write_buffers)?;
        let buffers = self.write_buffers.unwrap_or(DEFAULT_WRITE_BUFFERS);
        Some(self.one_write_buffer().saturating_mul(buffers))
    }

    fn database_buffers(&self) -> Option<usize> {
        let limit = self
            .manager
            .as_ref()
            .map_or(self.db_write_buffer_size, WriteBufferManager::get_buffer_size);
        (limit > 0).then_some(limit)
    }
}

impl Options {
    /// The memory budget that a database's and its families' settings amount to, or `None` if they
    /// set no size at all.
    ///
    /// Write buffers count for the most demanding family only. RocksDB fills them on demand, so the
    /// sum over fifty families is memory that a program never meant to spend.
    pub(super) fn memory_budget(&self, families: &[ColumnFamilyDescriptor]) -> Option<usize> {
        let caches = self.distinct_caches(families);
        let largest_buffers = || self.all_memory(families).filter_map(Memory::family_buffers).max();
        let buffers = self.memory.database_buffers().or_else(largest_buffers);
        if caches.is_empty() && buffers.is_none() {
            return None;
        }
        let buffers = buffers.unwrap_or(DEFAULT_WRITE_BUFFER_SIZE * DEFAULT_WRITE_BUFFERS);
        let capacities = caches.into_iter().map(Cache::capacity);
        Some(capacities.fold(buffers, usize::saturating_add).max(MIN_BUDGET))
    }

    /// Makes the gauge through which the caches and the write buffer manager see `database`.
    pub(crate) fn attach_gauge(
        &self,
        families: &[ColumnFamilyDescriptor],
        database: &Arc<Database>,
    ) -> Arc<Gauge> {
        let caches = self.distinct_caches(families);
        let gauge = Arc::new(Gauge::new(database, caches.len()));
        caches.iter().for_each(|cache| cache.0.add_user(&gauge));
        self.memory.manager.iter().for_each(|manager| manager.0.add_user(&gauge));
        gauge
    }

    pub(crate) fn block_cache_capacity(&self) -> Option<usize> {
        self.memory.block_cache.as_ref().map(Cache::capacity)
    }

    fn all_memory<'a>(
        &'a self,
        families: &'a [ColumnFamilyDescriptor],
    ) -> impl Iterator<Item = &'a Memory> {
        families.iter().map(|family| &family.options.memory).chain([&self.memory])
    }

    fn distinct_caches<'a>(&'a self, families: &'a [ColumnFamilyDescriptor]) -> Vec<&'a Cache> {
        let mut caches: Vec<_> = self.all_memory(families).flat_map(Memory::caches).collect();
        caches.sort_by_key(|cache| Arc::as_ptr(&cache.0));
        caches.dedup_by(|a, b| a.is(b));
        caches
    }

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
