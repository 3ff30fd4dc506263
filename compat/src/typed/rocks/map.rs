//! A typed table.

use std::borrow::Borrow;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds};
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_128;

use super::{DBBatch, Database, ReadWriteOptions};
use crate::DEFAULT_COLUMN_FAMILY_NAME;
use crate::store::{Change, Family, Scan, Value};
use crate::typed::util::{
    decode_value, encode_key, encode_keys, encode_value, just_after, scan_of,
};
use crate::typed::{DbIterator, Map, Result, TypedStoreError};

/// A column family with keys of type `K` and values of type `V`. Most of its calls are those of
/// [`Map`]. It needs no async runtime.
pub struct DBMap<K, V> {
    /// `None` for a deprecated table that is gone.
    family: Option<Family>,
    name: Arc<str>,
    /// The database that the table is in.
    pub db: Arc<Database>,
    /// How the table is read and written.
    pub opts: ReadWriteOptions,
    types: PhantomData<fn(K) -> V>,
}

impl<K, V> DBMap<K, V> {
    /// The table in the column family `opt_cf`, or in the default one.
    ///
    /// A missing family is an error: here, or if the table `is_deprecated`, when it is used.
    pub fn reopen(
        db: &Arc<Database>,
        opt_cf: Option<&str>,
        rw_options: &ReadWriteOptions,
        is_deprecated: bool,
    ) -> Result<Self> {
        let name = opt_cf.unwrap_or(DEFAULT_COLUMN_FAMILY_NAME);
        let family = match db.family(name) {
            Err(_) if is_deprecated => None,
            found => Some(found?),
        };
        let (name, db, opts) = (name.into(), Arc::clone(db), rw_options.clone());
        Ok(Self { family, name, db, opts, types: PhantomData })
    }

    /// The name of the table's column family.
    pub fn cf_name(&self) -> &str {
        &self.name
    }

    /// An empty batch, for any tables of this one's database.
    pub fn batch(&self) -> DBBatch {
        DBBatch::new(&self.db)
    }

    /// Writes out the table, so that all its writes survive power loss.
    pub fn flush(&self) -> Result<()> {
        Ok(self.db.backend().flush(self.family()?)?)
    }

    /// Runs the compaction filter from `start` to `end`, both included, and gives free space back.
    /// Returns when that is done.
    pub fn compact_range<J: Serialize>(&self, start: &J, end: &J) -> Result<()> {
        self.compact_range_raw(&self.name, encode_key(start)?, encode_key(end)?)
    }

    /// [`compact_range`](Self::compact_range) by stored keys, in any table of the database.
    pub fn compact_range_raw(&self, cf_name: &str, start: Vec<u8>, end: Vec<u8>) -> Result<()> {
        self.db.compact(cf_name, Some(&start), Some(&end))
    }

    /// Makes a copy of the whole database that can be opened, in a folder that must not exist.
    pub fn checkpoint_db(&self, path: &Path) -> Result<()> {
        self.db.checkpoint(path)
    }

    /// A key's value, as it is stored.
    pub fn get_raw_bytes(&self, key: &K) -> Result<Option<Vec<u8>>>
    where
        K: Serialize,
    {
        Ok(self.get_stored(&encode_key(key)?)?.map(|value| value.to_vec()))
    }

    /// Deletes every row, the last one too.
    pub fn unsafe_clear(&self) -> Result<()> {
        self.delete_from_first(just_after)
    }

    /// The same column family under other types.
    pub(in crate::typed) fn retyped<J, U>(&self) -> DBMap<J, U> {
        DBMap {
            family: self.family.clone(),
            name: Arc::clone(&self.name),
            db: Arc::clone(&self.db),
            opts: self.opts.clone(),
            types: PhantomData,
        }
    }

    #[inline]
    pub(in crate::typed) fn family(&self) -> Result<&Family> {
        self.family
            .as_ref()
            .ok_or_else(|| TypedStoreError::UnregisteredColumn(self.name.to_string()))
    }

    #[inline]
    pub(in crate::typed) fn get_stored(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        Ok(self.db.backend().get(self.family()?, key)?)
    }

    pub(in crate::typed) fn multi_get_stored(
        &self,
        keys: &[Vec<u8>],
    ) -> Result<Vec<Option<Value<'_>>>> {
        let keys: Vec<_> = keys.iter().map(Vec::as_slice).collect();
        let values = self.db.backend().multi_get(self.family()?, &keys);
        values.into_iter().map(|value| Ok(value?)).collect()
    }

    #[inline]
    pub(in crate::typed) fn contains_stored(&self, key: &[u8]) -> Result<bool> {
        Ok(self.db.backend().exists(self.family()?, key)?)
    }

    #[inline]
    pub(in crate::typed) fn apply(&self, change: Change<'_>) -> Result<()> {
        self.log(change);
        Ok(self.db.backend().apply(self.family()?, change)?)
    }

    #[inline]
    pub(super) fn log(&self, change: Change<'_>) {
        if self.opts.log_value_hash
            && let Change::Put(key, value) = change
        {
            log_hashes(&self.db, &self.name, key, value);
        }
    }

    /// Deletes from the first key up to, but not including, what `end` makes of the last.
    fn delete_from_first(&self, end: impl FnOnce(Vec<u8>) -> Vec<u8>) -> Result<()> {
        let mut cursor = self.db.backend().cursor(self.family()?, Scan::all())?;
        cursor.seek_to_first()?;
        let first = cursor.entry().map(|(key, _)| key.to_vec());
        cursor.seek_to_last()?;
        let Some((first, (last, _))) = first.zip(cursor.entry()) else { return Ok(()) };
        let mut batch = self.batch();
        batch.push(self, Change::DeleteRange(&first, &end(last.to_vec())))?;
        batch.write()
    }
}

