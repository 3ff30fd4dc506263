//! Servers are killed beside writers that never pause, and no acknowledged write may be lost.

use std::cell::RefCell;
use std::path::Path;

use anyhow::{Result, ensure};
use cluster_example::client::{Client, retry};
use cluster_example::cluster::{Cluster, NODES};
use cluster_example::types::Put;
use cluster_example::wire::{Request, Status};
use futures_util::future::try_join_all;

use crate::PROGRAM;

const WRITERS: usize = 4;

/// The writes that have been acknowledged.
#[derive(Default)]
struct Ledger(RefCell<Vec<Put>>);

impl Ledger {
    /// Always has one write in flight, and ends only with an error.
    async fn write(&self, writer: usize, mut client: Client) -> Result<()> {
        for number in 0u64.. {
            let key = format!("{writer}/{number}");
            // On both sides of the length up to which Tidewal keeps values in its index.
            let put = Put { value: key.repeat(1 + number as usize % 20), key };
            client.put(put.clone()).await?;
            self.0.borrow_mut().push(put);
        }
        Ok(())
    }

    async fn wait_for_more(&self, count: usize) -> Result<()> {
        // One at a time, so that the deadline is for a standstill and not for a slow machine.
        let start = self.0.borrow().len();
        for goal in start..start + count {
            retry(async || {
                ensure!(self.0.borrow().len() > goal, "writes have stopped");
                Ok(())
            })
            .await?;
        }
        Ok(())
    }

    fn so_far(&self) -> (Vec<String>, Vec<Option<String>>) {
        self.0.borrow().iter().cloned().map(|put| (put.key, Some(put.value))).unzip()
    }

    async fn check_leader(&self, client: &mut Client) -> Result<()> {
        let (keys, values) = self.so_far();
        check(&keys, &values, &client.get(keys.clone()).await?)
    }

    /// Waits for a node's own state machine to hold every write so far.
    async fn check_node(&self, client: &Client, id: u64) -> Result<()> {
        let (keys, values) = self.so_far();
        let request = Request::GetLocal(keys.clone());
        retry(async || check(&keys, &values, &client.call::<Vec<_>>(id, &request).await?)).await
    }
}

fn check(keys: &[String], written: &[Option<String>], read: &[Option<String>]) -> Result<()> {
    ensure!(read.len() == keys.len(), "{} values for {} keys", read.len(), keys.len());
    for ((key, written), read) in keys.iter().zip(written).zip(read) {
        ensure!(read == written, "{key} was acknowledged as {written:?}, and reads as {read:?}");
    }
    Ok(())
}

async fn status(client: &Client, id: u64) -> Result<Status> {
    client.call(id, &Request::Status).await
}

/// Starts a node, which must find on its own disk all that it had applied.
async fn restart(cluster: &mut Cluster, id: u64, before: Status) -> Result<()> {
    cluster.start(id)?;
    let after = status(&cluster.client(), id).await?;
    ensure!(after.recovered >= before.applied, "node {id} went from {before:?} to {after:?}");
    Ok(())
}

/// Runs `story` on a new cluster, once every node has applied some writes, while more go on.
async fn beside_writers(
    story: impl AsyncFnOnce(&mut Cluster, &Ledger) -> Result<()>,
) -> Result<()> {
    let (mut cluster, ledger) = (Cluster::found(Path::new(PROGRAM)).await?, Ledger::default());
    let writers = try_join_all((0..WRITERS).map(|writer| ledger.write(writer, cluster.client())));
    let story = async {
        // Enough that some lie only in the state machine, their entries purged.
        ledger.wait_for_more(300).await?;
        for id in NODES {
            ledger.check_node(&cluster.client(), id).await?;
        }
        story(&mut cluster, &ledger).await
    };
    tokio::select! {
        failed = writers => failed.map(drop),
        told = story => told,
    }
}

#[tokio::test]
async fn the_leader_is_killed_and_comes_back() -> Result<()> {
    beside_writers(async |cluster, ledger| {
        let mut client = cluster.client();
        let old = client.leader().await?;
        let before = status(&client, old).await?;
        cluster.kill(old)?;
        ledger.wait_for_more(50).await?;
        ledger.check_leader(&mut client).await?;

        // Until the others have purged what it lacks, so that it needs a snapshot.
        let last_seen = status(&client, client.leader().await?).await?.applied;
        for id in NODES.into_iter().filter(|&id| id != old) {
            retry(async || {
                ensure!(status(&client, id).await?.purged > last_seen, "node {id} does not purge");
                Ok(())
            })
            .await?;
        }
        restart(cluster, old, before).await?;
        ledger.check_node(&client, old).await?;

        // Without another node, nothing is acknowledged unless the one that came back has it.
        cluster.kill(old % 3 + 1)?;
        ledger.wait_for_more(50).await?;
        ledger.check_leader(&mut client).await
    })
    .await
}

#[tokio::test]
async fn all_three_are_killed_and_come_back() -> Result<()> {
    beside_writers(async |cluster, ledger| {
        let mut client = cluster.client();
        let before = try_join_all(NODES.map(|id| status(&client, id))).await?;
        NODES.into_iter().try_for_each(|id| cluster.kill(id))?;
        for (id, before) in NODES.into_iter().zip(before) {
            restart(cluster, id, before).await?;
        }
        ledger.wait_for_more(50).await?;
        ledger.check_leader(&mut client).await?;
        for id in NODES {
            ledger.check_node(&client, id).await?;
        }
        Ok(())
    })
    .await
}
