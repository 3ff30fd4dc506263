//! RocksDB's counters and histograms, which
//! [`enable_statistics`](crate::Options::enable_statistics) turns on.
//!
//! Those that describe calls are kept. Those that describe an LSM tree stay at 0, and the engine's
//! own figures are in [`Database::stats`](crate::engine::Database::stats).

/// Defines an enum whose variants have RocksDB's names.
macro_rules! named_enum {
    ($(#[$doc:meta])* $type:ident: $($variant:ident $name:literal)*; $($old:ident $old_name:literal)*) => {
        $(#[$doc])*
        #[derive(Debug, Copy, Clone, PartialEq, Eq)]
        #[repr(u32)]
        pub enum $type {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
            $(#[doc(hidden)] $old,)*
        }

        impl $type {
            /// What RocksDB calls it.
            pub const fn name(&self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                    $(Self::$old => $old_name,)*
                }
            }

            /// Every variant, in order.
            pub fn iter() -> std::slice::Iter<'static, Self> {
                [$(Self::$variant),*].iter()
            }
        }

        impl std::str::FromStr for $type {
            type Err = super::NameParseError;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                Self::iter().find(|it| it.name() == name).copied().ok_or(super::NameParseError)
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }
    };
}

mod distribution;
mod histogram;
mod ticker;

use std::fmt;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use self::distribution::Distribution;
pub use self::distribution::HistogramData;
pub use self::histogram::Histogram;
pub use self::ticker::Ticker;

/// The error of parsing a [`Ticker`] or a [`Histogram`].
#[derive(Debug, Clone)]
pub struct NameParseError;

impl fmt::Display for NameParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("unrecognized name")
    }
}

impl std::error::Error for NameParseError {}

/// How much is measured, from nothing to everything.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[repr(u8)]
pub enum StatsLevel {
    /// Nothing.
    DisableAll = 0,
    /// Counters.
    ExceptHistogramOrTimers = 2,
    /// Counters, and histograms of sizes.
    ExceptTimers,
    /// Everything that Tidewal measures. The default.
    ExceptDetailedTimers,
    /// The same.
    ExceptTimeForMutex,
    /// The same.
    All,
}

/// The figures of every database that was opened with one `Options` or its clones.
pub(crate) struct Statistics {
    level: AtomicU8,
    tickers: Box<[AtomicU64]>,
    histograms: Box<[Distribution]>,
}

impl Statistics {
    pub(crate) fn new() -> Self {
        Self {
            level: AtomicU8::new(StatsLevel::ExceptDetailedTimers as u8),
            tickers: Ticker::iter().map(|_| AtomicU64::new(0)).collect(),
            histograms: Histogram::iter().map(|_| Distribution::new()).collect(),
        }
    }

    pub(crate) fn set_level(&self, level: StatsLevel) {
        self.level.store(level as u8, Relaxed);
    }

    pub(crate) fn summary(&self, histogram: Histogram) -> HistogramData {
        self.histograms.get(histogram as usize).map(Distribution::summary).unwrap_or_default()
    }

    pub(crate) fn reaches(&self, level: StatsLevel) -> bool {
        self.level.load(Relaxed) >= level as u8
    }

    pub(crate) fn count(&self, ticker: Ticker) -> u64 {
        self.tickers.get(ticker as usize).map_or(0, |count| count.load(Relaxed))
    }

    pub(crate) fn add(&self, ticker: Ticker, amount: u64) {
        if self.reaches(StatsLevel::ExceptHistogramOrTimers) {
            self.tickers[ticker as usize].fetch_add(amount, Relaxed);
        }
    }

    pub(crate) fn record(&self, histogram: Histogram, sample: u64) {
        if self.reaches(StatsLevel::ExceptTimers) {
            self.histograms[histogram as usize].record(sample);
        }
    }
}

/// RocksDB's layout, which metrics exporters parse.
impl fmt::Display for Statistics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for &ticker in Ticker::iter() {
            writeln!(f, "{ticker} COUNT : {}", self.count(ticker))?;
        }
        for (name, distribution) in Histogram::iter().zip(&self.histograms) {
            let HistogramData { median, p95, p99, max, count, sum, .. } = distribution.summary();
            writeln!(
                f,
                "{name} P50 : {median:.6} P95 : {p95:.6} P99 : {p99:.6} P100 : {max:.6} \
                 COUNT : {count} SUM : {sum}"
            )?;
        }
        Ok(())
    }
}
