//! Snapshots. The state is durable as it stands, so taking one copies nothing.
//!
//! One is sent as one message and installed as one batch, so it must fit in memory. For a larger
//! state, stream it into a new column family, and name that family in the batch that sets `applied`.

use std::io;

use openraft::{RaftSnapshotBuilder, Snapshot};
use tidewal_engine::Bounds;

use super::{Store, Stored, read_failed, text};
use crate::types::{Put, Types};

/// Every key and value of a state machine at one moment.
pub enum Contents {
    /// This node's own.
    Local(View),
    /// Sent by the leader.
    Received(Vec<Put>),
}

impl Contents {
    /// The keys and values, in order.
    pub async fn read(self) -> io::Result<Vec<Put>> {
        match self {
            Self::Local(view) => tokio::task::spawn_blocking(move || view.scan()).await?,
            Self::Received(puts) => Ok(puts),
        }
    }
}

/// A store as it was at one moment. What it sees stays on disk while it lives.
#[derive(Clone)]
pub struct View {
    store: Store,
    at: tidewal_engine::Snapshot,
}

impl View {
    pub(super) fn of(store: &Store) -> Self {
        Self { store: store.clone(), at: store.database.snapshot() }
    }

    pub(super) fn snapshot(self) -> io::Result<Snapshot<Types>> {
        let mut meta = self.store.applied(Some(&self.at))?;
        // The last entry decides the contents, so it can name them.
        meta.snapshot_id = meta.last_log_id.map(|id| id.to_string()).unwrap_or_default();
        Ok(Snapshot { meta, snapshot: Box::new(Contents::Local(self)) })
    }

    fn scan(&self) -> io::Result<Vec<Put>> {
        let Store { database, state, .. } = &self.store;
        let mut cursor = database.cursor(state, Bounds::default(), Some(&self.at));
        cursor.seek_first().map_err(io::Error::other)?;
        let mut puts = Vec::new();
        while let Some(value) = cursor.value().map_err(io::Error::other)?
            && let Some(key) = cursor.key()
        {
            puts.push(Put { key: text(key)?, value: text(&value)? });
            cursor.move_next().map_err(io::Error::other)?;
        }
        Ok(puts)
    }
}

impl RaftSnapshotBuilder<Types> for View {
    async fn build_snapshot(&mut self) -> Stored<Snapshot<Types>> {
        self.clone().snapshot().map_err(read_failed)
    }
}
