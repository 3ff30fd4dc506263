//! The `rocksdb` crate's API on the Tidewal engine.
