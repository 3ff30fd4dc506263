//! A dirty buffer: the entries of a cell that are in the log and not yet in a run.
//!
//! A write only appends to one buffer, which costs a single cache miss and no allocation. The
//! order is worked out when somebody needs it: a reader that finds more than a few entries unsorted
//! adds them to the index, and a buffer that nobody reads is sorted once, by its flush.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::base::codec::{Reader, write_bytes};
use crate::base::{Budget, Buffer, Charge, Direction, Gap, KeyOrder, common_prefix_len, head};
use crate::run::{Item, Kind, Tombstone, Tombstones};

/// Readers go through this many entries or tombstones one by one rather than index them.
const MAX_UNINDEXED: usize = 8;

#[derive(Clone)]
pub(super) struct DirtyBuffer {
    /// The watermark when the first write came; `None` while it is empty.
    pub since: Option<u64>,
    /// `key:bytes  item`, in the order of arrival, which is not quite that of versions.
    entries: Buffer,
    count: usize,
    operand_count: usize,
    /// The sum of the entries' [`Item::weight`].
    pub weight: u64,
    /// Shared so that a scan can keep them after it has released the cell.
    pub tombstones: Option<Arc<Tombstones>>,
    index: SlotIndex,
    charge: Charge,
}

/// Two sorted lists in one vector: a long one, and a short one that takes new entries cheaply and
/// is merged into it now and then. Both go by key, and then from newest to oldest.
#[derive(Clone, Default)]
struct SlotIndex {
    slots: Vec<Slot>,
    long_len: usize,
    /// Bytes that all indexed keys start with.
    prefix_len: usize,
    indexed_bytes: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Slot {
    /// The eight bytes after the common prefix, or zero under a custom order.
    head: u64,
    offset: usize,
}

/// Entries in the order that a scan meets their keys.
#[derive(Clone, Copy)]
pub(super) struct SortedEntries<'a> {
    pub bytes: &'a [u8],
    pub slots: &'a [Slot],
}

/// A copy of the next few entries of a buffer.
#[derive(Default)]
pub(super) struct Extract {
    bytes: Vec<u8>,
    slots: Vec<Slot>,
    /// If more entries were left behind, the last key for which the copy is complete.
    pub horizon: Option<Vec<u8>>,
}

#[inline(always)]
fn read_entry<'a>(reader: &mut Reader<'a>) -> (&'a [u8], Item<'a>) {
    reader.bytes().zip(Item::decode(reader)).expect("encoded by `push`")
}

impl Slot {
    #[inline]
    pub(super) fn entry<'a>(&self, bytes: &'a [u8]) -> (&'a [u8], Item<'a>) {
        read_entry(&mut Reader(&bytes[self.offset..]))
    }

    #[inline]
    fn key<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        Reader(&bytes[self.offset..]).bytes().expect("encoded by `push`")
    }
}

impl Extract {
    pub(super) fn entries(&self) -> SortedEntries<'_> {
        SortedEntries { bytes: &self.bytes, slots: &self.slots }
    }
}

impl SlotIndex {
    fn head_of(&self, order: &KeyOrder, key: &[u8]) -> u64 {
        if order.is_bytewise() { head(key, self.prefix_len) } else { 0 }
    }

    fn lists(&self) -> [&[Slot]; 2] {
        self.slots.split_at(self.long_len).into()
    }

