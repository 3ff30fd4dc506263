//! Whether a key has been written since some moment, which is what a transaction must know.

use super::Table;
use super::dirty::Search;
use crate::Result;
use crate::base::{Direction, Gap};
use crate::run::{Item, KeyHash, Tombstones};

impl Table {
    /// Whether a published write from `since` on has put, merged or deleted the key, alone or with
    /// others. The caller must have registered `since` with an interest in conflicts.
    pub(crate) fn written_since(&self, key: &[u8], since: u64) -> Result<bool> {
        Ok(match self.changed_below(key, since)? {
            0 => false,
            // Dropping what was written before `since` changes only a key that had such a value.
            below if below < since => {
                self.lookup(key, Some(since))?.newest().is_some_and(|version| version < below)
            }
            _ => true,
        })
    }

    /// The version below which writes from `since` on have replaced or deleted the key, or 0.
    fn changed_below(&self, key: &[u8], since: u64) -> Result<u64> {
        let search = Search::for_one_key(&self.order);
        self.read_cell(Gap::Before(key), Direction::Forward, search, |_, mut layers| {
            let now = self.context.log.publication.published();
            let by_tombstones = |tombstones: &Tombstones| {
                let mut below = 0;
                tombstones.for_each_over(&self.order, key, &mut |tombstone| {
                    if (since..now).contains(&tombstone.version) {
                        below = below.max(tombstone.hides_below);
                    }
                });
                below
            };
            let by_item = |item: Item<'_>| if item.version >= since { item.version } else { 0 };
            let mut below = 0;
            for buffer in layers.buffers() {
                buffer.visit_versions(&self.order, key, |item| {
                    let is_published = item.version < now;
                    if is_published {
                        below = below.max(by_item(item));
                    }
                    !is_published
                });
                below = below.max(buffer.tombstones.as_deref().map_or(0, by_tombstones));
            }
            layers.unlock();

            for run in layers.runs().iter().take_while(|run| run.info.newest >= since) {
                if run.info.tombstones > 0 {
                    below = below.max(by_tombstones(&run.head()?.tombstones));
                }
                run.visit_versions(key, KeyHash::of(key), |newest| {
                    below = below.max(by_item(newest));
                    false
                })?;
            }
            Ok(below)
        })
    }
}
