//! Counters for the calls of one thread, and the memory that databases use.
//!
//! A thread starts to count when it first makes a [`PerfContext`] or calls [`set_perf_stats`], so
//! that other threads pay nothing. It keeps the bytes read by gets, multi-gets and iterators and,
//! at a level with times, the time spent in writes and in merge operators.

pub use crate::counters::perf::{PerfContext, PerfMetric, PerfStatsLevel, set_perf_stats};
pub use crate::upkeep::memory_usage::{
    MemoryUsage, MemoryUsageBuilder, MemoryUsageStats, get_memory_usage_stats,
};
