//! The end of the log: reserving space, and keeping segments ready ahead of the writers.
//!
//! Reserving is one compare-and-swap, and succeeds only on space that has disk blocks behind it.
//! The preparer thread allocates that space, takes its page faults and creates the next segment in
//! advance. A writer that outruns it does the allocating itself, before it has reserved anything,
//! so a full disk is an ordinary error.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use arc_swap::{ArcSwapOption, Guard};
use parking_lot::{Mutex, MutexGuard};

use super::{Location, Log, Record, SEGMENT_HEADER_LEN, SegmentHeader};
use crate::base::Signal;
use crate::fs::{File, FileName, StoredFile, WriteMap};
use crate::{Error, Result};

/// A file starts at the first of these sizes and doubles, by at most the second.
const GROWTH: Range<u64> = 64 << 10..32 << 20;

/// The preparer is woken whenever the log passes a multiple of this, and works in such steps.
const PREPARE_STEP: u64 = 2 << 20;

/// How far the preparer stays ahead of the writers.
const PREPARE_AHEAD: u64 = 8 << 20;

const PAGE: u64 = 4096;

pub(super) struct Tail {
    active: ArcSwapOption<OpenSegment>,
    /// Held to extend a file or change the active segment.
    growth: Mutex<Growth>,
    /// Whether writes come in bulk, as opposed to a few at a time between syncs.
    bulk: AtomicBool,
    wake_preparer: Signal,
}

struct Growth {
    /// No position from here on has ever been in a file.
    unused_from: u64,
    spare: Option<Arc<OpenSegment>>,
}

/// A segment that is mapped for writing. All its fields count in log positions.
pub(super) struct OpenSegment {
    pub start: u64,
    end: u64,
    allocated: AtomicU64,
    populated: AtomicU64,
    pub file: Arc<File>,
    pub map: WriteMap,
}

impl Tail {
    pub(super) fn new(unused_from: u64) -> Self {
        Self {
            active: ArcSwapOption::empty(),
            growth: Mutex::new(Growth { unused_from, spare: None }),
            bulk: AtomicBool::new(false),
            wake_preparer: Signal::default(),
        }
    }
}

impl OpenSegment {
    pub(super) fn offsets(&self, positions: Range<u64>) -> Range<usize> {
        (positions.start - self.start) as usize..(positions.end - self.start) as usize
    }

    /// Puts disk blocks behind everything below `needed`. The caller holds the growth lock.
    fn allocate_through(&self, needed: u64) -> Result<()> {
        let allocated = self.allocated.load(Relaxed);
        if needed > allocated {
            let step = (allocated - self.start).clamp(GROWTH.start, GROWTH.end);
            let target = needed.next_multiple_of(PAGE).max(allocated + step).min(self.end);
            self.file.allocate(allocated - self.start..target - self.start)?;
            self.allocated.store(target, Release);
        }
        Ok(())
    }
}

/// A range of the log that one writer owns. Dropping it unpublished would stop the watermark for
/// good, so that latches a failure for the writers behind it.
pub(crate) struct Reservation<'a> {
    log: &'a Log,
    /// Taken when the reservation is published.
    segment: Option<Guard<Option<Arc<OpenSegment>>>>,
    range: Range<u64>,
    filled: u64,
}

impl Reservation<'_> {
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
    fn fill(&mut self, len: usize, fill: impl FnOnce(&mut [u8])) -> u64 {
        let position = self.filled;
        self.filled += len as u64;
        assert!(self.filled <= self.range.end, "wrote past a reservation");
        let segment = self.segment.as_deref().and_then(Option::as_ref).expect("unpublished");
        // SAFETY: reservations never overlap, each byte of this one is handed out once, and no
        // reader learns of a position before its record is complete.
        unsafe { segment.map.write(segment.offsets(position..self.filled), fill) };
        position
    }

    /// Returns once this write, and every one before it, is visible.
    #[inline]
    pub(crate) fn publish(mut self, operations: u64) -> Result<()> {
        assert_eq!(self.filled, self.range.end, "left part of a reservation unwritten");
        // Let go first, so that the last reference, and the cost of unmapping, is the syncer's.
        self.segment = None;
        let published = self.log.publication.publish(self.range.clone(), operations);
        if self.range.start / PREPARE_STEP != self.range.end / PREPARE_STEP {
            self.log.tail.wake_preparer.raise();
        }
        published
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        if self.segment.is_some() {
            self.log.health.fail(Error::panicked("a write was abandoned half-way"));
        }
    }
}

