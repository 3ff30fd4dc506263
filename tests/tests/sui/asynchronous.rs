//! `AsyncMap` and `Store`. Each test's runtime has one thread, so a call that blocked it would hang.

use std::collections::HashMap;
use std::pin::{Pin, pin};
use std::sync::{Arc, Condvar, Mutex};
use std::task::{Context, Waker};
use std::thread;

use tempfile::TempDir;
use tidewal_compat::ErrorKind;
use tidewal_compat::store::Error;
use tidewal_compat::typed::*;

use crate::hooked::Hooked;
use crate::support::{Outcome, eventually, open, table, tidewal};

/// A disk that can be stalled or broken, and that must never be used from the runtime's thread.
#[derive(Default)]
struct Disk {
    state: Mutex<DiskState>,
    changed: Condvar,
}

#[derive(Default)]
struct DiskState {
    is_stalled: bool,
    is_broken: bool,
    calls: usize,
    is_closed: bool,
}

impl Disk {
    fn with<T>(&self, change: impl FnOnce(&mut DiskState) -> T) -> T {
        let outcome = change(&mut self.state.lock().expect("unpoisoned"));
        self.changed.notify_all();
        outcome
    }
}

fn on_disk<V>() -> anyhow::Result<(TempDir, Arc<Disk>, DBMap<u32, V>)> {
    let (dir, disk) = (tempfile::tempdir()?, Arc::<Disk>::default());
    let (hooked, runtime) = (disk.clone(), thread::current().id());
    let backend = Hooked::around(open(&*tidewal(), dir.path())?, move |call| {
        assert!(
            thread::current().id() != runtime || thread::panicking(),
            "{call} blocks the runtime"
        );
        let mut state = hooked.state.lock().expect("unpoisoned");
        state.calls += 1;
        state.is_closed = call == "close";
        let state = hooked.changed.wait_while(state, |state| state.is_stalled).expect("unpoisoned");
        if state.is_broken { Err(Error::new(ErrorKind::IOError, "broken")) } else { Ok(()) }
    });
    Ok((dir, disk, table(&Arc::new(Database::new(backend, MetricConf::default())), "plain")?))
}

/// Polls a future once, and requires it to wait.
fn start(future: Pin<&mut impl Future>) {
    assert!(future.poll(&mut Context::from_waker(Waker::noop())).is_pending());
}

fn broken<T>() -> Result<T, TypedStoreError> {
    Err(TypedStoreError::RocksDBError("broken".into()))
}

#[tokio::test]
async fn an_async_map_reads_and_closes_off_the_runtime() -> Outcome {
    let (_dir, disk, table) = on_disk::<u8>()?;
    let map = AsyncDBMap::new(table);
    assert!(map.is_empty().await);
    map.run(|table| table.multi_insert([(1, 10), (2, 20)])).await?;
    assert!(!map.is_empty().await && map.contains_key(&1).await? && !map.contains_key(&3).await?);
    assert_eq!((map.get(&2).await?, map.get_raw_bytes(&2).await?), (Some(20), Some(vec![20])));
    assert_eq!(map.multi_get([2, 3, 1]).await?, [Some(20), None, Some(10)]);
    assert!(map.iter().await.eq([Ok((1, 10)), Ok((2, 20))]));
    assert!(map.keys().await.eq([Ok(1), Ok(2)]) && map.values().await.eq([Ok(10), Ok(20)]));
    assert!(map.try_catch_up_with_primary().await.is_err());

    disk.with(|disk| disk.is_broken = true);
    assert_eq!(map.get(&1).await, broken());
    assert!(map.iter().await.eq([broken()]) && !map.is_empty().await);
    drop(map);
    eventually("it closes", || disk.with(|disk| disk.is_closed));
    Ok(())
}

#[tokio::test]
async fn a_stalled_disk_does_not_stall_the_runtime() -> Outcome {
    let (_dir, disk, table) = on_disk::<u8>()?;
    let (store, map) = (Store::new(table.clone()), AsyncDBMap::new(table));
    disk.with(|disk| disk.is_stalled = true);
    let (writer, reader) = (store.clone(), map.clone());
    let write = tokio::spawn(async move { writer.sync_write(1, 10).await });
    let read = tokio::spawn(async move { reader.get(&2).await });
    while disk.with(|disk| disk.calls) < 2 {
        tokio::task::yield_now().await;
    }
    assert!(!write.is_finished() && !read.is_finished());
    disk.with(|disk| disk.is_stalled = false);
    assert_eq!((write.await??, read.await??), ((), None));

    store.close().await;
    map.close().await?;
    assert!(disk.with(|disk| disk.is_closed));
    Ok(())
}

