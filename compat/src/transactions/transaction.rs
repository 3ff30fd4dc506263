//! A transaction of either kind of database.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::batch::Batch;
use super::{ops_without_ranges, range_cannot_be_locked};
use crate::db::Store;
use crate::engine::transaction::{self as inner, LockMode};
use crate::engine::{self, Bounds, Cursor, Family, Op, Snapshot, Value};
use crate::{
    AsColumnFamilyRef, DBAccess, DBIteratorWithThreadMode, DBPinnableSlice,
    DBRawIteratorWithThreadMode, Direction, Error, ErrorKind, IteratorMode, ReadOptions,
    SnapshotWithThreadMode, WriteBatchWithTransaction, WriteOptions,
};

/// Writes that take effect together at the [`commit`](Self::commit), or not at all.
///
/// Its reads see its own writes on top of the database. Each key that it writes or
/// [reads for update](Self::get_for_update) is guarded against other writers: by a lock in a
/// [`TransactionDB`](crate::TransactionDB), and by a check at the commit in an
/// [`OptimisticTransactionDB`](crate::OptimisticTransactionDB). Other reads guard nothing.
pub struct Transaction<'db, DB> {
    store: &'db Store,
    inner: inner::Transaction<'db>,
    write_options: WriteOptions,
    batch: Batch,
    db: PhantomData<fn() -> &'db DB>,
}

// Callbacks aside, nothing in a call can panic, and they run before it changes anything.
impl<DB> UnwindSafe for Transaction<'_, DB> {}
impl<DB> RefUnwindSafe for Transaction<'_, DB> {}

impl<'db, DB> Transaction<'db, DB> {
    pub(super) fn new(
        store: &'db Store,
        inner: inner::Transaction<'db>,
        write_options: &WriteOptions,
        batch: Batch,
    ) -> Self {
        Self { store, inner, write_options: write_options.duplicate(), batch, db: PhantomData }
    }
}

