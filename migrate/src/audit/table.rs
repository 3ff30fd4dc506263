//! Walks a block-based table: footer, list of meta blocks, properties, index, data blocks.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::block::Block;
use super::codec::Decompressor;
use super::input::Input;
use super::{Checked, Finding};
use crate::Result;
use crate::base::comparator::KeyOrder;

const MAGIC: u64 = 0x88e2_41b7_85f4_cff7;
const FOOTER_LEN: u64 = 53;
/// After each block: its codec, and a checksum.
const TRAILER_LEN: u64 = 5;
/// From this format version on, the footer gives only the size of the list of meta blocks.
const FIRST_VERSION_WITHOUT_HANDLES: u32 = 6;

const PARTITIONED_INDEX: u32 = 2;
const INDEX_WITH_FIRST_KEYS: u32 = 3;
const WIDE_COLUMN_ROW: u8 = 0x16;

/// How much a walk through the data blocks reads at a time.
const READ_AHEAD: u64 = 256 << 10;

/// Fails if the table has user-defined timestamps, keys that `order` does not sort as they are
/// stored or, unless they are ignored, wide-column rows.
pub(crate) fn check_table(path: &Path, order: &KeyOrder, ignore_wide_columns: bool) -> Result<()> {
    let check = || {
        let table = Table::open(path)?;
        if table.properties.contains_key(b"rocksdb.timestamp_min".as_slice()) {
            return Err(Finding::UserTimestamps);
        }
        let comparator = order.comparator();
        if ignore_wide_columns && comparator.is_none() {
            return Ok(());
        }
        let mut previous: Option<Vec<u8>> = None;
        table.for_each_row(|key, kind| {
            if kind == WIDE_COLUMN_ROW && !ignore_wide_columns {
                return Err(Finding::WideColumns { key: key.to_vec() });
            }
            if let Some(comparator) = &comparator
                && let Some(previous) = previous.replace(key.to_vec())
                && comparator.compare(&previous, key).is_gt()
            {
                let comparator = comparator.name().to_owned();
                return Err(Finding::OutOfOrder { comparator, key: key.to_vec() });
            }
            Ok(())
        })
    };
    check().map_err(|finding| finding.in_file(path))
}

/// Up to `count` keys, in order, that divide the table into parts of like size.
pub(crate) fn sample_keys(path: &Path, count: usize) -> Result<Vec<Vec<u8>>> {
    let sample = || {
        let table = Table::open(path)?;
        let (blocks, mut reader) = (table.data_blocks()?, table.data_reader(0)?);
        let mut keys = Vec::new();
        for &handle in blocks.iter().step_by(blocks.len().div_ceil(count.max(1)).max(1)) {
            let mut first = None;
            for_each_row_of(&reader.read(handle)?, |key, _| {
                first.get_or_insert_with(|| key.to_vec());
                Ok(())
            })?;
            keys.extend(first);
        }
        Ok(keys)
    };
    sample().map_err(|finding: Finding| finding.in_file(path))
}

/// Visits the key and type of each version of each row in a data block.
fn for_each_row_of(block: &[u8], mut visit: impl FnMut(&[u8], u8) -> Checked<()>) -> Checked<()> {
    Block::parse(block)?.for_each(|key, _| {
        // A stored key ends in its type and seven bytes of sequence number.
        let mut key = Input(key);
        let [kind, ..] = key.last_array::<8>()?;
        visit(key.0, kind)
    })
}

/// Where a block is. Its trailer is not counted.
#[derive(Clone, Copy)]
struct Handle {
    offset: u64,
    len: u64,
}

impl Handle {
    fn parse(input: &mut Input<'_>) -> Checked<Self> {
        Ok(Self { offset: input.varint()?, len: input.varint()? })
    }

    /// Saturates, so that nonsense stays out of the file's range.
    fn end(self) -> u64 {
        self.offset.saturating_add(self.len).saturating_add(TRAILER_LEN)
    }
}

type Map = HashMap<Vec<u8>, Vec<u8>>;

struct Table {
    file: File,
    footer_offset: u64,
    index_in_footer: Option<Handle>,
    meta_blocks: Map,
    properties: Map,
}

impl Table {
    fn open(path: &Path) -> Checked<Self> {
        const NOT_A_TABLE: Finding = Finding::Malformed("it is not a block-based table");
        let file = File::open(path)?;
        let footer_offset = file.metadata()?.len().checked_sub(FOOTER_LEN).ok_or(NOT_A_TABLE)?;
        let mut footer = [0; FOOTER_LEN as usize];
        file.read_exact_at(&mut footer, footer_offset)?;
        let mut footer = Input(&footer);
        if u64::from_le_bytes(footer.last_array()?) != MAGIC {
            return Err(NOT_A_TABLE);
        }
        let version = u32::from_le_bytes(footer.last_array()?);
        let [_checksum_type] = footer.array()?;
        let (meta_blocks, index_in_footer) = if version < FIRST_VERSION_WITHOUT_HANDLES {
            (Handle::parse(&mut footer)?, Some(Handle::parse(&mut footer)?))
        } else {
            let _second_magic_and_checksums = footer.take(12)?;
            let len = u32::from_le_bytes(footer.array()?).into();
            (Handle { offset: footer_offset.saturating_sub(len + TRAILER_LEN), len }, None)
        };

        let mut table = Self {
            file,
            footer_offset,
            index_in_footer,
            meta_blocks: Map::new(),
            properties: Map::new(),
        };
        table.meta_blocks = table.read_map(meta_blocks)?;
        let properties = table.meta_block("rocksdb.properties")?;
        table.properties =
            table.read_map(properties.ok_or(Finding::Malformed("it has no properties"))?)?;
        Ok(table)
    }

