//! Moves RocksDB databases to Tidewal.

pub use rocksdb;
