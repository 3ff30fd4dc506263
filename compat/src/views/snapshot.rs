//! Views of a database that never change.

use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::db::Listing;
use crate::{
    AsColumnFamilyRef, ColumnFamily, DB, DBAccess, DBIteratorWithThreadMode, DBPinnableSlice,
    DBRawIteratorWithThreadMode, Error, IteratorMode, ReadOptions, engine,
};

/// A snapshot of a [`DB`].
pub type Snapshot<'a> = SnapshotWithThreadMode<'a, DB>;

/// Every column family as it was at one moment. Each read is the [database's](crate::DBCommon)
/// call of the same name, made at that moment.
pub struct SnapshotWithThreadMode<'a, D: DBAccess> {
    db: &'a D,
    /// `None` reads the present, as the snapshot of a transaction that has set none does.
    pub(crate) view: Option<engine::Snapshot>,
    _listing: Option<Listing>,
}

// It never changes, so a panic cannot leave it half changed.
impl<D: DBAccess> UnwindSafe for SnapshotWithThreadMode<'_, D> {}
impl<D: DBAccess> RefUnwindSafe for SnapshotWithThreadMode<'_, D> {}

impl<'a, D: DBAccess> SnapshotWithThreadMode<'a, D> {
    /// Takes a snapshot of `db` now.
    pub fn new(db: &'a D) -> Self {
        let view = db.create_snapshot();
        let listing = view.as_ref().map(|view| db.store().snapshots.list(view.sequence()));
        Self { db, view, _listing: listing }
    }

    /// The number of operations that had been written when the snapshot was taken.
    pub fn sequence_number(&self) -> u64 {
        self.view.as_ref().map_or_else(|| self.db.store().database.sequence(), |it| it.sequence())
    }

    /// Iterates over the default column family.
    pub fn iterator(&self, mode: IteratorMode) -> DBIteratorWithThreadMode<'a, D> {
        self.iterator_opt(mode, ReadOptions::default())
    }

    /// Iterates over a column family.
    pub fn iterator_cf(
        &self,
        cf_handle: &impl AsColumnFamilyRef,
        mode: IteratorMode,
    ) -> DBIteratorWithThreadMode<'_, D> {
        self.iterator_cf_opt(cf_handle, ReadOptions::default(), mode)
    }

    /// [`iterator`](Self::iterator) with options.
    pub fn iterator_opt(
        &self,
        mode: IteratorMode,
        readopts: ReadOptions,
    ) -> DBIteratorWithThreadMode<'a, D> {
        DBIteratorWithThreadMode::new(self.raw(&self.db.store().default_handle, readopts), mode)
    }

    /// [`iterator_cf`](Self::iterator_cf) with options.
    pub fn iterator_cf_opt(
        &self,
        cf_handle: &impl AsColumnFamilyRef,
        readopts: ReadOptions,
        mode: IteratorMode,
    ) -> DBIteratorWithThreadMode<'_, D> {
        DBIteratorWithThreadMode::new(self.raw(cf_handle.handle(), readopts), mode)
    }

    /// A raw iterator over the default column family.
    pub fn raw_iterator(&self) -> DBRawIteratorWithThreadMode<'_, D> {
        self.raw_iterator_opt(ReadOptions::default())
    }

    /// A raw iterator over a column family.
    pub fn raw_iterator_cf(
        &self,
        cf_handle: &impl AsColumnFamilyRef,
    ) -> DBRawIteratorWithThreadMode<'_, D> {
        self.raw_iterator_cf_opt(cf_handle, ReadOptions::default())
    }

    /// [`raw_iterator`](Self::raw_iterator) with options.
    pub fn raw_iterator_opt(&self, readopts: ReadOptions) -> DBRawIteratorWithThreadMode<'_, D> {
        self.raw(&self.db.store().default_handle, readopts)
    }

    /// [`raw_iterator_cf`](Self::raw_iterator_cf) with options.
    pub fn raw_iterator_cf_opt(
        &self,
        cf_handle: &impl AsColumnFamilyRef,
        readopts: ReadOptions,
    ) -> DBRawIteratorWithThreadMode<'_, D> {
        self.raw(cf_handle.handle(), readopts)
    }

    /// A key's value in the default column family.
    pub fn get<K: AsRef<[u8]>>(&self, key: K) -> Result<Option<Vec<u8>>, Error> {
        self.get_opt(key, ReadOptions::default())
    }

    /// A key's value in a column family.
    pub fn get_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
    ) -> Result<Option<Vec<u8>>, Error> {
        self.get_cf_opt(cf, key, ReadOptions::default())
    }

    /// [`get`](Self::get) with options.
    pub fn get_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        readopts: ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        self.db.get_opt(key, &self.pin(readopts))
    }

    /// [`get_cf`](Self::get_cf) with options.
    pub fn get_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        self.db.get_cf_opt(cf, key, &self.pin(readopts))
    }

    /// [`get`](Self::get) without a copy.
    pub fn get_pinned<K: AsRef<[u8]>>(&self, key: K) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        self.get_pinned_opt(key, ReadOptions::default())
    }

    /// [`get_cf`](Self::get_cf) without a copy.
    pub fn get_pinned_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        self.get_pinned_cf_opt(cf, key, ReadOptions::default())
    }

    /// [`get_pinned`](Self::get_pinned) with options.
    pub fn get_pinned_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        readopts: ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        self.db.get_pinned_opt(key, &self.pin(readopts))
    }

    /// [`get_pinned_cf`](Self::get_pinned_cf) with options.
    pub fn get_pinned_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        self.db.get_pinned_cf_opt(cf, key, &self.pin(readopts))
    }

    /// The values of several keys of the default column family, in the order given.
    pub fn multi_get<K: AsRef<[u8]>, I>(&self, keys: I) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        I: IntoIterator<Item = K>,
    {
        self.multi_get_opt(keys, ReadOptions::default())
    }

    /// The values of several keys of any column families, in the order given.
    pub fn multi_get_cf<'b, K, I, W>(&self, keys_cf: I) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = (&'b W, K)>,
        W: AsColumnFamilyRef + 'b,
    {
        self.multi_get_cf_opt(keys_cf, ReadOptions::default())
    }

    /// [`multi_get`](Self::multi_get) with options.
    pub fn multi_get_opt<K, I>(
        &self,
        keys: I,
        readopts: ReadOptions,
    ) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = K>,
    {
        self.db.multi_get_opt(keys, &self.pin(readopts))
    }

    /// [`multi_get_cf`](Self::multi_get_cf) with options.
    pub fn multi_get_cf_opt<'b, K, I, W>(
        &self,
        keys_cf: I,
        readopts: ReadOptions,
    ) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = (&'b W, K)>,
        W: AsColumnFamilyRef + 'b,
    {
        self.db.multi_get_cf_opt(keys_cf, &self.pin(readopts))
    }

    fn pin(&self, mut readopts: ReadOptions) -> ReadOptions {
        readopts.set_snapshot(self);
        readopts
    }

    fn raw(
        &self,
        family: &ColumnFamily,
        readopts: ReadOptions,
    ) -> DBRawIteratorWithThreadMode<'a, D> {
        DBRawIteratorWithThreadMode::new(self.db, family, self.pin(readopts))
    }
}

impl ReadOptions {
    /// Reads the database as it was at `snapshot`, which these options keep alive.
    pub fn set_snapshot<D: DBAccess>(&mut self, snapshot: &SnapshotWithThreadMode<D>) {
        self.snapshot = snapshot.view.clone();
    }
}
