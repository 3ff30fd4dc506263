//! The store by itself.

use anyhow::Result;
use cluster_example::store::{Contents, Store};
use cluster_example::types::{Put, Types};
use openraft::storage::{RaftLogStorage, RaftLogStorageExt, RaftStateMachine};
use openraft::testing::{StoreBuilder, Suite, log_id};
use openraft::{
    Entry, EntryPayload, LogId, RaftLogReader, RaftSnapshotBuilder, SnapshotMeta, StorageError,
    Vote,
};
use tempfile::TempDir;

struct Fresh;

impl StoreBuilder<Types, Store, Store, TempDir> for Fresh {
    async fn build(&self) -> Result<(TempDir, Store, Store), StorageError<u64>> {
        let dir = TempDir::new().expect("a temporary directory");
        let store = Store::open(dir.path()).expect("a new database");
        Ok((dir, store.clone(), store))
    }
}

fn id(index: u64) -> LogId<u64> {
    log_id(1, 1, index)
}

fn put(key: &str) -> Put {
    Put { key: key.into(), value: format!("value of {key}") }
}

fn entry(index: u64, key: &str) -> Entry<Types> {
    Entry { log_id: id(index), payload: EntryPayload::Normal(put(key)) }
}

async fn apply(store: &mut Store, index: u64, key: &str) -> Result<()> {
    Ok(store.apply([entry(index, key)]).await.map(drop)?)
}

#[test]
fn it_passes_the_suite_of_openraft() -> Result<()> {
    Ok(Suite::test_all(Fresh)?)
}

/// A killed process loses nothing that it has written, so only counting shows a missing sync.
#[tokio::test]
async fn each_change_is_one_synced_batch_and_is_there_after_reopening() -> Result<()> {
    let (dir, mut store, _) = Fresh.build().await?;
    store.save_vote(&Vote::new(7, 2)).await?;
    store.blocking_append((0..300).map(|index| entry(index, "a"))).await?;
    store.truncate(id(257)).await?;
    apply(&mut store, 255, "b").await?;
    store.purge(id(254)).await?;
    let stats = store.database().stats();
    assert_eq!((stats.writes.count, stats.syncs.count), (5, 5));

    drop(store);
    let mut store = Store::open(dir.path())?;
    assert_eq!(store.read_vote().await?, Some(Vote::new(7, 2)));
    assert_eq!(store.try_get_log_entries(..).await?, [entry(255, "a"), entry(256, "a")]);
    assert_eq!(store.get_log_state().await?.last_purged_log_id, Some(id(254)));
    assert_eq!(store.applied_state().await?.0, Some(id(255)));
    assert_eq!(store.get("b")?, Some(put("b").value));
    Ok(())
}

#[tokio::test]
async fn a_snapshot_stays_as_it_was_and_installing_one_replaces_every_key() -> Result<()> {
    let (_dir, mut store, _) = Fresh.build().await?;
    apply(&mut store, 0, "").await?;
    let before = store.get_snapshot_builder().await.build_snapshot().await?;
    apply(&mut store, 1, "\u{10ffff}").await?;

    let meta = SnapshotMeta { last_log_id: Some(id(9)), ..SnapshotMeta::default() };
    store.install_snapshot(&meta, Box::new(Contents::Received(vec![put("new")]))).await?;
    let after = store.get_snapshot_builder().await.build_snapshot().await?;
    assert_eq!(after.meta.last_log_id, Some(id(9)));
    assert_eq!(after.snapshot.read().await?, [put("new")]);
    assert_eq!(before.meta.last_log_id, Some(id(0)));
    assert_eq!(before.snapshot.read().await?, [put("")]);
    Ok(())
}
