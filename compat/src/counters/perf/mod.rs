//! Counters for the calls of one thread.

mod metric;

use std::cell::Cell;
use std::marker::PhantomData;
use std::time::Instant;

use self::metric::NAMES;
pub use self::metric::PerfMetric;

/// How much a thread measures.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[repr(i32)]
pub enum PerfStatsLevel {
    /// Not chosen yet.
    Uninitialized,
    /// Nothing.
    Disable,
    /// Counts. The default.
    EnableCount,
    /// Counts and times.
    EnableTimeExceptForMutex,
    /// The same.
    EnableTimeAndCPUTimeExceptForMutex,
    /// The same.
    EnableTime,
    /// The same.
    OutOfBound,
}

thread_local! {
    static LEVEL: Cell<PerfStatsLevel> = const { Cell::new(PerfStatsLevel::Uninitialized) };
    static COUNTERS: [Cell<u64>; NAMES.len()] = const { [const { Cell::new(0) }; NAMES.len()] };
}

/// Sets how much this thread measures.
pub fn set_perf_stats(lvl: PerfStatsLevel) {
    LEVEL.set(lvl);
}

#[inline]
pub(crate) fn is_counting() -> bool {
    LEVEL.get() as i32 >= PerfStatsLevel::EnableCount as i32
}

#[inline]
pub(crate) fn is_timing() -> bool {
    LEVEL.get() as i32 > PerfStatsLevel::EnableCount as i32
}

pub(crate) fn add(metric: PerfMetric, amount: u64) {
    if is_counting() {
        COUNTERS.with(|counters| counters[metric as usize].update(|it| it.wrapping_add(amount)));
    }
}

/// Adds the nanoseconds since `started`.
#[inline]
pub(crate) fn add_time(metric: PerfMetric, started: Option<Instant>) {
    if let Some(started) = started.filter(|_| is_timing()) {
        add(metric, started.elapsed().as_nanos() as u64);
    }
}

/// A view of this thread's counters. All of a thread's views show the same ones.
pub struct PerfContext {
    stays_on_its_thread: PhantomData<*const ()>,
}

impl Default for PerfContext {
    fn default() -> Self {
        if LEVEL.get() == PerfStatsLevel::Uninitialized {
            set_perf_stats(PerfStatsLevel::EnableCount);
        }
        Self { stays_on_its_thread: PhantomData }
    }
}

impl PerfContext {
    /// Sets every counter to 0.
    pub fn reset(&mut self) {
        COUNTERS.with(|counters| counters.iter().for_each(|counter| counter.set(0)));
    }

    /// The counters as `name = value`, with commas between.
    pub fn report(&self, exclude_zero_counters: bool) -> String {
        let values = COUNTERS.with(|counters| counters.each_ref().map(Cell::get));
        let shown = NAMES.iter().zip(values).filter(|&(_, it)| it > 0 || !exclude_zero_counters);
        shown.map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
    }

    /// One counter. Times are in nanoseconds.
    pub fn metric(&self, id: PerfMetric) -> u64 {
        COUNTERS.with(|counters| counters.get(id as usize).map_or(0, Cell::get))
    }
}
