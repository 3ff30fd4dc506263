//! A table behind a queue, with reads that can wait for a write.

mod waiters;

use std::collections::HashMap;
use std::hash::Hash;
use std::marker::PhantomData;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::{mpsc, oneshot, watch};

use self::waiters::Waiters;
use super::util::{decode_value, encode_key, encode_keys, encode_value};
use super::{DBMap, Map, Result, TypedStoreError};
use crate::store::Change;

const QUEUE_LEN: usize = 100;

type Job = Box<dyn FnOnce(&Worker) + Send>;
type Predicate<K, V> = dyn Fn(&(K, V)) -> bool + Send;

/// A table for async code. Clones share one queue, whose calls a thread makes in order, so no disk
/// wait falls on the runtime.
///
/// A call that is cancelled has either not been queued, or is made in full and in its turn. The
/// thread finishes the queue after the last clone is dropped; [`close`](Self::close) waits for that.
pub struct Store<K, V> {
    queue: mpsc::Sender<Job>,
    table_name: Arc<str>,
    waiters: Arc<Waiters>,
    /// Closes when the thread has let go of the table.
    alive: watch::Receiver<()>,
    types: PhantomData<fn(K) -> V>,
}

/// What the thread has. It deals in stored bytes.
struct Worker {
    table: DBMap<(), ()>,
    waiters: Arc<Waiters>,
}

impl Worker {
    /// Sets a key, or with `None`, deletes it.
    fn write(&self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.table.apply(value.map_or(Change::Delete(key), |value| Change::Put(key, value)))?;
        self.waiters.wake(key, value);
        Ok(())
    }

    fn write_all(&self, rows: &[(Vec<u8>, Option<Vec<u8>>)]) -> Result<()> {
        let mut batch = self.table.batch();
        for (key, value) in rows {
            let change =
                value.as_ref().map_or(Change::Delete(key), |value| Change::Put(key, value));
            batch.push(&self.table, change)?;
        }
        batch.write()?;
        rows.iter().for_each(|(key, _)| self.waiters.wake(key, None));
        Ok(())
    }

    fn read(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.table.get_stored(key)?.map(|value| value.to_vec()))
    }
}

impl<K, V> Store<K, V> {
    /// Starts the thread. No runtime is needed yet.
    ///
    /// # Panics
    ///
    /// If the operating system refuses a thread.
    pub fn new(keyed_db: DBMap<K, V>) -> Self {
        let (queue, mut jobs) = mpsc::channel::<Job>(QUEUE_LEN);
        let (life, alive) = watch::channel(());
        let waiters = Arc::<Waiters>::default();
        let worker = Worker { table: keyed_db.retyped(), waiters: Arc::clone(&waiters) };
        let serve = move || {
            while let Some(job) = jobs.blocking_recv() {
                // A job that panics drops its reply, so its caller gets an error. The rest go on.
                let _ = panic::catch_unwind(AssertUnwindSafe(|| job(&worker)));
            }
            drop(worker);
            drop(life);
        };
        thread::Builder::new().name("tidewal-store".into()).spawn(serve).expect("a thread starts");
        Self { queue, table_name: keyed_db.cf_name().into(), waiters, alive, types: PhantomData }
    }

    /// The number of [`notify_read`](Self::notify_read) calls that are waiting for a write.
    pub fn waiting(&self) -> usize {
        self.waiters.count()
    }

    /// Waits until every clone is gone, the queue is finished and the table is let go.
    pub async fn close(self) {
        let Self { queue, mut alive, .. } = self;
        drop(queue);
        while alive.changed().await.is_ok() {}
    }

    async fn enqueue(&self, job: impl FnOnce(&Worker) + Send + 'static) -> Result<()> {
        self.queue.send(Box::new(job)).await.map_err(|_| self.no_answer())
    }

    async fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Worker) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        self.enqueue(move |worker| drop(reply.send(job(worker)))).await?;
        answer.await.map_err(|_| self.no_answer())?
    }

    /// Queues a write for which nobody waits, so that a failure can only be logged.
    async fn post(&self, row: Result<(Vec<u8>, Option<Vec<u8>>)>) {
        let log = |table: &str, error| tracing::error!(table, %error, "a queued write failed");
        let job = move |worker: &Worker| {
            if let Err(error) = row.and_then(|(key, value)| worker.write(&key, value.as_deref())) {
                log(worker.table.cf_name(), error);
            }
        };
        if let Err(error) = self.enqueue(job).await {
            log(&self.table_name, error);
        }
    }

    fn no_answer(&self) -> TypedStoreError {
        TypedStoreError::RocksDBError(format!("a call to the table {} panicked", self.table_name))
    }
}

