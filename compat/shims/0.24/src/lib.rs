//! `rocksdb` 0.24 on the Tidewal engine, for `[patch.crates-io]`.

pub use tidewal_compat::*;
