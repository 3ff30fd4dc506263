//! What the locking transactions of one database share, and their recovery.

use std::borrow::Borrow;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::locks::LockTable;
use super::owner::Owner;
use super::writes::{Kind, Writes};
use super::{LockMode, LockOptions, Locking, Phase, Transaction, TransactionOptions, not_one_key};
use crate::{Database, FamilyId, Op, Result};

/// A database with locks on its keys. `D` is a [`Database`], or anything that holds one.
///
/// The locks bind only those who ask for them. So a database has one coordinator, and each write
/// is made in one of its transactions or under [`lock_batch`](Self::lock_batch).
pub struct Coordinator<D = Database> {
    registry: Registry,
    /// The names and writes of prepared transactions that wait to be taken.
    recovered: Mutex<Vec<(Vec<u8>, Writes)>>,
    database: D,
}

pub(super) struct Registry {
    pub locks: LockTable,
    /// Those of living transactions, and of all that the database has as prepared.
    pub names: Mutex<HashSet<Vec<u8>>>,
}

impl<D: Borrow<Database>> Coordinator<D> {
    /// Takes charge of a database, and reads the transactions that were left prepared.
    pub fn new(database: D, options: &LockOptions) -> Result<Self> {
        let (mut names, mut recovered) = (HashSet::new(), Vec::new());
        for (name, update) in database.borrow().prepared()? {
            names.insert(name.clone());
            recovered.push((name, recover_writes(database.borrow(), &update.ops())?));
        }
        let registry = Registry { locks: LockTable::new(options), names: Mutex::new(names) };
        Ok(Self { registry, recovered: Mutex::new(recovered), database })
    }

    /// The database, for everything but writes.
    pub fn database(&self) -> &D {
        &self.database
    }

    /// Begins a transaction that locks each key as it claims it.
    pub fn begin(&self, options: TransactionOptions) -> Transaction<'_> {
        let locking = Locking { registry: &self.registry, owner: Owner::new(&options) };
        Transaction::new(self.database.borrow(), Some(locking), options)
    }

    /// The transactions that were left prepared. Only the first call gets them.
    ///
    /// They hold no locks, so commit or roll back each before anything else is written.
    pub fn take_recovered(&self) -> Vec<Transaction<'_>> {
        let revive = |(name, writes)| {
            let mut transaction = self.begin(TransactionOptions::default());
            let state = transaction.state.get_mut();
            (state.phase, state.name) = (Phase::Prepared, Some(name));
            *transaction.writes.write() = writes;
            transaction
        };
        self.recovered.lock().drain(..).map(revive).collect()
    }

    /// Locks the keys of a batch that is to be written outside a transaction, waiting at most
    /// `timeout` for each. A range delete is refused, because a range cannot be locked.
    pub fn lock_batch(&self, ops: &[Op<'_>], timeout: Option<Duration>) -> Result<BatchLocks<'_>> {
        let mut keys = Vec::with_capacity(ops.len());
        for op in ops.iter().filter(|op| !matches!(op, Op::LogData(_))) {
            let (_, family, key, _) = Kind::of(op).ok_or_else(not_one_key)?;
            keys.push((family, key));
        }
        // All batches lock in one order, so they cannot deadlock with each other.
        keys.sort_unstable();
        keys.dedup();

        let owner = Owner::new(&TransactionOptions { lock_timeout: timeout, ..Default::default() });
        let table = &self.registry.locks;
        let mut locks = BatchLocks { table, owner, keys: Vec::with_capacity(keys.len()) };
        for (family, key) in keys {
            let key = Arc::from(key);
            table.acquire(&locks.owner, family, &key, LockMode::Exclusive)?;
            locks.keys.push((family, key));
        }
        Ok(locks)
    }
}

/// Leaves out the writes to families that have been dropped since.
fn recover_writes(database: &Database, ops: &[Op<'_>]) -> Result<Writes> {
    let mut writes = Writes::default();
    for op in ops {
        let (kind, id, key, value) = Kind::of(op).ok_or_else(not_one_key)?;
        if let Some(family) = database.family_by_id(id) {
            writes.push(&family, kind, key.into(), value);
        }
    }
    Ok(writes)
}

impl<D: fmt::Debug> fmt::Debug for Coordinator<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Coordinator").field("database", &self.database).finish_non_exhaustive()
    }
}

/// The locks of a batch, which are given up when this is dropped.
#[must_use = "the keys are locked only while this lives"]
pub struct BatchLocks<'a> {
    table: &'a LockTable,
    owner: Arc<Owner>,
    keys: Vec<(FamilyId, Arc<[u8]>)>,
}

impl Drop for BatchLocks<'_> {
    fn drop(&mut self) {
        for (family, key) in &self.keys {
            self.table.release(&self.owner, *family, key);
        }
    }
}

impl fmt::Debug for BatchLocks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BatchLocks").field("keys", &self.keys.len()).finish()
    }
}