    /// Visits the key and type of each version of each row.
    fn for_each_row(&self, mut visit: impl FnMut(&[u8], u8) -> Checked<()>) -> Checked<()> {
        let mut reader = self.data_reader(READ_AHEAD)?;
        let mut rows = 0u64;
        for handle in self.data_blocks()? {
            for_each_row_of(&reader.read(handle)?, |key, kind| {
                rows += 1;
                visit(key, kind)
            })?;
        }
        // A misread table must not pass for a clean one. Its count of blocks would not do here:
        // RocksDB 11 leaves out those that it held back to train a dictionary.
        let range_deletes = self.number("rocksdb.num.range-deletions")?.unwrap_or(0);
        if self.number("rocksdb.num.entries")? != Some(rows.saturating_add(range_deletes)) {
            return Err(Finding::Malformed("its rows and its properties disagree"));
        }
        Ok(())
    }

    fn data_blocks(&self) -> Checked<Vec<Handle>> {
        let index = self.meta_block("rocksdb.index")?.or(self.index_in_footer);
        let mut blocks = self.read_index(index.ok_or(Finding::Malformed("it has no index"))?)?;
        if self.index_type()? == PARTITIONED_INDEX {
            for partition in std::mem::take(&mut blocks) {
                blocks.extend(self.read_index(partition)?);
            }
        }
        Ok(blocks)
    }

    fn read_index(&self, handle: Handle) -> Checked<Vec<Handle>> {
        let bytes = self.read_meta(handle)?;
        let block = Block::parse(&bytes)?;
        let mut handles: Vec<Handle> = Vec::new();
        if self.number("rocksdb.index.value.is.delta.encoded")?.unwrap_or(0) == 0 {
            block.for_each(|_, value| Handle::parse(&mut Input(value)).map(|h| handles.push(h)))?;
            return Ok(handles);
        }
        // An entry that shares part of its key gives only its block's change in length.
        let has_first_keys = self.index_type()? == INDEX_WITH_FIRST_KEYS;
        let mut input = block.raw_entries();
        while !input.is_empty() {
            let shared = input.varint()?;
            let _key_suffix = input.length_prefixed()?;
            handles.push(match handles.last() {
                Some(last) if shared > 0 => Handle {
                    offset: last.end(),
                    len: last.len.wrapping_add_signed(input.signed_varint()?),
                },
                _ => Handle::parse(&mut input)?,
            });
            if has_first_keys {
                input.length_prefixed()?;
            }
        }
        Ok(handles)
    }

    fn index_type(&self) -> Checked<u32> {
        let value = self.properties.get(b"rocksdb.block.based.table.index.type".as_slice());
        value.map_or(Ok(0), |value| Input(value).array().map(u32::from_le_bytes))
    }

    fn number(&self, property: &str) -> Checked<Option<u64>> {
        self.properties.get(property.as_bytes()).map(|value| Input(value).varint()).transpose()
    }

    fn meta_block(&self, name: &str) -> Checked<Option<Handle>> {
        let value = self.meta_blocks.get(name.as_bytes());
        value.map(|value| Handle::parse(&mut Input(value))).transpose()
    }

    fn read_map(&self, handle: Handle) -> Checked<Map> {
        let mut map = Map::new();
        Block::parse(&self.read_meta(handle)?)?.for_each(|key, value| {
            map.insert(key.to_vec(), value.to_vec());
            Ok(())
        })?;
        Ok(map)
    }

    fn read_meta(&self, handle: Handle) -> Checked<Vec<u8>> {
        Ok(self.reader(Decompressor::default(), 0).read(handle)?.into_owned())
    }

    /// Only data blocks are compressed with the dictionary.
    fn data_reader(&self, read_ahead: u64) -> Checked<BlockReader<'_>> {
        let decompressor = match self.meta_block("rocksdb.compression_dict")? {
            Some(handle) => Decompressor::with_dictionary(self.read_meta(handle)?),
            None => Decompressor::default(),
        };
        Ok(self.reader(decompressor, read_ahead))
    }

    fn reader(&self, decompressor: Decompressor, read_ahead: u64) -> BlockReader<'_> {
        BlockReader { table: self, decompressor, read_ahead, window: Vec::new(), offset: 0 }
    }
}

/// Reads blocks through a window on the file, so that neighbours share a system call.
struct BlockReader<'a> {
    table: &'a Table,
    decompressor: Decompressor,
    read_ahead: u64,
    window: Vec<u8>,
    /// Where the window starts in the file.
    offset: u64,
}

impl BlockReader<'_> {
    fn read(&mut self, handle: Handle) -> Checked<Cow<'_, [u8]>> {
        let Table { file, footer_offset, .. } = self.table;
        if handle.end() > *footer_offset {
            return Err(Finding::Malformed("a block lies outside the file"));
        }
        if handle.offset < self.offset || handle.end() > self.offset + self.window.len() as u64 {
            let end = (handle.offset + self.read_ahead).clamp(handle.end(), *footer_offset);
            self.window.resize((end - handle.offset) as usize, 0);
            self.offset = handle.offset;
            file.read_exact_at(&mut self.window, self.offset)?;
        }
        let mut input = Input(&self.window[(handle.offset - self.offset) as usize..]);
        let stored = input.take(handle.len)?;
        let [codec] = input.array()?;
        self.decompressor.decompress(codec, stored)
    }
}
