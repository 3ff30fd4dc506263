//! The state machine.

use std::io;

use openraft::storage::RaftStateMachine;
use openraft::{BasicNode, Entry, EntryPayload, LogId, Snapshot, SnapshotMeta, StoredMembership};

use super::snapshot::{Contents, View};
use super::{AFTER_ALL_KEYS, APPLIED, Change, Store, Stored, read_failed, write_failed};
use crate::types::{Put, Types};

impl Store {
    fn put(&self, Put { key, value }: Put) -> Change {
        Change::Put(self.state.clone(), key.into(), value.into())
    }

    async fn apply_entries(&self, entries: Vec<Entry<Types>>) -> io::Result<()> {
        let (mut applied, mut changes) = (self.applied(None)?, Vec::new());
        for entry in entries {
            applied.last_log_id = Some(entry.log_id);
            match entry.payload {
                EntryPayload::Blank => {}
                EntryPayload::Normal(put) => changes.push(self.put(put)),
                EntryPayload::Membership(members) => {
                    applied.last_membership = StoredMembership::new(applied.last_log_id, members);
                }
            }
        }
        changes.push(self.set_mark(APPLIED, &applied)?);
        self.commit(changes).await
    }
}

impl RaftStateMachine<Types> for Store {
    type SnapshotBuilder = View;

    async fn applied_state(
        &mut self,
    ) -> Stored<(Option<LogId<u64>>, StoredMembership<u64, BasicNode>)> {
        let applied = self.applied(None).map_err(read_failed)?;
        Ok((applied.last_log_id, applied.last_membership))
    }

    async fn apply<I>(&mut self, entries: I) -> Stored<Vec<()>>
    where
        I: IntoIterator<Item = Entry<Types>, IntoIter: Send> + Send,
    {
        let entries = Vec::from_iter(entries);
        let responses = vec![(); entries.len()];
        self.apply_entries(entries).await.map_err(write_failed)?;
        Ok(responses)
    }

    async fn get_snapshot_builder(&mut self) -> View {
        View::of(self)
    }

    async fn get_current_snapshot(&mut self) -> Stored<Option<Snapshot<Types>>> {
        let snapshot = View::of(self).snapshot().map_err(read_failed)?;
        Ok(snapshot.meta.last_log_id.is_some().then_some(snapshot))
    }

    async fn begin_receiving_snapshot(&mut self) -> Stored<Box<Contents>> {
        Ok(Box::new(Contents::Received(Vec::new())))
    }

    async fn install_snapshot(
        &mut self,
        meta: &SnapshotMeta<u64, BasicNode>,
        contents: Box<Contents>,
    ) -> Stored<()> {
        let puts = contents.read().await.map_err(read_failed)?;
        let clear = Change::DeleteRange(self.state.clone(), Vec::new(), AFTER_ALL_KEYS.into());
        let mut changes = vec![clear, self.set_mark(APPLIED, meta).map_err(write_failed)?];
        changes.extend(puts.into_iter().map(|put| self.put(put)));
        self.commit(changes).await.map_err(write_failed)
    }
}
