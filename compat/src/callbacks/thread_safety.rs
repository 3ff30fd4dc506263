//! The one place where this crate takes a caller's word on thread safety.

/// A callback that the `rocksdb` crate takes without `Send` or `Sync` bounds, although RocksDB
/// calls it from its own threads. Adding the bounds would stop programs from compiling.
pub(crate) struct AssumeThreadSafe<T>(pub(crate) T);

// SAFETY: the compiler cannot prove this, so the setters that make one of these state it as the
// caller's duty. It is the duty that RocksDB imposes: a comparator is called from many threads at
// once, and a filter factory from whichever thread compacts. A callback that is sound there is
// sound here.
#[expect(unsafe_code, reason = "keeps the signatures of the rocksdb crate")]
unsafe impl<T> Send for AssumeThreadSafe<T> {}

// SAFETY: as for `Send`.
#[expect(unsafe_code, reason = "keeps the signatures of the rocksdb crate")]
unsafe impl<T> Sync for AssumeThreadSafe<T> {}
