//! Feeds arbitrary bytes to this layer's decoders. An input is flags, the `SYNCED` file and the
//! first segment.

use std::path::Path;

use fastrand::Rng;

use super::compression::decompress;
use super::{Compressor, Location, Log, Record, RecordKind};
use super::{SEGMENT_HEADER_LEN, Scanner, SegmentHeader};
use crate::base::Budget;
use crate::base::codec::{CHECKSUM_LEN, put_frame, seal};
use crate::fs::{Dir, FileName, FilePool};
use crate::fuzz::{
    DATABASE_ID, Flags, SEPARATOR, some_bytes, take_part, unless_damaged, write_file,
};
use crate::{Error, Options, Result};

const MAPPED: u8 = 0;
const SMALL_CHUNKS: u8 = 1;

const HEADER_LEN: usize = SEGMENT_HEADER_LEN as usize;

pub(crate) fn generate(rng: &mut Rng, _: &Path) -> Vec<u8> {
    let mut segment = SegmentHeader::new(0, 0).encode(DATABASE_ID, 0);
    // The time of creation would make a seed give other bytes each second.
    segment[HEADER_LEN - 8..].fill(0);
    for _ in 0..rng.usize(1..8) {
        let records: Vec<_> = (0..rng.usize(1..4)).map(|_| some_record(rng)).collect();
        if records.len() > 1 {
            let len = (records.concat().len() as u64).to_le_bytes();
            segment.extend(encoded(&Record::new(RecordKind::Batch, 0, &[], &len)));
        }
        segment.extend(records.concat());
    }
    reseal(&mut segment);
    let synced = if rng.bool() { segment.len() as u64 } else { 0 };
    let mut input = vec![rng.u8(..)];
    put_frame(&mut input, DATABASE_ID, |out| out.extend_from_slice(&synced.to_le_bytes()));
    [&input, SEPARATOR, &segment].concat()
}

fn some_record(rng: &mut Rng) -> Vec<u8> {
    use RecordKind::*;
    let others = [Delete, DeleteRange, Padding, LogData, CreateFamily, DropFamily, DropBefore];
    let kind = if rng.bool() { [Put, Merge][rng.usize(..2)] } else { others[rng.usize(..7)] };
    let (key, value) = (some_bytes(rng, 12), some_bytes(rng, 16).repeat(1 << rng.usize(..5)));
    let compressed = Compressor::default().compress(&value).filter(|_| matches!(kind, Put | Merge));
    let record = Record::new(kind, [0, 0, 1, 300][rng.usize(..4)], &key, &value);
    let moved_version = (rng.u8(..40) == 0).then(|| rng.u64(..1 << 40));
    encoded(&Record { moved_version, ..record.stored_as(compressed.as_deref()) })
}

fn encoded(record: &Record<'_>) -> Vec<u8> {
    let mut bytes = vec![0; record.encoded_len()];
    record.encode(&mut bytes, 0);
    bytes
}

fn reseal(segment: &mut [u8]) {
    let Some((header, mut rest)) = segment.split_at_mut_checked(HEADER_LEN) else { return };
    seal(header, 0);
    let mut position = SEGMENT_HEADER_LEN;
    while let Some(frame) = Record::claimed_len(rest).and_then(|len| rest.split_off_mut(..len)) {
        seal(frame, DATABASE_ID ^ position);
        position += frame.len() as u64;
    }
}

/// Leaves the two files in `dir`.
pub(crate) fn decode(input: &[u8], dir: &Dir) -> bool {
    let (flags, mut input) = Flags::split(input);
    let (mut mark, mut segment) = (take_part(&mut input).to_vec(), input.to_vec());
    if flags.repairs_checksums() {
        reseal(&mut segment);
        if mark.len() >= CHECKSUM_LEN {
            seal(&mut mark, DATABASE_ID);
        }
    }
    write_file(dir, FileName::Synced, &mark);
    write_file(dir, FileName::Segment(0), &segment);

    let max_mapped_bytes = if flags.has(MAPPED) { u64::MAX } else { 0 };
    let options = Options { max_mapped_bytes, ..Options::default() };
    let (pool, budget) = (FilePool::new(dir.clone(), &options), Budget::new(1 << 20));
    let log = Log::open(DATABASE_ID, 0, &pool, &budget, &Default::default(), &options);
    let log = log.expect("opening decodes only the mark, which may be lost");
    // The index may point anywhere.
    let anywhere = Location { position: flags.0.into(), len: u32::MAX >> (segment.len() % 32) };
    unless_damaged(log.read_value(anywhere));

    let mut salvaged_end = segment.len().min(HEADER_LEN) as u64;
    let follow = |stretch: super::Stretch<'_>| {
        let next = match stretch {
            super::Stretch::Header(_) => return Ok(true),
            super::Stretch::Record(at, _) => at.position..at.position + u64::from(at.len),
            super::Stretch::Unreadable(positions) => positions,
        };
        assert_eq!(std::mem::replace(&mut salvaged_end, next.end), next.start);
        Ok(true)
    };
    super::salvage_segment(&log, 0, u64::MAX, follow).expect("salvaging passes over damage");
    assert_eq!(salvaged_end, segment.len() as u64, "salvaging must account for every byte");

    let chunk_size = if flags.has(SMALL_CHUNKS) { 64 } else { 1024 };
    let intact_end = scan(&log, &segment, chunk_size).expect("damage ends a scan without an error");
    intact_end == Some(segment.len() as u64) && log.synced() <= segment.len() as u64
}

/// Where the chunks end, if the header and all their records are valid.
fn scan(log: &Log, segment: &[u8], chunk_size: usize) -> Result<Option<u64>> {
    let mut scanner = Scanner::new(log, 0, 0)?;
    let mut is_valid = match scanner.header(log) {
        Err(Error::UnsupportedFormat { .. }) => false,
        header => header?.is_some(),
    };
    let mut end = SEGMENT_HEADER_LEN;
    while let Some(chunk) = scanner.next_chunk(chunk_size)? {
        assert!(chunk.position == end && chunk.end() > end, "a scan must move on without gaps");
        assert_eq!(chunk.bytes, segment[end as usize..chunk.end() as usize]);
        let intact_end = end + chunk.intact_len(log) as u64;
        end = chunk.end();
        is_valid &= intact_end == end;
        for (location, frame) in chunk.frames() {
            let read = unless_damaged(log.read_value(location));
            let expected = Record::decode(frame).map(|record| check_record(&record));
            is_valid &= expected.is_some();
            if read.is_some() || location.position < intact_end {
                assert_eq!(read.as_deref(), expected.flatten().as_deref());
            }
        }
    }
    Ok(is_valid.then_some(end))
}

/// Checks that the record survives being written again, and returns the value that a read gives.
fn check_record(record: &Record<'_>) -> Option<Vec<u8>> {
    let bytes = encoded(record);
    assert_eq!(Record::claimed_len(&bytes), Some(bytes.len()));
    assert_eq!(Record::decode(&bytes).as_ref(), Some(record));
    if !matches!(record.kind, RecordKind::Put | RecordKind::Merge) {
        return None;
    }
    let value = if record.compressed { decompress(record.value)? } else { record.value.to_vec() };
    if let Some(stored) = Compressor::default().compress(&value) {
        assert_eq!(decompress(&stored).as_ref(), Some(&value));
    }
    Some(value)
}
