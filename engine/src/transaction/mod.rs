//! Transactions: writes that are read back before they are stored, and then stored all or none.
//!
//! A transaction *claims* each key that it writes or reads for update, and commits only if nobody
//! else has written a claimed key in between. There are two ways to ensure that:
//!
//! - [`Transaction::optimistic`] checks at the commit. It needs nothing of other writers.
//! - [`Coordinator::begin`] locks each key as it is claimed, and can commit in two phases. Every
//!   writer must go through the one [`Coordinator`].
//!
//! ```
//! use tidewal_engine::transaction::{LockMode, Transaction, TransactionOptions};
//! use tidewal_engine::{DEFAULT_FAMILY, Database, Error, Options};
//!
//! # let dir = tempfile::tempdir().unwrap();
//! # let mut options = Options::default();
//! # options.create_if_missing = true;
//! # let database = Database::open(dir.path(), options, Vec::new())?;
//! # let family = database.family(DEFAULT_FAMILY).expect("always there");
//! let transaction = Transaction::optimistic(&database, TransactionOptions::default());
//! transaction.claim(&family, b"seat", LockMode::Exclusive)?;
//! if transaction.get(&family, b"seat", None)?.is_none() {
//!     transaction.put(&family, b"seat", b"mine")?;
//! }
//!
//! database.put(&family, b"seat", b"theirs")?;
//! assert!(matches!(transaction.commit(), Err(Error::Conflict)));
//! # Ok::<(), Error>(())
//! ```

mod claims;
mod commit;
mod coordinator;
mod deadlock;
mod locks;
mod options;
mod owner;
mod read;
mod writes;

use std::fmt;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use self::claims::Claims;
use self::coordinator::Registry;
pub use self::coordinator::{BatchLocks, Coordinator};
pub use self::options::{LockMode, LockOptions, TransactionOptions};
use self::owner::Owner;
pub use self::writes::WriteList;
use self::writes::{Kind, Writes};
use crate::{Database, Error, Family, Op, Result, Snapshot};

/// The longest name of a transaction, in bytes.
pub const MAX_NAME_LEN: usize = 512;

/// Writes that only their maker sees until [`commit`](Self::commit). They are kept in memory.
///
/// Dropping it gives up its locks, and its writes too unless it is [prepared](Self::prepare).
pub struct Transaction<'a> {
    database: &'a Database,
    /// `None` if it is optimistic.
    locking: Option<Locking<'a>>,
    options: TransactionOptions,
    snapshot: Option<Snapshot>,
    /// Held for the whole of each call that changes the transaction, and taken before `writes`.
    state: Mutex<State>,
    /// Shared with its cursors.
    writes: Arc<RwLock<Writes>>,
}

struct Locking<'a> {
    registry: &'a Registry,
    owner: Arc<Owner>,
}

#[derive(Default)]
struct State {
    phase: Phase,
    name: Option<Vec<u8>>,
    claims: Claims,
    savepoints: Vec<Savepoint>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Phase {
    #[default]
    Open,
    Prepared,
    /// Committed, or rolled back after it was prepared.
    Ended,
}

/// The numbers of writes and of claims to go back to.
#[derive(Default)]
struct Savepoint {
    writes: usize,
    claims: usize,
}

impl<'a> Transaction<'a> {
    /// Begins a transaction that takes no locks. Its commit fails with [`Error::Conflict`] if
    /// anyone has written a key since it was claimed.
    pub fn optimistic(database: &'a Database, options: TransactionOptions) -> Self {
        Self::new(database, None, options)
    }

    fn new(
        database: &'a Database,
        locking: Option<Locking<'a>>,
        options: TransactionOptions,
    ) -> Self {
        let snapshot = options.snapshot.then(|| database.transaction_snapshot());
        Self {
            database,
            locking,
            options,
            snapshot,
            state: Mutex::default(),
            writes: Arc::default(),
        }
    }

    /// The snapshot that [`TransactionOptions::snapshot`] asked for. Reads use it only if they are
    /// given it.
    pub fn snapshot(&self) -> Option<&Snapshot> {
        self.snapshot.as_ref()
    }

    /// Makes the commit depend on nobody else writing the key. Call it before reading the key.
    pub fn claim(&self, family: &Family, key: &[u8], mode: LockMode) -> Result<()> {
        self.claim_in(&mut self.state.lock().claims, family, key, mode).map(drop)
    }

    /// Claims a key, and sets its value.
    pub fn put(&self, family: &Family, key: &[u8], value: &[u8]) -> Result<()> {
        self.add(family, Kind::Put, key, value)
    }

    /// Claims a key, and deletes it.
    pub fn delete(&self, family: &Family, key: &[u8]) -> Result<()> {
        self.add(family, Kind::Delete, key, &[])
    }

    /// Claims a key, and adds a merge operand to it.
    pub fn merge(&self, family: &Family, key: &[u8], operand: &[u8]) -> Result<()> {
        self.add(family, Kind::Merge, key, operand)
    }

