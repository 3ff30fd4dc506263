//! Finds the leader, and tries again when it fails.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::future::select_ok;
use openraft::BasicNode;
use serde::de::DeserializeOwned;

use crate::types::Put;
use crate::wire::{Caller, Request, Status};

/// How long the cluster may be without a leader before a call fails.
const PATIENCE: Duration = Duration::from_secs(120);
const PAUSE: Duration = Duration::from_millis(100);

/// Makes one call at a time to a cluster.
pub struct Client {
    members: BTreeMap<u64, BasicNode>,
    leader: Option<Caller>,
}

/// Repeats `attempt` until it succeeds, or two minutes have passed.
pub async fn retry<T>(mut attempt: impl AsyncFnMut() -> Result<T>) -> Result<T> {
    let started = Instant::now();
    loop {
        match attempt().await {
            Err(_) if started.elapsed() < PATIENCE => tokio::time::sleep(PAUSE).await,
            outcome => return outcome.with_context(|| format!("gave up after {PATIENCE:?}")),
        }
    }
}

impl Client {
    /// Does not connect yet.
    pub fn new(members: BTreeMap<u64, BasicNode>) -> Self {
        Self { members, leader: None }
    }

    /// Returns once a majority has the write on disk.
    ///
    /// An attempt that seemed to fail may be applied too, even later. Commands for which that matters
    /// need a number from their client, by which the state machine can skip repeats.
    pub async fn put(&mut self, put: Put) -> Result<()> {
        self.call_leader(&Request::Put(put)).await
    }

    /// The keys' values, with every write that has been acknowledged.
    pub async fn get(&mut self, keys: Vec<String>) -> Result<Vec<Option<String>>> {
        self.call_leader(&Request::Get(keys)).await
    }

    /// Waits for one node to answer.
    pub async fn call<T: DeserializeOwned>(&self, id: u64, request: &Request) -> Result<T> {
        let mut caller = self.caller(id)?;
        retry(async || Ok(caller.call(request).await?)).await
    }

    async fn call_leader<T: DeserializeOwned>(&mut self, request: &Request) -> Result<T> {
        retry(async || {
            let mut leader = match self.leader.take() {
                Some(leader) => leader,
                None => self.caller(self.leader().await?)?,
            };
            let reply = leader.call(request).await?;
            self.leader = Some(leader);
            Ok(reply)
        })
        .await
    }

    /// Waits for a node to say that it leads. All are asked at once, so a dead one holds nothing up.
    pub async fn leader(&self) -> Result<u64> {
        let ask = async |id| {
            let mut caller = self.caller(id)?;
            retry(async || {
                ensure!(caller.call::<Status>(&Request::Status).await?.is_leader, "no node leads");
                Ok(id)
            })
            .await
        };
        ensure!(!self.members.is_empty(), "the cluster has no members");
        Ok(select_ok(self.members.keys().map(|&id| Box::pin(ask(id)))).await?.0)
    }

    fn caller(&self, id: u64) -> Result<Caller> {
        Ok(Caller::new(self.members.get(&id).with_context(|| format!("there is no node {id}"))?))
    }
}
