//! The options of transactions and of their databases. Times are in milliseconds.

use std::time::Duration;

use crate::engine::transaction as engine;

/// A negative time means none.
fn time(milliseconds: i64) -> Option<Duration> {
    milliseconds.try_into().ok().map(Duration::from_millis)
}

/// The options of a [`TransactionDB`](crate::TransactionDB).
pub struct TransactionDBOptions {
    pub(super) locks: engine::LockOptions,
    pub(super) write_lock_timeout: Option<Duration>,
    pub(super) transaction_lock_timeout: Option<Duration>,
}

impl Default for TransactionDBOptions {
    fn default() -> Self {
        Self {
            locks: engine::LockOptions::default(),
            write_lock_timeout: time(1000),
            transaction_lock_timeout: time(1000),
        }
    }
}

impl TransactionDBOptions {
    /// The default options.
    pub fn new() -> TransactionDBOptions {
        Self::default()
    }

    /// How many milliseconds a write outside a transaction waits for each lock; if negative, for
    /// ever. 1,000 by default.
    pub fn set_default_lock_timeout(&mut self, default_lock_timeout: i64) {
        self.write_lock_timeout = time(default_lock_timeout);
    }

    /// How many milliseconds a transaction waits for each lock, unless it has a time of its own; if
    /// negative, for ever. 1,000 by default.
    pub fn set_txn_lock_timeout(&mut self, txn_lock_timeout: i64) {
        self.transaction_lock_timeout = time(txn_lock_timeout);
    }

    /// The most keys that may be locked in one column family, if positive. A call that finds no
    /// room before its time-out fails with `Aborted`.
    pub fn set_max_num_locks(&mut self, max_num_locks: i64) {
        self.locks.max_locks_per_family = max_num_locks.try_into().ok().filter(|&most| most > 0);
    }

    /// The parts of the lock table that threads can use side by side. 16 by default, and one if
    /// the number of locks is limited.
    pub fn set_num_stripes(&mut self, num_stripes: usize) {
        self.locks.stripes = num_stripes;
    }
}

/// The options of a transaction of a [`TransactionDB`](crate::TransactionDB).
pub struct TransactionOptions {
    skip_prepare: bool,
    snapshot: bool,
    deadlock_detect: bool,
    deadlock_detect_depth: usize,
    lock_timeout: Option<Duration>,
    expiration: Option<Duration>,
    pub(super) max_write_batch_size: usize,
}

impl Default for TransactionOptions {
    fn default() -> Self {
        Self {
            skip_prepare: true,
            snapshot: false,
            deadlock_detect: false,
            deadlock_detect_depth: 50,
            lock_timeout: None,
            expiration: None,
            max_write_batch_size: 0,
        }
    }
}

impl TransactionOptions {
    /// The default options.
    pub fn new() -> TransactionOptions {
        Self::default()
    }

    /// Whether it may commit without having been prepared, as by default. As in RocksDB, one that
    /// has an expiration always may.
    pub fn set_skip_prepare(&mut self, skip_prepare: bool) {
        self.skip_prepare = skip_prepare;
    }

    /// Whether it takes a snapshot as it begins. Locking a key that has been written since then
    /// fails with `Busy`. Reads use the snapshot only if they are given it.
    pub fn set_snapshot(&mut self, snapshot: bool) {
        self.snapshot = snapshot;
    }

    /// Whether a wait that closes a circle of transactions, all with this option, fails at once
    /// with `Busy`.
    pub fn set_deadlock_detect(&mut self, deadlock_detect: bool) {
        self.deadlock_detect = deadlock_detect;
    }

    /// How many milliseconds it waits for each lock before it fails with `TimedOut`. If negative,
    /// as by default, the database's options say.
    pub fn set_lock_timeout(&mut self, lock_timeout: i64) {
        self.lock_timeout = time(lock_timeout);
    }

    /// The milliseconds after which others may take its locks and its commit fails with `Expired`,
    /// unless it has been prepared. If negative, as by default, that never happens.
    pub fn set_expiration(&mut self, expiration: i64) {
        self.expiration = time(expiration);
    }

    /// A search for a deadlock that meets this many transactions counts as finding one. 50 by
    /// default.
    pub fn set_deadlock_detect_depth(&mut self, depth: i64) {
        self.deadlock_detect_depth = depth.try_into().unwrap_or(0);
    }

    /// The size in bytes that its [batch](crate::Transaction::get_writebatch) may reach, or 0 for
    /// no limit. A write that would pass it fails with `Aborted`.
    pub fn set_max_write_batch_size(&mut self, size: usize) {
        self.max_write_batch_size = size;
    }

    pub(super) fn for_engine(&self, usual_timeout: Option<Duration>) -> engine::TransactionOptions {
        let mut options = engine::TransactionOptions::default();
        options.snapshot = self.snapshot;
        options.lock_timeout = self.lock_timeout.or(usual_timeout);
        options.lifetime = self.expiration;
        options.deadlock_search = self.deadlock_detect.then_some(self.deadlock_detect_depth);
        options.require_prepare = !self.skip_prepare && self.expiration.is_none();
        options
    }
}

/// The options of a transaction of an [`OptimisticTransactionDB`](crate::OptimisticTransactionDB).
#[derive(Default)]
pub struct OptimisticTransactionOptions {
    snapshot: bool,
}

impl OptimisticTransactionOptions {
    /// The default options.
    pub fn new() -> OptimisticTransactionOptions {
        Self::default()
    }

    /// Whether it takes a snapshot as it begins. Any write since then to one of its keys is a
    /// conflict, not only one since it first used the key. Reads use the snapshot only if they are
    /// given it.
    pub fn set_snapshot(&mut self, snapshot: bool) {
        self.snapshot = snapshot;
    }

    pub(super) fn for_engine(&self) -> engine::TransactionOptions {
        let mut options = engine::TransactionOptions::default();
        options.snapshot = self.snapshot;
        options
    }
}
