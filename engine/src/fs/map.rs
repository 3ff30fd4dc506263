//! Memory maps.
//!
//! Maps are kept as raw pointers, because one part of a file is read while another is written. A
//! reference covers only the bytes of one record or page, which are written once and then never
//! change. No opener changes them, or cuts a file short of them.
#![allow(unsafe_code)]

use std::ops::Range;

use memmap2::{Advice, MmapOptions, MmapRaw};

use super::{Call, File};
use crate::{Result, os};

/// A map for random reads. It may be longer than a file that is still growing.
pub(crate) struct ReadMap(MmapRaw);

impl ReadMap {
    pub(super) fn new(file: &File, len: u64) -> Result<Self> {
        Call::Map.make(file.path(), || {
            let map = MmapOptions::new().len(len as usize).map_raw_read_only(&file.inner)?;
            map.advise(Advice::Random).map(|()| Self(map))
        })
    }

    /// Has the pages of a range that are not in memory read together, and not fault by fault. Only
    /// speed depends on it.
    pub(super) fn request(&self, offset: usize, len: usize) {
        /// Linux cuts a request short at the device's read-ahead, which is seldom less than this.
        const STEP: usize = 128 << 10;
        let end = offset.saturating_add(len).min(self.0.len());
        for start in (offset..end).step_by(STEP) {
            let _ = self.0.advise_range(Advice::WillNeed, start, STEP.min(end - start));
        }
    }

    /// Bytes whose writer has finished, or `None` if they lie outside the map.
    #[inline]
    pub(crate) fn get(&self, offset: usize, len: usize) -> Option<&[u8]> {
        (offset.checked_add(len)? <= self.0.len()).then(|| {
            // SAFETY: the range is inside the map, which lives as long as `self`. Callers learn of
            // a range only from an index entry or a run, made after it was written for good.
            unsafe { std::slice::from_raw_parts(self.0.as_ptr().add(offset), len) }
        })
    }
}

/// A map that many threads fill at once, each its own range.
pub(crate) struct WriteMap(MmapRaw);

impl WriteMap {
    pub(crate) fn new(file: &File, len: u64) -> Result<Self> {
        Call::Map
            .make(file.path(), || MmapOptions::new().len(len as usize).map_raw(&file.inner))
            .map(Self)
    }

    /// Hands `range` to `fill`.
    ///
    /// # Safety
    /// No other thread may read or write `range` until this returns.
    #[inline]
    pub(crate) unsafe fn write<T>(
        &self,
        range: Range<usize>,
        fill: impl FnOnce(&mut [u8]) -> T,
    ) -> T {
        assert!(range.start <= range.end && range.end <= self.0.len());
        // SAFETY: the range is inside the map, and the caller has it to itself.
        fill(unsafe {
            std::slice::from_raw_parts_mut(self.0.as_mut_ptr().add(range.start), range.len())
        })
    }

    /// Chooses between read-ahead, whose large folios make bulk writes fast, and single pages, with
    /// which a sync writes 4 KiB instead of 2 MiB. Only speed depends on it.
    pub(crate) fn use_large_folios(&self, large: bool) {
        let _ = self.0.advise(if large { Advice::Normal } else { Advice::Random });
    }

    /// Takes the page faults for `range` now, so that writers do not. Only speed depends on it.
    pub(crate) fn populate(&self, range: Range<usize>) {
        os::populate(&self.0, range);
    }

    /// Takes as much of `range` as lies in the map out of the page tables. Only speed depends on it.
    pub(crate) fn release(&self, range: Range<usize>) {
        // SAFETY: `new` made a shared map of a file.
        unsafe { os::release(&self.0, range) };
    }

    /// Makes `range` durable, and leaves alone the prepared pages after it. Only Linux's `msync`
    /// does that much, and only there is the log written through a map.
    pub(crate) fn sync(&self, file: &File, range: Range<usize>) -> Result<()> {
        Call::Sync(Some(range.clone()))
            .make(file.path(), || self.0.flush_range(range.start, range.len()))
    }
}