    /// Makes the write that `op` describes. One that is not to a single key is refused.
    pub fn apply(&self, op: &Op<'_>) -> Result<()> {
        let (kind, id, key, value) = Kind::of(op).ok_or_else(not_one_key)?;
        let family = self.database.family_by_id(id).ok_or(Error::UnknownFamilyId(id))?;
        self.add(&family, kind, key, value)
    }

    /// Marks the present for [`rollback_to_savepoint`](Self::rollback_to_savepoint).
    pub fn set_savepoint(&self) {
        let mut state = self.state.lock();
        let savepoint = Savepoint { writes: self.writes.read().len(), claims: state.claims.len() };
        state.savepoints.push(savepoint);
    }

    /// Undoes the writes and claims since the latest savepoint, and removes it. A lock from before
    /// it that has been made exclusive stays so. Returns whether there was a savepoint.
    pub fn rollback_to_savepoint(&self) -> Result<bool> {
        let mut state = self.state.lock();
        self.require_open(&state, "roll back to a savepoint")?;
        let Some(savepoint) = state.savepoints.pop() else { return Ok(false) };
        self.go_back(&mut state, &savepoint);
        Ok(true)
    }

    fn add(&self, family: &Family, kind: Kind, key: &[u8], value: &[u8]) -> Result<()> {
        let mut state = self.state.lock();
        let key = self.claim_in(&mut state.claims, family, key, LockMode::Exclusive)?;
        self.writes.write().push(family, kind, key, value);
        Ok(())
    }

    /// Returns the claim's copy of the key, so that there need be only one.
    fn claim_in(
        &self,
        claims: &mut Claims,
        family: &Family,
        key: &[u8],
        mode: LockMode,
    ) -> Result<Arc<[u8]>> {
        self.database.table_of(family)?;
        if let Some(claim) = claims.get_mut(family.id(), key) {
            if let Some(Locking { registry, owner }) = &self.locking
                && mode > claim.mode
            {
                registry.locks.acquire(owner, family.id(), &claim.key, mode)?;
                claim.mode = mode;
            }
            return Ok(claim.key.clone());
        }
        let key = Arc::from(key);
        let since = match (&self.locking, &self.snapshot) {
            (Some(locking), _) => self.lock(locking, family, &key, mode).map(|()| None)?,
            (None, Some(snapshot)) => Some(snapshot.clone()),
            (None, None) => Some(claims.present_for(self.database, family, &key)?),
        };
        claims.push(claims::Claim { family: family.clone(), key: key.clone(), mode, since });
        Ok(key)
    }

    /// Locks a key that is not claimed yet, if it is as the snapshot saw it.
    fn lock(
        &self,
        Locking { registry, owner }: &Locking<'_>,
        family: &Family,
        key: &Arc<[u8]>,
        mode: LockMode,
    ) -> Result<()> {
        let id = family.id();
        if !self.database.has_family(id) {
            return Err(Error::UnknownFamilyId(id));
        }
        registry.locks.acquire(owner, id, key, mode)?;
        let Some(snapshot) = &self.snapshot else { return Ok(()) };
        // A writer keeps its lock until its write can be seen, so none is missed.
        let is_written = self.database.written_since(family, key, snapshot);
        is_written
            .and_then(|is_written| if is_written { Err(Error::Conflict) } else { Ok(()) })
            .inspect_err(|_| registry.locks.release(owner, id, key))
    }

    fn clear(&self, state: &mut State) {
        state.savepoints.clear();
        self.go_back(state, &Savepoint::default());
    }

    fn go_back(&self, state: &mut State, savepoint: &Savepoint) {
        self.writes.write().truncate(savepoint.writes);
        self.release_claims(state, savepoint.claims);
    }

    fn release_claims(&self, state: &mut State, keep: usize) {
        while state.claims.len() > keep
            && let Some(claim) = state.claims.pop()
        {
            if let Some(Locking { registry, owner }) = &self.locking {
                registry.locks.release(owner, claim.family.id(), &claim.key);
            }
        }
    }

    fn require_open(&self, state: &State, action: &str) -> Result<()> {
        let is_robbed = self.locking.as_ref().is_some_and(|locking| locking.owner.is_robbed());
        match state.phase {
            Phase::Open if is_robbed => Err(cannot(action, "has expired, and lost a lock")),
            Phase::Open => Ok(()),
            Phase::Prepared => Err(cannot(action, "is prepared")),
            Phase::Ended => Err(cannot(action, "has ended")),
        }
    }
}

#[cold]
fn cannot(action: &str, condition: &str) -> Error {
    Error::InvalidArgument(format!("cannot {action}: the transaction {condition}"))
}

#[cold]
fn not_one_key() -> Error {
    Error::InvalidArgument("only a write to one key can be part of a transaction".into())
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        let mut state = std::mem::take(self.state.get_mut());
        self.release_claims(&mut state, 0);
        // The database still knows a prepared transaction by its name.
        if let (Some(locking), Some(name)) = (&self.locking, &state.name)
            && state.phase != Phase::Prepared
        {
            locking.registry.names.lock().remove(name);
        }
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction")
            .field("is_optimistic", &self.locking.is_none())
            .field("writes", &self.writes.read().len())
            .finish_non_exhaustive()
    }
}
