//! The Raft log and the vote.

use std::fmt::Debug;
use std::io;
use std::ops::{Bound, RangeBounds};

use openraft::storage::{LogFlushed, RaftLogStorage};
use openraft::{Entry, LogId, LogState, RaftLogReader, Vote};
use tidewal_engine::{Bounds, Cursor};

use super::{AFTER_ALL_KEYS, Change, PURGED, Store, Stored, VOTE, read_failed, write_failed};
use crate::types::Types;

/// Big-endian, so that keys sort as their indexes do.
fn key(index: u64) -> Vec<u8> {
    index.to_be_bytes().into()
}

fn entry_at(cursor: &mut Cursor) -> io::Result<Option<Entry<Types>>> {
    let value = cursor.value().map_err(io::Error::other)?;
    Ok(value.map(|bytes| serde_json::from_slice(&bytes)).transpose()?)
}

impl RaftLogReader<Types> for Store {
    async fn try_get_log_entries<R: RangeBounds<u64> + Clone + Debug + Send>(
        &mut self,
        range: R,
    ) -> Stored<Vec<Entry<Types>>> {
        let first = match range.start_bound() {
            Bound::Included(&index) => index,
            Bound::Excluded(&index) => index.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let mut cursor = self.database.cursor(&self.log, Bounds::default(), None);
        cursor.seek(&key(first)).map_err(read_failed)?;
        let mut entries = Vec::new();
        while let Some(entry) = entry_at(&mut cursor).map_err(read_failed)?
            && range.contains(&entry.log_id.index)
        {
            entries.push(entry);
            cursor.move_next().map_err(read_failed)?;
        }
        Ok(entries)
    }
}

impl RaftLogStorage<Types> for Store {
    type LogReader = Self;

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn get_log_state(&mut self) -> Stored<LogState<Types>> {
        let last_purged_log_id = self.mark(PURGED, None).map_err(read_failed)?;
        let mut cursor = self.database.cursor(&self.log, Bounds::default(), None);
        cursor.seek_last().map_err(read_failed)?;
        let last = entry_at(&mut cursor).map_err(read_failed)?;
        let last_log_id = last.map(|entry| entry.log_id).or(last_purged_log_id);
        Ok(LogState { last_purged_log_id, last_log_id })
    }

    async fn read_vote(&mut self) -> Stored<Option<Vote<u64>>> {
        self.mark(VOTE, None).map_err(read_failed)
    }

    async fn save_vote(&mut self, vote: &Vote<u64>) -> Stored<()> {
        let mark = self.set_mark(VOTE, vote).map_err(write_failed)?;
        self.commit(vec![mark]).await.map_err(write_failed)
    }

    async fn append<I>(&mut self, entries: I, callback: LogFlushed<Types>) -> Stored<()>
    where
        I: IntoIterator<Item = Entry<Types>, IntoIter: Send> + Send,
    {
        let mut changes = Vec::new();
        for entry in entries {
            let value = serde_json::to_vec(&entry).map_err(write_failed)?;
            changes.push(Change::Put(self.log.clone(), key(entry.log_id.index), value));
        }
        callback.log_io_completed(self.commit(changes).await);
        Ok(())
    }

    async fn truncate(&mut self, first: LogId<u64>) -> Stored<()> {
        let delete = Change::DeleteRange(self.log.clone(), key(first.index), AFTER_ALL_KEYS.into());
        self.commit(vec![delete]).await.map_err(write_failed)
    }

    async fn purge(&mut self, last: LogId<u64>) -> Stored<()> {
        let delete = Change::DeleteRange(self.log.clone(), key(0), key(last.index + 1));
        let mark = self.set_mark(PURGED, &last).map_err(write_failed)?;
        self.commit(vec![delete, mark]).await.map_err(write_failed)
    }
}