impl<K, V: DeserializeOwned> DBMap<K, V> {
    #[inline]
    pub(in crate::typed) fn get_decoded(&self, key: &[u8]) -> Result<Option<V>> {
        self.decode(self.get_stored(key)?)
    }

    pub(in crate::typed) fn multi_get_decoded(&self, keys: &[Vec<u8>]) -> Result<Vec<Option<V>>> {
        self.multi_get_stored(keys)?.into_iter().map(|stored| self.decode(stored)).collect()
    }

    #[inline]
    fn decode(&self, stored: Option<Value<'_>>) -> Result<Option<V>> {
        stored.map(|bytes| decode_value(&self.name, &bytes)).transpose()
    }
}

#[cold]
fn log_hashes(database: &Database, table: &str, key: &[u8], value: &[u8]) {
    tracing::debug!(
        database = database.name(),
        table,
        key_hash = format_args!("{:032x}", xxh3_128(key)),
        value_hash = format_args!("{:032x}", xxh3_128(value)),
        "insert",
    );
}

impl<'a, K, V> Map<'a, K, V> for DBMap<K, V>
where
    K: Serialize + DeserializeOwned,
    V: Serialize + DeserializeOwned,
{
    type Error = TypedStoreError;

    fn contains_key(&self, key: &K) -> Result<bool> {
        self.contains_stored(&encode_key(key)?)
    }

    fn multi_contains_keys<J: Borrow<K>>(
        &self,
        keys: impl IntoIterator<Item = J>,
    ) -> Result<Vec<bool>> {
        // A multi-get would be of one moment too, but would read the values.
        let (family, moment) = (self.family()?, self.db.backend().snapshot());
        keys.into_iter().map(|key| Ok(moment.exists(family, &encode_key(key.borrow())?)?)).collect()
    }

    fn get(&self, key: &K) -> Result<Option<V>> {
        self.get_decoded(&encode_key(key)?)
    }

    fn multi_get<J: Borrow<K>>(&self, keys: impl IntoIterator<Item = J>) -> Result<Vec<Option<V>>> {
        self.multi_get_decoded(&encode_keys::<K>(keys)?)
    }

    fn insert(&self, key: &K, value: &V) -> Result<()> {
        self.apply(Change::Put(&encode_key(key)?, &encode_value(value)?))
    }

    fn multi_insert<J: Borrow<K>, U: Borrow<V>>(
        &self,
        key_val_pairs: impl IntoIterator<Item = (J, U)>,
    ) -> Result<()> {
        let mut batch = self.batch();
        batch.insert_batch(self, key_val_pairs)?;
        batch.write()
    }

    fn remove(&self, key: &K) -> Result<()> {
        self.apply(Change::Delete(&encode_key(key)?))
    }

    fn multi_remove<J: Borrow<K>>(&self, keys: impl IntoIterator<Item = J>) -> Result<()> {
        let mut batch = self.batch();
        batch.delete_batch(self, keys)?;
        batch.write()
    }

    fn schedule_delete_all(&self) -> Result<()> {
        self.delete_from_first(|last| last)
    }

    fn is_empty(&self) -> bool {
        self.rows(Ok(Scan::all()), false, |_, _, _| Ok(())).next().is_none()
    }

    fn safe_iter(&'a self) -> DbIterator<'a, (K, V)> {
        self.entries(Ok(Scan::all()), false)
    }

    fn safe_iter_with_bounds(
        &'a self,
        lower_bound: Option<K>,
        upper_bound: Option<K>,
    ) -> DbIterator<'a, (K, V)> {
        let lower = lower_bound.map_or(Bound::Unbounded, Bound::Included);
        self.safe_range_iter((lower, upper_bound.map_or(Bound::Unbounded, Bound::Excluded)))
    }

    fn safe_range_iter(&'a self, range: impl RangeBounds<K>) -> DbIterator<'a, (K, V)> {
        self.entries(scan_of(range), false)
    }

    fn try_catch_up_with_primary(&self) -> Result<()> {
        Ok(self.db.backend().catch_up()?)
    }
}

impl<K, V> Clone for DBMap<K, V> {
    fn clone(&self) -> Self {
        self.retyped()
    }
}

impl<K, V> fmt::Debug for DBMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DBMap").field("cf", &self.name).field("db", &self.db).finish()
    }
}
