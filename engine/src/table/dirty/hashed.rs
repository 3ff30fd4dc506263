//! Finds a key's entries in a dirty buffer by its hash.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::entries::{entries_from, entry_at, key_at};
use crate::base::fresh_salt;
use crate::run::Item;

/// About what an entry of [`HashIndex::older`] takes.
const OLDER_ENTRY_BYTES: usize = 48;

#[derive(Clone, Default)]
pub(super) struct HashIndex {
    newest: HashTable<Newest>,
    /// The offsets of the other entries, by key number and version. Replay and racing batches bring
    /// versions in any order.
    older: BTreeMap<(u32, u64), usize>,
    pub count: usize,
    pub indexed_bytes: usize,
}

/// A key's newest entry.
#[derive(Clone, Copy)]
struct Newest {
    offset: usize,
    /// Kept so that the table grows without reading keys.
    hash: u32,
    key_number: u32,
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
    #[inline]
    pub(super) fn heap_bytes(&self) -> usize {
        self.newest.allocation_size() + self.older.len() * OLDER_ENTRY_BYTES
    }

    /// Takes in every entry of `bytes` that is not indexed yet.
    pub(super) fn catch_up(&mut self, bytes: &[u8]) {
        for (offset, key, item) in entries_from(bytes, self.indexed_bytes) {
            let (hash, key_number) = (hash_of(key), self.newest.len() as u32);
            let has_key = |it: &Newest| it.hash == hash && key_at(bytes, it.offset) == key;
            match self.newest.entry(widen(hash), has_key, |it| widen(it.hash)) {
                Entry::Vacant(room) => drop(room.insert(Newest { offset, hash, key_number })),
                Entry::Occupied(newest) => {
                    let newest = newest.into_mut();
                    let held = (entry_at(bytes, newest.offset).1.version, newest.offset);
                    let (version, older) = held.min((item.version, offset));
                    (_, newest.offset) = held.max((item.version, offset));
                    self.older.insert((newest.key_number, version), older);
                }
            }
            self.count += 1;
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
        let has_key = |it: &Newest| it.hash == hash && key_at(bytes, it.offset) == key;
        let newest = self.newest.find(widen(hash), has_key).into_iter();
        let older = newest.clone().flat_map(|it| {
            self.older
                .range((it.key_number, 0)..=(it.key_number, u64::MAX))
                .rev()
                .map(|(_, &offset)| offset)
        });
        newest.map(|it| it.offset).chain(older).map(|offset| entry_at(bytes, offset).1)
    }
}