impl<DB> Transaction<'_, DB> {
    /// Stores the writes atomically. After `Busy`, `TimedOut` or `Expired` nothing is stored, and
    /// the work can be done again in a new transaction.
    pub fn commit(self) -> Result<(), Error> {
        let writes = self.inner.writes();
        let ops = writes.ops();
        self.store.check_merges(&ops)?;
        self.store.write_with(&ops, &self.write_options, |_| self.inner.commit())
    }

    /// Undoes every write and frees every key. It can then be used again, unless it was prepared.
    pub fn rollback(&self) -> Result<(), Error> {
        let was_prepared = self.inner.is_prepared();
        self.inner.rollback().map_err(Error::from_engine)?;
        if was_prepared { self.sync_if_asked() } else { Ok(()) }
    }

    /// Gives a transaction of a `TransactionDB`, once, a name of 1 to 512 bytes that no other has.
    pub fn set_name(&self, name: &[u8]) -> Result<(), Error> {
        self.inner.set_name(name).map_err(Error::from_engine)
    }

    /// The name. As in the `rocksdb` crate, having none gives an empty one and not `None`.
    pub fn get_name(&self) -> Option<Vec<u8>> {
        Some(self.inner.name().unwrap_or_default())
    }

    /// The first phase of a two-phase commit, which needs a name. Unless it is then committed or
    /// rolled back, the next opening has it among its
    /// [`prepared_transactions`](crate::TransactionDB::prepared_transactions).
    pub fn prepare(&self) -> Result<(), Error> {
        self.store.check_merges(&self.inner.writes().ops())?;
        self.inner.prepare().map_err(Error::from_engine)?;
        self.sync_if_asked()
    }

    /// The snapshot that its options asked for, with its own writes on top. If they asked for
    /// none, this reads the present, as in RocksDB.
    pub fn snapshot(&self) -> SnapshotWithThreadMode<'_, Self> {
        SnapshotWithThreadMode::new(self)
    }

    /// Marks the present for [`rollback_to_savepoint`](Self::rollback_to_savepoint).
    pub fn set_savepoint(&self) {
        self.inner.set_savepoint();
    }

    /// Undoes the writes since the latest savepoint, frees the keys first used since then, and
    /// removes it. Fails with `NotFound` if there is none.
    pub fn rollback_to_savepoint(&self) -> Result<(), Error> {
        let found = self.inner.rollback_to_savepoint().map_err(Error::from_engine)?;
        if found { Ok(()) } else { Err(Error::new(ErrorKind::NotFound, "")) }
    }

    reads!();

    /// Guards a key of the default column family as a write would, and reads it. Unless
    /// `exclusive`, other transactions may lock it in the same way.
    pub fn get_for_update<K: AsRef<[u8]>>(
        &self,
        key: K,
        exclusive: bool,
    ) -> Result<Option<Vec<u8>>, Error> {
        self.get_for_update_opt(key, exclusive, &ReadOptions::default())
    }

    /// [`get_for_update`](Self::get_for_update) with options.
    pub fn get_for_update_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        exclusive: bool,
        opts: &ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        self.get_for_update_cf_opt(&self.store.default_handle, key, exclusive, opts)
    }

    /// [`get_for_update`](Self::get_for_update) in a column family.
    pub fn get_for_update_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        exclusive: bool,
    ) -> Result<Option<Vec<u8>>, Error> {
        self.get_for_update_cf_opt(cf, key, exclusive, &ReadOptions::default())
    }

    /// [`get_for_update_cf`](Self::get_for_update_cf) with options.
    pub fn get_for_update_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        exclusive: bool,
        opts: &ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        Ok(self.claim_and_read(cf.inner(), key.as_ref(), exclusive, opts)?.map(Value::into_vec))
    }

    /// [`get_for_update`](Self::get_for_update) without a copy.
    pub fn get_pinned_for_update<K: AsRef<[u8]>>(
        &self,
        key: K,
        exclusive: bool,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        self.get_pinned_for_update_opt(key, exclusive, &ReadOptions::default())
    }

    /// [`get_pinned_for_update`](Self::get_pinned_for_update) with options.
    pub fn get_pinned_for_update_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        exclusive: bool,
        opts: &ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        self.get_pinned_for_update_cf_opt(&self.store.default_handle, key, exclusive, opts)
    }

    /// [`get_for_update_cf`](Self::get_for_update_cf) without a copy.
    pub fn get_pinned_for_update_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        exclusive: bool,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        self.get_pinned_for_update_cf_opt(cf, key, exclusive, &ReadOptions::default())
    }

    /// [`get_pinned_for_update_cf`](Self::get_pinned_for_update_cf) with options.
    pub fn get_pinned_for_update_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        exclusive: bool,
        opts: &ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        let value = self.claim_and_read(cf.inner(), key.as_ref(), exclusive, opts)?;
        Ok(value.map(DBPinnableSlice::new))
    }

    /// Sets a key of the default column family.
    pub fn put<K: AsRef<[u8]>, V: AsRef<[u8]>>(&self, key: K, value: V) -> Result<(), Error> {
        self.put_cf(&self.store.default_handle, key, value)
    }

    /// Sets a key of a column family.
    pub fn put_cf<K: AsRef<[u8]>, V: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        value: V,
    ) -> Result<(), Error> {
        let (family, key, value) = (cf.inner(), key.as_ref(), value.as_ref());
        self.make_room(family, key, &Op::Put { family: family.id(), key, value })?;
        self.inner.put(family, key, value).map_err(Error::from_engine)
    }

    /// Adds a merge operand to a key of the default column family.
    pub fn merge<K: AsRef<[u8]>, V: AsRef<[u8]>>(&self, key: K, value: V) -> Result<(), Error> {
        self.merge_cf(&self.store.default_handle, key, value)
    }

    /// Adds a merge operand to a key of a column family.
    pub fn merge_cf<K: AsRef<[u8]>, V: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        value: V,
    ) -> Result<(), Error> {
        let (family, key, operand) = (cf.inner(), key.as_ref(), value.as_ref());
        self.make_room(family, key, &Op::Merge { family: family.id(), key, operand })?;
        self.inner.merge(family, key, operand).map_err(Error::from_engine)
    }

    /// Deletes a key of the default column family.
    pub fn delete<K: AsRef<[u8]>>(&self, key: K) -> Result<(), Error> {
        self.delete_cf(&self.store.default_handle, key)
    }

    /// Deletes a key of a column family.
    pub fn delete_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
    ) -> Result<(), Error> {
        let (family, key) = (cf.inner(), key.as_ref());
        self.make_room(family, key, &Op::Delete { family: family.id(), key })?;
        self.inner.delete(family, key).map_err(Error::from_engine)
    }

    /// A copy of the writes so far.
    pub fn get_writebatch(&self) -> WriteBatchWithTransaction<true> {
        self.batch.encode(&self.inner.writes().ops())
    }

    /// Makes each write of a batch in turn, and stops at the first that fails.
    pub fn rebuild_from_writebatch(
        &self,
        writebatch: &WriteBatchWithTransaction<true>,
    ) -> Result<(), Error> {
        let families = self.store.database.families();
        for op in ops_without_ranges(writebatch, range_cannot_be_locked)? {
            let (Op::Put { family: id, key, .. }
            | Op::Merge { family: id, key, .. }
            | Op::Delete { family: id, key }
            | Op::SingleDelete { family: id, key }) = op
            else {
                continue;
            };
            let family = families.iter().find(|family| family.id() == id);
            let unknown = || Error::from_engine(engine::Error::UnknownFamilyId(id));
            self.make_room(family.ok_or_else(unknown)?, key, &op)?;
            self.inner.apply(&op).map_err(Error::from_engine)?;
        }
        Ok(())
    }

    /// As in RocksDB, a write that is too large is refused only once its key is locked.
    fn make_room(&self, family: &Family, key: &[u8], op: &Op<'_>) -> Result<(), Error> {
        if self.batch.admits(&self.inner, op) {
            return Ok(());
        }
        self.inner.claim(family, key, LockMode::Exclusive).map_err(Error::from_engine)?;
        Err(Error::new(ErrorKind::Aborted, "Memory limit reached"))
    }

    fn claim_and_read(
        &self,
        family: &Family,
        key: &[u8],
        exclusive: bool,
        options: &ReadOptions,
    ) -> Result<Option<Value>, Error> {
        let mode = if exclusive { LockMode::Exclusive } else { LockMode::Shared };
        self.inner.claim(family, key, mode).map_err(Error::from_engine)?;
        self.read(family, key, options)
    }

    fn read(
        &self,
        family: &Family,
        key: &[u8],
        options: &ReadOptions,
    ) -> Result<Option<Value>, Error> {
        let (at, measurement) = (options.view()?, self.store.meter.start());
        let found = self.inner.get(family, key, at).map_err(Error::from_engine);
        measurement.into_iter().for_each(|it| it.get(&found));
        found
    }

    fn read_each(
        &self,
        keys: &[(&Family, &[u8])],
        options: &ReadOptions,
    ) -> Vec<Result<Option<Value>, Error>> {
        match options.view() {
            Ok(at) => {
                let measurement = self.store.meter.start();
                let found = self.inner.multi_get(keys, at).into_iter();
                let found: Vec<_> = found.map(|found| found.map_err(Error::from_engine)).collect();
                measurement.into_iter().for_each(|it| it.multi_get(&found));
                found
            }
            Err(error) => vec![Err(error); keys.len()],
        }
    }

    fn sync_if_asked(&self) -> Result<(), Error> {
        if self.write_options.sync { self.store.sync() } else { Ok(()) }
    }
}

impl<DB> DBAccess for Transaction<'_, DB> {
    fn store(&self) -> &Store {
        self.store
    }

    fn create_snapshot(&self) -> Option<Snapshot> {
        self.inner.snapshot().cloned()
    }

    fn create_cursor(&self, family: &Family, bounds: Bounds, at: Option<&Snapshot>) -> Cursor {
        self.inner.cursor(family, bounds, at)
    }

    forward_gets!();
}
