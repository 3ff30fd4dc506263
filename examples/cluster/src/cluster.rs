//! Starts and kills three servers on this machine, each a process.
//!
//! The listening sockets are bound here, on ports that the system chooses, and a server inherits its
//! own as standard input. So it keeps its address across a restart, and no other program can take the
//! port meanwhile. Calls to a dead server time out, as they would to a dead machine.

use std::collections::BTreeMap;
use std::net::TcpListener;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::parent_id;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use openraft::BasicNode;
use tempfile::TempDir;

use crate::client::Client;
use crate::node;
use crate::wire::Request;

/// The nodes' ids.
pub const NODES: [u64; 3] = [1, 2, 3];

/// Dropping it kills the servers, and then removes their databases.
pub struct Cluster {
    program: PathBuf,
    running: BTreeMap<u64, Process>,
    listeners: BTreeMap<u64, TcpListener>,
    members: BTreeMap<u64, BasicNode>,
    dir: TempDir,
}

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        // Neither fails for a child that has not been waited for.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Cluster {
    /// Founds a new cluster. Given `node ID DIR PARENT`, `program` must call [`serve_as_child`].
    pub async fn found(program: &Path) -> Result<Self> {
        let (mut listeners, mut members) = (BTreeMap::new(), BTreeMap::new());
        for id in NODES {
            let listener = TcpListener::bind("127.0.0.1:0").context("cannot listen on loopback")?;
            members.insert(id, BasicNode::new(listener.local_addr()?));
            listeners.insert(id, listener);
        }
        let dir = TempDir::with_prefix("cluster-example-")?;
        let mut cluster =
            Self { program: program.into(), running: BTreeMap::new(), listeners, members, dir };
        NODES.into_iter().try_for_each(|id| cluster.start(id))?;
        cluster.client().call::<()>(NODES[0], &Request::Found(cluster.members.clone())).await?;
        Ok(cluster)
    }

    /// A new client.
    pub fn client(&self) -> Client {
        Client::new(self.members.clone())
    }

    /// Starts a server on whatever its database holds.
    pub fn start(&mut self, id: u64) -> Result<()> {
        let listener = self.listeners.get(&id).with_context(|| format!("there is no node {id}"))?;
        ensure!(!self.running.contains_key(&id), "node {id} is running");
        let child = Command::new(&self.program)
            .args(["node", &id.to_string()])
            .arg(self.dir.path().join(id.to_string()))
            .arg(std::process::id().to_string())
            .stdin(OwnedFd::from(listener.try_clone()?))
            .spawn()
            .with_context(|| format!("cannot start {}", self.program.display()))?;
        self.running.insert(id, Process(child));
        Ok(())
    }

    /// Ends a server with `SIGKILL`. It is an error if it had ended by itself.
    pub fn kill(&mut self, id: u64) -> Result<()> {
        let mut process = self.running.remove(&id).with_context(|| format!("node {id} is down"))?;
        ensure!(process.0.try_wait()?.is_none(), "node {id} had stopped by itself");
        Ok(())
    }
}

/// The server's side of [`Cluster::start`]. It ends when the process `parent` does, however that ends.
pub async fn serve_as_child(id: u64, dir: &Path, parent: u32) -> Result<()> {
    let listener = TcpListener::from(std::io::stdin().as_fd().try_clone_to_owned()?);
    listener.local_addr().context("standard input must be a listening socket")?;
    listener.set_nonblocking(true)?;
    std::thread::spawn(move || {
        while parent_id() == parent {
            std::thread::sleep(Duration::from_millis(100));
        }
        std::process::exit(1);
    });
    node::serve(id, dir, listener.try_into()?).await.with_context(|| format!("node {id} failed"))
}
