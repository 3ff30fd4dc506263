//! RocksDB's option types, and what each setting means to the engine.

mod compaction;
mod compression;
mod database;
mod memory;
mod read;
mod table;
mod tuning;
mod write;

pub use self::compaction::{
    BottommostLevelCompaction, CompactOptions, CompactionPri, DBCompactionStyle,
    FifoCompactOptions, UniversalCompactOptions, UniversalCompactionStopStyle,
};
pub use self::compression::DBCompressionType;
pub use self::database::{DBPath, DBRecoveryMode, Options};
pub use self::memory::{Cache, LruCacheOptions, WriteBufferManager};
pub use self::read::{ReadOptions, ReadTier};
pub use self::table::{
    BlockBasedIndexType, BlockBasedOptions, BlockBasedTablePinningTier, ChecksumType,
    CuckooTableOptions, DataBlockIndexType, KeyEncodingType, MemtableFactory,
    PlainTableFactoryOptions,
};
pub use self::tuning::LogLevel;
pub use self::write::{FlushOptions, WriteOptions};