impl<K, V> Store<K, V>
where
    K: Serialize + DeserializeOwned + Send,
    V: Serialize + DeserializeOwned + Send,
{
    /// Queues a write. A failure is only logged, through `tracing`.
    pub async fn async_write(&self, key: K, value: V) {
        self.post(encode_key(&key).and_then(|key| Ok((key, Some(encode_value(&value)?))))).await;
    }

    /// Sets a key, and waits for the outcome. Despite the name it does not sync the disk.
    pub async fn sync_write(&self, key: K, value: V) -> Result<()> {
        let (key, value) = (encode_key(&key)?, encode_value(&value)?);
        self.call(move |worker| worker.write(&key, Some(&value))).await
    }

    /// Sets keys in one batch. As in Sui, readers that wait for them are woken with `None`.
    pub async fn sync_write_all(
        &self,
        key_value_pairs: impl IntoIterator<Item = (K, V)>,
    ) -> Result<()> {
        let encode = |(key, value)| Ok((encode_key(&key)?, Some(encode_value(&value)?)));
        let rows = key_value_pairs.into_iter().map(encode).collect::<Result<Vec<_>>>()?;
        self.call(move |worker| worker.write_all(&rows)).await
    }

    /// Queues a delete. A failure is only logged, through `tracing`.
    pub async fn remove(&self, key: K) {
        self.post(encode_key(&key).map(|key| (key, None))).await;
    }

    /// Deletes keys in one batch.
    pub async fn remove_all(&self, keys: impl IntoIterator<Item = K>) -> Result<()> {
        let rows: Vec<_> = encode_keys::<K>(keys)?.into_iter().map(|key| (key, None)).collect();
        self.call(move |worker| worker.write_all(&rows)).await
    }

    /// A key's value.
    pub async fn read(&self, key: K) -> Result<Option<V>> {
        self.decode(self.read_raw_bytes(key).await?)
    }

    /// A key's value, as it is stored.
    pub async fn read_raw_bytes(&self, key: K) -> Result<Option<Vec<u8>>> {
        let key = encode_key(&key)?;
        self.call(move |worker| worker.read(&key)).await
    }

    /// Each key's value, in the order given.
    pub async fn read_all(&self, keys: impl IntoIterator<Item = K>) -> Result<Vec<Option<V>>> {
        let keys = encode_keys::<K>(keys)?;
        let read = move |worker: &Worker| {
            let values = worker.table.multi_get_stored(&keys)?.into_iter();
            Ok(values.map(|value| value.map(|value| value.to_vec())).collect::<Vec<_>>())
        };
        self.call(read).await?.into_iter().map(|value| self.decode(value)).collect()
    }

    /// A key's value, as soon as it has one. A delete or a `sync_write_all` of the key ends the wait
    /// with `None`. Only writes through this store and its clones are noticed.
    pub async fn notify_read(&self, key: K) -> Result<Option<V>> {
        let key = encode_key(&key)?;
        let (mut wait, waiter) = self.waiters.begin(key.clone());
        // Listed in its turn, or a delete that was queued earlier would end the wait.
        self.enqueue(move |worker| match worker.read(&key) {
            Ok(None) => worker.waiters.add(key, waiter),
            outcome => drop(waiter.send(outcome)),
        })
        .await?;
        self.decode((&mut wait.news).await.map_err(|_| self.no_answer())??)
    }

    /// [`try_iter`](Self::try_iter) with Sui's signature.
    ///
    /// # Panics
    ///
    /// On an error, since a part of the table would pass for the whole.
    pub async fn iter(&self, predicate: Option<Box<Predicate<K, V>>>) -> HashMap<K, V>
    where
        K: Hash + Eq + 'static,
        V: 'static,
    {
        let rows = self.try_iter(predicate).await;
        rows.unwrap_or_else(|error| panic!("cannot read the table {}: {error}", self.table_name))
    }

    /// The rows that `predicate` accepts, or all of them.
    pub async fn try_iter(&self, predicate: Option<Box<Predicate<K, V>>>) -> Result<HashMap<K, V>>
    where
        K: Hash + Eq + 'static,
        V: 'static,
    {
        self.call(move |worker| {
            let is_wanted = |row: &Result<_>| match (row, &predicate) {
                (Ok(row), Some(predicate)) => predicate(row),
                _ => true,
            };
            worker.table.retyped::<K, V>().safe_iter().filter(is_wanted).collect()
        })
        .await
    }

    fn decode(&self, stored: Option<Vec<u8>>) -> Result<Option<V>> {
        stored.map(|bytes| decode_value(&self.table_name, &bytes)).transpose()
    }
}

impl<K, V> Clone for Store<K, V> {
    fn clone(&self) -> Self {
        Self {
            queue: self.queue.clone(),
            table_name: Arc::clone(&self.table_name),
            waiters: Arc::clone(&self.waiters),
            alive: self.alive.clone(),
            types: PhantomData,
        }
    }
}
