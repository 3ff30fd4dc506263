//! The options of one read or iterator.

use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::engine::{Bounds, Snapshot};
use crate::{Error, IterateBounds};

/// The options of one read or iterator. The default costs nothing to make.
#[derive(Default)]
pub struct ReadOptions {
    pub(crate) bounds: Bounds,
    pub(crate) snapshot: Option<Snapshot>,
    pub(crate) prefix_same_as_start: bool,
    pub(crate) tailing: bool,
    /// What has to be refused.
    is_persisted_only: bool,
    has_timestamp: bool,
    has_start_timestamp: bool,
}

// A snapshot never changes, so a panic cannot leave it half changed.
impl UnwindSafe for ReadOptions {}
impl RefUnwindSafe for ReadOptions {}

/// The places in which a read may look. Tidewal always looks everywhere, so it answers as RocksDB
/// does when the data is in the tier that was named.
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

    /// Whether an iterator ends at the first key whose prefix is not that of its last seek. It
    /// takes a [prefix extractor](crate::Options::set_prefix_extractor) to have an effect.
    pub fn set_prefix_same_as_start(&mut self, v: bool) {
        self.prefix_same_as_start = v;
    }

    /// Has no effect, except that, as in RocksDB, an iterator refuses `Persisted`.
    pub fn set_read_tier(&mut self, tier: ReadTier) {
        self.is_persisted_only = tier == ReadTier::Persisted;
    }

    /// Whether each move of an iterator sees the latest writes. Such an iterator goes only forwards.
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
        set_readahead_size(v: usize);
        /// Seeks are always in total order.
        set_total_order_seek(v: bool);
        /// Checksums are always verified.
        set_verify_checksums(v: bool);
    }

    /// The moment at which to read by key, `None` being now; or the option that forbids it.
    #[inline]
    pub(crate) fn view(&self) -> Result<Option<&Snapshot>, Error> {
        if self.has_timestamp {
            Err(Error::timestamps("set_timestamp"))
        } else {
            Ok(self.snapshot.as_ref())
        }
    }

    /// [`view`](Self::view) for an iterator, which has more options.
    pub(crate) fn iteration_view(&self) -> Result<Option<&Snapshot>, Error> {
        if self.is_persisted_only {
            Err(Error::unsupported("set_read_tier(Persisted) for an iterator"))
        } else if self.has_start_timestamp {
            Err(Error::timestamps("set_iter_start_ts"))
        } else {
            self.view()
        }
    }
}
