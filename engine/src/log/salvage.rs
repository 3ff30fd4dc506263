//! Reads what is left of a segment, for checking and repair.
//!
//! A checksum is salted with its position, so after damage the next real record can be found by
//! trying every offset: a record that is merely part of some value does not pass.

use std::ops::Range;

use super::scan::{frames, intact_len};
use super::{COLD_START, Location, Log, Record, SEGMENT_HEADER_LEN, SegmentHeader};
use crate::Result;
use crate::fs::{Dir, FileName};

/// Searching through a longer record than this would take too long, so its length is tried first.
const LONG_RECORD: usize = 1 << 20;

/// Checksumming this much is cheap enough to try wherever a record might start.
const SHORT_RECORD: usize = 16 << 10;

pub(crate) enum Stretch<'a> {
    /// Comes first. `None` if it is damaged.
    Header(Option<SegmentHeader>),
    Record(Location, Record<'a>),
    /// Positions that hold no whole write. The records of a damaged batch come one by one.
    Unreadable(Range<u64>),
}

/// Shows `visit` the first `len` bytes of a segment in order, for as long as it returns true.
pub(crate) fn salvage_segment(
    log: &Log,
    start: u64,
    len: u64,
    mut visit: impl FnMut(Stretch<'_>) -> Result<bool>,
) -> Result<()> {
    let bytes = log.dir().open(FileName::Segment(start))?.read_remains(0..len)?;
    let mut offset = bytes.len().min(SEGMENT_HEADER_LEN as usize);
    let mut goes_on =
        visit(Stretch::Header(SegmentHeader::decode(&bytes[..offset], log.database_id, start)))?;
    while goes_on && offset < bytes.len() {
        let (position, intact) =
            (start + offset as u64, intact_len(log, start + offset as u64, &bytes[offset..]));
        if intact == 0 {
            offset += damaged_len(log, position, &bytes[offset..]);
            goes_on = visit(Stretch::Unreadable(position..start + offset as u64))?;
        }
        for (location, frame) in frames(position, &bytes[offset..offset + intact]) {
            let unknown =
                Stretch::Unreadable(location.position..location.position + u64::from(location.len));
            goes_on = goes_on
                && visit(
                    Record::decode(frame)
                        .map_or(unknown, |record| Stretch::Record(location, record)),
                )?;
        }
        offset += intact;
    }
    Ok(())
}

/// How far it is from damage at the start of `bytes` to the next intact write, or to their end.
fn damaged_len(log: &Log, position: u64, bytes: &[u8]) -> usize {
    let is_intact_at =
        |offset: usize| intact_len(log, position + offset as u64, &bytes[offset..]) > 0;
    // Most damage is to a value, and leaves its length right.
    match Record::claimed_len(bytes).filter(|len| (LONG_RECORD..=bytes.len()).contains(len)) {
        Some(len) if bytes[len..].iter().all(|&byte| byte == 0) => return bytes.len(),
        Some(len) if is_intact_at(len) => return len,
        _ => {}
    }
    let is_cold = position >= COLD_START;
    (1..bytes.len())
        .find(|&offset| is_worth_checking(&bytes[offset..], is_cold) && is_intact_at(offset))
        .unwrap_or(bytes.len())
}

/// Random bytes often claim to be a long record, and checksumming them all would take hours. So a
/// long one must be followed by what look like two more, or by the end.
fn is_worth_checking(mut bytes: &[u8], is_cold: bool) -> bool {
    let before = bytes.len();
    for _ in 0..3 {
        let frame = Record::claimed_len(bytes).and_then(|len| bytes.split_off(..len));
        if frame
            .and_then(Record::decode)
            .is_none_or(|record| record.moved_version.is_some() != is_cold)
        {
            return false;
        }
        if before - bytes.len() <= SHORT_RECORD || bytes.iter().take(8).all(|&byte| byte == 0) {
            break;
        }
    }
    true
}

/// The header of the segment at `start` and the id of its database, if they are intact.
pub(crate) fn salvage_header(dir: &Dir, start: u64) -> Result<Option<(SegmentHeader, u64)>> {
    let file = dir.open(FileName::Segment(start))?;
    let header = file.read_remains(0..SEGMENT_HEADER_LEN)?;
    SegmentHeader::check_format(&header, start, file.path())?;
    Ok(SegmentHeader::decode_any(&header, start))
}