    /// Takes in every entry of `bytes` that is not indexed yet.
    fn catch_up(&mut self, order: &KeyOrder, bytes: &[u8], count: usize, merge_lists: bool) {
        let Some(first) = Reader(bytes).bytes() else { return };
        let old_len = self.slots.len();
        let mut prefix_len = if old_len == 0 { first.len() } else { self.prefix_len };
        self.slots.reserve(count - old_len);
        for (offset, key, _) in entries_from(bytes, self.indexed_bytes) {
            prefix_len = common_prefix_len(&first[..prefix_len], key);
            self.slots.push(Slot { head: 0, offset });
        }
        self.indexed_bytes = bytes.len();
        if order.is_bytewise() {
            let stale_from = if prefix_len == self.prefix_len { old_len } else { 0 };
            self.prefix_len = prefix_len;
            for slot in &mut self.slots[stale_from..] {
                slot.head = head(slot.key(bytes), prefix_len);
            }
        }

        let compare = |a: &Slot, b: &Slot| {
            a.head.cmp(&b.head).then_with(|| {
                let ((a_key, a), (b_key, b)) = (a.entry(bytes), b.entry(bytes));
                order.cmp(a_key, b_key).then(b.version.cmp(&a.version))
            })
        };
        self.slots[old_len..].sort_unstable_by(compare);
        merge_tail(&mut self.slots[self.long_len..], old_len - self.long_len, compare);
        // This length makes the two kinds of merging cost about the same for each entry.
        if merge_lists || self.slots.len() - self.long_len > 4 * self.long_len.isqrt() {
            merge_tail(&mut self.slots, self.long_len, compare);
            self.long_len = self.slots.len();
        }
    }
}

/// Merges the sorted `slots[middle..]` into the sorted `slots[..middle]`.
fn merge_tail(slots: &mut [Slot], mut middle: usize, compare: impl Fn(&Slot, &Slot) -> Ordering) {
    if middle == 0 {
        return;
    }
    let tail = slots[middle..].to_vec();
    for (left, slot) in tail.into_iter().enumerate().rev() {
        let place = slots[..middle].partition_point(|other| compare(other, &slot).is_lt());
        slots.copy_within(place..middle, place + left + 1);
        slots[place + left] = slot;
        middle = place;
    }
}

fn entries_from(bytes: &[u8], offset: usize) -> impl Iterator<Item = (usize, &[u8], Item<'_>)> {
    let mut reader = Reader(&bytes[offset..]);
    std::iter::from_fn(move || {
        let offset = bytes.len() - reader.0.len();
        (!reader.0.is_empty())
            .then(|| read_entry(&mut reader))
            .map(|(key, item)| (offset, key, item))
    })
}

