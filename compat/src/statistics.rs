//! The settings of RocksDB's statistics. Tidewal's own counters are in
//! [`Database::stats`](crate::engine::Database::stats).

/// How much RocksDB would measure, from nothing to everything.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[repr(u8)]
pub enum StatsLevel {
    /// Nothing.
    DisableAll = 0,
    /// Counters.
    ExceptHistogramOrTimers = 2,
    /// Counters and histograms.
    ExceptTimers,
    /// Those, and the cheap timers.
    ExceptDetailedTimers,
    /// All but the time spent on locks.
    ExceptTimeForMutex,
    /// Everything.
    All,
}
