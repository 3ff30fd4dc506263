//! The settings of transactions and of their locks.

use std::time::Duration;

/// How a key is locked. To an optimistic transaction both are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum LockMode {
    /// Others may hold a shared lock too. Nobody may write the key.
    Shared,
    /// Nobody else may hold any lock.
    Exclusive,
}

/// Settings for a [`Coordinator`](super::Coordinator).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LockOptions {
    /// Parts of the lock table that threads can use side by side. 16 by default; 1 to 4,096.
    pub stripes: usize,
    /// The most keys that may be locked in one column family. None by default.
    ///
    /// With a limit there is one stripe, since every lock needs the same count.
    pub max_locks_per_family: Option<usize>,
}

impl Default for LockOptions {
    fn default() -> Self {
        Self { stripes: 16, max_locks_per_family: None }
    }
}

/// Settings for one transaction. An optimistic one heeds only the first two.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TransactionOptions {
    /// Take a snapshot at the start, and treat every write since then to a claimed key as a
    /// conflict, not only those since the claim.
    pub snapshot: bool,
    /// Leave out writes to column families that are dropped before the commit, instead of failing.
    pub skip_dropped_families: bool,
    /// The longest wait for one lock, or `None` for no limit. One second by default.
    pub lock_timeout: Option<Duration>,
    /// The time after which it can no longer commit or prepare, and others may take its locks.
    pub lifetime: Option<Duration>,
    /// Refuse to wait for a lock if that closes a circle of transactions that all have this set.
    /// A search that meets this many transactions counts as finding one.
    pub deadlock_search: Option<usize>,
    /// Refuse to commit unless it has been prepared.
    pub require_prepare: bool,
}

impl Default for TransactionOptions {
    fn default() -> Self {
        Self {
            snapshot: false,
            skip_dropped_families: false,
            lock_timeout: Some(Duration::from_secs(1)),
            lifetime: None,
            deadlock_search: None,
            require_prepare: false,
        }
    }
}
