//! The settings of Sui's Prometheus metrics. None is exported here: see the engine's
//! [statistics](crate::engine::Stats) and the mirror's [report](crate::store::Report).

use std::time::Duration;

/// Names a database. The rest is accepted, with no effect.
#[derive(Clone, Debug, Default)]
pub struct MetricConf {
    /// The name in log lines.
    pub db_name: String,
    /// How often Sui samples reads.
    pub read_sample_interval: SamplingInterval,
    /// How often Sui samples writes.
    pub write_sample_interval: SamplingInterval,
    /// How often Sui samples iterators.
    pub iter_sample_interval: SamplingInterval,
    /// A setting of Sui's Tidehunter backend.
    pub enable_th_batch_compression: bool,
}

/// How often Sui samples RocksDB's performance counters.
#[derive(Clone, Debug, Default)]
pub struct SamplingInterval {
    /// The time between samples.
    pub once_every_duration: Duration,
    /// The calls between samples.
    pub after_num_ops: u64,
}

impl MetricConf {
    /// Names a database.
    pub fn new(db_name: &str) -> Self {
        Self { db_name: db_name.to_owned(), ..Self::default() }
    }

    /// Accepted, with no effect.
    pub fn with_sampling(self, read_interval: SamplingInterval) -> Self {
        Self { read_sample_interval: read_interval, ..self }
    }

    /// Accepted, with no effect.
    pub fn with_th_batch_compression(self) -> Self {
        Self { enable_th_batch_compression: true, ..self }
    }
}

impl SamplingInterval {
    /// An interval in time and in calls.
    pub fn new(once_every_duration: Duration, after_num_ops: u64) -> Self {
        Self { once_every_duration, after_num_ops }
    }
}
