//! The database whose transactions lock their keys.

use std::borrow::Borrow;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::batch::Batch;
use super::{DefaultThreadMode, creating};
use crate::db::{Access, DBInner, Store, with_default_options};
use crate::engine::transaction::Coordinator;
use crate::engine::{Bounds, Cursor, Database, Family, Snapshot, Value};
use crate::{
    AsColumnFamilyRef, BoundColumnFamily, CStrLike, ColumnFamily, ColumnFamilyDescriptor, DB,
    DBAccess, DBCommon, DBIteratorWithThreadMode, DBPinnableSlice, DBRawIteratorWithThreadMode,
    Direction, Error, FlushOptions, IteratorMode, MultiThreaded, Options, ReadOptions,
    SingleThreaded, SnapshotWithThreadMode, ThreadMode, Transaction, TransactionDBOptions,
    TransactionOptions, WriteOptions,
};

/// A database in which every write locks its keys: in a transaction until that ends, and outside
/// one for the length of the call. Reads take no locks, unless they are for update.
pub struct TransactionDB<T: ThreadMode = DefaultThreadMode> {
    /// Not for writes, which it would make without locks.
    pub(crate) base: DBCommon<T, Locking>,
}

// The lock table runs no callback, so a panic cannot leave it half changed.
impl<T: ThreadMode> UnwindSafe for TransactionDB<T> {}
impl<T: ThreadMode> RefUnwindSafe for TransactionDB<T> {}

pub(crate) struct Locking {
    pub(super) coordinator: Coordinator<Store>,
    pub(super) write_lock_timeout: Option<Duration>,
    transaction_lock_timeout: Option<Duration>,
}

impl DBInner for Locking {
    #[inline]
    fn store(&self) -> &Store {
        self.coordinator.database()
    }
}

impl Borrow<Database> for Store {
    fn borrow(&self) -> &Database {
        &self.database
    }
}

impl<T: ThreadMode> TransactionDB<T> {
    /// Opens a database with default options, and makes it if it is missing.
    pub fn open_default<P: AsRef<Path>>(path: P) -> Result<Self, Error> {
        Self::open(&creating(), &TransactionDBOptions::default(), path)
    }

    /// Opens a database that has only the default column family, to which `opts` applies too.
    pub fn open<P: AsRef<Path>>(
        opts: &Options,
        txn_db_opts: &TransactionDBOptions,
        path: P,
    ) -> Result<Self, Error> {
        Self::open_cf_descriptors(opts, txn_db_opts, path, [])
    }

    /// Opens a database with these column families, each with default options.
    pub fn open_cf<P, I, N>(
        opts: &Options,
        txn_db_opts: &TransactionDBOptions,
        path: P,
        cfs: I,
    ) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = N>,
        N: AsRef<str>,
    {
        Self::open_cf_descriptors(opts, txn_db_opts, path, with_default_options(cfs))
    }

    /// Opens a database as a [`DB`] does. The files are the same.
    pub fn open_cf_descriptors<P, I>(
        opts: &Options,
        txn_db_opts: &TransactionDBOptions,
        path: P,
        cfs: I,
    ) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = ColumnFamilyDescriptor>,
    {
        let &TransactionDBOptions { ref locks, write_lock_timeout, transaction_lock_timeout } =
            txn_db_opts;
        let base = DBCommon::open_as(opts, path.as_ref(), cfs, Access::ReadWrite, |store| {
            let coordinator = Coordinator::new(store, locks).map_err(Error::from_engine)?;
            Ok(Locking { coordinator, write_lock_timeout, transaction_lock_timeout })
        })?;
        Ok(Self { base })
    }

