//! The drop-in API, where it needs no RocksDB to say what is right. The differential test in the
//! workspace's `tests` package compares the rest with the real one.

mod backups;
mod batches;
mod expiry;
mod filters;
mod ingestion;
mod inspection;
mod opening;
mod options;
mod refusals;
mod threads;
mod transactions;

use std::thread;
use std::time::{Duration, Instant};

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

/// Waits for the background threads to bring something about.
#[track_caller]
fn eventually(mut has_happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        thread::sleep(Duration::from_millis(5));
    }
}
