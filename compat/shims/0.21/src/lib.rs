//! `rocksdb` 0.21 on the Tidewal engine, for `[patch.crates-io]`.

pub use tidewal_compat::*;
