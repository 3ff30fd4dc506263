//! RocksDB's option types, and what each setting means to the engine.

mod built_in;
mod catalogue;
mod compaction;
mod compression;
mod database;
mod descriptor;
mod logger;
mod memory;
mod read;
mod spelling;
mod statistics;
mod table;
mod text;
mod tuning;
mod write;

pub(crate) use self::compaction::FifoLimits;
pub use self::compaction::{
    BottommostLevelCompaction, CompactOptions, CompactionPri, DBCompactionStyle,
    FifoCompactOptions, UniversalCompactOptions, UniversalCompactionStopStyle,
    WaitForCompactOptions,
};
pub use self::compression::DBCompressionType;
pub use self::database::{DBPath, DBRecoveryMode, Options};
pub use self::descriptor::{ColumnFamilyDescriptor, ColumnFamilyTtl, DEFAULT_COLUMN_FAMILY_NAME};
pub(crate) use self::logger::Logger;
pub use self::logger::{InfoLogger, LogLevel};
pub use self::memory::{Cache, LruCacheOptions, WriteBufferManager};
pub use self::read::{ReadOptions, ReadTier};
pub use self::table::{
    BlockBasedIndexType, BlockBasedOptions, BlockBasedTablePinningTier, ChecksumType,
    CuckooTableOptions, DataBlockIndexType, KeyEncodingType, MemtableFactory,
    PlainTableFactoryOptions,
};
pub use self::write::{FlushOptions, WriteOptions};
