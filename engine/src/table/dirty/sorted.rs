//! Keeps a dirty buffer's entries in the order of their keys.

use std::cmp::Ordering;

use super::entries::{entries_from, entry_at, key_at};
use crate::base::codec::Reader;
use crate::base::{Gap, KeyOrder, Slope, common_prefix_len, head, partition_near, strip_prefix};
use crate::run::Item;

/// Two sorted lists in one vector: a long one, and a short one that takes new entries cheaply and
/// is merged into it now and then. Both go by key, and then from newest to oldest.
#[derive(Clone, Default)]
pub(super) struct SortedIndex {
    pub slots: Vec<Slot>,
    long_len: usize,
    /// Bytes that all indexed keys start with.
    prefix_len: usize,
    pub indexed_bytes: usize,
}

#[derive(Clone, Copy)]
pub(in crate::table) struct Slot {
    /// The eight bytes after the common prefix, or zero under a custom order.
    pub(super) head: u64,
    pub(super) offset: usize,
}

impl Slot {
    #[inline(always)]
    pub(super) fn entry<'a>(&self, bytes: &'a [u8]) -> (&'a [u8], Item<'a>) {
        entry_at(bytes, self.offset)
    }

    #[inline]
    pub(super) fn key<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        key_at(bytes, self.offset)
    }
}

impl SortedIndex {
    #[inline]
    pub(super) fn heap_bytes(&self) -> usize {
        self.slots.capacity() * size_of::<Slot>()
    }

    /// Each list, cut in two at `gap`.
    #[inline]
    pub(super) fn split_at(
        &self,
        order: &KeyOrder,
        bytes: &[u8],
        gap: Gap<'_>,
    ) -> [(&[Slot], &[Slot]); 2] {
        let lists: [_; 2] = self.slots.split_at(self.long_len).into();
        lists.map(|list| list.split_at(self.rank(order, bytes, list, gap)))
    }

    #[inline]
    fn rank(&self, order: &KeyOrder, bytes: &[u8], list: &[Slot], gap: Gap<'_>) -> usize {
        let is_before = |slot: &Slot| gap.follows_key(order, slot.key(bytes));
        let Some(key) = gap.key().filter(|_| order.is_bytewise() && !list.is_empty()) else {
            return list.partition_point(is_before);
        };
        let prefix = if self.prefix_len > 0 { &key_at(bytes, 0)[..self.prefix_len] } else { &[] };
        if strip_prefix(key, prefix).is_none() {
            return if key < prefix { 0 } else { list.len() };
        }
        let (wanted, slope) = (head(key, self.prefix_len), Slope::of(list, |slot| slot.head));
        let guess = slope.guess(wanted).min(list.len() - 1);
        partition_near(list, slope.correct(guess, list[guess].head, wanted), |slot| {
            slot.head < wanted || (slot.head == wanted && is_before(slot))
        })
    }

    /// The key's indexed items, newest first.
    pub(super) fn versions<'a>(
        &'a self,
        order: &'a KeyOrder,
        bytes: &'a [u8],
        key: &'a [u8],
    ) -> impl Iterator<Item = Item<'a>> {
        let [mut long, mut short] =
            self.split_at(order, bytes, Gap::Before(key)).map(|(_, rest)| {
                let entries = rest.iter().map(|slot| slot.entry(bytes));
                entries
                    .map_while(|(other, item)| order.cmp(other, key).is_eq().then_some(item))
                    .peekable()
            });
        std::iter::from_fn(move || {
            let newest_short = short.peek().map(|item| item.version);
            long.next_if(|item| Some(item.version) > newest_short).or_else(|| short.next())
        })
    }

    /// Takes in every entry of `bytes` that is not indexed yet.
    pub(super) fn catch_up(
        &mut self,
        order: &KeyOrder,
        bytes: &[u8],
        count: usize,
        merge_lists: bool,
    ) {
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
        let guess = middle - middle / (left + 2);
        let place = partition_near(&slots[..middle], guess, |other| compare(other, &slot).is_lt());
        slots.copy_within(place..middle, place + left + 1);
        slots[place + left] = slot;
        middle = place;
    }
}
