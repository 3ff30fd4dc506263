//! `rocksdb` 0.23 on the Tidewal engine, for `[patch.crates-io]`.

pub use tidewal_compat::*;