impl Log {
    /// Reserves `len` bytes at the end of the log. On an error nothing is reserved.
    #[inline]
    pub(crate) fn reserve(&self, len: u64) -> Result<Reservation<'_>> {
        loop {
            let segment = self.tail.active.load();
            // Once the log has moved to the next segment, its end lies beyond all of this one.
            let limit = segment.as_ref().map_or(0, |segment| segment.allocated.load(Acquire));
            let fitting = |start: u64| Some(start + len).filter(|&end| end <= limit);
            if let Some(start) = self.publication.reserve(fitting) {
                let range = start..start + len;
                return Ok(Reservation { log: self, segment: Some(segment), range, filled: start });
            }
            drop(segment);
            self.make_room(len)?;
        }
    }

    #[cold]
    fn make_room(&self, len: u64) -> Result<()> {
        let growth = self.tail.growth.lock();
        self.health.check()?;
        let needed = self.publication.reserved() + len;
        match self.tail.active.load_full().filter(|active| needed <= active.end) {
            Some(active) => active.allocate_through(needed),
            None => self.roll(growth, len),
        }
    }

    /// Moves on to a new segment if this is the active one, so that it can be reclaimed.
    pub(crate) fn seal(&self, start: u64) -> Result<()> {
        let growth = self.tail.growth.lock();
        self.health.check()?;
        if self.active_start() == Some(start) { self.roll(growth, 0) } else { Ok(()) }
    }

    /// Starts a segment with room for `len` bytes. The gap up to it and its header are reserved and
    /// published like any write, so no write in it can return before the header is there.
    fn roll(&self, mut growth: MutexGuard<'_, Growth>, len: u64) -> Result<()> {
        let needed = SEGMENT_HEADER_LEN + len;
        let next = match growth.spare.take() {
            Some(spare) if spare.start + needed <= spare.end => spare,
            spare => {
                self.discard(spare)?;
                self.create_segment(&mut growth, needed)?
            }
        };
        if let Err(error) = next.allocate_through(next.start + needed) {
            self.discard(Some(next))?;
            return Err(error);
        }
        let stored = self.pool.growing(FileName::Segment(next.start), next.end - next.start);
        self.segments.insert(next.start, &stored);
        let first_record = next.start + SEGMENT_HEADER_LEN;
        let previous_end = self.durability.switch_segment(Some((&next, stored)), || {
            self.publication.reserve(|_| Some(first_record)).expect("always has an end")
        });
        self.tail.active.store(Some(next.clone()));
        drop(growth);

        let mut reservation = Reservation {
            log: self,
            filled: next.start,
            segment: Some(Guard::from_inner(Some(next))),
            range: previous_end..first_record,
        };
        reservation.wait_for_turn()?;
        let sequence = self.publication.watermark().sequence;
        let header = SegmentHeader { previous_end, sequence };
        let header = header.encode(self.database_id, reservation.filled);
        reservation.fill(header.len(), |out| out.copy_from_slice(&header));
        reservation.publish(0)
    }

    fn create_segment(&self, growth: &mut Growth, needed: u64) -> Result<Arc<OpenSegment>> {
        let start = growth.unused_from.max(self.publication.reserved()).next_multiple_of(PAGE);
        let len = needed.max(self.segment_size).next_multiple_of(PAGE);
        growth.unused_from = start + len;
        let file = self.dir().create(FileName::Segment(start))?;
        let map = WriteMap::new(&file, len).or_else(|error| {
            self.dir().remove(FileName::Segment(start))?;
            Err(error)
        })?;
        map.use_large_folios(self.tail.bulk.load(Relaxed));
        let (allocated, populated) = (AtomicU64::new(start), AtomicU64::new(start));
        let file = Arc::new(file);
        Ok(Arc::new(OpenSegment { start, end: start + len, allocated, populated, file, map }))
    }

    fn discard(&self, unused: Option<Arc<OpenSegment>>) -> Result<()> {
        unused.map_or(Ok(()), |segment| self.dir().remove(FileName::Segment(segment.start)))
    }

    pub(crate) fn active_start(&self) -> Option<u64> {
        self.tail.active.load().as_ref().map(|active| active.start)
    }

    /// The bytes in use in a segment.
    pub(crate) fn size_of(&self, start: u64, file: &StoredFile) -> u64 {
        match file.size() {
            0 if self.active_start() == Some(start) => {
                self.publication.published().saturating_sub(start)
            }
            size => size,
        }
    }

    /// The bytes in use in all segments.
    pub(crate) fn total_bytes(&self) -> u64 {
        self.segments.list().iter().map(|(start, file)| self.size_of(start, file)).sum()
    }

    pub(crate) fn preparer_signal(&self) -> &Signal {
        &self.tail.wake_preparer
    }

    /// The preparer thread's work. A failure is left for the writer that needs the space to meet.
    pub(crate) fn prepare_ahead(&self) {
        if !self.tail.bulk.load(Relaxed)
            && self.durability.writes_in_bulk(self.publication.published())
        {
            let _growth = self.tail.growth.lock();
            self.tail.bulk.store(true, Relaxed);
            self.tail.active.load().iter().for_each(|active| active.map.use_large_folios(true));
        }
        while let Ok(Some((segment, range))) = self.allocate_next_step() {
            segment.map.populate(segment.offsets(range));
        }
    }

    /// Allocates the next stretch that writers will need, and returns it to be populated.
    fn allocate_next_step(&self) -> Result<Option<(Arc<OpenSegment>, Range<u64>)>> {
        let mut growth = self.tail.growth.lock();
        let Some(mut segment) =
            self.tail.active.load_full().filter(|_| self.tail.bulk.load(Relaxed))
        else {
            return Ok(None);
        };
        let reserved = self.publication.reserved();
        if segment.populated.load(Relaxed) == segment.end {
            segment = match growth.spare.clone() {
                Some(spare) => spare,
                None => self.create_segment(&mut growth, 0)?,
            };
            growth.spare = Some(segment.clone());
        }
        let from = segment.populated.load(Relaxed).max(reserved / PAGE * PAGE);
        if from >= reserved + PREPARE_AHEAD || from == segment.end {
            return Ok(None);
        }
        let step_end = segment.start + (from - segment.start + 1).next_multiple_of(PREPARE_STEP);
        let to = step_end.min(segment.end);
        segment.allocate_through(to)?;
        segment.populated.store(to, Relaxed);
        Ok(Some((segment, from..to)))
    }

    /// Stops preparing for bulk writes. The pages that are already prepared cannot be made small
    /// again, so the log leaves them behind.
    pub(super) fn expect_frequent_syncs(&self) -> Result<()> {
        if !self.tail.bulk.load(Relaxed) {
            return Ok(());
        }
        let mut growth = self.tail.growth.lock();
        if self.tail.bulk.swap(false, Relaxed) {
            self.discard(growth.spare.take())?;
            self.roll(growth, 0)?;
        }
        Ok(())
    }

    /// Seals the active segment without starting another. There must be no writers.
    pub(crate) fn close(&self) -> Result<()> {
        let mut growth = self.tail.growth.lock();
        self.tail.active.store(None);
        self.durability.switch_segment(None, || self.publication.reserved());
        self.sync_sealed()?;
        self.discard(growth.spare.take())
    }
}
