//! Writes relocated values to segments of their own.
//!
//! Values that have survived once tend to survive again, so keeping them apart from new writes
//! means that they seldom move twice. Replay never reads these segments: a copy counts only once a
//! run cites it, so a copy that lost a race, or was cut short by a crash, is just garbage.

use std::sync::Arc;

use super::{COLD_START, Location, Log, Record, SEGMENT_HEADER_LEN, SegmentHeader};
use crate::Result;
use crate::fs::{File, FileName, StoredFile, Unsynced};

const BUFFER_LEN: usize = 1 << 20;

pub(crate) struct ColdWriter {
    unsynced: Arc<Unsynced>,
    unused_from: u64,
    open: Option<ColdSegment>,
}

struct ColdSegment {
    start: u64,
    end: u64,
    file: Arc<File>,
    stored: Arc<StoredFile>,
    /// Records that follow the `stored.size()` bytes in the file.
    buffer: Vec<u8>,
}

impl ColdSegment {
    fn next_position(&self) -> u64 {
        self.start + self.stored.size() + self.buffer.len() as u64
    }
}

impl ColdWriter {
    /// No cold segment has ever reached `unused_from`, except perhaps those that exist.
    pub(crate) fn new(log: &Log, unsynced: Arc<Unsynced>, unused_from: u64) -> Self {
        let unused_from = unused_from.max(log.segments.end_below(u64::MAX)).max(COLD_START);
        Self { unsynced, unused_from, open: None }
    }

    /// Copies a record, whose checksum the caller has checked. It is readable after [`Self::flush`].
    pub(crate) fn append(
        &mut self,
        log: &Log,
        record: Record<'_>,
        version: u64,
    ) -> Result<Location> {
        let record = Record { moved_version: Some(version), ..record };
        let len = record.encoded_len();
        if self.open.as_ref().is_some_and(|open| open.buffer.len() + len > BUFFER_LEN) {
            self.flush()?;
        }
        if self.open.as_ref().is_some_and(|open| open.next_position() + len as u64 > open.end) {
            self.seal()?;
        }
        let open = match self.open.take() {
            Some(open) => open,
            None => self.create(log, len as u64)?,
        };
        let open = self.open.insert(open);
        let (position, at) = (open.next_position(), open.buffer.len());
        open.buffer.resize(at + len, 0);
        record.encode(&mut open.buffer[at..], log.salt(position));
        Ok(Location { position, len: len as u32 })
    }

    fn create(&mut self, log: &Log, first_len: u64) -> Result<ColdSegment> {
        let start = self.unused_from;
        let len = log.segment_size.max(SEGMENT_HEADER_LEN + first_len);
        self.unused_from += len;
        let name = FileName::Segment(start);
        let file = Arc::new(log.dir().create(name)?);
        let header = SegmentHeader::new(0, 0).encode(log.database_id, start);
        self.unsynced.write(&file, 0, &header).inspect_err(|_| drop(log.dir().remove(name)))?;
        let stored = log.pool.growing(name, len);
        stored.grow_to(SEGMENT_HEADER_LEN);
        log.segments.insert(start, &stored);
        Ok(ColdSegment { start, end: start + len, file, stored, buffer: Vec::new() })
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        if let Some(open) = self.open.as_mut().filter(|open| !open.buffer.is_empty()) {
            self.unsynced.write(&open.file, open.stored.size(), &open.buffer)?;
            open.stored.grow_to(open.next_position() - open.start);
            open.buffer.clear();
            open.buffer.shrink_to(2 * BUFFER_LEN);
        }
        Ok(())
    }

    /// Ends the open segment, so that it can be reclaimed in its turn.
    pub(crate) fn seal(&mut self) -> Result<()> {
        self.flush()?;
        self.open = None;
        Ok(())
    }

    pub(crate) fn open_start(&self) -> Option<u64> {
        self.open.as_ref().map(|open| open.start)
    }
}
