//! Syncing, flushing and compacting.

use super::{DBCommon, DBInner, ThreadMode};
use crate::engine::Family;
use crate::{AsColumnFamilyRef, CompactOptions, DBAccess, Error, FlushOptions};

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// With `sync`, makes every write that has returned survive power loss. Without it there is
    /// nothing to do, since the operating system has those writes already.
    pub fn flush_wal(&self, sync: bool) -> Result<(), Error> {
        if sync {
            self.tidewal().sync().map_err(Error::from_engine)?;
        }
        Ok(())
    }

    /// Syncs, and writes out the index of every column family, so that the next open has nothing
    /// to replay.
    pub fn flush(&self) -> Result<(), Error> {
        self.tidewal().flush().map_err(Error::from_engine)
    }

    /// The same as [`flush`](Self::flush).
    pub fn flush_opt(&self, _flushopts: &FlushOptions) -> Result<(), Error> {
        self.flush()
    }

    /// The same as [`flush`](Self::flush), which covers every column family.
    pub fn flush_cf(&self, _cf: &impl AsColumnFamilyRef) -> Result<(), Error> {
        self.flush()
    }

    /// The same as [`flush`](Self::flush), which covers every column family.
    pub fn flush_cf_opt(
        &self,
        _cf: &impl AsColumnFamilyRef,
        _flushopts: &FlushOptions,
    ) -> Result<(), Error> {
        self.flush()
    }

    /// The same as [`flush`](Self::flush), which covers every column family.
    pub fn flush_cfs_opt(
        &self,
        _cfs: &[&impl AsColumnFamilyRef],
        _opts: &FlushOptions,
    ) -> Result<(), Error> {
        self.flush()
    }

    /// Runs the compaction filter over the default column family from `start` to `end`, both
    /// included, and gives free space back. Returns when that is done.
    ///
    /// RocksDB's signature has no room for an error, so one is logged through `tracing`.
    /// [`Database::compact`] returns it.
    ///
    /// [`Database::compact`]: crate::engine::Database::compact
    pub fn compact_range<S: AsRef<[u8]>, E: AsRef<[u8]>>(&self, start: Option<S>, end: Option<E>) {
        self.compact(self.default_family(), start, end);
    }

    /// The same as [`compact_range`](Self::compact_range).
    pub fn compact_range_opt<S: AsRef<[u8]>, E: AsRef<[u8]>>(
        &self,
        start: Option<S>,
        end: Option<E>,
        _opts: &CompactOptions,
    ) {
        self.compact_range(start, end);
    }

    /// [`compact_range`](Self::compact_range) in a column family.
    pub fn compact_range_cf<S: AsRef<[u8]>, E: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        start: Option<S>,
        end: Option<E>,
    ) {
        self.compact(cf.inner(), start, end);
    }

    /// The same as [`compact_range_cf`](Self::compact_range_cf).
    pub fn compact_range_cf_opt<S: AsRef<[u8]>, E: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        start: Option<S>,
        end: Option<E>,
        _opts: &CompactOptions,
    ) {
        self.compact_range_cf(cf, start, end);
    }

    fn compact(
        &self,
        family: &Family,
        start: Option<impl AsRef<[u8]>>,
        end: Option<impl AsRef<[u8]>>,
    ) {
        let first = start.as_ref().map(AsRef::as_ref);
        let last = end.as_ref().map(AsRef::as_ref);
        if let Err(error) = self.tidewal().compact(family, first, last) {
            tracing::warn!(family = family.name(), %error, "compact_range failed");
        }
    }
}
