//! Requests and replies over TCP, a line of JSON each.

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use openraft::raft::{AppendEntriesRequest, VoteRequest};
use openraft::{BasicNode, SnapshotMeta, Vote};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::types::{Put, Types};

/// A node that takes longer than this to answer is taken for dead.
const TIMEOUT: Duration = Duration::from_secs(5);

/// What a node can be asked. It replies with a `Result` whose error is text.
#[derive(Serialize, Deserialize)]
pub enum Request {
    /// From the leader.
    Append(AppendEntriesRequest<Types>),
    /// From a candidate.
    Vote(VoteRequest<u64>),
    /// From the leader, once it has purged entries that this node lacks.
    Snapshot(Vote<u64>, SnapshotMeta<u64, BasicNode>, Vec<Put>),
    /// Founds a cluster of these nodes, unless this one belongs to a cluster already.
    Found(BTreeMap<u64, BasicNode>),
    /// To the leader. Answered once a majority has the write on disk.
    Put(Put),
    /// To the leader: the keys' values, with every write that has been acknowledged.
    Get(Vec<String>),
    /// To any node: the keys' values in its own state machine.
    GetLocal(Vec<String>),
    /// To any node: its [`Status`].
    Status,
}

/// How far a node has got. The numbers are indexes in the Raft log.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Status {
    /// Whether it believes that it leads.
    pub is_leader: bool,
    /// The last entry that it has applied.
    pub applied: Option<u64>,
    /// Likewise when it started, before it had heard from any other node.
    pub recovered: Option<u64>,
    /// The last entry that it has deleted.
    pub purged: Option<u64>,
}

/// One end of a connection.
pub(crate) struct Channel(BufReader<TcpStream>);

impl Channel {
    pub(crate) fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self(BufReader::new(stream)))
    }

    pub(crate) async fn send(&mut self, message: &(impl Serialize + Sync)) -> io::Result<()> {
        let mut line = serde_json::to_vec(message)?;
        line.push(b'\n');
        self.0.write_all(&line).await
    }

    pub(crate) async fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let mut line = String::new();
        match self.0.read_line(&mut line).await? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(serde_json::from_str(&line)?),
        }
    }
}

/// Calls one node, and connects again after a failure.
pub struct Caller {
    address: String,
    channel: Option<Channel>,
}

impl Caller {
    /// Does not connect yet.
    pub fn new(node: &BasicNode) -> Self {
        Self { address: node.addr.clone(), channel: None }
    }

    /// Sends `request` once. After an error it may still be carried out.
    pub async fn call<T: DeserializeOwned>(&mut self, request: &Request) -> io::Result<T> {
        let exchange = async {
            // Put back only after the reply, so that a late one is never taken for the next call's.
            let mut channel = match self.channel.take() {
                Some(channel) => channel,
                None => Channel::new(TcpStream::connect(&self.address).await?)?,
            };
            channel.send(request).await?;
            let reply: Result<T, String> = channel.receive().await?;
            self.channel = Some(channel);
            reply.map_err(io::Error::other)
        };
        tokio::time::timeout(TIMEOUT, exchange).await?
    }
}
