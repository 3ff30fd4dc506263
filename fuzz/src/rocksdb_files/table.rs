//! Writes small block-based tables in RocksDB's format, with each codec, index and footer.

use std::io::Read;

use fastrand::Rng;
use tidewal_engine::fuzz::some_bytes;

use super::varints;

const MAGIC: u64 = 0x88e2_41b7_85f4_cff7;

const PLAIN_INDEX: u32 = 0;
const PARTITIONED_INDEX: u32 = 2;
const INDEX_WITH_FIRST_KEYS: u32 = 3;

pub(super) fn generate(rng: &mut Rng) -> Vec<u8> {
    write([0, 0, 0, 1, 2, 3, 4, 7][rng.usize(..8)], rng.usize(..30), rng)
}

fn write(codec: u8, value_len: usize, rng: &mut Rng) -> Vec<u8> {
    let mut table = Table { bytes: Vec::new(), codec };
    let index_type = [PLAIN_INDEX, PARTITIONED_INDEX, INDEX_WITH_FIRST_KEYS][rng.usize(..3)];
    let is_delta_encoded = rng.bool();
    let index_of = |handles: &[Vec<u8>]| {
        let first_key = if index_type == INDEX_WITH_FIRST_KEYS { &b"\x01k"[..] } else { &[] };
        let entries = handles.iter().map(|handle| match is_delta_encoded {
            true => [b"\x00\x01k", &handle[..], first_key].concat(),
            false => entry(b"k", &[handle, first_key].concat()),
        });
        block(entries)
    };

    let (key, rows) = (some_bytes(rng, 6), rng.usize(1..5));
    let data: Vec<_> =
        (0..rng.usize(1..3)).map(|_| table.append(&data_block(&key, rows, value_len))).collect();
    let mut index = table.append(&index_of(&data));
    if index_type == PARTITIONED_INDEX {
        index = table.append(&index_of(&[index]));
    }
    table.codec = 0;
    let properties = table.append(&block([
        entry(b"rocksdb.block.based.table.index.type", &index_type.to_le_bytes()),
        entry(b"rocksdb.index.value.is.delta.encoded", &[is_delta_encoded.into()]),
        entry(b"rocksdb.num.entries", &varints(&[data.len() * rows])),
    ]));
    let mut meta_blocks = vec![entry(b"rocksdb.properties", &properties)];
    if rng.bool() {
        meta_blocks.push(entry(b"rocksdb.compression_dict", &table.append(b"abababba")));
    }
    let version = rng.u32(5..=6);
    meta_blocks.extend((version == 6).then(|| entry(b"rocksdb.index", &index)));
    let meta_blocks = block(meta_blocks);
    let meta_handle = table.append(&meta_blocks);

    let mut footer = match version {
        5 => [&[0], &meta_handle[..], &index].concat(),
        _ => [&[0; 13][..], &(meta_blocks.len() as u32).to_le_bytes()].concat(),
    };
    footer.resize(41, 0);
    [&table.bytes[..], &footer, &version.to_le_bytes(), &MAGIC.to_le_bytes()].concat()
}

struct Table {
    bytes: Vec<u8>,
    codec: u8,
}

impl Table {
    /// Returns the block's handle.
    fn append(&mut self, block: &[u8]) -> Vec<u8> {
        let stored = compress(self.codec, block).expect("any bytes compress");
        let handle = varints(&[self.bytes.len(), stored.len()]);
        self.bytes.extend([&stored[..], &[self.codec, 0, 0, 0, 0]].concat());
        handle
    }
}

fn compress(codec: u8, block: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut stored = varints(&[block.len()]);
    match codec {
        0 => stored = block.to_vec(),
        1 => stored = snap::raw::Encoder::new().compress_vec(block)?,
        2 => {
            _ = flate2::read::DeflateEncoder::new(block, Default::default())
                .read_to_end(&mut stored)?
        }
        3 => {
            _ = bzip2::read::BzEncoder::new(block, bzip2::Compression::fast())
                .read_to_end(&mut stored)?
        }
        4 => stored.extend(lz4_flex::block::compress(block)),
        _ => stored.extend(zstd::bulk::compress(block, 1)?),
    }
    Ok(stored)
}

/// Versions of one key, which are in order under any comparator.
fn data_block(key: &[u8], rows: usize, value_len: usize) -> Vec<u8> {
    let put = |sequence: usize| [key, &((sequence as u64) << 8 | 1).to_le_bytes()].concat();
    block((0..rows).rev().map(|sequence| entry(&put(sequence), &vec![0; value_len])))
}

fn entry(key: &[u8], value: &[u8]) -> Vec<u8> {
    [&varints(&[0, key.len(), value.len()]), key, value].concat()
}

/// With one restart, at the first entry.
fn block(entries: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    entries.into_iter().flatten().chain([0, 0, 0, 0, 1, 0, 0, 0]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ROCKSDB_FILES;

    /// A limit on a block's length must not refuse what a codec can honestly do.
    #[test]
    fn a_block_that_compresses_as_well_as_any_can_is_read() {
        let scratch = tempfile::tempdir().unwrap();
        for codec in [1, 2, 3, 4, 7] {
            let table = write(codec, 1 << 20, &mut Rng::with_seed(1));
            let input = [&[0], &table[..]].concat();
            assert!((ROCKSDB_FILES.decode)(&input, scratch.path()), "codec {codec}");
        }
    }
}