#[tokio::test]
async fn a_store_makes_its_calls_in_order() -> Outcome {
    let (dir, _disk, table) = on_disk::<u8>()?;
    let store = Store::new(table);
    store.async_write(1, 10).await;
    store.sync_write_all([(2, 20), (3, 30), (4, 40), (5, 50)]).await?;
    store.remove(2).await;
    store.remove_all([3, 9]).await?;
    assert_eq!((store.read(1).await?, store.read(2).await?), (Some(10), None));
    assert_eq!(store.read_raw_bytes(4).await?, Some(vec![40]));
    assert_eq!(store.read_all([4, 3, 1]).await?, [Some(40), None, Some(10)]);
    assert_eq!(store.iter(None).await.len(), 3);
    assert_eq!(store.iter(Some(Box::new(|(key, _)| key % 2 == 0))).await, HashMap::from([(4, 40)]));

    // More than the queue holds, and none of them waited for.
    for key in 100..400 {
        store.async_write(key, 1).await;
    }
    store.close().await;
    let reopened = Arc::new(Database::new(open(&*tidewal(), dir.path())?, MetricConf::default()));
    assert_eq!(crate::support::table::<u32, u8>(&reopened, "plain")?.safe_iter().count(), 303);
    Ok(())
}

#[tokio::test]
async fn notify_read_waits_for_the_next_write_or_delete() -> Outcome {
    let (_dir, _disk, table) = on_disk::<u8>()?;
    let store = Store::new(table);
    store.remove(1).await;
    let mut waits = [1, 1, 2, 3, 4].map(|key| Box::pin(store.notify_read(key)));
    waits.iter_mut().for_each(|wait| start(wait.as_mut()));
    store.sync_write(5, 50).await?;
    assert_eq!((store.notify_read(5).await?, store.waiting()), (Some(50), 5));

    store.async_write(1, 10).await;
    store.remove(2).await;
    store.remove_all([3]).await?;
    store.sync_write_all([(4, 40)]).await?;
    for (wait, expected) in waits.into_iter().zip([Some(10), Some(10), None, None, None]) {
        assert_eq!(wait.await?, expected);
    }
    assert_eq!(store.waiting(), 0);
    store.close().await;
    Ok(())
}

#[tokio::test]
async fn a_cancelled_wait_leaves_no_waiter() -> Outcome {
    let (_dir, disk, table) = on_disk::<u8>()?;
    let store = Store::new(table);
    let [mut kept, mut listed] = [1, 1].map(|key| Box::pin(store.notify_read(key)));
    start(kept.as_mut());
    start(listed.as_mut());
    store.read(0).await?;
    assert_eq!(store.waiting(), 2);
    drop(listed);
    assert_eq!(store.waiting(), 1);

    // This one is cancelled while it is still in the queue.
    disk.with(|disk| disk.is_stalled = true);
    start(pin!(store.notify_read(2)));
    disk.with(|disk| disk.is_stalled = false);
    store.sync_write(1, 10).await?;
    assert_eq!((kept.await?, store.waiting()), (Some(10), 0));
    store.close().await;
    Ok(())
}

#[tokio::test]
async fn a_cancelled_write_happens_whole_and_in_its_turn_or_not_at_all() -> Outcome {
    let (_dir, disk, table) = on_disk::<u8>()?;
    let store = Store::new(table);
    let mut wait = Box::pin(store.notify_read(1));
    start(wait.as_mut());
    store.read(0).await?;

    let calls = disk.with(|disk| {
        disk.is_stalled = true;
        disk.calls
    });
    start(pin!(store.sync_write(1, 10)));
    eventually("the write reaches the disk", || disk.with(|disk| disk.calls) > calls);
    start(pin!(store.sync_write_all([(2, 20), (3, 30)])));
    for _ in 1..100 {
        store.async_write(3, 31).await;
    }
    // The queue is full, so this one is never taken.
    start(pin!(store.sync_write_all([(4, 40), (5, 50)])));
    disk.with(|disk| disk.is_stalled = false);

    assert_eq!(wait.await?, Some(10));
    assert_eq!(store.read_all(1..=5).await?, [Some(10), Some(20), Some(31), None, None]);
    store.close().await;
    Ok(())
}

#[tokio::test]
async fn a_store_outlives_errors_and_panics() -> Outcome {
    let (_dir, disk, table) = on_disk::<u8>()?;
    let store = Store::new(table);
    store.sync_write(1, 10).await?;
    let mut wait = Box::pin(store.notify_read(2));
    start(wait.as_mut());
    assert!(store.try_iter(Some(Box::new(|_| panic!("a bug")))).await.is_err());

    disk.with(|disk| disk.is_broken = true);
    assert_eq!(store.sync_write(2, 20).await, broken());
    assert_eq!(store.notify_read(3).await, broken());
    assert_eq!(store.try_iter(None).await, broken());
    disk.with(|disk| disk.is_broken = false);
    store.sync_write(2, 21).await?;
    assert_eq!(wait.await?, Some(21));
    store.close().await;
    Ok(())
}
