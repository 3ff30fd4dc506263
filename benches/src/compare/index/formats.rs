//! The paper's two index formats, over a plain file.
//!
//! The file is a row of indexes. Each has a page for its header, and then its entries in key order:
//! 32 bytes of key and 8 of position. Both formats read the same entries, and the optimistic one
//! never looks at the header.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::data::{Dataset, KEY_LEN, Key};

pub const ENTRY_LEN: usize = KEY_LEN + 8;
/// Direct I/O needs its offsets, lengths and memory aligned to this.
const PAGE: usize = 4096;
/// The header has a slot for each value of a key's first seven bits: two offsets of four bytes.
const SLOTS: usize = 128;
const SLOT_LEN: usize = 8;

type Entry = [u8; ENTRY_LEN];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    /// Reads the key's slot, and then all the entries that it names.
    Header,
    /// Reads `window` entries around the key's likely place, and moves on if it has missed.
    Optimistic { window: u64 },
}

/// Index `n` holds the keys of `data` from `n * entries` on, each with its own number as position.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shelf {
    pub indexes: u64,
    pub entries: u64,
}

impl Shelf {
    pub fn bytes(self) -> u64 {
        self.indexes * self.index_len()
    }

    fn index_len(self) -> u64 {
        (PAGE as u64 + self.entries * ENTRY_LEN as u64).next_multiple_of(PAGE as u64)
    }

    pub fn write(self, path: &Path, data: &Dataset) -> Result<()> {
        let mut file = BufWriter::new(File::create(path)?);
        for index in 0..self.indexes {
            let numbers = index * self.entries..(index + 1) * self.entries;
            let mut entries: Vec<_> = numbers.map(|number| (data.key(number), number)).collect();
            entries.sort_unstable();
            let start = |slot| entries.partition_point(|(key, _)| slot_of(key) < slot) as u32;
            let header = (0..SLOTS).flat_map(|slot| [start(slot), start(slot + 1)]);
            let mut bytes: Vec<_> = header.flat_map(u32::to_le_bytes).collect();
            bytes.resize(PAGE, 0);
            for (key, position) in &entries {
                bytes.extend_from_slice(key);
                bytes.extend_from_slice(&position.to_le_bytes());
            }
            bytes.resize(self.index_len() as usize, 0);
            file.write_all(&bytes)?;
        }
        Ok(file.into_inner()?.sync_all()?)
    }
}

/// One lookup in one index.
pub struct Lookup<'a> {
    pub file: &'a File,
    pub is_direct: bool,
    pub shelf: Shelf,
    pub index: u64,
    pub buffer: &'a mut Vec<u8>,
    /// How many it has made.
    pub reads: u64,
}

impl Lookup<'_> {
    /// The position that the index has for `key`.
    pub fn find(&mut self, format: Format, key: &Key) -> Result<Option<u64>> {
        match format {
            Format::Header => {
                let slot = self.read(slot_of(key) * SLOT_LEN, SLOT_LEN)?;
                let [start, end] =
                    [&slot[..4], &slot[4..]].map(|half| half.try_into().map(u32::from_le_bytes));
                Ok(search(self.entries(start?.into()..end?.into())?, key))
            }
            Format::Optimistic { window } => self.find_near_estimate(window, key),
        }
    }

    fn find_near_estimate(&mut self, window: u64, key: &Key) -> Result<Option<u64>> {
        let lead = u64::from_be_bytes(*key.first_chunk().context("a key is longer")?);
        let estimate = ((u128::from(lead) * u128::from(self.shelf.entries)) >> 64) as u64;
        let mut unread = 0..self.shelf.entries;
        let mut start = estimate.saturating_sub(window / 2);
        while !unread.is_empty() {
            let span = start..unread.end.min(start + window);
            let entries = self.entries(span.clone())?;
            if key[..] < entries[0][..KEY_LEN] {
                unread.end = span.start;
                start = span.start.saturating_sub(window).max(unread.start);
            } else if key[..] > entries[entries.len() - 1][..KEY_LEN] {
                (unread.start, start) = (span.end, span.end);
            } else {
                return Ok(search(entries, key));
            }
        }
        Ok(None)
    }

    fn entries(&mut self, span: Range<u64>) -> Result<&[Entry]> {
        let (start, len) = (span.start as usize, (span.end - span.start) as usize);
        Ok(self.read(PAGE + start * ENTRY_LEN, len * ENTRY_LEN)?.as_chunks().0)
    }

    fn read(&mut self, offset: usize, len: usize) -> Result<&[u8]> {
        self.reads += 1;
        let unit = if self.is_direct { PAGE } else { 1 };
        let (skipped, whole) = (offset % unit, (offset % unit + len).next_multiple_of(unit));
        if self.buffer.len() < whole + PAGE {
            self.buffer.resize(whole + PAGE, 0);
        }
        let aligned = self.buffer.as_ptr().addr().wrapping_neg() % PAGE;
        let buffer = &mut self.buffer[aligned..][..whole];
        let start = self.index * self.shelf.index_len() + (offset - skipped) as u64;
        self.file.read_exact_at(buffer, start)?;
        Ok(&buffer[skipped..][..len])
    }
}

fn slot_of(key: &Key) -> usize {
    usize::from(key[0]) * SLOTS / 256
}

fn search(entries: &[Entry], key: &Key) -> Option<u64> {
    let at = entries.binary_search_by(|entry| entry[..KEY_LEN].cmp(key)).ok()?;
    entries[at].last_chunk().copied().map(u64::from_le_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_formats_find_exactly_the_keys_of_an_index() {
        let (dir, data) = (tempfile::tempdir().unwrap(), Dataset::new(5, 8));
        let path = dir.path().join("shelf");
        for entries in [1, 2, 500] {
            let shelf = Shelf { indexes: 2, entries };
            shelf.write(&path, &data).unwrap();
            let (file, buffer) = (&File::open(&path).unwrap(), &mut Vec::new());
            let optimistic = [1, 2, 7, 100, 3200].map(|window| Format::Optimistic { window });
            for format in optimistic.into_iter().chain([Format::Header]) {
                for number in 0..2 * entries {
                    let is_direct = number % 3 == 0;
                    let mut lookup = Lookup { file, is_direct, shelf, index: 1, buffer, reads: 0 };
                    let found = lookup.find(format, &data.key(number)).unwrap();
                    assert_eq!(found, (number >= entries).then_some(number), "{format:?}");
                    match format {
                        Format::Header => assert_eq!(lookup.reads, 2),
                        Format::Optimistic { window: 3200 } => assert_eq!(lookup.reads, 1),
                        Format::Optimistic { .. } => {}
                    }
                }
            }
        }
    }
}
