//! Histograms that many threads add to without a lock.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Each power of two is cut into this many buckets, so a percentile is off by an eighth at most.
const STEPS: u64 = 8;
const BUCKETS: usize = bucket_of(u64::MAX) + 1;

const fn bucket_of(sample: u64) -> usize {
    let shift = (sample | STEPS).ilog2() - STEPS.ilog2();
    (shift as u64 * STEPS + (sample >> shift)) as usize
}

/// The least sample that falls into `bucket`.
fn floor_of(bucket: usize) -> u64 {
    let shift = (bucket as u64 / STEPS).saturating_sub(1);
    (bucket as u64 - shift * STEPS) << shift
}

pub(super) struct Distribution {
    /// Allocated with the first sample, which most histograms never get.
    buckets: OnceLock<Box<[AtomicU64]>>,
    sum: AtomicU64,
    min: AtomicU64,
    max: AtomicU64,
}

impl Distribution {
    pub(super) fn new() -> Self {
        Self { buckets: OnceLock::new(), sum: 0.into(), min: u64::MAX.into(), max: 0.into() }
    }

    pub(super) fn record(&self, sample: u64) {
        self.sum.fetch_add(sample, Relaxed);
        self.min.fetch_min(sample, Relaxed);
        self.max.fetch_max(sample, Relaxed);
        let buckets = self.buckets.get_or_init(|| (0..BUCKETS).map(|_| 0.into()).collect());
        buckets[bucket_of(sample)].fetch_add(1, Relaxed);
    }

    pub(super) fn summary(&self) -> HistogramData {
        let counts = self.buckets.get().into_iter().flatten().map(|count| count.load(Relaxed));
        let buckets: Vec<_> = counts.enumerate().map(|(i, count)| (floor_of(i), count)).collect();
        let count: u64 = buckets.iter().map(|(_, count)| count).sum();
        if count == 0 {
            return HistogramData::default();
        }
        let [sum, min, max] = [&self.sum, &self.min, &self.max].map(|it| it.load(Relaxed));
        let percentile = |percent: u64| {
            let mut seen = 0;
            let reached = buckets.iter().find(|(_, in_bucket)| {
                seen += in_bucket;
                seen * 100 >= count * percent
            });
            reached.map_or(max, |(floor, _)| min.max(*floor)) as f64
        };
        let mean_of = |value: &dyn Fn(f64) -> f64| {
            let weighted = buckets.iter().map(|&(floor, n)| value(floor as f64) * n as f64);
            weighted.sum::<f64>() / count as f64
        };
        let centre = mean_of(&|floor| floor);
        HistogramData {
            median: percentile(50),
            p95: percentile(95),
            p99: percentile(99),
            min: min as f64,
            max: max as f64,
            std_dev: mean_of(&|floor| (floor - centre).powi(2)).sqrt(),
            count,
            sum,
        }
    }
}

/// A histogram at one moment. Its percentiles and deviation are estimates, and the rest is exact.
#[derive(Default)]
pub struct HistogramData {
    pub(super) median: f64,
    pub(super) p95: f64,
    pub(super) p99: f64,
    min: f64,
    pub(super) max: f64,
    std_dev: f64,
    pub(super) count: u64,
    pub(super) sum: u64,
}

impl HistogramData {
    /// An empty histogram.
    pub fn new() -> HistogramData {
        Self::default()
    }

    /// The 50th percentile.
    pub fn median(&self) -> f64 {
        self.median
    }

    /// The mean.
    pub fn average(&self) -> f64 {
        self.sum as f64 / self.count.max(1) as f64
    }

    /// The 95th percentile.
    pub fn p95(&self) -> f64 {
        self.p95
    }

    /// The 99th percentile.
    pub fn p99(&self) -> f64 {
        self.p99
    }

    /// The greatest sample.
    pub fn max(&self) -> f64 {
        self.max
    }

    /// The least sample.
    pub fn min(&self) -> f64 {
        self.min
    }

    /// The sum of the samples.
    pub fn sum(&self) -> u64 {
        self.sum
    }

    /// The number of samples.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The standard deviation.
    pub fn std_dev(&self) -> f64 {
        self.std_dev
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_buckets_tile_every_number() {
        for bucket in 1..BUCKETS {
            assert_eq!(bucket_of(floor_of(bucket)), bucket);
            assert_eq!(bucket_of(floor_of(bucket) - 1), bucket - 1);
        }
    }

    #[test]
    fn estimates_are_within_an_eighth() {
        let distribution = Distribution::new();
        (1..=1000).for_each(|sample| distribution.record(sample));
        let data = distribution.summary();
        assert_eq!((data.count(), data.sum(), data.average()), (1000, 500_500, 500.5));
        assert_eq!((data.min(), data.max()), (1.0, 1000.0));
        let estimates = [data.median(), data.p95(), data.p99(), data.std_dev()];
        for (estimate, exact) in estimates.into_iter().zip([500.0, 950.0, 990.0, 288.7]) {
            assert!((estimate / exact - 1.0).abs() < 0.125, "{estimate} for {exact}");
        }
    }
}
