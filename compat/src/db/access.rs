//! What snapshots and iterators need from whatever they read.

use super::{DBCommon, DBInner, Store, ThreadMode};
use crate::engine::{Bounds, Cursor, Family, Snapshot};
use crate::{AsColumnFamilyRef, DBPinnableSlice, Error, ReadOptions};

/// Something that can be read like a database.
pub trait DBAccess: Sync {
    #[doc(hidden)]
    fn store(&self) -> &Store;

    #[doc(hidden)]
    #[inline]
    fn default_family(&self) -> &Family {
        &self.store().default_handle.family
    }

    /// `None` makes a snapshot that reads the present.
    #[doc(hidden)]
    fn create_snapshot(&self) -> Option<Snapshot>;

    #[doc(hidden)]
    fn create_cursor(&self, family: &Family, bounds: Bounds, at: Option<&Snapshot>) -> Cursor;

    /// See [`DBCommon::get_opt`].
    fn get_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error>;

    /// See [`DBCommon::get_cf_opt`].
    fn get_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error>;

    /// See [`DBCommon::get_pinned_opt`].
    fn get_pinned_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error>;

    /// See [`DBCommon::get_pinned_cf_opt`].
    fn get_pinned_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error>;

    /// See [`DBCommon::multi_get_opt`].
    fn multi_get_opt<K, I>(
        &self,
        keys: I,
        readopts: &ReadOptions,
    ) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = K>;

    /// See [`DBCommon::multi_get_cf_opt`].
    fn multi_get_cf_opt<'b, K, I, W>(
        &self,
        keys_cf: I,
        readopts: &ReadOptions,
    ) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = (&'b W, K)>,
        W: AsColumnFamilyRef + 'b;
}

impl<T: ThreadMode, D: DBInner> DBAccess for DBCommon<T, D> {
    #[inline]
    fn store(&self) -> &Store {
        self.inner.store()
    }

    fn create_snapshot(&self) -> Option<Snapshot> {
        Some(self.tidewal().snapshot())
    }

    fn create_cursor(&self, family: &Family, bounds: Bounds, at: Option<&Snapshot>) -> Cursor {
        self.tidewal().cursor(family, bounds, at)
    }

    fn get_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        Self::get_opt(self, key, readopts)
    }

    fn get_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        Self::get_cf_opt(self, cf, key, readopts)
    }

    fn get_pinned_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        Self::get_pinned_opt(self, key, readopts)
    }

    fn get_pinned_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        Self::get_pinned_cf_opt(self, cf, key, readopts)
    }

    fn multi_get_opt<K, I>(
        &self,
        keys: I,
        readopts: &ReadOptions,
    ) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = K>,
    {
        Self::multi_get_opt(self, keys, readopts)
    }

    fn multi_get_cf_opt<'b, K, I, W>(
        &self,
        keys_cf: I,
        readopts: &ReadOptions,
    ) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = (&'b W, K)>,
        W: AsColumnFamilyRef + 'b,
    {
        Self::multi_get_cf_opt(self, keys_cf, readopts)
    }
}
