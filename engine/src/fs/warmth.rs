//! Tells whether reads are finding their pages in memory.
//!
//! A warm map is quicker than `pread`. A cold one faults page by page, where `pread` asks the
//! device once for the whole range. So a few reads are timed, and the rest follow their lead.

use std::cell::Cell;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A read that takes longer than this did not come from memory.
pub(crate) const SLOW_READ: Duration = Duration::from_micros(25);

/// While reads are warm, one in this many is timed. Odd, since reads come in pairs.
const SAMPLE_EVERY: u8 = 37;

/// A slow read adds this to the score and a quick one takes 1 away, so about one slow read in this
/// many keeps it up. One alone is not believed: the thread may have been put aside.
const SLOW_SCORE: u8 = 16;
const COLD_SCORE: u8 = 2 * SLOW_SCORE;
const MAX_SCORE: u8 = 6 * SLOW_SCORE;

#[derive(Default)]
pub(super) struct Warmth(AtomicU8);

impl Warmth {
    #[inline]
    pub(super) fn is_cold(&self) -> bool {
        self.0.load(Relaxed) >= COLD_SCORE
    }

    /// Runs a read, which must touch the bytes that it reads. Only a short one counts.
    #[inline]
    pub(super) fn observe<T>(&self, is_short: bool, read: impl FnOnce() -> T) -> T {
        thread_local!(static READS: Cell<u8> = const { Cell::new(0) });
        let score = self.0.load(Relaxed);
        let reads = READS.with(|reads| reads.replace(reads.get().wrapping_add(1)));
        let is_due = score > 0 || reads.is_multiple_of(SAMPLE_EVERY);
        let started = (is_short && is_due).then(Instant::now);
        let result = read();
        let next = match started {
            Some(started) if started.elapsed() >= SLOW_READ => (score + SLOW_SCORE).min(MAX_SCORE),
            _ => score.saturating_sub(is_short.into()),
        };
        if next != score {
            self.0.store(next, Relaxed);
        }
        result
    }
}
