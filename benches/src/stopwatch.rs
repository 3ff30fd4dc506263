//! Latency, measured on a fraction of the calls so that reading the clock costs little.

use std::time::Instant;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

/// Seconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Latency {
    pub p50: f64,
    pub p99: f64,
    pub p999: f64,
}

/// One thread's latencies.
pub struct Stopwatch {
    nanoseconds: Histogram<u64>,
    one_in: u32,
    countdown: u32,
}

impl Stopwatch {
    /// Times the first call, and every `one_in`th after it.
    pub fn new(one_in: u32) -> Self {
        let nanoseconds = Histogram::new(2).expect("two significant figures are allowed");
        Self { nanoseconds, one_in, countdown: 1 }
    }

    #[inline]
    pub fn start(&mut self) -> Option<Instant> {
        self.countdown -= 1;
        (self.countdown == 0).then(|| {
            self.countdown = self.one_in;
            Instant::now()
        })
    }

    #[inline]
    pub fn stop(&mut self, start: Option<Instant>) {
        if let Some(start) = start {
            // The histogram grows to hold any value, so this cannot fail.
            let _ = self.nanoseconds.record(start.elapsed().as_nanos() as u64);
        }
    }
}

impl Default for Stopwatch {
    fn default() -> Self {
        Self::new(1)
    }
}

impl Latency {
    /// Over all that `stopwatches` have timed, if that is anything.
    pub fn of<'a>(stopwatches: impl IntoIterator<Item = &'a Stopwatch>) -> Option<Self> {
        let mut all = Stopwatch::default().nanoseconds;
        for stopwatch in stopwatches {
            all += &stopwatch.nanoseconds;
        }
        let at = |quantile| all.value_at_quantile(quantile) as f64 / 1e9;
        (!all.is_empty()).then(|| Self { p50: at(0.5), p99: at(0.99), p999: at(0.999) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_call_in_so_many_is_timed() {
        let mut stopwatch = Stopwatch::new(3);
        let timed: Vec<_> = (0..7).map(|_| stopwatch.start().is_some()).collect();
        assert_eq!(timed, [true, false, false, true, false, false, true]);
    }

    #[test]
    fn percentiles_cover_all_threads() {
        let mut stopwatches = [Stopwatch::default(), Stopwatch::default()];
        assert_eq!(Latency::of(&stopwatches), None);
        stopwatches[0].nanoseconds.record_n(10, 9800).unwrap();
        stopwatches[1].nanoseconds.record_n(100, 180).unwrap();
        stopwatches[1].nanoseconds.record_n(200, 20).unwrap();
        assert_eq!(Latency::of(&stopwatches), Some(Latency { p50: 1e-8, p99: 1e-7, p999: 2e-7 }));
    }
}
