//! Reads by key.

use super::{DBCommon, DBInner, Store, ThreadMode};
use crate::base::pinnable_slice::CSlice;
use crate::engine::{self, Family, Value};
use crate::family::ttl;
use crate::{AsColumnFamilyRef, DBAccess, DBPinnableSlice, Error, ReadOptions};

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// A key's value in the default column family.
    pub fn get<K: AsRef<[u8]>>(&self, key: K) -> Result<Option<Vec<u8>>, Error> {
        self.get_opt(key, &ReadOptions::default())
    }

    /// A key's value in a column family.
    pub fn get_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
    ) -> Result<Option<Vec<u8>>, Error> {
        self.get_cf_opt(cf, key, &ReadOptions::default())
    }

    /// [`get`](Self::get) with options.
    pub fn get_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        Ok(self.store().get(self.default_family(), key.as_ref(), readopts)?.map(Value::into_vec))
    }

    /// [`get_cf`](Self::get_cf) with options.
    pub fn get_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        Ok(self.store().get(cf.inner(), key.as_ref(), readopts)?.map(Value::into_vec))
    }

    /// [`get`](Self::get) without a copy.
    pub fn get_pinned<K: AsRef<[u8]>>(&self, key: K) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        self.get_pinned_opt(key, &ReadOptions::default())
    }

    /// [`get_cf`](Self::get_cf) without a copy.
    pub fn get_pinned_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        self.get_pinned_cf_opt(cf, key, &ReadOptions::default())
    }

    /// [`get_pinned`](Self::get_pinned) with options.
    pub fn get_pinned_opt<K: AsRef<[u8]>>(
        &self,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        Ok(self
            .store()
            .get(self.default_family(), key.as_ref(), readopts)?
            .map(DBPinnableSlice::new))
    }

    /// [`get_pinned_cf`](Self::get_pinned_cf) with options.
    pub fn get_pinned_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: &ReadOptions,
    ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
        Ok(self.store().get(cf.inner(), key.as_ref(), readopts)?.map(DBPinnableSlice::new))
    }

    /// The values of several keys of the default column family at one moment, in the order given.
    pub fn multi_get<K, I>(&self, keys: I) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = K>,
    {
        self.multi_get_opt(keys, &ReadOptions::default())
    }

    /// [`multi_get`](Self::multi_get) with options.
    pub fn multi_get_opt<K, I>(
        &self,
        keys: I,
        readopts: &ReadOptions,
    ) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = K>,
    {
        let keys = keys.into_iter().map(|key| (self.default_family(), key));
        self.get_each(keys, readopts, Value::into_vec)
    }

    /// The values of several keys of any column families at one moment, in the order given.
    pub fn multi_get_cf<'a, 'b: 'a, K, I, W>(
        &'a self,
        keys: I,
    ) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = (&'b W, K)>,
        W: 'b + AsColumnFamilyRef,
    {
        self.multi_get_cf_opt(keys, &ReadOptions::default())
    }

    /// [`multi_get_cf`](Self::multi_get_cf) with options.
    pub fn multi_get_cf_opt<'a, 'b: 'a, K, I, W>(
        &'a self,
        keys: I,
        readopts: &ReadOptions,
    ) -> Vec<Result<Option<Vec<u8>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = (&'b W, K)>,
        W: 'b + AsColumnFamilyRef,
    {
        let keys = keys.into_iter().map(|(cf, key)| (cf.inner(), key));
        self.get_each(keys, readopts, Value::into_vec)
    }

    /// The values of several keys of one column family at one moment, in the order given and
    /// without copies. The keys may be in any order, whatever `sorted_input` says.
    pub fn batched_multi_get_cf<K, I>(
        &self,
        cf: &impl AsColumnFamilyRef,
        keys: I,
        sorted_input: bool,
    ) -> Vec<Result<Option<DBPinnableSlice<'_>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = K>,
    {
        self.batched_multi_get_cf_opt(cf, keys, sorted_input, &ReadOptions::default())
    }

    /// [`batched_multi_get_cf`](Self::batched_multi_get_cf) with options.
    pub fn batched_multi_get_cf_opt<K, I>(
        &self,
        cf: &impl AsColumnFamilyRef,
        keys: I,
        _sorted_input: bool,
        readopts: &ReadOptions,
    ) -> Vec<Result<Option<DBPinnableSlice<'_>>, Error>>
    where
        K: AsRef<[u8]>,
        I: IntoIterator<Item = K>,
    {
        let keys = keys.into_iter().map(|key| (cf.inner(), key));
        self.get_each(keys, readopts, DBPinnableSlice::new)
    }

    /// Whether the default column family has a key, from the index alone. The answer is exact,
    /// except that it is true if the index cannot be read.
    pub fn key_may_exist<K: AsRef<[u8]>>(&self, key: K) -> bool {
        self.key_may_exist_opt(key, &ReadOptions::default())
    }

    /// [`key_may_exist`](Self::key_may_exist) with options.
    pub fn key_may_exist_opt<K: AsRef<[u8]>>(&self, key: K, readopts: &ReadOptions) -> bool {
        self.store().may_exist(self.default_family(), key.as_ref(), readopts)
    }

    /// [`key_may_exist`](Self::key_may_exist) in a column family.
    pub fn key_may_exist_cf<K: AsRef<[u8]>>(&self, cf: &impl AsColumnFamilyRef, key: K) -> bool {
        self.key_may_exist_cf_opt(cf, key, &ReadOptions::default())
    }

    /// [`key_may_exist_cf`](Self::key_may_exist_cf) with options.
    pub fn key_may_exist_cf_opt<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: &ReadOptions,
    ) -> bool {
        self.store().may_exist(cf.inner(), key.as_ref(), readopts)
    }

    /// [`key_may_exist_cf_opt`](Self::key_may_exist_cf_opt), with the value if it can be read.
    pub fn key_may_exist_cf_opt_value<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        key: K,
        readopts: &ReadOptions,
    ) -> (bool, Option<CSlice>) {
        match self.store().get(cf.inner(), key.as_ref(), readopts) {
            Ok(value) => (value.is_some(), value.map(CSlice)),
            Err(_) => (true, None),
        }
    }

    fn get_each<'f, K: AsRef<[u8]>, V>(
        &self,
        keys: impl Iterator<Item = (&'f Family, K)>,
        readopts: &ReadOptions,
        convert: impl Fn(Value) -> V,
    ) -> Vec<Result<Option<V>, Error>> {
        let owned: Vec<_> = keys.collect();
        let keys: Vec<_> = owned.iter().map(|(family, key)| (*family, key.as_ref())).collect();
        let results = self.store().multi_get(&keys, readopts).into_iter();
        results.map(|result| Ok(result?.map(&convert))).collect()
    }
}

