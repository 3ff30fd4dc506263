//! The options of one read or iterator.

use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::engine::{Bounds, Snapshot};
use crate::{DBAccess, Error, IterateBounds, SnapshotWithThreadMode};

/// The options of one read or iterator. The default costs nothing to make.
#[derive(Default)]
pub struct ReadOptions {
    pub(crate) bounds: Bounds,
    snapshot: Option<Snapshot>,
    /// What has to be refused.
    has_tier: bool,
    has_timestamp: bool,
    has_start_timestamp: bool,
    tailing: bool,
}

// A snapshot never changes, so a panic cannot leave it half changed.
impl UnwindSafe for ReadOptions {}
impl RefUnwindSafe for ReadOptions {}

/// The places in which a read may look. Only `All` is supported.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde1", derive(serde::Serialize, serde::Deserialize))]
#[repr(i32)]
pub enum ReadTier {
    /// Memory and disk.
    All,
    /// Memory.
    BlockCache,
    /// Data that would survive a crash.
    Persisted,
    /// Write buffers.
    Memtable,
}

impl ReadOptions {
    /// Reads the database as it was at `snapshot`, which these options keep alive.
    pub fn set_snapshot<D: DBAccess>(&mut self, snapshot: &SnapshotWithThreadMode<D>) {
        self.snapshot = Some(snapshot.view.clone());
    }

    /// Hides the keys before `key` from an iterator.
    pub fn set_iterate_lower_bound<K: Into<Vec<u8>>>(&mut self, key: K) {
        self.bounds.lower = Some(key.into());
    }

    /// Hides `key` and the keys after it from an iterator.
    pub fn set_iterate_upper_bound<K: Into<Vec<u8>>>(&mut self, key: K) {
        self.bounds.upper = Some(key.into());
    }

    /// Sets or clears both bounds.
    pub fn set_iterate_range(&mut self, range: impl IterateBounds) {
        (self.bounds.lower, self.bounds.upper) = range.into_bounds();
    }

    /// Refused unless `All`: the read fails with `NotSupported`.
    pub fn set_read_tier(&mut self, tier: ReadTier) {
        self.has_tier = tier != ReadTier::All;
    }

    /// Refused if true: the iterator fails with `NotSupported`. Use its `refresh` instead.
    pub fn set_tailing(&mut self, v: bool) {
        self.tailing = v;
    }

    /// Refused: the read fails with `NotSupported`.
    pub fn set_timestamp<S: Into<Vec<u8>>>(&mut self, _ts: S) {
        self.has_timestamp = true;
    }

    /// Refused: the iterator fails with `NotSupported`.
    pub fn set_iter_start_ts<S: Into<Vec<u8>>>(&mut self, _ts: S) {
        self.has_start_timestamp = true;
    }

    no_effect! {
        fill_cache(v: bool);
        set_async_io(v: bool);
        set_auto_readahead_size(v: bool);
        set_background_purge_on_iterator_cleanup(v: bool);
        set_deadline(microseconds: u64);
        /// Only a hint: keys in a deleted range are never seen again.
        #[deprecated(note = "range deletes always apply")]
        set_ignore_range_deletions(v: bool);
        set_io_timeout(microseconds: u64);
        set_max_skippable_internal_keys(num: u64);
        set_pin_data(v: bool);
        /// As in RocksDB without a prefix extractor.
        set_prefix_same_as_start(v: bool);
        set_readahead_size(v: usize);
        /// Seeks are always in total order.
        set_total_order_seek(v: bool);
        /// Checksums are always verified.
        set_verify_checksums(v: bool);
    }

    /// The moment at which to read by key, `None` being now; or the option that forbids it.
    #[inline]
    pub(crate) fn view(&self) -> Result<Option<&Snapshot>, Error> {
        if self.has_tier {
            Err(Error::unsupported("set_read_tier, other than with ReadTier::All"))
        } else if self.has_timestamp {
            Err(Error::unsupported("set_timestamp"))
        } else {
            Ok(self.snapshot.as_ref())
        }
    }

    /// [`view`](Self::view) for an iterator, which has more options.
    pub(crate) fn iteration_view(&self) -> Result<Option<&Snapshot>, Error> {
        if self.tailing {
            Err(Error::unsupported("set_tailing"))
        } else if self.has_start_timestamp {
            Err(Error::unsupported("set_iter_start_ts"))
        } else {
            self.view()
        }
    }
}
