//! `rocksdb` 0.22 on the Tidewal engine, for `[patch.crates-io]`.

pub use tidewal_compat::*;