impl Store {
    #[inline]
    pub(crate) fn get(
        &self,
        family: &Family,
        key: &[u8],
        options: &ReadOptions,
    ) -> Result<Option<Value>, Error> {
        let at = options.view()?;
        if self.has_stamps() || self.meter.is_on() {
            return self.get_in_full(family, key, at);
        }
        self.database.get(family, key, at).map_err(Error::from_engine)
    }

    fn get_in_full(
        &self,
        family: &Family,
        key: &[u8],
        at: Option<&engine::Snapshot>,
    ) -> Result<Option<Value>, Error> {
        let measurement = self.meter.start();
        let found = self.present(self.database.get(family, key, at));
        measurement.into_iter().for_each(|it| it.get(&found));
        found
    }

    /// What the engine found, as the caller is to see it.
    fn present(&self, found: engine::Result<Option<Value>>) -> Result<Option<Value>, Error> {
        let found = found.map_err(Error::from_engine)?;
        if self.has_stamps() { ttl::strip(found) } else { Ok(found) }
    }

    /// False only if the key is certainly absent.
    #[inline]
    fn may_exist(&self, family: &Family, key: &[u8], options: &ReadOptions) -> bool {
        options.view().map_or(true, |at| self.database.exists(family, key, at).unwrap_or(true))
    }

    pub(crate) fn multi_get(
        &self,
        keys: &[(&Family, &[u8])],
        options: &ReadOptions,
    ) -> Vec<Result<Option<Value>, Error>> {
        match options.view() {
            Ok(at) => {
                let measurement = self.meter.start();
                let found = self.database.multi_get(keys, at).into_iter();
                let found: Vec<_> = found.map(|found| self.present(found)).collect();
                measurement.into_iter().for_each(|it| it.multi_get(&found));
                found
            }
            Err(error) => vec![Err(error); keys.len()],
        }
    }
}
