//! Reads a segment from front to back, for replay, relocation and the history of writes.

use super::{Location, Log, Record, SEGMENT_HEADER_LEN, SegmentHeader};
use crate::Result;
use crate::base::codec::unseal;
use crate::fs::{File, FileName};

pub(crate) struct Scanner {
    /// Opened apart from the pool's descriptors, because here read-ahead helps.
    file: File,
    start: u64,
    offset: u64,
    len: u64,
}

/// Whole writes, going by their length fields. No checksum has been checked.
pub(crate) struct Chunk {
    pub position: u64,
    pub bytes: Vec<u8>,
}

impl Scanner {
    /// Scans the segment at `start`, from `position` or its first record.
    pub(crate) fn new(log: &Log, start: u64, position: u64) -> Result<Self> {
        // A sealed segment's file is longer than that until the syncer cuts it, at any moment.
        let size = log.segments.list().find(start).map_or(u64::MAX, |(stored, _)| stored.size());
        Self::within(log, start, position, size)
    }

    /// Likewise, and no further than `size` bytes into the segment.
    pub(super) fn within(log: &Log, start: u64, position: u64, size: u64) -> Result<Self> {
        let file = log.dir().open(FileName::Segment(start))?;
        let offset = position.saturating_sub(start).max(SEGMENT_HEADER_LEN);
        Ok(Self { len: file.len()?.min(size), file, start, offset })
    }

    /// `None` if the header is unwritten or damaged.
    pub(crate) fn header(&self, log: &Log) -> Result<Option<SegmentHeader>> {
        let bytes = self.file.read(0, SEGMENT_HEADER_LEN.min(self.len) as usize)?;
        SegmentHeader::check_format(&bytes, self.start, self.file.path())?;
        Ok(SegmentHeader::decode(&bytes, log.database_id, self.start))
    }

    /// About `size` bytes of writes, or one longer write. `None` where no write fits in the file.
    pub(crate) fn next_chunk(&mut self, size: usize) -> Result<Option<Chunk>> {
        self.read_chunk(size).or_else(|error| match self.file.len() {
            // The primary, in another process, has sealed the segment and cut off its unused end.
            Ok(len) if len < self.len => {
                self.len = len;
                self.read_chunk(size)
            }
            _ => Err(error),
        })
    }

    fn read_chunk(&mut self, size: usize) -> Result<Option<Chunk>> {
        let remaining = self.len.saturating_sub(self.offset) as usize;
        let mut bytes = self.file.read(self.offset, size.min(remaining))?;
        let Some(first_len) = Record::claimed_write_len(&bytes).filter(|&len| len <= remaining)
        else {
            return Ok(None);
        };
        if first_len > bytes.len() {
            bytes = self.file.read(self.offset, first_len)?;
        }
        let mut end = first_len;
        while let Some(len) =
            Record::claimed_write_len(&bytes[end..]).filter(|&n| n <= bytes.len() - end)
        {
            end += len;
        }
        bytes.truncate(end);
        let position = self.start + self.offset;
        self.offset += end as u64;
        Ok(Some(Chunk { position, bytes }))
    }
}

impl Chunk {
    pub(crate) fn end(&self) -> u64 {
        self.position + self.bytes.len() as u64
    }

    /// The length of the leading writes whose records all pass their checksums.
    pub(crate) fn intact_len(&self, log: &Log) -> usize {
        intact_len(log, self.position, &self.bytes)
    }

    /// Each record's place and bytes, those inside batches included.
    pub(crate) fn frames(&self) -> impl Iterator<Item = (Location, &[u8])> {
        frames(self.position, &self.bytes)
    }
}

pub(super) fn intact_len(log: &Log, position: u64, bytes: &[u8]) -> usize {
    let mut intact = 0;
    while let Some(write) =
        Record::claimed_write_len(&bytes[intact..]).and_then(|len| bytes[intact..].get(..len))
    {
        let passing = frames(position + intact as u64, write)
            .take_while(|(location, frame)| unseal(frame, log.salt(location.position)).is_some());
        if passing.map(|(_, frame)| frame.len()).sum::<usize>() != write.len() {
            break;
        }
        intact += write.len();
    }
    intact
}

/// The records in `bytes`, which start at `position`, for as long as they fit.
pub(crate) fn frames(
    mut position: u64,
    mut bytes: &[u8],
) -> impl Iterator<Item = (Location, &[u8])> {
    std::iter::from_fn(move || {
        let (frame, rest) = bytes.split_at_checked(Record::claimed_len(bytes)?)?;
        let location = Location { position, len: u32::try_from(frame.len()).ok()? };
        position += frame.len() as u64;
        bytes = rest;
        Some((location, frame))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fs::Dir;
    use crate::log::{Purpose, RecordKind};
    use crate::table::Context;

    #[test]
    fn a_sealed_segment_may_be_cut_to_its_size_during_a_scan() {
        let temp = tempfile::tempdir().unwrap();
        let context =
            Context::open(&Dir::at(temp.path()).unwrap(), Default::default(), 1, 0, 0).unwrap();
        let (log, record) = (&context.log, Record::new(RecordKind::Put, 0, b"key", b"value"));
        let mut reservation = log.reserve(record.encoded_len() as u64, Purpose::Store).unwrap();
        reservation.append(&record, record.encoded_len());
        reservation.publish(1).and_then(|()| log.seal(0)).unwrap();

        let mut scanner = Scanner::new(log, 0, 0).unwrap();
        log.sync_sealed().unwrap();
        assert_eq!(scanner.next_chunk(4096).unwrap().unwrap().frames().count(), 1);
    }
}
