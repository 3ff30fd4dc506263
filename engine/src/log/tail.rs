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

use super::reservation::Reservation;
use super::{COLD_START, Log, SEGMENT_HEADER_LEN, SegmentHeader};
use crate::base::Signal;
use crate::fs::{File, FileName, StoredFile, WriteMap};
use crate::{Error, Result};

/// A file grows by at least the first of these sizes and at most the second. In between it doubles
/// under bulk writes, and otherwise grows by this fraction.
const GROWTH: Range<u64> = 64 << 10..32 << 20;
const SLOW_GROWTH_FRACTION: u64 = 16;

/// The preparer and the write-behind thread are woken whenever the log passes a multiple of this.
/// The preparer works in such steps.
const PREPARE_STEP: u64 = 2 << 20;

/// How far the preparer stays ahead of the writers.
const PREPARE_AHEAD: u64 = 8 << 20;

const PAGE: u64 = 4096;

/// The log stops growing when free space is down to this fraction of it, or this many segments if
/// that is less. Deleting, flushing and relocating need that room to give any back.
const HEADROOM: (u64, u64) = (4, 8);

/// What a write is for. A batch has the least of its records' purposes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Purpose {
    Store,
    /// It only deletes, so it may use half of the headroom.
    Free,
}

pub(super) struct Tail {
    active: ArcSwapOption<OpenSegment>,
    /// Held to extend a file or change the active segment.
    growth: Mutex<Growth>,
    /// Whether writes come in bulk, as opposed to a few at a time between syncs.
    bulk: AtomicBool,
    wake_preparer: Signal,
    wake_write_behind: Signal,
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
    pub map: Option<WriteMap>,
}

impl Tail {
    pub(super) fn new(unused_from: u64) -> Self {
        Self {
            active: ArcSwapOption::empty(),
            growth: Mutex::new(Growth { unused_from, spare: None }),
            bulk: AtomicBool::new(false),
            wake_preparer: Signal::default(),
            wake_write_behind: Signal::default(),
        }
    }
}

impl OpenSegment {
    pub(super) fn offsets(&self, positions: Range<u64>) -> Range<usize> {
        (positions.start - self.start) as usize..(positions.end - self.start) as usize
    }

    fn use_large_folios(&self, large: bool) {
        self.map.iter().for_each(|map| map.use_large_folios(large));
    }
}

