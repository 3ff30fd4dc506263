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
//! Tidewal's own items are [`engine`], [`Options::tune_tidewal`], [`DBCommon::tidewal`],
//! [`TransactionDB::tidewal`], and the modules `store` and `typed`, each behind the feature of its
//! name. What these pages do not show is for Tidewal's macros and shims, and may change in any
//! release.

// Each folder uses only those above it. Paths are those of `rocksdb`, whatever the folder.
//
// base          errors, names, environments, pinned values
// counters      statistics, perf counters and the names of properties
// callbacks     a program's comparators, merge operators and filters, as the engine's
// options       every option type, and what it means to the engine
// family        column family handles, time to live, FIFO generations
// write_batch   batches, in RocksDB's bytes
// db            opening, reading and writing: `DBCommon` calls `Store`, which calls the engine
// views         iterators and snapshots
// transactions  the two kinds of database that have them
// upkeep        backups, checkpoints, ingestion, the log's iterator, memory usage
// store         one trait over Tidewal and RocksDB, and the mirror
// typed         Sui's tables, on `store`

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

mod base;
mod callbacks;
mod counters;
mod db;
mod family;
#[doc(hidden)]
pub mod legacy;
mod options;
pub mod perf;
#[cfg(feature = "store")]
pub mod store;
mod transactions;
#[cfg(feature = "typed")]
pub mod typed;
mod upkeep;
mod views;
mod write_batch;

pub use tidewal_engine as engine;

pub use crate::base::c_str::CStrLike;
pub use crate::base::env::Env;
pub use crate::base::error::{Error, ErrorKind};
pub use crate::base::iterate_bounds::{IterateBounds, PrefixRange};
pub use crate::base::pinnable_slice::DBPinnableSlice;
pub use crate::callbacks::compaction_filter::Decision as CompactionDecision;
pub use crate::callbacks::merge_operator::MergeOperands;
pub use crate::callbacks::slice_transform::SliceTransform;
pub use crate::callbacks::{compaction_filter, compaction_filter_factory, merge_operator};
pub use crate::counters::perf::{PerfContext, PerfMetric, PerfStatsLevel};
pub use crate::counters::{properties, statistics};
pub use crate::db::{
    DB, DBAccess, DBCommon, DBWithThreadMode, LiveFile, MultiThreaded, Range, SingleThreaded,
    ThreadMode,
};
pub use crate::family::{AsColumnFamilyRef, BoundColumnFamily, ColumnFamily, ColumnFamilyRef};
pub use crate::options::{
    BlockBasedIndexType, BlockBasedOptions, BlockBasedTablePinningTier, BottommostLevelCompaction,
    Cache, ChecksumType, ColumnFamilyDescriptor, ColumnFamilyTtl, CompactOptions, CompactionPri,
    CuckooTableOptions, DBCompactionStyle, DBCompressionType, DBPath, DBRecoveryMode,
    DEFAULT_COLUMN_FAMILY_NAME, DataBlockIndexType, FifoCompactOptions, FlushOptions, InfoLogger,
    KeyEncodingType, LogLevel, LruCacheOptions, MemtableFactory, Options, PlainTableFactoryOptions,
    ReadOptions, ReadTier, UniversalCompactOptions, UniversalCompactionStopStyle,
    WaitForCompactOptions, WriteBufferManager, WriteOptions,
};
pub use crate::transactions::{
    OptimisticTransactionDB, OptimisticTransactionOptions, Transaction, TransactionDB,
    TransactionDBOptions, TransactionOptions,
};
pub use crate::upkeep::{
    DBWALIterator, IngestExternalFileOptions, SstFileWriter, backup, checkpoint,
};
pub use crate::views::{
    DBIterator, DBIteratorWithThreadMode, DBRawIterator, DBRawIteratorWithThreadMode, Direction,
    IteratorMode, Snapshot, SnapshotWithThreadMode,
};
pub use crate::write_batch::{
    WriteBatch, WriteBatchIterator, WriteBatchIteratorCf, WriteBatchWithTransaction,
};
