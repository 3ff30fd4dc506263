//! What the locking transactions of one database share, and their recovery.

use std::borrow::Borrow;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, RwLock};

use super::claims::Claim;
use super::locks::LockTable;
use super::owner::Owner;
use super::writes::{Kind, Writes};
use super::{
    LockMode, LockOptions, Locking, Phase, State, Transaction, TransactionOptions, not_one_key,
};
use crate::{Database, FamilyId, Op, Result};

/// A database with locks on its keys. `D` is a [`Database`], or anything that holds one.
///
/// The locks bind only those who ask for them. So a database has one coordinator, and each write
/// is made in one of its transactions or under [`lock_batch`](Self::lock_batch).
pub struct Coordinator<D = Database> {
    registry: Registry,
    recovered: Mutex<Vec<Recovered>>,
    database: D,
}

pub(super) struct Registry {
    pub locks: LockTable,
    /// Those of living transactions, and of all that the database has as prepared.
    pub names: Mutex<HashSet<Vec<u8>>>,
}

/// A prepared transaction that holds its locks, and waits to be taken.
struct Recovered {
    owner: Arc<Owner>,
    state: State,
    writes: Writes,
}

impl<D: Borrow<Database>> Coordinator<D> {
    /// Takes charge of a database. Each transaction that was left prepared gets back the locks of
    /// the keys that it writes.
    pub fn new(database: D, options: &LockOptions) -> Result<Self> {
        let registry = Registry { locks: LockTable::new(options), names: Mutex::default() };
        let mut recovered = Vec::new();
        for (name, update) in database.borrow().prepared()? {
            recovered.push(registry.recover(database.borrow(), name, &update.ops())?);
        }
        Ok(Self { registry, recovered: Mutex::new(recovered), database })
    }

    /// The database, for everything but writes.
    pub fn database(&self) -> &D {
        &self.database
    }

    /// Begins a transaction that locks each key as it claims it.
    pub fn begin(&self, options: TransactionOptions) -> Transaction<'_> {
        self.transaction(Owner::new(&options), options)
    }

    /// The transactions that were left prepared, each to be committed or rolled back. Only the
    /// first call gets them.
    pub fn take_recovered(&self) -> Vec<Transaction<'_>> {
        let revive = |Recovered { owner, state, writes }| {
            let mut transaction = self.transaction(owner, TransactionOptions::default());
            transaction.state = Mutex::new(state);
            transaction.writes = Arc::new(RwLock::new(writes));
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

    fn transaction(&self, owner: Arc<Owner>, options: TransactionOptions) -> Transaction<'_> {
        let locking = Locking { registry: &self.registry, owner };
        Transaction::new(self.database.borrow(), Some(locking), options)
    }
}

impl Registry {
    /// Two may get the same lock, since one that is dropped stays prepared but frees its keys.
    fn recover(&self, database: &Database, name: Vec<u8>, ops: &[Op<'_>]) -> Result<Recovered> {
        self.names.lock().insert(name.clone());
        let owner = Owner::new(&TransactionOptions::default());
        let mut state = State { phase: Phase::Prepared, name: Some(name), ..State::default() };
        let mut writes = Writes::default();
        for op in ops {
            let (kind, id, key, value) = Kind::of(op).ok_or_else(not_one_key)?;
            let Some(family) = database.family_by_id(id) else { continue };
            let key = Arc::<[u8]>::from(key);
            writes.push(&family, kind, key.clone(), value);
            if state.claims.get_mut(id, &key).is_none() {
                self.locks.restore(&owner, id, &key);
                state.claims.push(Claim { family, key, mode: LockMode::Exclusive, since: None });
            }
        }
        Ok(Recovered { owner, state, writes })
    }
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
