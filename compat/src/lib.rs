//! The API of the `rocksdb` crate, version 0.25, on the Tidewal engine.
//!
//! A program swaps engines by changing one line of its `Cargo.toml`:
//!
//! ```toml
//! rocksdb = { package = "tidewal-compat", version = "0.1" }
//! ```
//!
//! ```
//! # use tidewal_compat as rocksdb;
//! use rocksdb::{DB, WriteBatch};
//!
//! # let dir = tempfile::tempdir()?;
//! let db = DB::open_default(dir.path())?;
//! let mut batch = WriteBatch::default();
//! batch.put("height", "42");
//! batch.delete("pending");
//! db.write(batch)?;
//! assert_eq!(db.get("height")?, Some(b"42".to_vec()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! This crate only translates; [`engine`] stores the data. An option that changes results works as
//! in RocksDB, or the call that uses it fails with [`ErrorKind::NotSupported`]. An option that
//! tunes an LSM tree sets its counterpart if there is one, and is otherwise accepted and ignored.
//!
//! Three items are Tidewal's own: [`engine`], [`Options::tune_tidewal`] and [`DBCommon::tidewal`].

/// Defines setters that are accepted and do nothing, because what they tune does not exist here.
macro_rules! no_effect {
    ($($(#[$attribute:meta])* $name:ident($($argument:ident: $type:ty),*);)*) => {$(
        $(#[$attribute])*
        ///
        /// Accepted, with no effect.
        pub fn $name(&mut self, $($argument: $type),*) {
            $(let _ = $argument;)*
        }
    )*};
}

pub mod backup;
mod c_str;
pub mod checkpoint;
mod column_family;
pub mod compaction_filter;
pub mod compaction_filter_factory;
mod comparator;
mod db;
mod env;
mod error;
mod iterate_bounds;
mod iterator;
#[doc(hidden)]
pub mod legacy;
pub mod merge_operator;
mod migrate_command;
mod options;
pub mod perf;
mod pinnable_slice;
pub mod properties;
mod raw_iterator;
mod slice_transform;
mod snapshot;
mod sst;
pub mod statistics;
pub mod store;
mod thread_safety;
mod transactions;
mod ttl;
#[cfg(feature = "typed")]
pub mod typed;
mod wal_iterator;
mod write_batch;

pub use tidewal_engine as engine;

pub use crate::c_str::CStrLike;
pub use crate::column_family::{
    AsColumnFamilyRef, BoundColumnFamily, ColumnFamily, ColumnFamilyDescriptor, ColumnFamilyRef,
    ColumnFamilyTtl, DEFAULT_COLUMN_FAMILY_NAME,
};
pub use crate::compaction_filter::Decision as CompactionDecision;
pub use crate::db::{
    DB, DBAccess, DBCommon, DBWithThreadMode, LiveFile, MultiThreaded, Range, SingleThreaded,
    ThreadMode,
};
pub use crate::env::Env;
pub use crate::error::{Error, ErrorKind};
pub use crate::iterate_bounds::{IterateBounds, PrefixRange};
pub use crate::iterator::{DBIterator, DBIteratorWithThreadMode, Direction, IteratorMode};
pub use crate::merge_operator::MergeOperands;
pub use crate::options::{
    BlockBasedIndexType, BlockBasedOptions, BlockBasedTablePinningTier, BottommostLevelCompaction,
    Cache, ChecksumType, CompactOptions, CompactionPri, CuckooTableOptions, DBCompactionStyle,
    DBCompressionType, DBPath, DBRecoveryMode, DataBlockIndexType, FifoCompactOptions,
    FlushOptions, InfoLogger, KeyEncodingType, LogLevel, LruCacheOptions, MemtableFactory, Options,
    PlainTableFactoryOptions, ReadOptions, ReadTier, UniversalCompactOptions,
    UniversalCompactionStopStyle, WaitForCompactOptions, WriteBufferManager, WriteOptions,
};
pub use crate::perf::{PerfContext, PerfMetric, PerfStatsLevel};
pub use crate::pinnable_slice::DBPinnableSlice;
pub use crate::raw_iterator::{DBRawIterator, DBRawIteratorWithThreadMode};
pub use crate::slice_transform::SliceTransform;
pub use crate::snapshot::{Snapshot, SnapshotWithThreadMode};
pub use crate::sst::*;
pub use crate::transactions::*;
pub use crate::wal_iterator::DBWALIterator;
pub use crate::write_batch::{
    WriteBatch, WriteBatchIterator, WriteBatchIteratorCf, WriteBatchWithTransaction,
};
