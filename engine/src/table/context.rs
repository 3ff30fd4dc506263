//! What the tables of one database share.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};

use super::flusher::Requests;
use super::snapshots::Snapshots;
use crate::base::{Budget, Health, Meter};
use crate::fs::{Dir, FilePool, Pin, Unsynced};
use crate::log::Log;
use crate::run::IndexStore;
use crate::{Options, Result};

pub(crate) struct Context {
    pub options: Options,
    pub log: Log,
    pub index: IndexStore,
    pub pool: Arc<FilePool>,
    pub unsynced: Arc<Unsynced>,
    pub budget: Arc<Budget>,
    pub health: Arc<Health>,
    pub snapshots: Snapshots,
    pub requests: Requests,
    pub counters: Counters,
    pub meter: Meter,
    /// Set if the files are another opener's. Whatever can read them keeps them there.
    pub pin: OnceLock<Pin>,
}

/// Totals since the database was opened. None is touched by an ordinary read or write.
#[derive(Default)]
pub(crate) struct Counters {
    pub flushes: AtomicU64,
    pub splits: AtomicU64,
    pub index_bytes_written: AtomicU64,
    pub replayed_bytes: AtomicU64,
    pub relocated_bytes: AtomicU64,
    pub scanned_bytes: AtomicU64,
    pub reclaimed_bytes: AtomicU64,
    pub stalls: AtomicU64,
    pub stalled_nanos: AtomicU64,
    /// Not a total: what the last census found.
    pub garbage_bytes: AtomicU64,
}

impl Context {
    pub(crate) fn open(
        dir: &Dir,
        options: Options,
        database_id: u64,
        replay_from: u64,
        next_index_file: u64,
    ) -> Result<Arc<Self>> {
        let health = Arc::<Health>::default();
        let budget = Budget::new(options.memory_budget);
        let pool = FilePool::new(dir.clone(), &options);
        let unsynced = Unsynced::new(dir.clone(), health.clone());
        Ok(Arc::new(Self {
            log: Log::open(database_id, replay_from, &pool, &budget, &health, &options)?,
            index: IndexStore::open(
                &pool,
                &unsynced,
                &budget,
                options.index_file_size,
                next_index_file,
            )?,
            meter: Meter::new(options.count_calls),
            options,
            pool,
            unsynced,
            budget,
            health,
            snapshots: Snapshots::default(),
            requests: Requests::default(),
            counters: Counters::default(),
            pin: OnceLock::new(),
        }))
    }
}
