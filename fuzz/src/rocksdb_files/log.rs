//! Writes small write-ahead logs in RocksDB's format.

use fastrand::Rng;
use rocksdb::WriteBatch;
use tidewal_engine::fuzz::some_bytes;

/// The log's number, which each fragment repeats if the file may be recycled.
pub(super) const NUMBER: u32 = 1;

const WHOLE: u8 = 1;
const FIRST: u8 = 2;
const MIDDLE: u8 = 3;
const LAST: u8 = 4;
/// Added to the four above.
const NUMBERED: u8 = 4;
const COMPRESSION: u8 = 9;

pub(super) fn generate(rng: &mut Rng) -> Vec<u8> {
    let (is_compressed, numbered) = (rng.bool(), if rng.bool() { NUMBERED } else { 0 });
    let mut log = if is_compressed { fragment(COMPRESSION, &[7, 0, 0, 0]) } else { Vec::new() };
    for _ in 0..rng.usize(1..4) {
        let mut record = some_batch(rng);
        if is_compressed {
            record = zstd::bulk::compress(&record, 1).expect("any bytes compress");
        }
        let parts = match rng.bool() {
            true => vec![(WHOLE, &record[..])],
            false => vec![(FIRST, &record[..3]), (MIDDLE, &record[3..9]), (LAST, &record[9..])],
        };
        log.extend(parts.into_iter().flat_map(|(tag, part)| fragment(tag + numbered, part)));
    }
    reseal(&mut log);
    log
}

fn some_batch(rng: &mut Rng) -> Vec<u8> {
    let mut batch = WriteBatch::new();
    batch.put(some_bytes(rng, 8), some_bytes(rng, 40));
    batch.delete(some_bytes(rng, 8));
    let prepared_and_committed = b"\x09\x0a\x02id\x0b\x02id";
    [batch.data(), if rng.bool() { prepared_and_committed } else { &[] }].concat()
}

fn is_numbered(tag: u8) -> bool {
    matches!(tag, 5..=8 | 11 | 131)
}

fn fragment(tag: u8, payload: &[u8]) -> Vec<u8> {
    let number = if is_numbered(tag) { &NUMBER.to_le_bytes()[..] } else { &[] };
    [&[0; 4][..], &(payload.len() as u16).to_le_bytes(), &[tag], number, payload].concat()
}

pub(super) fn reseal(mut log: &mut [u8]) {
    while let Some(&[.., low, high, tag]) = log.first_chunk::<7>() {
        let len =
            usize::from(u16::from_le_bytes([low, high])) + if is_numbered(tag) { 11 } else { 7 };
        let Some(fragment) = log.split_off_mut(..len) else { return };
        let checksum = crc32c::crc32c(&fragment[6..]).rotate_right(15).wrapping_add(0xa282_ead8);
        fragment[..4].copy_from_slice(&checksum.to_le_bytes());
    }
}
