//! What older versions of `rocksdb` have and 0.25 lacks. The shims export it under the old names.
//!
//! It is here and not in the shims because it is shared by several of them, or must be in this
//! crate to extend its types. Only the shims' paths to it are promised.

use crate::db::DBInner;
use crate::perf::{self, MemoryUsage};
use crate::{Cache, DBCommon, Error, Options, ThreadMode, TransactionDB};

/// Up to 0.22: how compaction expects to read its input.
pub enum AccessHint {
    /// No advice.
    None,
    /// The usual way.
    Normal,
    /// From start to end.
    Sequential,
    /// All of it, soon.
    WillNeed,
}

#[doc(hidden)]
impl Options {
    no_effect! {
        set_access_hint_on_compaction_start(pattern: AccessHint);
        set_skip_checking_sst_file_sizes_on_db_open(value: bool);
    }
}

/// Up to 0.23: receives the records of [`iterate`](crate::WriteBatch::iterate), and owns them.
pub trait WriteBatchIterator {
    /// Called for a put.
    fn put(&mut self, key: Box<[u8]>, value: Box<[u8]>);
    /// Called for a delete.
    fn delete(&mut self, key: Box<[u8]>);
}

#[doc(hidden)]
#[diagnostic::do_not_recommend]
impl<T: WriteBatchIterator + ?Sized> crate::WriteBatchIterator for T {
    fn put(&mut self, key: &[u8], value: &[u8]) {
        WriteBatchIterator::put(self, key.into(), value.into());
    }

    fn delete(&mut self, key: &[u8]) {
        WriteBatchIterator::delete(self, key.into());
    }
}

/// Up to 0.24: a [`perf::MemoryUsageBuilder`] that borrows nothing.
pub struct MemoryUsageBuilder(perf::MemoryUsageBuilder<'static>);

impl MemoryUsageBuilder {
    /// Starts with nothing.
    pub fn new() -> Result<Self, Error> {
        perf::MemoryUsageBuilder::new().map(Self)
    }

    /// Adds a database.
    pub fn add_db<T: ThreadMode, D: DBInner>(&mut self, db: &DBCommon<T, D>) {
        self.0.add_store(db.store());
    }

    /// Adds a database that has locking transactions.
    pub fn add_tx_db<T: ThreadMode>(&mut self, db: &TransactionDB<T>) {
        self.add_db(&db.base);
    }

    /// Adds a cache.
    pub fn add_cache(&mut self, cache: &Cache) {
        self.0.add_cache_handle(cache);
    }

    /// Measures them now.
    pub fn build(&self) -> Result<MemoryUsage, Error> {
        self.0.build()
    }
}
