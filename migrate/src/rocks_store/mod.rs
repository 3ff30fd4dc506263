//! Real RocksDB as a backend: what the adapter that it shares with Tidewal needs of it.

mod callbacks;
mod driver;

use std::path::Path;
use std::sync::Arc;

use rocksdb::{BottommostLevelCompaction, CompactOptions, DBPinnableSlice, Error, ReadOptions};
use tidewal_compat::LiveFile;
use tidewal_compat::store::{self, Value};

pub(crate) use self::callbacks::sort_by;
pub use self::driver::RocksDriver;
pub(crate) use self::driver::TABLE_FORMAT;

type Db = rocksdb::DBWithThreadMode<rocksdb::MultiThreaded>;
type Handle<'db> = Arc<rocksdb::BoundColumnFamily<'db>>;

const NAME: &str = "RocksDB";

tidewal_compat::implement_store!(
    /// An open RocksDB database as a [`Backend`](store::Backend).
    RocksStore,
    RocksDriver
);

/// RocksDB would take Tidewal's folder for an empty one, and a node would start afresh in it.
fn refuse_foreign(path: &Path) -> store::Result<()> {
    use tidewal_engine::Error::{
        Corruption, UnfinishedMigration, UnfinishedRestore, UnsupportedFormat,
    };

    match tidewal_engine::Database::list_families(path) {
        Ok(_)
        | Err(
            Corruption { .. }
            | UnsupportedFormat { .. }
            | UnfinishedMigration { .. }
            | UnfinishedRestore { .. },
        ) => Err(store::Error::new(
            tidewal_compat::ErrorKind::InvalidArgument,
            format!(
                "Invalid argument: {} holds a Tidewal database, which RocksDB has left untouched. \
                 `tidewal export` makes a copy that it can open.",
                path.display()
            ),
        )),
        Err(_) => Ok(()),
    }
}

fn convert(error: Error) -> store::Error {
    macro_rules! same_kind {
        ($($kind:ident)*) => {
            match error.kind() {
                $(rocksdb::ErrorKind::$kind => tidewal_compat::ErrorKind::$kind,)*
            }
        };
    }
    let kind = same_kind!(
        NotFound Corruption NotSupported InvalidArgument IOError MergeInProgress Incomplete
        ShutdownInProgress TimedOut Aborted Busy Expired TryAgain CompactionTooLarge
        ColumnFamilyDropped Unknown
    );
    store::Error::new(kind, error.into_string())
}

fn pin(bytes: DBPinnableSlice<'_>) -> Value<'_> {
    Value::new(bytes)
}

/// `key_may_exist` has false positives. A get consults the same filters, so asking both would only
/// add to the cost of an exact answer.
fn exists(db: &Db, handle: &Handle<'_>, key: &[u8], options: &ReadOptions) -> Result<bool, Error> {
    Ok(db.get_pinned_cf_opt(handle, key, options)?.is_some())
}

/// The `rocksdb` crate drops this call's errors.
fn compact(
    db: &Db,
    handle: &Handle<'_>,
    first: Option<&[u8]>,
    last: Option<&[u8]>,
) -> Result<(), Error> {
    // By default a file may move to the last level unread, with all that is deleted in it.
    let mut options = CompactOptions::default();
    options.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
    db.compact_range_cf_opt(handle, first, last, &options);
    Ok(())
}

fn table_files(db: &Db) -> Result<Vec<LiveFile>, Error> {
    let describe = |file: rocksdb::LiveFile| LiveFile {
        column_family_name: file.column_family_name,
        name: file.name,
        size: file.size,
        level: file.level,
        start_key: file.start_key,
        end_key: file.end_key,
        num_entries: file.num_entries,
        num_deletions: file.num_deletions,
    };
    Ok(db.live_files()?.into_iter().map(describe).collect())
}
