//! Syncing, flushing and compacting.

use super::{DBCommon, DBInner, ThreadMode};
use crate::{
    AsColumnFamilyRef, ColumnFamily, CompactOptions, Error, FlushOptions, WaitForCompactOptions,
};

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// With `sync`, makes every write that has returned survive power loss. Without it there is
    /// nothing to do, since the operating system has those writes already.
    pub fn flush_wal(&self, sync: bool) -> Result<(), Error> {
        self.store().check_writable()?;
        if sync { self.store().sync() } else { Ok(()) }
    }

    /// Syncs, and writes out the index of every column family, so that the next open has nothing
    /// to replay.
    pub fn flush(&self) -> Result<(), Error> {
        self.store().age_all_families()?;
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
    /// RocksDB's signature has no room for an error, so one is logged.
    /// [`Database::compact`] returns it.
    ///
    /// [`Database::compact`]: crate::engine::Database::compact
    pub fn compact_range<S: AsRef<[u8]>, E: AsRef<[u8]>>(&self, start: Option<S>, end: Option<E>) {
        self.compact(&self.store().default_handle, start, end);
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
        self.compact(cf.handle(), start, end);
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

    /// Flushes if `opts` says so. There is never a compaction to wait for: no work is put off that
    /// a read would notice, and space is given back at its own pace.
    pub fn wait_for_compact(&self, opts: &WaitForCompactOptions) -> Result<(), Error> {
        if opts.flush { self.flush() } else { Ok(()) }
    }

    /// Stops compaction filters, times to live and FIFO limits from removing anything more, until
    /// the database is reopened. With `wait`, no filter is running when it returns.
    pub fn cancel_all_background_work(&self, wait: bool) {
        self.store().handles().iter().for_each(|handle| handle.rules.stop_filtering(wait));
    }

    fn compact(
        &self,
        handle: &ColumnFamily,
        start: Option<impl AsRef<[u8]>>,
        end: Option<impl AsRef<[u8]>>,
    ) {
        let first = start.as_ref().map(AsRef::as_ref);
        let last = end.as_ref().map(AsRef::as_ref);
        let (store, family) = (self.store(), &handle.family);
        let compact = |()| store.database.compact(family, first, last).map_err(Error::from_engine);
        if let Err(error) = store.age_families(std::slice::from_ref(handle), true).and_then(compact)
        {
            store.logger.warn(format_args!("compact_range of {:?} failed: {error}", family.name()));
        }
    }
}
