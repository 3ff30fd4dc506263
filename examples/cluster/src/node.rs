//! One server: a store, a Raft, and the requests that reach them.

use std::io;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use openraft::storage::RaftStateMachine;
use openraft::{Config, LogIdOptionExt, Raft, Snapshot, SnapshotPolicy};
use serde_json::{Value, to_value};
use tokio::net::{TcpListener, TcpStream};

use crate::peers::Peers;
use crate::store::{Contents, Store};
use crate::types::Types;
use crate::wire::{Channel, Request, Status};

#[derive(Clone)]
struct Node {
    raft: Raft<Types>,
    store: Store,
    recovered: Option<u64>,
}

/// Runs the node `id` on the database in `dir`. Returns only with an error, such as its disk's.
pub async fn serve(id: u64, dir: &Path, listener: TcpListener) -> Result<()> {
    let mut store = Store::open(dir)?;
    let recovered = store.applied_state().await?.0.index();
    let config = Arc::new(config().validate()?);
    let raft = Raft::new(id, config, Peers, store.clone(), store.clone()).await?;
    let node = Node { raft, store, recovered };
    let watch = node.raft.wait(None);
    let mut failure = Box::pin(watch.metrics(|now| now.running_state.is_err(), "a failure"));
    loop {
        tokio::select! {
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => drop(tokio::spawn(node.clone().converse(stream))),
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => return Err(error.into()),
            },
            metrics = &mut failure => return Ok(metrics?.running_state?),
        }
    }
}

fn config() -> Config {
    Config {
        // In milliseconds, and long enough for a busy disk: a follower must sync within a heartbeat.
        heartbeat_interval: 500,
        election_timeout_min: 1100,
        election_timeout_max: 2000,
        // Far fewer entries than in production, so that a short run purges and sends snapshots.
        snapshot_policy: SnapshotPolicy::LogsSinceLast(100),
        max_in_snapshot_log_to_keep: 100,
        ..Config::default()
    }
}

impl Node {
    /// Ends when the caller hangs up, or sends what is not a request.
    async fn converse(self, stream: TcpStream) -> io::Result<()> {
        let mut channel = Channel::new(stream)?;
        loop {
            let reply = self.answer(channel.receive().await?).await;
            channel.send(&reply.map_err(|error| format!("{error:#}"))).await?;
        }
    }

    async fn answer(&self, request: Request) -> Result<Value> {
        let raft = &self.raft;
        Ok(match request {
            Request::Append(request) => to_value(raft.append_entries(request).await?)?,
            Request::Vote(request) => to_value(raft.vote(request).await?)?,
            Request::Snapshot(vote, meta, puts) => {
                let snapshot = Snapshot { meta, snapshot: Box::new(Contents::Received(puts)) };
                to_value(raft.install_full_snapshot(vote, snapshot).await?)?
            }
            Request::Found(_) if raft.is_initialized().await? => Value::Null,
            Request::Found(members) => raft.initialize(members).await.map(|()| Value::Null)?,
            Request::Put(put) => raft.client_write(put).await.map(|_| Value::Null)?,
            Request::Get(keys) => {
                raft.ensure_linearizable().await?;
                to_value(self.values(&keys)?)?
            }
            Request::GetLocal(keys) => to_value(self.values(&keys)?)?,
            Request::Status => to_value(self.status())?,
        })
    }

    fn values(&self, keys: &[String]) -> io::Result<Vec<Option<String>>> {
        keys.iter().map(|key| self.store.get(key)).collect()
    }

    fn status(&self) -> Status {
        let metrics = self.raft.metrics();
        let now = metrics.borrow();
        Status {
            is_leader: now.state.is_leader(),
            applied: now.last_applied.index(),
            recovered: self.recovered,
            purged: now.purged.index(),
        }
    }
}
