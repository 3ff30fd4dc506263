//! Where the bare log's writers put their records: a mapped file, used as a ring if it is shorter
//! than the log.
//!
//! A writer owns the positions that it has reserved until it clears its slot. A helper reads only
//! positions below [`Tail::written`], and no writer comes round to them before they are drained.
#![expect(unsafe_code, reason = "threads write and read different parts of one map")]

use std::fs::File;
use std::ops::Range;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;
use std::{slice, thread};

use anyhow::{Result, ensure};
use memmap2::{MmapRaw, UncheckedAdvice};

use crate::crew::OwnLine;

const PAUSE: Duration = Duration::from_micros(300);
const IDLE: u64 = u64::MAX;

pub struct Tail {
    map: MmapRaw,
    len: u64,
    reserved: OwnLine<AtomicU64>,
    drained: OwnLine<AtomicU64>,
    slots: Vec<OwnLine<Slot>>,
    is_abandoned: AtomicBool,
}

/// One writer's.
struct Slot {
    /// At most the start of the record that it is writing, or [`IDLE`].
    writing: AtomicU64,
    last_start: AtomicU64,
}

impl Tail {
    /// For a log of `len` bytes.
    pub fn new(file: &File, len: u64, writers: u64) -> Result<Self> {
        let slot = |_| OwnLine(Slot { writing: IDLE.into(), last_start: 0.into() });
        Ok(Self {
            map: MmapRaw::map_raw(file)?,
            len,
            reserved: OwnLine(0.into()),
            drained: OwnLine(0.into()),
            slots: (0..writers).map(slot).collect(),
            is_abandoned: false.into(),
        })
    }

    pub fn map(&self) -> &MmapRaw {
        &self.map
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn reserved(&self) -> u64 {
        self.reserved.0.load(Acquire)
    }

    /// Every record below this is complete.
    pub fn written(&self) -> u64 {
        // In this order, since a writer fills its slot before it reserves.
        let reserved = self.reserved();
        self.slots.iter().map(|slot| slot.0.writing.load(Acquire)).fold(reserved, u64::min)
    }

    pub fn drained(&self) -> u64 {
        self.drained.0.load(Acquire)
    }

    /// Appends a record in `parts`. Only one thread at a time may be a given `writer`.
    #[inline]
    pub fn append(&self, writer: u64, parts: [&[u8]; 3]) -> Result<()> {
        let len = parts.iter().map(|part| part.len() as u64).sum();
        let (slot, ring) = (&self.slots[writer as usize].0, self.map.len());
        slot.writing.store(slot.last_start.load(Relaxed), Release);
        let start = self.reserved.0.fetch_add(len, AcqRel);
        slot.writing.store(start, Release);
        slot.last_start.store(start, Relaxed);
        ensure!(self.wait(|| start + len <= self.drained() + ring as u64), "the log was abandoned");

        let mut offset = start as usize % ring;
        for part in parts {
            for piece in <[_; 2]>::from(part.split_at(part.len().min(ring - offset))) {
                // SAFETY: the record is no longer than the ring, as the wait has shown, and is cut
                // where the ring ends. Its positions are this writer's alone.
                unsafe {
                    self.map
                        .as_mut_ptr()
                        .add(offset)
                        .copy_from_nonoverlapping(piece.as_ptr(), piece.len())
                };
                offset += piece.len();
                offset = if offset == ring { 0 } else { offset };
            }
        }
        slot.writing.store(IDLE, Release);
        Ok(())
    }

    /// Once `piece` is written, hands `copy` the `step` bytes from its start, and their position.
    /// Pieces must tile the log, each starting at a multiple of `step`, which divides the ring.
    pub fn drain(
        &self,
        piece: Range<u64>,
        step: u64,
        copy: impl FnOnce(&[u8], u64) -> Result<()>,
    ) -> Result<()> {
        let (offset, len) = (piece.start as usize % self.map.len(), step as usize);
        ensure!(offset + len <= self.map.len(), "a piece lies across the end of the ring");
        if self.wait(|| self.written() >= piece.end) {
            // SAFETY: the bytes are inside the map. They are written, or past the log's end, and no
            // writer returns to them until `drained` has passed them.
            let bytes = unsafe { slice::from_raw_parts(self.map.as_ptr().add(offset), len) };
            copy(bytes, piece.start)?;
        }
        if self.wait(|| self.drained() == piece.start) {
            self.drained.0.store(piece.end, Release);
        }
        Ok(())
    }

    /// Drops written pages from the map, which spares write-back from taking them away from it.
    pub fn unmap(&self, piece: Range<u64>) -> Result<()> {
        let (start, len) = (piece.start as usize, (piece.end - piece.start) as usize);
        // SAFETY: the map is shared, so the pages keep their contents in the file.
        Ok(unsafe { self.map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, len) }?)
    }

    /// Returns false if the log is abandoned before `condition` holds.
    #[inline]
    pub fn wait(&self, condition: impl Fn() -> bool) -> bool {
        while !condition() {
            if self.is_abandoned.load(Relaxed) {
                return false;
            }
            thread::sleep(PAUSE);
        }
        true
    }

    /// Ends every wait, after an error.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
    }
}
