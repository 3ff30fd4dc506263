//! The database that tables share.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use tempfile::TempDir;

use super::MetricConf;
use crate::store::{Backend, Family};
use crate::typed::{Result, TypedStoreError};
use crate::{Error, LiveFile};

/// An open database. It closes when it and all its tables and batches have been dropped.
pub struct Database {
    backend: Arc<dyn Backend>,
    name: String,
    /// The folder of a secondary that was given none. Removed after the backend has closed.
    pub(super) scratch: Option<TempDir>,
}

impl Database {
    /// Puts typed tables over a backend that is already open.
    pub fn new(backend: Arc<dyn Backend>, metric_conf: MetricConf) -> Self {
        Self { backend, name: metric_conf.db_name, scratch: None }
    }

    /// The backend beneath the tables.
    #[inline]
    pub fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    /// Writes out every table, so that all writes survive power loss.
    pub fn flush(&self) -> Result<()> {
        Ok(self.backend.families().iter().try_for_each(|family| self.backend.flush(family))?)
    }

    /// Deletes a table with all its data.
    pub fn drop_cf(&self, name: &str) -> std::result::Result<(), Error> {
        self.backend.drop_family(name).map_err(|error| error.into_rocksdb())
    }

    /// [`DBMap::compact_range`](super::DBMap::compact_range) by stored keys. Sui's signature has no
    /// room for an error, so one is logged through `tracing`.
    pub fn compact_range_cf<K: AsRef<[u8]>>(
        &self,
        cf_name: &str,
        start: Option<K>,
        end: Option<K>,
    ) {
        let (first, last) = (start.as_ref().map(K::as_ref), end.as_ref().map(K::as_ref));
        if let Err(error) = self.compact(cf_name, first, last) {
            tracing::warn!(database = self.name, table = cf_name, %error, "compaction failed");
        }
    }

    /// Makes a copy of the whole database that can be opened, in a folder that must not exist.
    pub fn checkpoint(&self, path: &Path) -> Result<()> {
        Ok(self.backend.checkpoint(path)?)
    }

    /// The database's folder.
    pub fn path_for_pruning(&self) -> &Path {
        self.backend.path()
    }

    /// RocksDB's table files. Tidewal has none.
    pub fn live_files(&self) -> std::result::Result<Vec<LiveFile>, Error> {
        self.backend.live_files().map_err(|error| error.into_rocksdb())
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn family(&self, name: &str) -> Result<Family> {
        self.backend.family(name).map_err(|_| TypedStoreError::UnregisteredColumn(name.to_owned()))
    }

    pub(super) fn compact(
        &self,
        name: &str,
        first: Option<&[u8]>,
        last: Option<&[u8]>,
    ) -> Result<()> {
        Ok(self.backend.compact(&self.family(name)?, first, last)?)
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database")
            .field("name", &self.name)
            .field("backend", &self.backend.name())
            .field("path", &self.backend.path())
            .finish()
    }
}
