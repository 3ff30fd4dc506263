//! Counts every call, and times a few.
//!
//! Each thread counts in cache lines of its own, with plain stores, so that counting shares nothing
//! and waits for nothing.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::Padded;
use super::latency::{Histogram, Latency};
use super::seat::{SEATS, ask_for_seat, seat};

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
    /// Empty if the meter is off.
    by_seat: Vec<Padded<Counters>>,
    /// For the threads that have no seat.
    shared: Padded<Counters>,
    times: Box<[Histogram; CALLS]>,
}

impl Meter {
    pub(crate) fn new(is_on: bool) -> Self {
        let by_seat = (0..if is_on { SEATS } else { 0 }).map(|_| Padded::default()).collect();
        Self { by_seat, shared: Padded::default(), times: Box::default() }
    }

    /// Returns this thread's count as it was, unless the meter is off.
    #[inline(always)]
    fn bump(&self, counter: usize, amount: u64) -> Option<u64> {
        match self.by_seat.get(seat()) {
            Some(own) => Some(bump_own(&own[counter], amount)),
            None if self.by_seat.is_empty() => None,
            None => Some(self.bump_unseated(counter, amount)),
        }
    }

    #[cold]
    fn bump_unseated(&self, counter: usize, amount: u64) -> u64 {
        ask_for_seat();
        match self.by_seat.get(seat()) {
            Some(own) => bump_own(&own[counter], amount),
            None => self.shared[counter].fetch_add(amount, Relaxed),
        }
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
        self.by_seat
            .iter()
            .chain([&self.shared])
            .map(|counters| counters[counter].load(Relaxed))
            .sum()
    }

    pub(crate) fn count(&self, count: Count) -> u64 {
        self.sum(CALLS + count as usize)
    }

    pub(crate) fn calls(&self, call: Call) -> (u64, Latency) {
        (self.sum(call as usize), self.times[call as usize].read())
    }
}

/// No other thread writes to `counter`.
#[inline(always)]
fn bump_own(counter: &AtomicU64, amount: u64) -> u64 {
    let before = counter.load(Relaxed);
    counter.store(before.wrapping_add(amount), Relaxed);
    before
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
