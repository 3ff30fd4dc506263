//! Whether a key has been written since some moment, which is what a transaction must know.

use super::{DirtyBuffer, Table};
use crate::Result;
use crate::base::{Direction, Gap};
use crate::run::{KeyHash, Tombstones};

impl Table {
    /// Whether a published write from `since` on has put, merged or deleted the key, alone or in a
    /// range. The caller must have registered `since` with an interest in conflicts.
    pub(crate) fn written_since(&self, key: &[u8], since: u64) -> Result<bool> {
        self.read_cell(Gap::Before(key), Direction::Forward, |_, state| {
            let now = self.context.log.publication.published();
            let has_tombstone = |tombstones: &Tombstones| {
                let mut found = false;
                tombstones.for_each_over(&self.order, key, &mut |tombstone| {
                    found |= (since..now).contains(&tombstone.version);
                });
                found
            };
            let is_in = |buffer: &DirtyBuffer| {
                buffer.newest_below(&self.order, key, now).is_some_and(|item| item.version >= since)
                    || buffer.tombstones.as_deref().is_some_and(has_tombstone)
            };
            if state.buffers().any(is_in) {
                return Ok(true);
            }
            let runs = state.runs.clone();
            drop(state);

            for run in runs.iter().take_while(|run| run.info.newest >= since) {
                let mut found = run.info.tombstones > 0 && has_tombstone(&run.head()?.tombstones);
                if !found && run.may_contain(KeyHash::of(key))? {
                    run.visit_versions(key, |newest| {
                        found = newest.version >= since;
                        false
                    })?;
                }
                if found {
                    return Ok(true);
                }
            }
            Ok(false)
        })
    }
}
