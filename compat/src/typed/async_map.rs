//! A table's reads on tokio's blocking threads.

use std::borrow::Borrow;
use std::sync::Arc;
use std::{fmt, panic, vec};

use async_trait::async_trait;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::runtime::Handle;

use super::util::{encode_key, encode_keys};
use super::{AsyncMap, DBMap, Map, Result, TypedStoreError};

/// A [`DBMap`] as an [`AsyncMap`]. It is a type of its own, so that both traits can be in scope.
///
/// Every call, and the closing of the database, runs on one of tokio's blocking threads. An
/// iterator's `next` cannot wait there, so `iter`, `keys` and `values` read the whole table into
/// memory: for a large one, take a page at a time with [`run`](Self::run). To write, use a
/// [`Store`](super::Store).
pub struct AsyncDBMap<K: 'static, V: 'static>(Arc<Closer<K, V>>);

/// Holds `None` only while it is dropped.
struct Closer<K: 'static, V: 'static>(Option<DBMap<K, V>>);

impl<K, V> Drop for Closer<K, V> {
    fn drop(&mut self) {
        if let (Some(map), Ok(runtime)) = (self.0.take(), Handle::try_current()) {
            runtime.spawn_blocking(move || drop(map));
        }
    }
}

impl<K, V> AsyncDBMap<K, V> {
    /// Takes over a table.
    pub fn new(map: DBMap<K, V>) -> Self {
        Self(Arc::new(Closer(Some(map))))
    }

    /// Calls `work` with the table, on a blocking thread. Once this has been polled, `work` runs to
    /// its end even if the future is dropped.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&DBMap<K, V>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let map = self.map().clone();
        off_runtime(move || work(&map)).await?
    }

    /// Lets go of the table. If nothing else holds its database, that is closed on return, whereas
    /// after a drop it closes in the background.
    pub async fn close(self) -> Result<()> {
        let map = Arc::into_inner(self.0).and_then(|mut closer| closer.0.take());
        off_runtime(move || drop(map)).await
    }

    fn map(&self) -> &DBMap<K, V> {
        self.0.0.as_ref().expect("it is taken only from the last owner")
    }
}

async fn off_runtime<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|error| match error.try_into_panic() {
        Ok(payload) => panic::resume_unwind(payload),
        Err(_) => TypedStoreError::RocksDBError("the async runtime is shutting down".to_owned()),
    })
}

fn or_only_error<T>(rows: Result<Vec<Result<T>>>) -> vec::IntoIter<Result<T>> {
    rows.unwrap_or_else(|error| vec![Err(error)]).into_iter()
}

#[async_trait]
impl<'a, K, V> AsyncMap<'a, K, V> for AsyncDBMap<K, V>
where
    K: Serialize + DeserializeOwned + Send + Sync,
    V: Serialize + DeserializeOwned + Send + Sync,
{
    type Error = TypedStoreError;
    type Iterator = vec::IntoIter<Result<(K, V)>>;
    type Keys = vec::IntoIter<Result<K>>;
    type Values = vec::IntoIter<Result<V>>;

    async fn contains_key(&self, key: &K) -> Result<bool> {
        let key = encode_key(key)?;
        self.run(move |map| map.contains_stored(&key)).await
    }

    // Decoded over there too, since a value may lie in a mapped page that is not in memory.
    async fn get(&self, key: &K) -> Result<Option<V>> {
        let key = encode_key(key)?;
        self.run(move |map| map.get_decoded(&key)).await
    }

    async fn get_raw_bytes(&self, key: &K) -> Result<Option<Vec<u8>>> {
        let key = encode_key(key)?;
        self.run(move |map| Ok(map.get_stored(&key)?.map(|bytes| bytes.to_vec()))).await
    }

    async fn multi_get<J>(&self, keys: impl IntoIterator<Item = J> + Send) -> Result<Vec<Option<V>>>
    where
        J: Borrow<K>,
    {
        let keys = encode_keys::<K>(keys)?;
        self.run(move |map| map.multi_get_decoded(&keys)).await
    }

    async fn is_empty(&self) -> bool {
        self.run(|map| Ok(map.is_empty())).await.unwrap_or(false)
    }

    async fn iter(&'a self) -> Self::Iterator {
        or_only_error(self.run(|map| Ok(map.safe_iter().collect())).await)
    }

    async fn keys(&'a self) -> Self::Keys {
        or_only_error(self.run(|map| Ok(map.keys().collect())).await)
    }

    async fn values(&'a self) -> Self::Values {
        or_only_error(self.run(|map| Ok(map.values().collect())).await)
    }

    async fn try_catch_up_with_primary(&self) -> Result<()> {
        self.run(|map| map.try_catch_up_with_primary()).await
    }
}

impl<K, V> Clone for AsyncDBMap<K, V> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<K, V> fmt::Debug for AsyncDBMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AsyncDBMap").field(self.map()).finish()
    }
}

impl<K, V> From<DBMap<K, V>> for AsyncDBMap<K, V> {
    fn from(map: DBMap<K, V>) -> Self {
        Self::new(map)
    }
}
