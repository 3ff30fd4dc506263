//! What a typed table can do.

use std::borrow::Borrow;
use std::error::Error;
use std::ops::RangeBounds;

use async_trait::async_trait;
use hdrhistogram::Histogram;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::TypedStoreError;

/// Rows as they were when the iterator was made. One that cannot be decoded is an error, and the
/// next follows. An error of the backend is the last item.
pub type DbIterator<'a, T> = Box<dyn Iterator<Item = Result<T, TypedStoreError>> + 'a>;

/// A table, in the order of its [encoded](super::be_fix_int_ser) keys.
pub trait Map<'a, K, V>
where
    K: Serialize + DeserializeOwned,
    V: Serialize + DeserializeOwned,
{
    /// What a failed call gives.
    type Error: Error;

    /// Whether a key has a value.
    fn contains_key(&self, key: &K) -> Result<bool, Self::Error>;

    /// Whether each key has a value, in the order given.
    fn multi_contains_keys<J>(
        &self,
        keys: impl IntoIterator<Item = J>,
    ) -> Result<Vec<bool>, Self::Error>
    where
        J: Borrow<K>,
    {
        keys.into_iter().map(|key| self.contains_key(key.borrow())).collect()
    }

    /// A key's value.
    fn get(&self, key: &K) -> Result<Option<V>, Self::Error>;

    /// Each key's value, in the order given. A `DBMap` reads them at one moment.
    fn multi_get<J>(&self, keys: impl IntoIterator<Item = J>) -> Result<Vec<Option<V>>, Self::Error>
    where
        J: Borrow<K>,
    {
        keys.into_iter().map(|key| self.get(key.borrow())).collect()
    }

    /// Sets a key.
    fn insert(&self, key: &K, value: &V) -> Result<(), Self::Error>;

    /// Sets several keys. A `DBMap` does so in one batch.
    fn multi_insert<J, U>(
        &self,
        key_val_pairs: impl IntoIterator<Item = (J, U)>,
    ) -> Result<(), Self::Error>
    where
        J: Borrow<K>,
        U: Borrow<V>,
    {
        for (key, value) in key_val_pairs {
            self.insert(key.borrow(), value.borrow())?;
        }
        Ok(())
    }

    /// Deletes a key.
    fn remove(&self, key: &K) -> Result<(), Self::Error>;

    /// Deletes several keys. A `DBMap` does so in one batch.
    fn multi_remove<J>(&self, keys: impl IntoIterator<Item = J>) -> Result<(), Self::Error>
    where
        J: Borrow<K>,
    {
        for key in keys {
            self.remove(key.borrow())?;
        }
        Ok(())
    }

    /// Deletes every key **but the last**, as in Sui.
    fn schedule_delete_all(&self) -> Result<(), TypedStoreError>;

    /// Whether the table has no rows. False if that cannot be found out.
    fn is_empty(&self) -> bool;

    /// Every row.
    fn safe_iter(&'a self) -> DbIterator<'a, (K, V)>;

    /// The rows from `lower_bound` up to, but not including, `upper_bound`.
    fn safe_iter_with_bounds(
        &'a self,
        lower_bound: Option<K>,
        upper_bound: Option<K>,
    ) -> DbIterator<'a, (K, V)>;

    /// The rows in `range`.
    fn safe_range_iter(&'a self, range: impl RangeBounds<K>) -> DbIterator<'a, (K, V)>;

    /// Makes a secondary see what its primary has written since.
    fn try_catch_up_with_primary(&self) -> Result<(), Self::Error>;
}

/// The reads of a table, for async code. [`AsyncDBMap`](super::AsyncDBMap) implements it.
#[async_trait]
pub trait AsyncMap<'a, K, V>
where
    K: Serialize + DeserializeOwned + Sync,
    V: Serialize + DeserializeOwned + Send + Sync,
{
    /// What a failed call gives.
    type Error: Error;
    /// What [`iter`](Self::iter) gives.
    type Iterator: Iterator<Item = Result<(K, V), TypedStoreError>>;
    /// What [`keys`](Self::keys) gives.
    type Keys: Iterator<Item = Result<K, TypedStoreError>>;
    /// What [`values`](Self::values) gives.
    type Values: Iterator<Item = Result<V, TypedStoreError>>;

    /// Whether a key has a value.
    async fn contains_key(&self, key: &K) -> Result<bool, Self::Error>;

    /// A key's value.
    async fn get(&self, key: &K) -> Result<Option<V>, Self::Error>;

    /// A key's value, as it is stored.
    async fn get_raw_bytes(&self, key: &K) -> Result<Option<Vec<u8>>, Self::Error>;

    /// Each key's value, in the order given.
    async fn multi_get<J>(
        &self,
        keys: impl IntoIterator<Item = J> + Send,
    ) -> Result<Vec<Option<V>>, Self::Error>
    where
        J: Borrow<K>;

    /// Whether the table has no rows. False if that cannot be found out.
    async fn is_empty(&self) -> bool;

    /// Every row.
    async fn iter(&'a self) -> Self::Iterator;

    /// Every key.
    async fn keys(&'a self) -> Self::Keys;

    /// Every value, in the order of the keys.
    async fn values(&'a self) -> Self::Values;

    /// Makes a secondary see what its primary has written since.
    async fn try_catch_up_with_primary(&self) -> Result<(), Self::Error>;
}

/// The sizes of a table's keys and values, as they are stored.
#[derive(Clone, Debug)]
pub struct TableSummary {
    /// The number of rows.
    pub num_keys: u64,
    /// The length of all keys.
    pub key_bytes_total: usize,
    /// The length of all values.
    pub value_bytes_total: usize,
    /// The lengths of the keys.
    pub key_hist: Histogram<u64>,
    /// The lengths of the values.
    pub value_hist: Histogram<u64>,
}
