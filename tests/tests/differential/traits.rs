//! Each type has at least the common traits, automatic ones included, that it has in `rocksdb`.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// Whether a type has a trait. An inherent constant hides a trait's, but only if its bound holds.
macro_rules! has {
    ($type:ty: $trait:path) => {{
        struct Probe<T>(T);
        trait Fallback {
            const HAS: bool = false;
        }
        impl<T> Fallback for Probe<T> {}
        impl<T: $trait> Probe<T> {
            const HAS: bool = true;
        }
        Probe::<$type>::HAS
    }};
}

/// For each type and trait: whether `rocksdb` has it, whether Tidewal has it, and its name.
macro_rules! probe {
    (@one $type:ty, [$($trait:path),*]) => {
        [$((
            { use tidewal_migrate::rocksdb::*; has!($type: $trait) },
            { use tidewal_compat::*; has!($type: $trait) },
            concat!(stringify!($type), ": ", stringify!($trait)),
        )),*]
    };
    ($traits:tt $($type:ty),* $(,)?) => {
        [$(probe!(@one $type, $traits)),*].concat()
    };
}

#[test]
#[expect(dead_code, reason = "each probe uses only one of its two constants")]
fn no_type_lacks_a_trait() {
    let probes = probe!(
        [Send, Sync, Unpin, UnwindSafe, RefUnwindSafe, Clone, Copy, Debug, Default, Eq]
        DBWithThreadMode<SingleThreaded>, DBWithThreadMode<MultiThreaded>, SingleThreaded,
        MultiThreaded, ColumnFamily, BoundColumnFamily, ColumnFamilyDescriptor, Snapshot, DBIterator,
        DBRawIterator, DBPinnableSlice, IteratorMode, Direction, PrefixRange<u8>, WriteBatch,
        MergeOperands, CompactionDecision, compaction_filter_factory::CompactionFilterContext, Error,
        ErrorKind, Options, ReadOptions, WriteOptions, FlushOptions, CompactOptions,
        BlockBasedOptions, CuckooTableOptions, FifoCompactOptions, UniversalCompactOptions,
        PlainTableFactoryOptions, LruCacheOptions, Cache, WriteBufferManager, DBPath,
        BlockBasedIndexType, BlockBasedTablePinningTier, BottommostLevelCompaction, ChecksumType,
        CompactionPri, DBCompactionStyle, DBCompressionType, DBRecoveryMode, DataBlockIndexType,
        KeyEncodingType, LogLevel, MemtableFactory, ReadTier, UniversalCompactionStopStyle,
        statistics::StatsLevel, statistics::Ticker, statistics::Histogram, statistics::HistogramData,
        statistics::NameParseError, checkpoint::Checkpoint, ColumnFamilyTtl, DBWALIterator, Env,
        InfoLogger, LiveFile, PerfContext, PerfMetric, PerfStatsLevel, perf::MemoryUsage,
        perf::MemoryUsageBuilder, properties::PropertyName, Range, SliceTransform,
        WaitForCompactOptions,
        TransactionDB, OptimisticTransactionDB, Transaction<TransactionDB>, TransactionDBOptions,
        TransactionOptions, OptimisticTransactionOptions, checkpoint::TransactionDBCheckpoint,
    );
    assert!(probes.contains(&(true, true, "Options: Clone")));
    assert!(probes.contains(&(false, false, "Options: Copy")));
    let lacking: Vec<_> = probes.iter().filter(|(real, ours, _)| *real && !ours).collect();
    assert!(lacking.is_empty(), "{lacking:?}");
}
