//! Index pages.
//!
//! ```text
//! checksum:u32  count:u16  prefix_len:u16  offset:u16 * count  prefix  entry * count  zeros
//! entry = suffix_len:varint  suffix  item
//! ```
//!
//! A page is a multiple of [`PAGE_UNIT`] long, and nearly always just one: small enough that
//! checking all of it costs about as much as a cache miss.

use std::cmp::Ordering;
use std::ops::Range;

use super::Item;
use crate::base::codec::{CHECKSUM_LEN, Reader, put_bytes, put_frame, varint_len};
use crate::base::{Gap, KeyOrder, Prefetches, common_prefix_len, prefetch, strip_prefix};

pub(super) const PAGE_UNIT: usize = 1024;

/// Keeps offsets within 16 bits. A longer entry has a page to itself.
const MAX_SHARED_PAGE: usize = 32 << 10;

const HEADER_LEN: usize = CHECKSUM_LEN + 4;

/// A page whose checksum has been checked. `None` from any method means that it is malformed.
pub(super) struct Page<'a> {
    bytes: &'a [u8],
    offsets: &'a [[u8; 2]],
    prefix: &'a [u8],
}

/// How far into a page a key is likely to lie, from 0 to 1. Among hashes that is seldom more than
/// three entries out, so a search that starts there waits for less than half of the page.
#[derive(Clone, Copy)]
pub(super) struct Guess(pub f32);

impl Guess {
    /// Entries tried one by one, before the guess is given up for a binary search.
    const MAX_STEPS: u32 = 5;
    /// Bytes fetched on each side of the guess, and at the start of the page.
    const REACH: usize = 170;
    const START: usize = 56;

    #[inline]
    fn place_among(self, count: usize) -> usize {
        (self.0 * count as f32) as usize
    }

    /// Adds what a search of the page with this guess is likely to look at.
    #[inline]
    pub(super) fn prefetch(guess: Option<Self>, page: &[u8], prefetches: &mut Prefetches) {
        let Some(guess) = guess.filter(|_| page.len() == PAGE_UNIT) else {
            return prefetches.add(page);
        };
        let (start, rest) = page.split_at(Self::START);
        let middle = guess.place_among(rest.len());
        let near = middle.saturating_sub(Self::REACH)..(middle + Self::REACH).min(rest.len());
        prefetches.add(start);
        prefetches.add(rest.get(near).unwrap_or_default());
    }
}

/// An item and its key, which is in two parts. Under a custom order the first is empty.
pub(crate) struct Entry<'a> {
    prefix: &'a [u8],
    suffix: &'a [u8],
    pub item: Item<'a>,
}

impl<'a> Entry<'a> {
    #[inline]
    pub(crate) fn new(key: &'a [u8], item: Item<'a>) -> Self {
        Self { prefix: &[], suffix: key, item }
    }

    #[inline]
    pub(crate) fn key_len(&self) -> usize {
        self.prefix.len() + self.suffix.len()
    }

    /// How its key compares with `key`.
    #[inline]
    pub(crate) fn cmp_key(&self, order: &KeyOrder, key: &[u8]) -> Ordering {
        match strip_prefix(key, self.prefix) {
            Some(rest) => order.cmp(self.suffix, rest),
            None => self.prefix.cmp(key),
        }
    }

    /// How its key compares with the other's.
    #[inline]
    pub(crate) fn cmp_keys(&self, order: &KeyOrder, other: &Self) -> Ordering {
        match (strip_prefix(self.prefix, other.prefix), strip_prefix(other.prefix, self.prefix)) {
            (Some(prefix), _) => Self { prefix, ..*self }.cmp_key(order, other.suffix),
            (_, Some(prefix)) => Self { prefix, ..*other }.cmp_key(order, self.suffix).reverse(),
            (None, None) => self.prefix.cmp(other.prefix),
        }
    }

    #[inline]
    pub(crate) fn copy_key_to(&self, key: &mut Vec<u8>) {
        key.clear();
        key.reserve(self.key_len());
        self.append_key_to(key);
    }

    #[inline]
    pub(crate) fn append_key_to(&self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(self.prefix);
        bytes.extend_from_slice(self.suffix);
    }
}

