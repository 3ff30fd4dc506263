//! What RocksDB measures, by name, and where the figures are kept. `db::meter` feeds them.

pub(crate) mod perf;
pub mod properties;
pub mod statistics;
