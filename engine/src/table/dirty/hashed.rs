//! Finds a key's entries in a dirty buffer by its hash.

use std::sync::OnceLock;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::entries::{entries_from, entry_at, key_at};
use crate::base::fresh_salt;
use crate::run::Item;

#[derive(Clone, Default)]
pub(super) struct HashIndex {
    /// Each key's newest entry.
    newest: HashTable<Link>,
    /// Its others, in a list from there.
    older: Vec<Link>,
    pub indexed_bytes: usize,
}

#[derive(Clone, Copy)]
struct Link {
    offset: usize,
    /// Kept so that the table grows without reading keys.
    hash: u32,
    /// The place in `older` of the next older entry. Past its end if there is none.
    next: u32,
}

/// Seeded by chance, since a blockchain's users choose its keys.
#[inline]
fn hash_of(key: &[u8]) -> u32 {
    static SEED: OnceLock<u64> = OnceLock::new();
    xxhash_rust::xxh3::xxh3_64_with_seed(key, *SEED.get_or_init(fresh_salt)) as u32
}

/// The table uses both the low and the high bits.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl HashIndex {
    /// The entries that it has taken in.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.newest.len() + self.older.len()
    }

    #[inline]
    pub(super) fn heap_bytes(&self) -> usize {
        self.newest.allocation_size() + self.older.capacity() * size_of::<Link>()
    }

    /// Takes in every entry of `bytes` that is not indexed yet.
    pub(super) fn catch_up(&mut self, bytes: &[u8]) {
        for (offset, key, item) in entries_from(bytes, self.indexed_bytes) {
            let new = Link { offset, hash: hash_of(key), next: u32::MAX };
            let has_key = |link: &Link| link.hash == new.hash && key_at(bytes, link.offset) == key;
            let newest = match self.newest.entry(widen(new.hash), has_key, |link| widen(link.hash))
            {
                Entry::Occupied(newest) => newest.into_mut(),
                Entry::Vacant(room) => {
                    room.insert(new);
                    continue;
                }
            };
            // Entries arrive nearly in the order of their versions, so this is a step or two.
            let is_newer = |link: &Link| entry_at(bytes, link.offset).1.version > item.version;
            let (mut place, mut link) = (None, *newest);
            while is_newer(&link)
                && let Some(&next) = self.older.get(link.next as usize)
            {
                (place, link) = (Some(link.next as usize), next);
            }
            let added = self.older.len() as u32;
            let (first, second) = if is_newer(&link) { (link, new) } else { (new, link) };
            *place.map_or(newest, |place| &mut self.older[place]) = Link { next: added, ..first };
            self.older.push(second);
        }
        self.indexed_bytes = bytes.len();
    }

    /// The key's indexed items, newest first.
    #[inline]
    pub(super) fn versions<'a>(
        &'a self,
        bytes: &'a [u8],
        key: &[u8],
    ) -> impl Iterator<Item = Item<'a>> + use<'a> {
        let hash = hash_of(key);
        let has_key = |link: &Link| link.hash == hash && key_at(bytes, link.offset) == key;
        let newest = self.newest.find(widen(hash), has_key);
        std::iter::successors(newest, |link| self.older.get(link.next as usize))
            .map(|link| entry_at(bytes, link.offset).1)
    }
}