impl Log {
    /// Reserves `len` bytes at the end of the log. On an error nothing is reserved.
    #[inline]
    pub(crate) fn reserve(&self, len: u64, purpose: Purpose) -> Result<Reservation<'_>> {
        loop {
            let segment = self.tail.active.load();
            // Once the log has moved to the next segment, its end lies beyond all of this one.
            let limit = segment.as_ref().map_or(0, |segment| segment.allocated.load(Acquire));
            let fitting = |start: u64| Some(start + len).filter(|&end| end <= limit);
            if let Some(start) = self.publication.reserve(fitting) {
                return Ok(Reservation::new(self, segment, start..start + len, start));
            }
            drop(segment);
            self.make_room(len, purpose)?;
        }
    }

    #[inline]
    pub(super) fn note_written(&self, range: &Range<u64>) {
        if range.start / PREPARE_STEP != range.end / PREPARE_STEP {
            self.tail.wake_preparer.raise();
            self.tail.wake_write_behind.raise();
        }
    }

    #[cold]
    fn make_room(&self, len: u64, purpose: Purpose) -> Result<()> {
        let growth = self.tail.growth.lock();
        self.health.check()?;
        let needed = self.publication.reserved() + len;
        match self.tail.active.load_full().filter(|active| needed <= active.end) {
            Some(active) => self.allocate(&active, needed, purpose),
            None => self.roll(growth, len, purpose),
        }
    }

    /// Puts disk blocks behind everything below `needed`. The caller holds the growth lock.
    fn allocate(&self, segment: &OpenSegment, needed: u64, purpose: Purpose) -> Result<()> {
        let allocated = segment.allocated.load(Relaxed);
        if needed <= allocated {
            return Ok(());
        }
        let least = needed.next_multiple_of(PAGE) - allocated;
        let fraction = if self.is_bulk() { 1 } else { SLOW_GROWTH_FRACTION };
        let wanted = ((allocated - segment.start) / fraction)
            .next_multiple_of(PAGE)
            .clamp(GROWTH.start, GROWTH.end)
            .clamp(least, segment.end - allocated);
        let (free, most_headroom) = (self.dir().free_bytes()?, HEADROOM.1 * self.segment_size);
        let headroom = if free > wanted + most_headroom {
            0
        } else {
            most_headroom.min(self.total_bytes() / HEADROOM.0)
        };
        if free < least + if purpose == Purpose::Free { headroom / 2 } else { headroom } {
            return Err(Error::io("extend", segment.file.path(), rustix::io::Errno::NOSPC));
        }
        let len = if free >= wanted + headroom { wanted } else { least };
        let offsets = allocated - segment.start..allocated - segment.start + len;
        if segment.map.is_some() {
            segment.file.allocate(offsets)
        } else {
            segment.file.truncate(offsets.end)
        }?;
        segment.allocated.store(allocated + len, Release);
        Ok(())
    }

    /// Moves on to a new segment if this is the active one, so that it can be reclaimed.
    pub(crate) fn seal(&self, start: u64) -> Result<()> {
        let growth = self.tail.growth.lock();
        self.health.check()?;
        if self.active_start() == Some(start) {
            self.roll(growth, 0, Purpose::Free)
        } else {
            Ok(())
        }
    }

    /// Starts a segment with room for `len` bytes. The gap up to it and its header are reserved and
    /// published like any write, so no write in it can return before the header is there.
    fn roll(&self, mut growth: MutexGuard<'_, Growth>, len: u64, purpose: Purpose) -> Result<()> {
        let needed = SEGMENT_HEADER_LEN + len;
        let next = match growth.spare.take() {
            Some(spare) if spare.start + needed <= spare.end => spare,
            spare => {
                self.discard(spare)?;
                self.create_segment(&mut growth, needed)?
            }
        };
        if let Err(error) = self.allocate(&next, next.start + needed, purpose) {
            self.discard(Some(next))?;
            return Err(error);
        }
        let stored = self.pool.growing(FileName::Segment(next.start), next.end - next.start);
        self.segments.insert(next.start, &stored);
        let first_record = next.start + SEGMENT_HEADER_LEN;
        let previous_end = self.durability.switch_segment(Some((&next, stored)), || {
            self.publication.reserve(|_| Some(first_record)).expect("always has an end")
        });
        self.durability.note_gap(first_record - previous_end);
        self.tail.active.store(Some(next.clone()));
        drop(growth);

        let start = next.start;
        let mut reservation = Reservation::new(
            self,
            Guard::from_inner(Some(next)),
            previous_end..first_record,
            start,
        );
        reservation.wait_for_turn()?;
        let sequence = self.publication.watermark().sequence;
        let header = SegmentHeader::new(previous_end, sequence).encode(self.database_id, start);
        reservation.fill(header.len(), |out| out.copy_from_slice(&header));
        reservation.publish(0)
    }

    fn create_segment(&self, growth: &mut Growth, needed: u64) -> Result<Arc<OpenSegment>> {
        let start = growth.unused_from.max(self.publication.reserved()).next_multiple_of(PAGE);
        let len = needed.max(self.segment_size).next_multiple_of(PAGE);
        growth.unused_from = start + len;
        let file = self.dir().create(FileName::Segment(start))?;
        let map =
            self.maps_writes.then(|| WriteMap::new(&file, len)).transpose().or_else(|error| {
                self.dir().remove(FileName::Segment(start))?;
                Err(error)
            })?;
        let (allocated, populated) = (AtomicU64::new(start), AtomicU64::new(start));
        let file = Arc::new(file);
        let segment = OpenSegment { start, end: start + len, allocated, populated, file, map };
        segment.use_large_folios(self.is_bulk());
        Ok(Arc::new(segment))
    }

    fn discard(&self, unused: Option<Arc<OpenSegment>>) -> Result<()> {
        unused.map_or(Ok(()), |segment| self.dir().remove(FileName::Segment(segment.start)))
    }

    pub(crate) fn active_start(&self) -> Option<u64> {
        self.tail.active.load().as_ref().map(|active| active.start)
    }

    /// The bytes in use in a segment.
    pub(crate) fn size_of(&self, start: u64, file: &StoredFile) -> u64 {
        let published = self.publication.published().saturating_sub(start);
        match file.size() {
            size if start >= COLD_START => size,
            0 if self.active_start() == Some(start) => published,
            // A reader knows only the length of the file, which is allocated ahead.
            size => size.min(published),
        }
    }

    /// The bytes in use in all segments.
    pub(crate) fn total_bytes(&self) -> u64 {
        self.segments.list().iter().map(|(start, file)| self.size_of(start, file)).sum()
    }

    pub(crate) fn preparer_signal(&self) -> &Signal {
        &self.tail.wake_preparer
    }

    pub(crate) fn write_behind_signal(&self) -> &Signal {
        &self.tail.wake_write_behind
    }

    pub(super) fn is_bulk(&self) -> bool {
        self.tail.bulk.load(Relaxed)
    }

    /// The preparer thread's work. A failure is left for the writer that needs the space to meet.
    pub(crate) fn prepare_ahead(&self) {
        if !self.maps_writes {
            return;
        }
        if !self.is_bulk() && self.durability.writes_in_bulk(self.publication.published()) {
            let _growth = self.tail.growth.lock();
            self.tail.bulk.store(true, Relaxed);
            self.tail.active.load().iter().for_each(|active| active.use_large_folios(true));
        }
        while let Ok(Some((segment, range))) = self.allocate_next_step() {
            segment.map.iter().for_each(|map| map.populate(segment.offsets(range.clone())));
        }
    }

    /// Allocates the next stretch that writers will need, and returns it to be populated.
    fn allocate_next_step(&self) -> Result<Option<(Arc<OpenSegment>, Range<u64>)>> {
        let mut growth = self.tail.growth.lock();
        let Some(mut segment) = self.tail.active.load_full().filter(|_| self.is_bulk()) else {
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
        self.allocate(&segment, to, Purpose::Store)?;
        segment.populated.store(to, Relaxed);
        Ok(Some((segment, from..to)))
    }

    /// Stops preparing for bulk writes. The pages that are already prepared cannot be made small
    /// again, so the log leaves them behind.
    pub(super) fn expect_frequent_syncs(&self) -> Result<()> {
        if !self.is_bulk() {
            return Ok(());
        }
        let mut growth = self.tail.growth.lock();
        if self.tail.bulk.swap(false, Relaxed) {
            self.discard(growth.spare.take())?;
            self.roll(growth, 0, Purpose::Store)?;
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

    /// Closes the segments that a failure has left open. No write or sync may follow.
    pub(crate) fn let_go(&self) {
        self.tail.growth.lock().spare = None;
        self.tail.active.store(None);
        self.durability.let_go();
    }
}
