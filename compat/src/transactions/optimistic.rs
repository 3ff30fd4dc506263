//! The database whose transactions look for conflicts as they commit.

use std::path::Path;

use super::batch::Batch;
use super::{DefaultThreadMode, creating, ops_without_ranges};
use crate::db::{Access, DBInner, Store, with_default_options};
use crate::engine::{Op, transaction as engine};
use crate::{
    AsColumnFamilyRef, ColumnFamilyDescriptor, DBCommon, Error, ErrorKind,
    OptimisticTransactionOptions, Options, ThreadMode, Transaction, WriteBatchWithTransaction,
    WriteOptions,
};

/// A database whose transactions take no locks. A commit fails with
/// [`Busy`](ErrorKind::Busy) if anyone else has written a key that the transaction wrote or read
/// for update.
pub type OptimisticTransactionDB<T = DefaultThreadMode> = DBCommon<T, OptimisticTransactionDBInner>;

/// The kind of database that has optimistic transactions.
pub struct OptimisticTransactionDBInner(Store);

impl DBInner for OptimisticTransactionDBInner {
    #[inline]
    fn store(&self) -> &Store {
        &self.0
    }
}

impl<T: ThreadMode> OptimisticTransactionDB<T> {
    /// Opens a database with default options, and makes it if it is missing.
    pub fn open_default<P: AsRef<Path>>(path: P) -> Result<Self, Error> {
        Self::open(&creating(), path)
    }

    /// Opens a database that has only the default column family, to which `opts` applies too.
    pub fn open<P: AsRef<Path>>(opts: &Options, path: P) -> Result<Self, Error> {
        Self::open_cf_descriptors(opts, path, [])
    }

    /// Opens a database with these column families, each with default options.
    pub fn open_cf<P, I, N>(opts: &Options, path: P, cfs: I) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = N>,
        N: AsRef<str>,
    {
        Self::open_cf_descriptors(opts, path, with_default_options(cfs))
    }

    /// Opens a database as a [`DB`](crate::DB) does. The files are the same.
    pub fn open_cf_descriptors<P, I>(opts: &Options, path: P, cfs: I) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = ColumnFamilyDescriptor>,
    {
        let wrap = |store| Ok(OptimisticTransactionDBInner(store));
        Self::open_as(opts, path.as_ref(), cfs, Access::ReadWrite, wrap)
    }

    /// Begins a transaction.
    pub fn transaction(&self) -> Transaction<'_, Self> {
        self.transaction_opt(&WriteOptions::default(), &OptimisticTransactionOptions::default())
    }

    /// Begins a transaction that will commit with `writeopts`.
    pub fn transaction_opt(
        &self,
        writeopts: &WriteOptions,
        otxn_opts: &OptimisticTransactionOptions,
    ) -> Transaction<'_, Self> {
        let mut options = otxn_opts.for_engine();
        options.skip_dropped_families = writeopts.ignore_missing_column_families;
        let inner = engine::Transaction::optimistic(self.tidewal(), options);
        Transaction::new(self.store(), inner, writeopts, Batch::optimistic())
    }

    /// Applies a batch atomically, outside any transaction.
    pub fn write(&self, batch: WriteBatchWithTransaction<true>) -> Result<(), Error> {
        self.write_opt(batch, &WriteOptions::default())
    }

    /// Applies a batch with options.
    pub fn write_opt(
        &self,
        batch: WriteBatchWithTransaction<true>,
        writeopts: &WriteOptions,
    ) -> Result<(), Error> {
        let ops = ops_without_ranges(&batch, || Error::new(ErrorKind::NotSupported, ""))?;
        self.store().write_batch(&ops, writeopts)
    }

    /// The same as `write`: Tidewal's log is where the data lives.
    pub fn write_without_wal(&self, batch: WriteBatchWithTransaction<true>) -> Result<(), Error> {
        self.write(batch)
    }

    /// Deletes the keys of a column family from `from` up to, but not including, `to`. That is a
    /// write to each of them, with which a transaction can conflict.
    pub fn delete_range_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        from: K,
        to: K,
    ) -> Result<(), Error> {
        self.delete_range_cf_opt(cf, from, to, &WriteOptions::default())
    }

    /// Deletes a range of keys with options.
    pub fn delete_range_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        from: K,
        to: K,
        writeopts: &WriteOptions,
    ) -> Result<(), Error> {
        let (family, from, to) = (cf.inner().id(), from.as_ref(), to.as_ref());
        self.store().write(&[Op::DeleteRange { family, from, to }], writeopts)
    }
}
