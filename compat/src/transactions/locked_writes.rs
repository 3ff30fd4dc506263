//! The writes of a `TransactionDB` outside its transactions. Each waits for the locks of its keys,
//! and fails with `TimedOut` if it does not get them.

use super::{ops_without_ranges, range_cannot_be_locked};
use crate::engine::Op;
use crate::{
    AsColumnFamilyRef, DBAccess, Error, ThreadMode, TransactionDB, WriteBatchWithTransaction,
    WriteOptions,
};

impl<T: ThreadMode> TransactionDB<T> {
    /// Locks a key of the default column family, and sets it.
    pub fn put<K, V>(&self, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.put_opt(key, value, &WriteOptions::default())
    }

    /// [`put`](Self::put) with options.
    pub fn put_opt<K, V>(&self, key: K, value: V, writeopts: &WriteOptions) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.put_cf_opt(&self.store().default_handle, key, value, writeopts)
    }

    /// [`put`](Self::put) in a column family.
    pub fn put_cf<K, V>(&self, cf: &impl AsColumnFamilyRef, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.put_cf_opt(cf, key, value, &WriteOptions::default())
    }

    /// [`put_cf`](Self::put_cf) with options.
    pub fn put_cf_opt<K, V>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        value: V,
        writeopts: &WriteOptions,
    ) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        let (family, key) = (cf.inner().id(), key.as_ref());
        self.lock_and_write(&[Op::Put { family, key, value: value.as_ref() }], writeopts)
    }

    /// Locks a key of the default column family, and adds a merge operand to it.
    pub fn merge<K, V>(&self, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.merge_opt(key, value, &WriteOptions::default())
    }

    /// [`merge`](Self::merge) with options.
    pub fn merge_opt<K, V>(&self, key: K, value: V, writeopts: &WriteOptions) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.merge_cf_opt(&self.store().default_handle, key, value, writeopts)
    }

    /// [`merge`](Self::merge) in a column family.
    pub fn merge_cf<K, V>(&self, cf: &impl AsColumnFamilyRef, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.merge_cf_opt(cf, key, value, &WriteOptions::default())
    }

    /// [`merge_cf`](Self::merge_cf) with options.
    pub fn merge_cf_opt<K, V>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        value: V,
        writeopts: &WriteOptions,
    ) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        let (family, key) = (cf.inner().id(), key.as_ref());
        self.lock_and_write(&[Op::Merge { family, key, operand: value.as_ref() }], writeopts)
    }

    /// Locks a key of the default column family, and deletes it.
    pub fn delete<K: AsRef<[u8]>>(&self, key: K) -> Result<(), Error> {
        self.delete_opt(key, &WriteOptions::default())
    }

    /// [`delete`](Self::delete) with options.
    pub fn delete_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        writeopts: &WriteOptions,
    ) -> Result<(), Error> {
        self.delete_cf_opt(&self.store().default_handle, key, writeopts)
    }

    /// [`delete`](Self::delete) in a column family.
    pub fn delete_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
    ) -> Result<(), Error> {
        self.delete_cf_opt(cf, key, &WriteOptions::default())
    }

    /// [`delete_cf`](Self::delete_cf) with options.
    pub fn delete_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        writeopts: &WriteOptions,
    ) -> Result<(), Error> {
        let (family, key) = (cf.inner().id(), key.as_ref());
        self.lock_and_write(&[Op::Delete { family, key }], writeopts)
    }

    /// Locks the keys of a batch, and applies it atomically.
    pub fn write(&self, batch: WriteBatchWithTransaction<true>) -> Result<(), Error> {
        self.write_opt(batch, &WriteOptions::default())
    }

    /// [`write`](Self::write) with options.
    pub fn write_opt(
        &self,
        batch: WriteBatchWithTransaction<true>,
        writeopts: &WriteOptions,
    ) -> Result<(), Error> {
        self.lock_and_write(&ops_without_ranges(&batch, range_cannot_be_locked)?, writeopts)
    }

    fn lock_and_write(&self, ops: &[Op<'_>], options: &WriteOptions) -> Result<(), Error> {
        let locking = &self.base.inner;
        let locks = locking.coordinator.lock_batch(ops, locking.write_lock_timeout);
        let _locks = locks.map_err(Error::from_engine)?;
        self.store().write_batch(ops, options)
    }
}
