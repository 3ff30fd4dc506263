//! Asks the processor for memory ahead of its use.
//!
//! A read is a few cache misses, each waiting for the last. Sixteen lines that are asked for together
//! arrive in about the time of one and a half.

use std::ops::Range;

const CACHE_LINE: usize = 64;

/// Beyond this the processor has seen the pattern, and goes on by itself.
const MAX_BYTES: usize = 2 << 10;

/// Starts to bring the beginning of `items` into the cache. It never faults.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T]) {
    prefetch_lines(lines_of(items));
}

/// A plain loop, since `step_by` takes longer to set up than most of these ranges take to walk.
#[inline(always)]
fn prefetch_lines(Range { mut start, end }: Range<usize>) {
    while start < end {
        prefetch_line(start);
        start += CACHE_LINE;
    }
}

/// Addresses from the start of the first line.
#[inline(always)]
fn lines_of<T>(items: &[T]) -> Range<usize> {
    let start = items.as_ptr().addr();
    start / CACHE_LINE * CACHE_LINE..start + size_of_val(items).min(MAX_BYTES)
}

/// Prefetches that are made together, at the latest when this is dropped.
///
/// A prefetch may have to walk the page tables, and an atomic operation waits for that. With none
/// between them, the walks overlap. The memory need not be there any more by then.
#[derive(Default)]
pub(crate) struct Prefetches {
    ranges: [Range<usize>; Self::CAPACITY],
    len: usize,
}

impl Prefetches {
    /// Any more are ignored.
    pub(crate) const CAPACITY: usize = 16;

    #[inline(always)]
    pub(crate) fn add<T>(&mut self, items: &[T]) {
        if let Some(range) = self.ranges.get_mut(self.len).filter(|_| !items.is_empty()) {
            *range = lines_of(items);
            self.len += 1;
        }
    }

    /// Makes those that have been added so far.
    #[inline]
    pub(crate) fn issue(&mut self) {
        let ranges = &self.ranges[..std::mem::take(&mut self.len)];
        ranges.iter().for_each(|range| prefetch_line(range.start));
        ranges.iter().for_each(|range| prefetch_lines(range.start + CACHE_LINE..range.end));
    }
}

impl Drop for Prefetches {
    #[inline]
    fn drop(&mut self) {
        self.issue();
    }
}

#[inline(always)]
#[allow(unsafe_code)]
fn prefetch_line(_address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, with no effect that a program can see, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(_address));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) _address, options(nostack, readonly, preserves_flags));
    }
}
