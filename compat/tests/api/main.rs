//! The drop-in API, where it needs no RocksDB to say what is right. The differential test in the
//! workspace's `tests` package compares the rest with the real one.

mod batches;
mod filters;
mod opening;
mod options;
mod threads;
mod transactions;

use tempfile::TempDir;
use tidewal_compat::{DB, IteratorMode, Options};

fn scratch() -> TempDir {
    tempfile::tempdir().expect("a temporary directory")
}

/// Options that make whatever is missing.
fn creating() -> Options {
    let mut options = Options::default();
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    options
}

/// The default column family, as "key=value" with spaces between.
fn contents(db: &DB) -> String {
    let rows = db.iterator(IteratorMode::Start).map(|row| {
        let (key, value) = row.expect("the row can be read");
        format!("{}={}", key.escape_ascii(), value.escape_ascii())
    });
    rows.collect::<Vec<_>>().join(" ")
}

fn compact_all(db: &DB) {
    db.compact_range(None::<&[u8]>, None::<&[u8]>);
}
