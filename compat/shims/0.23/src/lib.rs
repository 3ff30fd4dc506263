//! `rocksdb` 0.23 on the Tidewal engine, for `[patch.crates-io]`.
//!
//! An item that is named here hides the one of 0.25.

pub use tidewal_compat::legacy::WriteBatchIterator;
pub use tidewal_compat::*;

/// Counters, and the memory that databases use.
pub mod perf {
    pub use tidewal_compat::legacy::MemoryUsageBuilder;
    pub use tidewal_compat::perf::*;
}
