//! Writes. One that has returned survives the death of the process.

use super::{DBCommon, DBInner, DBWithThreadMode, ThreadMode};
use crate::engine::Op;
use crate::{AsColumnFamilyRef, DBAccess, Error, WriteBatch, WriteOptions};

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// Sets a key of the default column family.
    pub fn put<K, V>(&self, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.put_opt(key, value, &WriteOptions::default())
    }

    /// Sets a key of a column family.
    pub fn put_cf<K, V>(&self, cf: &impl AsColumnFamilyRef, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.put_cf_opt(cf, key, value, &WriteOptions::default())
    }

    /// [`put`](Self::put) with options.
    pub fn put_opt<K, V>(&self, key: K, value: V, writeopts: &WriteOptions) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        let (key, value) = (key.as_ref(), value.as_ref());
        let family = self.default_family().id();
        self.store().write(&[Op::Put { family, key, value }], writeopts)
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
        let (key, value) = (key.as_ref(), value.as_ref());
        let family = cf.inner().id();
        self.store().write(&[Op::Put { family, key, value }], writeopts)
    }

    /// Adds a merge operand to a key of the default column family.
    pub fn merge<K, V>(&self, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.merge_opt(key, value, &WriteOptions::default())
    }

    /// Adds a merge operand to a key of a column family.
    pub fn merge_cf<K, V>(&self, cf: &impl AsColumnFamilyRef, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.merge_cf_opt(cf, key, value, &WriteOptions::default())
    }

    /// [`merge`](Self::merge) with options.
    pub fn merge_opt<K, V>(&self, key: K, value: V, writeopts: &WriteOptions) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.store().merge(self.default_family(), key.as_ref(), value.as_ref(), writeopts)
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
        self.store().merge(cf.inner(), key.as_ref(), value.as_ref(), writeopts)
    }

    /// Deletes a key of the default column family.
    pub fn delete<K: AsRef<[u8]>>(&self, key: K) -> Result<(), Error> {
        self.delete_opt(key, &WriteOptions::default())
    }

    /// Deletes a key of a column family.
    pub fn delete_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
    ) -> Result<(), Error> {
        self.delete_cf_opt(cf, key, &WriteOptions::default())
    }

    /// [`delete`](Self::delete) with options.
    pub fn delete_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        writeopts: &WriteOptions,
    ) -> Result<(), Error> {
        let (family, key) = (self.default_family().id(), key.as_ref());
        self.store().write(&[Op::Delete { family, key }], writeopts)
    }

    /// [`delete_cf`](Self::delete_cf) with options.
    pub fn delete_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        writeopts: &WriteOptions,
    ) -> Result<(), Error> {
        let (family, key) = (cf.inner().id(), key.as_ref());
        self.store().write(&[Op::Delete { family, key }], writeopts)
    }
}

impl<T: ThreadMode> DBWithThreadMode<T> {
    /// Deletes the keys of a column family from `from` up to, but not including, `to`.
    pub fn delete_range_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        from: K,
        to: K,
    ) -> Result<(), Error> {
        self.delete_range_cf_opt(cf, from, to, &WriteOptions::default())
    }

    /// [`delete_range_cf`](Self::delete_range_cf) with options.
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

    /// Applies a batch atomically. If any part of it is refused, none of it is written.
    pub fn write(&self, batch: WriteBatch) -> Result<(), Error> {
        self.write_opt(batch, &WriteOptions::default())
    }

    /// [`write`](Self::write) with options.
    pub fn write_opt(&self, batch: WriteBatch, writeopts: &WriteOptions) -> Result<(), Error> {
        self.store().write_batch(&batch.ops()?, writeopts)
    }

    /// The same as [`write`](Self::write): Tidewal's log is where the data lives.
    pub fn write_without_wal(&self, batch: WriteBatch) -> Result<(), Error> {
        self.write(batch)
    }
}
