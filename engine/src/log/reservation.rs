//! A range of the log that one writer owns, from reserving it to publishing it.

use std::ops::Range;
use std::sync::Arc;

use arc_swap::Guard;

use super::tail::OpenSegment;
use super::{Location, Log, Record};
use crate::{Error, Result};

/// Dropping it unpublished stops the watermark for good, so that fails the writers behind it.
pub(crate) struct Reservation<'a> {
    log: &'a Log,
    /// Taken when the reservation is published.
    segment: Option<Guard<Option<Arc<OpenSegment>>>>,
    range: Range<u64>,
    filled: u64,
    /// Where the segment has no map, the bytes up to `filled`, which are written all at once.
    unwritten: Vec<u8>,
}

impl<'a> Reservation<'a> {
    /// `range` must have been reserved, and its part from `first_byte` on must lie in `segment`.
    #[inline]
    pub(super) fn new(
        log: &'a Log,
        segment: Guard<Option<Arc<OpenSegment>>>,
        range: Range<u64>,
        first_byte: u64,
    ) -> Self {
        #[cfg(test)]
        fail::fail_point!("reserved");
        Self { log, segment: Some(segment), range, filled: first_byte, unwritten: Vec::new() }
    }

    /// Waits until every earlier write is published. No later one can be until this one is.
    pub(crate) fn wait_for_turn(&self) -> Result<()> {
        self.log.publication.wait_for(self.range.start)
    }

    /// Copies the next record, whose encoded length is `len`, and returns its place.
    #[inline]
    pub(crate) fn append(&mut self, record: &Record<'_>, len: usize) -> Location {
        let salt = self.log.salt(self.filled);
        Location { position: self.fill(len, |out| record.encode(out, salt)), len: len as u32 }
    }

    #[inline]
    #[allow(unsafe_code)]
    pub(super) fn fill(&mut self, len: usize, fill: impl FnOnce(&mut [u8])) -> u64 {
        let position = self.filled;
        self.filled += len as u64;
        assert!(self.filled <= self.range.end, "wrote past a reservation");
        let segment = self.segment.as_deref().and_then(Option::as_ref).expect("unpublished");
        if let Some(map) = &segment.map {
            // SAFETY: reservations never overlap, each byte of this one is handed out once, and no
            // reader learns of a position before its record is complete.
            unsafe { map.write(segment.offsets(position..self.filled), fill) };
        } else {
            let start = self.unwritten.len();
            self.unwritten.reserve_exact((self.range.end - position) as usize);
            self.unwritten.resize(start + len, 0);
            fill(&mut self.unwritten[start..]);
        }
        position
    }

    /// Returns once this write, and every one before it, is visible.
    #[inline]
    pub(crate) fn publish(mut self, operations: u64) -> Result<()> {
        assert_eq!(self.filled, self.range.end, "left part of a reservation unwritten");
        if let Some(segment) =
            self.segment.as_deref().and_then(Option::as_ref).filter(|_| !self.unwritten.is_empty())
        {
            let offset = self.filled - self.unwritten.len() as u64 - segment.start;
            segment.file.write(offset, &self.unwritten).inspect_err(|error| self.abandon(error))?;
        }
        #[cfg(test)]
        fail::fail_point!("publishing");
        // Let go first, so that the last reference, and the cost of unmapping, is the syncer's.
        self.segment = None;
        let published = self.log.publication.publish(self.range.clone(), operations);
        self.log.note_written(&self.range);
        published
    }

    #[cold]
    fn abandon(&self, cause: &Error) {
        self.log.health.fail(cause.clone());
        self.log.abandoned.fail(cause.clone());
    }
}

impl Drop for Reservation<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.segment.is_some() {
            self.abandon(&Error::panicked("a write was abandoned half-way"));
        }
    }
}