impl DirtyBuffer {
    pub(super) fn new(budget: &Arc<Budget>) -> Self {
        let (entries, index) = Default::default();
        Self {
            since: None,
            entries,
            count: 0,
            operand_count: 0,
            weight: 0,
            tombstones: None,
            index,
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
        let slots = self.index.slots.capacity() * size_of::<Slot>();
        let tombstones = self.tombstones.as_ref().map_or(0, |tombstones| tombstones.heap_bytes());
        self.charge.set(self.entries.heap_bytes() + slots + tombstones);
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
    pub(super) fn needs_indexing(&self) -> bool {
        self.count - self.index.slots.len() > MAX_UNINDEXED
            || self.tombstones.as_ref().is_some_and(|set| set.unindexed() > MAX_UNINDEXED)
    }

    pub(super) fn index(&mut self, order: &KeyOrder) {
        self.index.catch_up(order, &self.entries, self.count, false);
        if let Some(tombstones) =
            self.tombstones.as_mut().filter(|set| set.unindexed() > MAX_UNINDEXED)
        {
            Arc::make_mut(tombstones).index(order);
        }
        self.update_charge();
    }

    /// A slot for each entry of [`Self::entry_bytes`], sorted.
    pub(super) fn sorted_slots(&self, order: &KeyOrder) -> Vec<Slot> {
        // Decoding misses the cache one entry at a time; these loads can all miss at once.
        std::hint::black_box(self.entries.iter().step_by(64).fold(0, |sum, byte| sum ^ byte));
        let mut index = self.index.clone();
        index.catch_up(order, &self.entries, self.count, true);
        index.slots
    }

    /// In a sorted list, the first slot whose key is not `is_before`; that is asked only of the keys
    /// whose head is the same as `key`'s.
    #[inline]
    fn rank(
        &self,
        order: &KeyOrder,
        list: &[Slot],
        key: &[u8],
        is_before: impl Fn(&Slot) -> bool,
    ) -> usize {
        if let Some(first) = list.first().filter(|_| self.index.prefix_len > 0) {
            let prefix = &first.key(&self.entries)[..self.index.prefix_len];
            if !key.starts_with(prefix) {
                return if key < prefix { 0 } else { list.len() };
            }
        }
        let head = self.index.head_of(order, key);
        list.partition_point(|slot| slot.head < head || (slot.head == head && is_before(slot)))
    }

    /// The key's newest item with a version below `bound`.
    #[inline]
    pub(super) fn newest_below(
        &self,
        order: &KeyOrder,
        key: &[u8],
        bound: u64,
    ) -> Option<Item<'_>> {
        let head = self.index.head_of(order, key);
        let indexed = self.index.lists().into_iter().filter_map(|list| {
            let rank = self.rank(order, list, key, |slot| {
                let (other, item) = slot.entry(&self.entries);
                order.cmp(other, key).then(bound.cmp(&(item.version + 1))).is_lt()
            });
            list.get(rank).filter(|slot| slot.head == head).map(|slot| slot.entry(&self.entries))
        });
        let recent =
            entries_from(&self.entries, self.index.indexed_bytes).map(|(_, key, item)| (key, item));
        let matching = indexed
            .chain(recent)
            .filter(|(other, item)| item.version < bound && order.cmp(other, key).is_eq());
        matching.map(|(_, item)| item).max_by_key(|item| item.version)
    }

    /// Copies the entries that a scan from `from` meets first: at least `limit`, if there are so
    /// many, and all the versions of each key.
    pub(super) fn extract(
        &self,
        order: &KeyOrder,
        from: Gap<'_>,
        direction: Direction,
        limit: usize,
    ) -> Extract {
        let bytes = &self.entries[..];
        let in_scan_order = |a: &&[u8], b: &&[u8]| direction.apply(order.cmp(a, b));
        let ahead = self.index.lists().map(|list| {
            let is_before = |slot: &Slot| from.follows_key(order, slot.key(bytes));
            let rank = match from.key() {
                Some(key) => self.rank(order, list, key, is_before),
                None => list.partition_point(is_before),
            };
            if direction == Direction::Forward { &list[rank..] } else { &list[..rank] }
        });
        let nth = |list: &[Slot], n: usize| match direction {
            Direction::Forward => list.get(n).copied(),
            Direction::Backward => list.iter().nth_back(n).copied(),
        };
        let cut_short = ahead.iter().filter(|list| list.len() > limit);
        let last_keys =
            cut_short.filter_map(|list| nth(list, limit - 1)).map(|slot| slot.key(bytes));
        let horizon = last_keys.min_by(in_scan_order);
        let is_within =
            |key: &[u8]| horizon.is_none_or(|horizon| in_scan_order(&key, &horizon).is_le());

        let mut slots = Vec::new();
        for list in ahead {
            slots.extend(
                (0..).map_while(|n| nth(list, n)).take_while(|slot| is_within(slot.key(bytes))),
            );
        }
        for (offset, key, _) in entries_from(bytes, self.index.indexed_bytes) {
            if from.follows_key(order, key) == (direction == Direction::Backward) && is_within(key)
            {
                slots.push(Slot { head: 0, offset });
            }
        }
        slots.sort_by(|a, b| in_scan_order(&a.key(bytes), &b.key(bytes)));
        let mut copy =
            Vec::with_capacity(slots.len() * bytes.len().div_ceil(self.count.max(1)).min(128));
        for slot in &mut slots {
            let mut reader = Reader(&bytes[slot.offset..]);
            read_entry(&mut reader);
            let entry = &bytes[slot.offset..bytes.len() - reader.0.len()];
            slot.offset = copy.len();
            copy.extend_from_slice(entry);
        }
        Extract { bytes: copy, slots, horizon: horizon.map(Vec::from) }
    }
}
