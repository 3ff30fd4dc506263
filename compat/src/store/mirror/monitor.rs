//! What mirrors have seen.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use hdrhistogram::Histogram;
use parking_lot::Mutex;

use super::{Call, Mismatch};

/// A call that takes longer counts as having taken this long.
const LONGEST: Duration = Duration::from_secs(3600);
const SIGNIFICANT_DIGITS: u8 = 2;

type Listener = dyn Fn(&Mismatch) + Send + Sync;

/// Chooses the reads that [mirrors](super::Mirror) compare, and gathers what they find. One monitor
/// can serve all of a node's databases.
///
/// Each mismatch is counted, logged through `tracing` as an error, and given to the listener.
pub struct Monitor {
    share: f64,
    listener: Option<Box<Listener>>,
    /// Without its latencies, which are worked out on demand.
    counts: Mutex<Report>,
    nanoseconds: Mutex<BTreeMap<Call, [Histogram<u64>; 2]>>,
}

/// A monitor's totals. An answer is that for one key, or for one move of a cursor.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// Answers that were the same.
    pub agreed: u64,
    /// Answers that differed, and failures of a second backend.
    pub mismatches: u64,
    /// Answers that differed only because a compaction filter had yet to run on one side.
    pub filtered: u64,
    /// Reads that went uncompared, because writes left no moment at which to ask both.
    pub skipped: u64,
    /// The databases that went on without their second backend.
    pub detached: Vec<PathBuf>,
    /// The first and the second backend's times, over the calls that both were given.
    pub latencies: BTreeMap<Call, [Latency; 2]>,
}

/// How long one backend took over one kind of call, to within 1%.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Latency {
    /// The number of calls.
    pub calls: u64,
    /// The mean.
    pub mean: Duration,
    /// The median.
    pub p50: Duration,
    /// The 99th percentile.
    pub p99: Duration,
    /// The longest.
    pub max: Duration,
}

impl Monitor {
    /// Compares every read.
    pub fn new() -> Self {
        Self { share: 1.0, listener: None, counts: Mutex::default(), nanoseconds: Mutex::default() }
    }

    /// Compares this share of the reads, chosen at random. A cursor is chosen with all its moves.
    /// The other reads cost the second backend nothing.
    ///
    /// # Panics
    ///
    /// Unless `share` is from 0 to 1.
    pub fn sampling(self, share: f64) -> Self {
        assert!(
            (0.0..=1.0).contains(&share),
            "the share of reads must be from 0 to 1, not {share}"
        );
        Self { share, ..self }
    }

    /// Calls `listener` with each mismatch, on the thread that found it.
    pub fn on_mismatch(self, listener: impl Fn(&Mismatch) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Box::new(listener)), ..self }
    }

    /// The totals so far.
    pub fn report(&self) -> Report {
        let nanoseconds = self.nanoseconds.lock();
        let latencies =
            nanoseconds.iter().map(|(&call, both)| (call, both.each_ref().map(Latency::of)));
        Report { latencies: latencies.collect(), ..self.counts.lock().clone() }
    }

    pub(super) fn samples(&self) -> bool {
        fastrand::f64() < self.share
    }

    pub(super) fn count(&self, add: impl FnOnce(&mut Report)) {
        add(&mut self.counts.lock());
    }

    pub(super) fn time(&self, call: Call, latencies: [Duration; 2]) {
        let empty = |_| {
            Histogram::new_with_max(LONGEST.as_nanos() as u64, SIGNIFICANT_DIGITS)
                .expect("the bounds are valid")
        };
        let mut nanoseconds = self.nanoseconds.lock();
        let both = nanoseconds.entry(call).or_insert_with(|| std::array::from_fn(empty));
        for (histogram, latency) in both.iter_mut().zip(latencies) {
            histogram.saturating_record(latency.min(LONGEST).as_nanos() as u64);
        }
    }

    pub(super) fn tell(&self, mismatch: &Mismatch) {
        self.count(|report| {
            report.mismatches += 1;
            if mismatch.detaches && !report.detached.contains(&mismatch.database) {
                report.detached.push(mismatch.database.clone());
            }
        });
        tracing::error!(%mismatch, "the mirrored backends disagree");
        if let Some(listener) = &self.listener {
            listener(mismatch);
        }
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").field("share", &self.share).finish_non_exhaustive()
    }
}

impl Default for Monitor {
    fn default() -> Self {
        Self::new()
    }
}

impl Latency {
    fn of(nanoseconds: &Histogram<u64>) -> Self {
        Self {
            calls: nanoseconds.len(),
            mean: Duration::from_nanos(nanoseconds.mean() as u64),
            p50: Duration::from_nanos(nanoseconds.value_at_quantile(0.5)),
            p99: Duration::from_nanos(nanoseconds.value_at_quantile(0.99)),
            max: Duration::from_nanos(nanoseconds.max()),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { agreed, mismatches, filtered, skipped, .. } = self;
        write!(
            f,
            "{mismatches} mismatches, {agreed} agreed, {filtered} filtered, {skipped} skipped"
        )?;
        for path in &self.detached {
            write!(f, "\ndetached: {}", path.display())?;
        }
        for (call, [first, second]) in &self.latencies {
            write!(f, "\n{:<18} {:>10} calls", format!("{call:?}"), first.calls)?;
            for (side, Latency { p50, p99, .. }) in [("first", first), ("second", second)] {
                write!(f, "   {side} p50 {p50:>8.1?} p99 {p99:>8.1?}")?;
            }
        }
        Ok(())
    }
}
