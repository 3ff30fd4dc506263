//! Counts every call, and times a few.
//!
//! Each thread counts in cache lines of its own, with plain stores, so that counting shares nothing
//! and waits for nothing.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::Padded;
use super::latency::{Histogram, Latency};
use super::seat::{SEATS, seat};

/// A thread times one call in this many of each kind. Prime, so as not to fall into step with a loop.
const TIME_EVERY: u64 = 251;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Call {
    Get,
    Exists,
    MultiGet,
    Seek,
    Write,
    Sync,
}

const CALLS: usize = Call::Sync as usize + 1;

#[derive(Clone, Copy)]
pub(crate) enum Count {
    BytesGiven,
    LogBytes,
    FilterRefusals,
    SearchesInMemory,
    SearchesInFiles,
    SearchesInVain,
}

const COUNTS: usize = Count::SearchesInVain as usize + 1;

type Counters = [AtomicU64; CALLS + COUNTS];

pub(crate) struct Meter {
    /// One for each seat, and a last one for the threads that have none. Empty if the meter is off.
    counters: Vec<Padded<Counters>>,
    times: Box<[Histogram; CALLS]>,
}

impl Meter {
    pub(crate) fn new(is_on: bool) -> Self {
        let len = if is_on { SEATS + 1 } else { 0 };
        Self { counters: (0..len).map(|_| Padded::default()).collect(), times: Box::default() }
    }

    /// Returns this thread's count as it was, unless the meter is off.
    #[inline(always)]
    fn bump(&self, counter: usize, amount: u64) -> Option<u64> {
        let seatless = self.counters.last()?;
        let Some(own) = seat().map(|seat| &self.counters[seat][counter]) else {
            return Some(seatless[counter].fetch_add(amount, Relaxed));
        };
        let before = own.load(Relaxed);
        own.store(before.wrapping_add(amount), Relaxed);
        Some(before)
    }

    #[inline(always)]
    pub(crate) fn add(&self, count: Count, amount: u64) {
        self.bump(CALLS + count as usize, amount);
    }

    /// Counts a call, which lasts until the result is dropped.
    #[inline(always)]
    pub(crate) fn start(&self, call: Call) -> Option<Timing<'_>> {
        let before = self.bump(call as usize, 1)?;
        (call == Call::Sync || before.is_multiple_of(TIME_EVERY))
            .then(|| Timing { started: Instant::now(), times: &self.times[call as usize] })
    }

    fn sum(&self, counter: usize) -> u64 {
        self.counters.iter().map(|counters| counters[counter].load(Relaxed)).sum()
    }

    pub(crate) fn count(&self, count: Count) -> u64 {
        self.sum(CALLS + count as usize)
    }

    pub(crate) fn calls(&self, call: Call) -> (u64, Latency) {
        (self.sum(call as usize), self.times[call as usize].read())
    }
}

pub(crate) struct Timing<'a> {
    started: Instant,
    times: &'a Histogram,
}

impl Drop for Timing<'_> {
    #[cold]
    fn drop(&mut self) {
        self.times.record(self.started.elapsed());
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn no_count_is_lost_with_more_threads_than_seats() {
        let (meter, threads) = (Meter::new(true), SEATS + 16);
        let all_seated = Barrier::new(threads);
        std::thread::scope(|scope| {
            for _ in 0..threads {
                scope.spawn(|| {
                    meter.add(Count::LogBytes, 7);
                    all_seated.wait();
                    (0..20_000).for_each(|_| drop(meter.start(Call::Get)));
                });
            }
        });
        let threads = threads as u64;
        assert_eq!(
            (meter.calls(Call::Get).0, meter.count(Count::LogBytes)),
            (20_000 * threads, 7 * threads)
        );
    }
}
