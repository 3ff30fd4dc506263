//! The entries of a dirty buffer that a scan meets first. They are copied out, so that it can let go
//! of the cell.

use super::DirtyBuffer;
use super::entries::{entries_from, read_entry};
use super::sorted::Slot;
use crate::base::codec::Reader;
use crate::base::{Direction, Gap, KeyOrder, prefetch};
use crate::run::{Entry, Item};

/// Entries in the order that a scan meets their keys.
#[derive(Clone, Copy)]
pub(in crate::table) struct SortedEntries<'a> {
    pub bytes: &'a [u8],
    pub slots: &'a [Slot],
}

impl<'a> SortedEntries<'a> {
    /// Takes the first. The entries lie in another order, so a later one is prefetched meanwhile.
    #[inline(always)]
    pub(in crate::table) fn pop(&mut self) -> Option<(&'a [u8], Item<'a>)> {
        if let Some(later) = self.slots.get(8) {
            let entry = &self.bytes[later.offset..];
            prefetch(&entry[..entry.len().min(48)]);
        }
        self.slots.split_off_first().map(|slot| slot.entry(self.bytes))
    }
}

/// A copy of the next few entries of a buffer.
pub(in crate::table) struct Extract {
    bytes: Vec<u8>,
    slots: Vec<Slot>,
    /// Whether entries were left behind.
    is_partial: bool,
}

impl Extract {
    pub(in crate::table) fn entries(&self) -> SortedEntries<'_> {
        SortedEntries { bytes: &self.bytes, slots: &self.slots }
    }

    /// If entries were left behind, the last key for which the copy is complete.
    pub(in crate::table) fn horizon(&self) -> Option<&[u8]> {
        self.slots.last().filter(|_| self.is_partial).map(|slot| slot.key(&self.bytes))
    }
}

impl DirtyBuffer {
    /// An entry of the first key that a scan from `from` meets, where it lies, and whether it is sure
    /// to be the buffer's newest for that key.
    #[inline]
    pub(in crate::table) fn nearest(
        &self,
        order: &KeyOrder,
        from: Gap<'_>,
        direction: Direction,
    ) -> Option<(Entry<'_>, bool)> {
        let bytes = &self.entries[..];
        prefetch(&bytes[self.sorted.indexed_bytes..]);
        // Going backwards, a list gives a key's oldest version first.
        let listed = self.sorted.split_at(order, bytes, from).map(|(before, after)| {
            let (slot, rest) = match direction {
                Direction::Forward => (after.first()?, &[][..]),
                Direction::Backward => before.split_last()?,
            };
            let (key, item) = slot.entry(bytes);
            let is_other_key =
                |next: &Slot| next.head != slot.head || order.cmp(next.key(bytes), key).is_ne();
            Some((key, item, rest.last().is_none_or(is_other_key)))
        });
        let unindexed = entries_from(bytes, self.sorted.indexed_bytes)
            .filter(|(_, key, _)| {
                from.follows_key(order, key) == (direction == Direction::Backward)
            })
            .map(|(_, key, item)| (key, item, true));
        // Among one key's entries a doubtful one wins, since it may stand for any newer version.
        let (key, item, is_newest) =
            listed.into_iter().flatten().chain(unindexed).min_by(|a, b| {
                let by_key = direction.apply(order.cmp(a.0, b.0));
                by_key.then(a.2.cmp(&b.2)).then(b.1.version.cmp(&a.1.version))
            })?;
        Some((Entry::new(key, item), is_newest))
    }

    /// Copies the entries that a scan from `from` meets first: at least `limit`, if there are so
    /// many, and all the versions of each key. `limit` must not be zero.
    pub(in crate::table) fn extract(
        &self,
        order: &KeyOrder,
        from: Gap<'_>,
        direction: Direction,
        limit: usize,
    ) -> Extract {
        let bytes = &self.entries[..];
        prefetch(&bytes[self.sorted.indexed_bytes..]);
        let in_scan_order =
            |a: &Slot, b: &Slot| direction.apply(order.cmp(a.key(bytes), b.key(bytes)));
        let nth = |(before, after): (&[Slot], &[Slot]), n: usize| match direction {
            Direction::Forward => after.get(n).copied(),
            Direction::Backward => before.iter().nth_back(n).copied(),
        };

        // The first `limit` of each list, the rest of the last one's versions, and the unindexed.
        let mut slots = Vec::with_capacity(2 * limit.min(self.count) + super::MAX_UNINDEXED);
        let mut is_partial = false;
        for list in self.sorted.split_at(order, bytes, from) {
            for (n, slot) in (0..).map_while(|n| Some((n, nth(list, n)?))) {
                let differs =
                    |last: &Slot| last.head != slot.head || in_scan_order(last, &slot).is_ne();
                if n >= limit && slots.last().is_some_and(differs) {
                    is_partial = true;
                    break;
                }
                prefetch(&bytes[slot.offset..][..1]);
                slots.push(slot);
            }
        }
        for (offset, key, _) in entries_from(bytes, self.sorted.indexed_bytes) {
            if from.follows_key(order, key) == (direction == Direction::Backward) {
                slots.push(Slot { head: 0, offset });
            }
        }
        // No list was cut short before the key of the last of the first `limit`.
        slots.sort_by(in_scan_order);
        if let Some(last) = slots.get(limit - 1).copied() {
            let kept = limit
                + slots[limit..]
                    .iter()
                    .take_while(|slot| in_scan_order(slot, &last).is_eq())
                    .count();
            is_partial |= kept < slots.len();
            slots.truncate(kept);
        }

        let mut copy =
            Vec::with_capacity(slots.len() * (bytes.len() / self.count.max(1) + 8).min(128));
        for slot in &mut slots {
            let mut reader = Reader(&bytes[slot.offset..]);
            read_entry(&mut reader);
            let entry = &bytes[slot.offset..bytes.len() - reader.0.len()];
            slot.offset = copy.len();
            copy.extend_from_slice(entry);
        }
        Extract { bytes: copy, slots, is_partial }
    }
}
