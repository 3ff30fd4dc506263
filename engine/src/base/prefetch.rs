//! Asks the processor for memory ahead of its use.
//!
//! A read is a few cache misses, each waiting for the last. Sixteen lines that are asked for together
//! arrive in about the time of one and a half.

const CACHE_LINE: usize = 64;

/// Beyond this the processor has seen the pattern, and goes on by itself.
const MAX_BYTES: usize = 2 << 10;

/// Starts to bring the beginning of `items` into the cache. It neither waits nor faults.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T]) {
    let start = items.as_ptr().cast::<u8>();
    let into_line = start.addr() % CACHE_LINE;
    for offset in (0..into_line + size_of_val(items).min(MAX_BYTES)).step_by(CACHE_LINE) {
        prefetch_line(start.wrapping_sub(into_line).wrapping_add(offset));
    }
}

#[inline(always)]
#[allow(unsafe_code)]
fn prefetch_line(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, with no effect that a program can see, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(_address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) _address, options(nostack, readonly, preserves_flags));
    }
}
