//! Reads what is left of a segment, for checking and repair.
//!
//! A checksum is salted with its position, so after damage the next real record can be found by
//! trying every offset: a record that is merely part of some value does not pass.

use std::ops::Range;

use super::scan::{frames, intact_len};
use super::{Location, Log, Record, SEGMENT_HEADER_LEN, SegmentHeader};
use crate::Result;
use crate::fs::{Dir, FileName};

/// Searching through a longer record than this would take too long, so its length is tried first.
const LONG_RECORD: usize = 1 << 20;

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
    let intact_from = |offset: usize| intact_len(log, start + offset as u64, &bytes[offset..]);
    while goes_on && offset < bytes.len() {
        let (position, intact) = (start + offset as u64, intact_from(offset));
        if intact == 0 {
            // Most damage is to a value, and leaves its length right.
            let claimed =
                Record::claimed_len(&bytes[offset..]).and_then(|len| offset.checked_add(len));
            let candidates = claimed
                .filter(|&end| end - offset > LONG_RECORD)
                .into_iter()
                .chain(offset + 1..bytes.len());
            offset = candidates
                .filter(|&next| next < bytes.len())
                .find(|&next| intact_from(next) > 0)
                .unwrap_or(bytes.len());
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

/// The header of the segment at `start` and the id of its database, if they are intact.
pub(crate) fn salvage_header(dir: &Dir, start: u64) -> Result<Option<(SegmentHeader, u64)>> {
    let header = dir.open(FileName::Segment(start))?.read_remains(0..SEGMENT_HEADER_LEN)?;
    Ok(SegmentHeader::decode_any(&header, start))
}