    /// Begins a transaction.
    pub fn transaction(&self) -> Transaction<'_, Self> {
        self.transaction_opt(&WriteOptions::default(), &TransactionOptions::default())
    }

    /// Begins a transaction that will prepare and commit with `write_opts`.
    pub fn transaction_opt<'a>(
        &'a self,
        write_opts: &WriteOptions,
        txn_opts: &TransactionOptions,
    ) -> Transaction<'a, Self> {
        let locking = &self.base.inner;
        let mut options = txn_opts.for_engine(locking.transaction_lock_timeout);
        options.skip_dropped_families = write_opts.ignore_missing_column_families;
        let batch = Batch::pessimistic(txn_opts.max_write_batch_size);
        Transaction::new(self.store(), locking.coordinator.begin(options), write_opts, batch)
    }

    /// The transactions that were prepared and unfinished when the database was opened. Only the
    /// first call gets them.
    ///
    /// As in RocksDB they hold no locks, so settle them before anything else is written. Each syncs
    /// as it commits or rolls back.
    pub fn prepared_transactions(&self) -> Vec<Transaction<'_, Self>> {
        let mut options = WriteOptions::default();
        options.set_sync(true);
        let wrap = |inner| Transaction::new(self.store(), inner, &options, Batch::pessimistic(0));
        self.base.inner.coordinator.take_recovered().into_iter().map(wrap).collect()
    }

    /// As [`DBCommon::list_cf`].
    pub fn list_cf<P: AsRef<Path>>(opts: &Options, path: P) -> Result<Vec<String>, Error> {
        DB::list_cf(opts, path)
    }

    /// As [`DBCommon::destroy`].
    pub fn destroy<P: AsRef<Path>>(opts: &Options, path: P) -> Result<(), Error> {
        DB::destroy(opts, path)
    }

    /// As [`DBCommon::repair`].
    pub fn repair<P: AsRef<Path>>(opts: &Options, path: P) -> Result<(), Error> {
        DB::repair(opts, path)
    }

    /// The path that the database was opened with.
    pub fn path(&self) -> &Path {
        self.base.path()
    }

    /// As [`DBCommon::tidewal`]. A write through the engine takes no locks.
    pub fn tidewal(&self) -> &Database {
        self.base.tidewal()
    }

    /// As [`DBCommon::flush_wal`].
    pub fn flush_wal(&self, sync: bool) -> Result<(), Error> {
        self.base.flush_wal(sync)
    }

    /// As [`DBCommon::flush`].
    pub fn flush(&self) -> Result<(), Error> {
        self.base.flush()
    }

    /// As [`DBCommon::flush_opt`].
    pub fn flush_opt(&self, flushopts: &FlushOptions) -> Result<(), Error> {
        self.base.flush_opt(flushopts)
    }

    /// As [`DBCommon::flush_cf`].
    pub fn flush_cf(&self, cf: &impl AsColumnFamilyRef) -> Result<(), Error> {
        self.base.flush_cf(cf)
    }

    /// As [`DBCommon::flush_cf_opt`].
    pub fn flush_cf_opt(
        &self,
        cf: &impl AsColumnFamilyRef,
        flushopts: &FlushOptions,
    ) -> Result<(), Error> {
        self.base.flush_cf_opt(cf, flushopts)
    }

    /// As [`DBCommon::flush_cfs_opt`].
    pub fn flush_cfs_opt(
        &self,
        cfs: &[&impl AsColumnFamilyRef],
        opts: &FlushOptions,
    ) -> Result<(), Error> {
        self.base.flush_cfs_opt(cfs, opts)
    }

    /// A view of every column family as it is now.
    pub fn snapshot(&self) -> SnapshotWithThreadMode<'_, Self> {
        SnapshotWithThreadMode::new(self)
    }

    reads!();

    fn read(
        &self,
        family: &Family,
        key: &[u8],
        options: &ReadOptions,
    ) -> Result<Option<Value>, Error> {
        self.store().get(family, key, options)
    }

    fn read_each(
        &self,
        keys: &[(&Family, &[u8])],
        options: &ReadOptions,
    ) -> Vec<Result<Option<Value>, Error>> {
        self.store().multi_get(keys, options)
    }
}

impl TransactionDB<SingleThreaded> {
    /// Makes an empty column family.
    pub fn create_cf<N: AsRef<str>>(&mut self, name: N, opts: &Options) -> Result<(), Error> {
        self.base.create_cf(name, opts)
    }

    /// Deletes a column family with all its data.
    pub fn drop_cf(&mut self, name: &str) -> Result<(), Error> {
        self.base.drop_cf(name)
    }

    /// The handle of a column family.
    pub fn cf_handle(&self, name: &str) -> Option<&ColumnFamily> {
        self.base.cf_handle(name)
    }
}

impl TransactionDB<MultiThreaded> {
    /// Makes an empty column family.
    pub fn create_cf<N: AsRef<str>>(&self, name: N, opts: &Options) -> Result<(), Error> {
        self.base.create_cf(name, opts)
    }

    /// Deletes a column family with all its data, whatever locks its keys have.
    pub fn drop_cf(&self, name: &str) -> Result<(), Error> {
        self.base.drop_cf(name)
    }

    /// The handle of a column family.
    pub fn cf_handle(&self, name: &str) -> Option<Arc<BoundColumnFamily<'_>>> {
        self.base.cf_handle(name)
    }

    // Only in this mode, as in the `rocksdb` crate: programs leave the mode to be inferred from them.

    /// As [`DBCommon::property_value`].
    pub fn property_value(&self, name: impl CStrLike) -> Result<Option<String>, Error> {
        self.base.property_value(name)
    }

    /// As [`DBCommon::property_int_value`].
    pub fn property_int_value(&self, name: impl CStrLike) -> Result<Option<u64>, Error> {
        self.base.property_int_value(name)
    }
}

impl<T: ThreadMode> DBAccess for TransactionDB<T> {
    #[inline]
    fn store(&self) -> &Store {
        self.base.store()
    }

    fn create_snapshot(&self) -> Option<Snapshot> {
        self.base.create_snapshot()
    }

    fn create_cursor(&self, family: &Family, bounds: Bounds, at: Option<&Snapshot>) -> Cursor {
        self.base.create_cursor(family, bounds, at)
    }

    forward_gets!();
}
