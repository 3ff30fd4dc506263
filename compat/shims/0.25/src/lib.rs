//! `rocksdb` 0.25 on the Tidewal engine, for `[patch.crates-io]`.

pub use tidewal_compat::*;
