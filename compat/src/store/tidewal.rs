//! Tidewal as a backend: what the shared [adapter](super::adapter) needs of it.

use std::path::Path;
use std::sync::Arc;

use super::{Result, Value};
use crate::{self as rocksdb, AsColumnFamilyRef, DBPinnableSlice, Error, Options, ReadOptions};

type Db = rocksdb::DBWithThreadMode<rocksdb::MultiThreaded>;
type Handle<'db> = Arc<rocksdb::BoundColumnFamily<'db>>;

const NAME: &str = "Tidewal";

crate::implement_store!(
    /// An open Tidewal database as a [`Backend`](super::Backend).
    TidewalStore,
    TidewalDriver
);

/// Opens Tidewal databases.
#[derive(Clone, Debug, Default)]
pub struct TidewalDriver(());

impl TidewalDriver {
    /// The driver. It has no settings beyond the [`Options`] of each opening.
    pub fn new() -> Self {
        Self::default()
    }

    fn database_options(&self, options: &Options) -> Result<Options> {
        Ok(options.clone())
    }

    fn family_options(&self, _name: &str, options: &Options) -> Result<Options> {
        Ok(options.clone())
    }
}

/// The engine sees to that itself.
fn refuse_foreign(_path: &Path) -> Result<()> {
    Ok(())
}

fn convert(error: Error) -> super::Error {
    error.into()
}

#[inline]
fn pin(bytes: DBPinnableSlice<'_>) -> Value<'_> {
    Value::pinned(bytes)
}

/// From the index alone. Unlike `key_may_exist`, this tells of an error.
#[inline]
fn exists(db: &Db, handle: &Handle<'_>, key: &[u8], options: &ReadOptions) -> Result<bool, Error> {
    db.tidewal().exists(handle.inner(), key, options.view()?).map_err(Error::from_engine)
}

/// Unlike `compact_range`, this tells of an error.
fn compact(
    db: &Db,
    handle: &Handle<'_>,
    first: Option<&[u8]>,
    last: Option<&[u8]>,
) -> Result<(), Error> {
    db.store().age_families(std::slice::from_ref(handle.handle()), true)?;
    db.tidewal().compact(handle.inner(), first, last).map_err(Error::from_engine)
}

/// The files that `live_files` lists are shared by all families and keys, so none can be compacted.
fn table_files(_db: &Db) -> Result<Vec<rocksdb::LiveFile>, Error> {
    Ok(Vec::new())
}