impl<'a> Page<'a> {
    #[inline]
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(bytes.get(CHECKSUM_LEN..)?);
        let (count, prefix_len) = (reader.u16()?, reader.u16()?);
        let (offsets, _) = reader.take(2 * usize::from(count))?.as_chunks();
        Some(Self { bytes, offsets, prefix: reader.take(prefix_len.into())? })
    }

    #[inline]
    pub(super) fn count(&self) -> usize {
        self.offsets.len()
    }

    #[inline]
    fn reader_at(&self, index: usize) -> Option<Reader<'a>> {
        let offset = u16::from_le_bytes(*self.offsets.get(index)?);
        self.bytes.get(offset.into()..).map(Reader)
    }

    #[inline]
    pub(super) fn entry(&self, index: usize) -> Option<Entry<'a>> {
        let mut reader = self.reader_at(index)?;
        Some(Entry {
            prefix: self.prefix,
            suffix: reader.bytes()?,
            item: Item::decode(&mut reader)?,
        })
    }

    /// The length that the page at the start of `bytes` seems to have. Nothing has been checked.
    pub(super) fn claimed_len(bytes: &'a [u8]) -> Option<usize> {
        let page = Self::parse(bytes)?;
        let mut last = page.reader_at(page.count().checked_sub(1)?)?;
        last.bytes().and(Item::decode(&mut last))?;
        Some((bytes.len() - last.0.len()).next_multiple_of(PAGE_UNIT))
    }

    /// How many entries lie before `gap`. A `guess` changes only how long that takes to find.
    #[inline]
    pub(super) fn rank(
        &self,
        order: &KeyOrder,
        gap: Gap<'_>,
        guess: Option<Guess>,
    ) -> Option<usize> {
        let (mut low, mut high) = (0, self.count());
        if let Some(key) = gap.key().filter(|key| strip_prefix(key, self.prefix).is_none()) {
            return Some(if key < self.prefix { low } else { high });
        }
        let (guessed, mut steps) =
            guess.map_or((0, 0), |guess| (guess.place_among(high), Guess::MAX_STEPS));
        while low < high {
            let middle = if steps > 0 { guessed.clamp(low, high - 1) } else { low.midpoint(high) };
            let suffix = self.reader_at(middle)?.bytes()?;
            if gap.follows(|key| order.cmp(suffix, &key[self.prefix.len()..])) {
                low = middle + 1;
            } else {
                high = middle;
            }
            if steps == 1 && low < high {
                prefetch(self.bytes);
            }
            steps = steps.saturating_sub(1);
        }
        Some(low)
    }
}

/// Collects entries, in order, until they fill a page.
#[derive(Default)]
pub(super) struct PageBuilder {
    /// Each entry's whole key, and then its item. What follows the last is left over.
    bytes: Vec<u8>,
    entries: Vec<(Range<usize>, usize)>,
    prefix_len: usize,
    /// The entries' size in a page, before the prefix is taken out.
    full_size: usize,
    capacity: usize,
}

impl PageBuilder {
    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(super) fn size(&self) -> usize {
        self.full_size
    }

    pub(super) fn first_key(&self) -> Option<&[u8]> {
        self.entries.first().map(|(key, _)| &self.bytes[key.clone()])
    }

    pub(super) fn last_key(&self) -> Option<&[u8]> {
        self.entries.last().map(|(key, _)| &self.bytes[key.clone()])
    }

    /// Adds an entry, unless the page is full. The first always fits.
    #[inline]
    pub(super) fn try_push(&mut self, order: &KeyOrder, key: &[u8], item: Item<'_>) -> bool {
        let start = self.entries.last().map_or(0, |&(_, end)| end);
        let key_end = start + key.len();
        let max_end = key_end + Item::MAX_OVERHEAD + item.inline_len();
        if self.bytes.len() < max_end {
            self.bytes.resize(max_end, 0);
        }
        self.bytes[start..key_end].copy_from_slice(key);
        let end = key_end + item.write(&mut self.bytes[key_end..]);
        let size = 2 + varint_len(key.len() as u64) + end - start;
        // Long entries get a longer page, so that at most a quarter of it is padding.
        let capacity =
            self.capacity.max((4 * size).next_power_of_two().clamp(PAGE_UNIT, MAX_SHARED_PAGE));
        let prefix_len = match self.first_key() {
            Some(first) if order.is_bytewise() => common_prefix_len(&first[..self.prefix_len], key),
            None if order.is_bytewise() => key.len(),
            _ => 0,
        };
        let page_size = HEADER_LEN + self.full_size + size - self.entries.len() * prefix_len;
        if page_size > capacity && !self.is_empty() {
            return false;
        }
        self.entries.push((start..key_end, end));
        (self.prefix_len, self.capacity) = (prefix_len, capacity);
        self.full_size += size;
        true
    }

    /// Appends the page to `out`, starts an empty one, and returns the page's length.
    pub(super) fn finish(&mut self, out: &mut Vec<u8>, salt: u64) -> usize {
        let start = out.len();
        let prefix_len = if self.entries.len() > 1 { self.prefix_len } else { 0 };
        let len = put_frame(out, salt, |out| {
            out.extend_from_slice(&(self.entries.len() as u16).to_le_bytes());
            out.extend_from_slice(&(prefix_len as u16).to_le_bytes());
            let offsets = out.len();
            out.resize(offsets + 2 * self.entries.len(), 0);
            out.extend_from_slice(&self.bytes[..prefix_len]);
            for (index, (key, end)) in self.entries.iter().enumerate() {
                let offset = (out.len() - start) as u16;
                out[offsets + 2 * index..][..2].copy_from_slice(&offset.to_le_bytes());
                put_bytes(out, &self.bytes[key.start + prefix_len..key.end]);
                out.extend_from_slice(&self.bytes[key.end..*end]);
            }
            out.resize(start + (out.len() - start).next_multiple_of(PAGE_UNIT), 0);
        });
        self.entries.clear();
        (self.full_size, self.capacity) = (0, 0);
        len
    }
}
