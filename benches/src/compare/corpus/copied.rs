//! A user's own rows, in a file that every engine's process maps.
//!
//! The file holds the keys and values in key order, then the offset at which each starts and the
//! last ends, then the number of rows. Numbers take eight bytes.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use memmap2::Mmap;

use super::Corpus;
use crate::data::{Version, mix, scatter};

const WORD: usize = 8;

pub struct Writer {
    file: BufWriter<File>,
    offsets: Vec<u64>,
}

impl Writer {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self { file: BufWriter::with_capacity(1 << 20, File::create(path)?), offsets: vec![0] })
    }

    /// Keys must ascend.
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        for bytes in [key, value] {
            self.file.write_all(bytes)?;
            self.offsets.push(self.offsets[self.offsets.len() - 1] + bytes.len() as u64);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        for number in self.offsets.iter().chain([&(self.offsets.len() as u64 / 2)]) {
            self.file.write_all(&number.to_le_bytes())?;
        }
        Ok(self.file.flush()?)
    }
}

pub struct Copied {
    map: Mmap,
    entries: u64,
    offsets_at: usize,
    /// The order in which the user wrote them is lost, and key order would flatter an LSM tree.
    fill_order: Box<dyn Fn(u64) -> u64 + Send + Sync>,
}

impl Copied {
    /// Opens what a [`Writer`] has finished, with at least one row.
    #[expect(unsafe_code, reason = "a map keeps the rows out of the heap that is measured")]
    pub fn open(path: &Path) -> Result<Self> {
        // SAFETY: the file is in this run's own folder, and nothing changes it once it is finished.
        let map = unsafe { Mmap::map(&File::open(path)?)? };
        let entries = u64::from_le_bytes(*map.last_chunk().context("the copy is empty")?);
        let offsets_at = map.len() - WORD * (2 * entries as usize + 2);
        Ok(Self { map, entries, offsets_at, fill_order: Box::new(scatter(entries)) })
    }

    /// Keys have the even numbers, and values the odd ones.
    fn piece(&self, number: u64) -> &[u8] {
        let (offsets, _) = self.map[self.offsets_at..].as_chunks::<WORD>();
        let offset = |at: u64| u64::from_le_bytes(offsets[at as usize]) as usize;
        &self.map[offset(number)..offset(number + 1)]
    }

    /// The row that an index beyond the fill takes after.
    fn model(&self, index: u64) -> u64 {
        if index < self.entries { index } else { mix(index) % self.entries }
    }

    fn stored_value(&self, index: u64, version: Version) -> &[u8] {
        let row = self.model(index) + u64::from(version);
        self.piece(2 * if row < self.entries { row } else { row % self.entries } + 1)
    }
}

impl Corpus for Copied {
    fn entries(&self) -> u64 {
        self.entries
    }

    fn bytes(&self) -> u64 {
        self.offsets_at as u64
    }

    fn filled_at(&self, step: u64) -> u64 {
        (self.fill_order)(step)
    }

    fn key(&self, index: u64, key: &mut Vec<u8>) {
        key.clear();
        key.extend_from_slice(self.piece(2 * self.model(index)));
        if index >= self.entries {
            key.extend_from_slice(&mix(index).to_be_bytes());
        }
    }

    fn value<'a>(&'a self, index: u64, version: Version, _buffer: &'a mut Vec<u8>) -> &'a [u8] {
        self.stored_value(index, version)
    }

    fn is_value(&self, index: u64, version: Version, value: &[u8]) -> bool {
        self.stored_value(index, version) == value
    }

    fn index_of(&self, key: &[u8], previous: Option<u64>) -> Option<u64> {
        let is_at = |&index: &u64| index < self.entries && self.piece(2 * index) == key;
        previous.map(|index| index + 1).filter(is_at).or_else(|| {
            let (mut low, mut high) = (0, self.entries);
            while low < high {
                let middle = low.midpoint(high);
                if self.piece(2 * middle) < key { low = middle + 1 } else { high = middle }
            }
            Some(low).filter(is_at)
        })
    }

    fn successor(&self, index: u64) -> Option<u64> {
        Some(index + 1).filter(|&next| {
            next < self.entries
                && self.piece(2 * next).strip_suffix(&[0]) == Some(self.piece(2 * index))
        })
    }
}
