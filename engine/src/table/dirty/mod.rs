//! A dirty buffer: the entries of a cell that are in the log and not yet in a run.
//!
//! A write only appends, which costs a single cache miss and no allocation. Indexes are made when
//! somebody needs them: a reader that finds more than a few entries missing from the kind that it
//! uses adds them, and a buffer that nobody reads is sorted once, by its flush.

mod entries;
mod extract;
mod hashed;
mod sorted;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(super) use extract::SortedEntries;

use self::entries::entries_from;
use self::hashed::HashIndex;
use self::sorted::{Slot, SortedIndex};
use crate::base::codec::write_bytes;
use crate::base::{Budget, Buffer, Charge, KeyOrder, prefetch};
use crate::run::{Item, Kind, Tombstone, Tombstones};

/// Readers go through this many entries or tombstones one by one rather than index them.
const MAX_UNINDEXED: usize = 8;

/// The index that a reader uses.
#[derive(Clone, Copy)]
pub(super) enum Search {
    Hashed,
    Sorted,
}

impl Search {
    /// A custom order may call different bytes equal, so its keys cannot be hashed.
    #[inline]
    pub(super) fn for_one_key(order: &KeyOrder) -> Self {
        if order.is_bytewise() { Self::Hashed } else { Self::Sorted }
    }
}

#[derive(Clone)]
pub(super) struct DirtyBuffer {
    /// The watermark when the first write came; `None` while it is empty.
    pub since: Option<u64>,
    /// In the order of arrival, which is not quite that of versions.
    entries: Buffer,
    count: usize,
    operand_count: usize,
    /// The sum of the entries' [`Item::weight`].
    pub weight: u64,
    /// Shared so that a scan can keep them after it has released the cell.
    pub tombstones: Option<Arc<Tombstones>>,
    hashed: HashIndex,
    sorted: SortedIndex,
    charge: Charge,
}

impl DirtyBuffer {
    pub(super) fn new(budget: &Arc<Budget>) -> Self {
        let (entries, hashed, sorted) = Default::default();
        Self {
            since: None,
            entries,
            count: 0,
            operand_count: 0,
            weight: 0,
            tombstones: None,
            hashed,
            sorted,
            charge: Charge::dirty(budget),
        }
    }

    #[inline]
    pub(super) fn push(&mut self, key: &[u8], item: Item<'_>) {
        self.entries.append(5 + key.len() + Item::MAX_OVERHEAD + item.inline_len(), |room| {
            let key_len = write_bytes(room, key);
            key_len + item.write(&mut room[key_len..])
        });
        self.count += 1;
        self.weight += item.weight(key.len());
        self.operand_count += usize::from(item.kind == Kind::Merge);
    }

    pub(super) fn push_tombstone(&mut self, tombstone: Tombstone) {
        Arc::make_mut(self.tombstones.get_or_insert_default()).push(Arc::new(tombstone));
    }

    /// Brings the budget up to date after a push, and says whether the buffer grew.
    #[inline]
    pub(super) fn update_charge(&mut self) -> bool {
        let before = self.charge.bytes();
        let indexes = self.hashed.heap_bytes() + self.sorted.heap_bytes();
        let tombstones = self.tombstones.as_ref().map_or(0, |tombstones| tombstones.heap_bytes());
        self.charge.set(self.entries.heap_bytes() + indexes + tombstones);
        self.charge.bytes() > before
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.charge.bytes()
    }

    pub(super) fn entry_bytes(&self) -> &[u8] {
        &self.entries
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    pub(super) fn operand_count(&self) -> usize {
        self.operand_count
    }

    pub(super) fn tombstone_count(&self) -> usize {
        self.tombstones.as_ref().map_or(0, |tombstones| tombstones.len())
    }

    /// Every entry, in the order of arrival.
    pub(super) fn entries(&self) -> impl Iterator<Item = (&[u8], Item<'_>)> {
        entries_from(&self.entries, 0).map(|(_, key, item)| (key, item))
    }

    #[inline]
    pub(super) fn needs_indexing(&self, search: Search) -> bool {
        let indexed = match search {
            Search::Hashed => self.hashed.count,
            Search::Sorted => self.sorted.slots.len(),
        };
        self.count - indexed > MAX_UNINDEXED
            || self.tombstones.as_ref().is_some_and(|set| set.unindexed() > MAX_UNINDEXED)
    }

    /// A comparator that panics leaves no index half made.
    pub(super) fn index(&mut self, order: &KeyOrder, search: Search) {
        match search {
            Search::Hashed => self.hashed.catch_up(&self.entries),
            Search::Sorted => {
                let mut sorted = std::mem::take(&mut self.sorted);
                sorted.catch_up(order, &self.entries, self.count, false);
                self.sorted = sorted;
            }
        }
        if let Some(set) = self.tombstones.as_mut().filter(|set| set.unindexed() > MAX_UNINDEXED) {
            Arc::make_mut(set).index(order);
        }
        self.update_charge();
    }

    /// A slot for each entry of [`Self::entry_bytes`], sorted.
    pub(super) fn sorted_slots(&self, order: &KeyOrder) -> Vec<Slot> {
        // Decoding misses the cache one entry at a time; these loads can all miss at once.
        std::hint::black_box(self.entries.iter().step_by(64).fold(0, |sum, byte| sum ^ byte));
        let mut index = self.sorted.clone();
        index.catch_up(order, &self.entries, self.count, true);
        index.slots
    }

    /// Shows `visit` the key's items, published or not, newest first, for as long as it returns true.
    #[inline]
    pub(super) fn visit_versions(
        &self,
        order: &KeyOrder,
        key: &[u8],
        visit: impl FnMut(Item<'_>) -> bool,
    ) {
        let bytes = &self.entries[..];
        match Search::for_one_key(order) {
            Search::Hashed => {
                let unindexed = &bytes[self.hashed.indexed_bytes..];
                prefetch(unindexed);
                visit_newest_first(self.hashed.versions(bytes, key), unindexed, order, key, visit);
            }
            Search::Sorted => {
                let unindexed = &bytes[self.sorted.indexed_bytes..];
                visit_newest_first(
                    self.sorted.versions(order, bytes, key),
                    unindexed,
                    order,
                    key,
                    visit,
                );
            }
        }
    }
}

/// Merges a key's `indexed` items with those among the `unindexed` entries, which are in no order.
/// Each version is shown once, though repair can leave two entries of it.
#[inline]
fn visit_newest_first<'a>(
    mut indexed: impl Iterator<Item = Item<'a>>,
    unindexed: &'a [u8],
    order: &KeyOrder,
    key: &[u8],
    mut visit: impl FnMut(Item<'_>) -> bool,
) {
    let newest_unindexed = |below: u64| {
        entries_from(unindexed, 0)
            .filter(|(_, other, item)| item.version < below && order.cmp(other, key).is_eq())
            .map(|(_, _, item)| item)
            .max_by_key(|item| item.version)
    };
    let (mut listed, mut recent) = (indexed.next(), newest_unindexed(u64::MAX));
    while let Some(item) = listed.into_iter().chain(recent).max_by_key(|item| item.version)
        && visit(item)
    {
        if listed.is_some_and(|listed| listed.version == item.version) {
            listed = indexed.find(|next| next.version < item.version);
        }
        if recent.is_some_and(|recent| recent.version == item.version) {
            recent = newest_unindexed(item.version);
        }
    }
}
