//! Histograms of how long calls took.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// Each power of two of nanoseconds is cut in this many buckets, up to 2^40: 18 minutes.
const STEPS: usize = 4;
const BUCKETS: usize = 39 * STEPS;

fn bucket_of(nanos: u64) -> usize {
    let shift = (nanos | STEPS as u64).ilog2() - STEPS.ilog2();
    (shift as usize * STEPS + (nanos >> shift) as usize).min(BUCKETS - 1)
}

/// The least time that lies above the bucket.
fn end_of(bucket: usize) -> Duration {
    let shift = (bucket / STEPS).saturating_sub(1);
    Duration::from_nanos(((bucket - shift * STEPS + 1) as u64) << shift)
}

pub(super) struct Histogram {
    counts: [AtomicU64; BUCKETS],
    nanos: AtomicU64,
}

impl Default for Histogram {
    fn default() -> Self {
        Self { counts: [const { AtomicU64::new(0) }; BUCKETS], nanos: AtomicU64::new(0) }
    }
}

impl Histogram {
    pub(super) fn record(&self, time: Duration) {
        let nanos = time.as_nanos() as u64;
        self.counts[bucket_of(nanos)].fetch_add(1, Relaxed);
        self.nanos.fetch_add(nanos, Relaxed);
    }

    pub(super) fn read(&self) -> Latency {
        let counts = self.counts.iter().map(|count| count.load(Relaxed)).enumerate();
        Latency {
            buckets: counts
                .filter(|&(_, n)| n > 0)
                .map(|(bucket, n)| (end_of(bucket), n))
                .collect(),
            total: Duration::from_nanos(self.nanos.load(Relaxed)),
        }
    }
}

/// How long the calls that were timed took.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Latency {
    /// The end and the count of each bucket that has any, ascending.
    buckets: Vec<(Duration, u64)>,
    total: Duration,
}

impl Latency {
    /// The number of calls that were timed.
    pub fn samples(&self) -> u64 {
        self.samples_below(Duration::MAX)
    }

    /// Those of them that took less than `limit`. Exact if that is a power of two of nanoseconds,
    /// and otherwise a lower bound.
    pub fn samples_below(&self, limit: Duration) -> u64 {
        self.buckets.iter().take_while(|(end, _)| *end <= limit).map(|(_, count)| count).sum()
    }

    /// The sum of their times.
    pub fn total(&self) -> Duration {
        self.total
    }

    /// The time within which this share of them ended, such as 0.99; at most a quarter too high.
    /// `None` if there are none.
    pub fn quantile(&self, share: f64) -> Option<Duration> {
        let (wanted, mut seen) = ((share.min(1.0) * self.samples() as f64).ceil() as u64, 0);
        self.buckets.iter().find_map(|&(end, count)| {
            seen += count;
            (seen >= wanted).then_some(end)
        })
    }
}

impl fmt::Debug for Latency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Latency")
            .field("samples", &self.samples())
            .field("p50", &self.quantile(0.5))
            .field("p99", &self.quantile(0.99))
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_ends_just_above_its_times() {
        for nanos in
            (0..100).chain((7..40).flat_map(|bit| [(1 << bit) - 1, 1 << bit, 3 << (bit - 1)]))
        {
            let end = end_of(bucket_of(nanos)).as_nanos() as u64;
            assert!(nanos < end && end <= nanos + nanos / 4 + 1, "{nanos} is put below {end}");
        }
        assert_eq!(bucket_of(u64::MAX), BUCKETS - 1);
    }

    #[test]
    fn quantiles_and_totals_are_those_of_the_samples() {
        let histogram = Histogram::default();
        assert_eq!(histogram.read().quantile(0.5), None);
        (0..99).for_each(|_| histogram.record(Duration::from_nanos(1000)));
        histogram.record(Duration::from_nanos(1 << 20));
        let latency = histogram.read();
        let nanos = |share| latency.quantile(share).unwrap().as_nanos();
        assert_eq!([0.0, 0.99, 0.999, 7.0].map(nanos), [1024, 1024, 5 << 18, 5 << 18]);
        assert_eq!(latency.samples_below(Duration::from_nanos(1 << 20)), 99);
        assert_eq!((latency.samples(), latency.total().as_nanos()), (100, 99_000 + (1 << 20)));
    }
}
