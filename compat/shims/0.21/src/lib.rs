//! `rocksdb` 0.21 on the Tidewal engine, for `[patch.crates-io]`.
//!
//! An item that is named here hides the one of 0.25.

mod plain_table;
pub mod properties;

pub use tidewal_compat::legacy::WriteBatchIterator;
pub use tidewal_compat::*;

pub use crate::plain_table::PlainTableFactoryOptions;
