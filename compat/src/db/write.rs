//! Writes. One that has returned survives the death of the process.

use super::{DBCommon, DBInner, DBWithThreadMode, Store, ThreadMode};
use crate::engine::{self, Family, FamilyId, Op};
use crate::family::ttl;
use crate::{AsColumnFamilyRef, DBAccess, Error, ErrorKind, WriteBatch, WriteOptions};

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

impl Store {
    pub(crate) fn merge(
        &self,
        family: &Family,
        key: &[u8],
        operand: &[u8],
        options: &WriteOptions,
    ) -> Result<(), Error> {
        if !family.has_merge_operator() {
            return Err(Error::new(
                ErrorKind::NotSupported,
                "Provide a merge_operator when opening DB",
            ));
        }
        self.write(&[Op::Merge { family: family.id(), key, operand }], options)
    }

    pub(crate) fn write_batch(&self, ops: &[Op<'_>], options: &WriteOptions) -> Result<(), Error> {
        self.check_merges(ops)?;
        self.write(ops, options)
    }

    /// Refuses a batch that merges into a family with no merge operator. The engine would store it.
    pub(crate) fn check_merges(&self, ops: &[Op<'_>]) -> Result<(), Error> {
        let is_merge = |op: &&Op<'_>| matches!(op, Op::Merge { .. });
        let mut merged = ops.iter().filter(is_merge).filter_map(family_of).peekable();
        if merged.peek().is_some() {
            let families = self.families.read();
            if merged.filter_map(|id| families.get(&id)).any(|it| !it.family.has_merge_operator()) {
                return Err(Error::invalid_argument(
                    "Merge requires `ColumnFamilyOptions::merge_operator != nullptr`",
                ));
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn write(&self, ops: &[Op<'_>], options: &WriteOptions) -> Result<(), Error> {
        let write = |ops: &[Op<'_>]| self.write_with(ops, options, |ops| self.database.write(ops));
        if self.has_stamps() { ttl::with_stamps(ops, write) } else { write(ops) }
    }

    /// Applies `options` around `write`, an engine call that stores all of its operations or none.
    #[inline]
    pub(crate) fn write_with(
        &self,
        ops: &[Op<'_>],
        options: &WriteOptions,
        mut write: impl FnMut(&[Op<'_>]) -> engine::Result<()>,
    ) -> Result<(), Error> {
        if options.sync && options.disable_wal {
            return Err(Error::invalid_argument("Sync writes has to enable WAL."));
        }
        let measurement = self.meter.start();
        let written = if options.ignore_missing_column_families {
            write_to_existing_families(ops, &mut write)
        } else {
            write(ops)
        };
        written.map_err(Error::from_engine)?;
        if options.sync {
            self.sync()?;
        }
        if let Some(measurement) = measurement {
            measurement.write(ops);
        }
        if self.has_fifo_limits() {
            self.count_fifo_writes(ops);
        }
        Ok(())
    }

    pub(crate) fn sync(&self) -> Result<(), Error> {
        let measurement = self.meter.start();
        self.database.sync().map_err(Error::from_engine)?;
        measurement.into_iter().for_each(|it| it.sync());
        Ok(())
    }
}

/// A refused write stores nothing, so it can be tried again without the family that it names.
/// Asking first would race with a drop.
fn write_to_existing_families(
    ops: &[Op<'_>],
    write: &mut dyn FnMut(&[Op<'_>]) -> engine::Result<()>,
) -> engine::Result<()> {
    let mut ops = std::borrow::Cow::Borrowed(ops);
    loop {
        match write(&ops) {
            Err(engine::Error::UnknownFamilyId(missing)) => {
                ops.to_mut().retain(|op| family_of(op) != Some(missing));
            }
            outcome => return outcome,
        }
    }
}

fn family_of(op: &Op<'_>) -> Option<FamilyId> {
    match *op {
        Op::Put { family, .. }
        | Op::Delete { family, .. }
        | Op::SingleDelete { family, .. }
        | Op::Merge { family, .. }
        | Op::DeleteRange { family, .. } => Some(family),
        _ => None,
    }
}
