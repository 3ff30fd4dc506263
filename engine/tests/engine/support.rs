//! What the tests share.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tidewal_engine::{
    Bounds, Comparator, DEFAULT_FAMILY, Database, Family, FamilyOptions, MergeOperator, Options,
    Snapshot,
};

/// `TIDEWAL_SEED`, or 1. Printed, so that a failure can be repeated.
pub fn seed() -> u64 {
    let seed = from_env("TIDEWAL_SEED", 1);
    println!("TIDEWAL_SEED={seed}");
    seed
}

/// How many rounds a randomised test runs: `usual` times `TIDEWAL_EFFORT`.
pub fn rounds(usual: u64) -> u64 {
    usual * from_env("TIDEWAL_EFFORT", 1)
}

fn from_env(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

pub fn options() -> Options {
    let mut options = Options::default();
    options.create_if_missing = true;
    options.create_missing_families = true;
    options
}

/// Sizes at which rolls, flushes, splits, loads, commits and relocation happen all the time.
pub fn tiny_options() -> Options {
    let mut options = options();
    options.memory_budget = 128 << 10;
    options.residency_interval = Duration::from_millis(2);
    options.segment_size = 16 << 10;
    options.index_file_size = 32 << 10;
    options.cell_size = 2048;
    options.inline_value_len = 8;
    options.replay_limit = 256 << 10;
    options.max_open_files = 8;
    options.flusher_threads = 2;
    options.relocation.garbage_share = 0.05;
    options.relocation.interval = Duration::from_millis(1);
    options
}

/// Small files, and no relocation but what the test asks for.
pub fn manual_options() -> Options {
    let mut options = tiny_options();
    options.relocation.automatic = false;
    options
}

/// Writes keys 0 to 99, each with 1,000 bytes that depend on `version`, and returns the rows.
pub fn write_version(database: &Database, family: &Family, version: u64) -> Rows {
    let row = |key: u8| (vec![key], noise(version << 8 | u64::from(key), 1000));
    let rows: Rows = (0..100).map(row).collect();
    rows.iter().for_each(|(key, value)| database.put(family, key, value).unwrap());
    rows
}

/// Likewise, and gives back the space of what that replaces.
pub fn replace_version(database: &Database, family: &Family, version: u64) -> Rows {
    let rows = write_version(database, family, version);
    database.compact(family, None, None).unwrap();
    rows
}

/// The name and the bytes of each file.
pub fn contents(dir: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    files(dir, "").into_iter().map(|path| (path.clone(), std::fs::read(path).unwrap())).collect()
}

pub fn open_read_only(path: &Path) -> (Database, Family) {
    let database = Database::open_read_only(path, tiny_options(), Vec::new()).unwrap();
    let family = database.family(DEFAULT_FAMILY).unwrap();
    (database, family)
}

pub fn open(path: &Path, options: Options) -> (Database, Family) {
    open_with(path, options, FamilyOptions::default())
}

/// Opens a database, and returns it with its default column family.
pub fn open_with(path: &Path, options: Options, family: FamilyOptions) -> (Database, Family) {
    let database = Database::open(path, options, vec![(DEFAULT_FAMILY.into(), family)]).unwrap();
    let family = database.family(DEFAULT_FAMILY).unwrap();
    (database, family)
}

/// Calls different bytes equal.
pub struct Caseless;

impl Comparator for Caseless {
    fn name(&self) -> &str {
        "caseless"
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        a.to_ascii_lowercase().cmp(&b.to_ascii_lowercase())
    }
}

/// Appends operands to the value, so that one applied twice or out of order shows.
pub struct Append;

impl MergeOperator for Append {
    fn full_merge(&self, _: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Option<Vec<u8>> {
        Some([base.unwrap_or_default(), &operands.concat()].concat())
    }

    fn partial_merge(&self, key: &[u8], operands: &[&[u8]]) -> Option<Vec<u8>> {
        key.len().is_multiple_of(2).then(|| operands.concat())
    }
}

pub fn appending() -> FamilyOptions {
    let mut options = FamilyOptions::default();
    options.merge_operator = Some(Arc::new(Append));
    options
}

pub fn get(database: &Database, family: &Family, key: &[u8]) -> Option<Vec<u8>> {
    database.get(family, key, None).unwrap().map(|value| value.into_vec())
}

pub type Rows = Vec<(Vec<u8>, Vec<u8>)>;

pub fn try_scan(
    database: &Database,
    family: &Family,
    at: Option<&Snapshot>,
) -> tidewal_engine::Result<Rows> {
    let mut cursor = database.cursor(family, Bounds::default(), at);
    let mut rows = Vec::new();
    cursor.seek_first()?;
    while let Some(key) = cursor.key().map(Vec::from) {
        rows.push((key, cursor.value()?.unwrap().into_vec()));
        cursor.move_next()?;
    }
    Ok(rows)
}

pub fn scan(database: &Database, family: &Family) -> Rows {
    try_scan(database, family, None).unwrap()
}

/// A value that depends on `seed` alone, and does not compress.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// The files whose names end in `suffix`, sorted.
pub fn files(dir: &Path, suffix: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|path| path.to_string_lossy().ends_with(suffix)).collect();
    paths.sort();
    paths
}

pub fn disk_bytes(dir: &Path) -> u64 {
    files(dir, "").iter().filter_map(|path| path.metadata().ok()).map(|file| file.len()).sum()
}

/// Waits for background work. The limit only keeps a failure from hanging.
#[track_caller]
pub fn eventually(what: &str, mut is_done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_done() {
        assert!(started.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// What killing the process would leave of an open database that nobody is writing to.
pub fn copy_of(dir: &Path) -> tempfile::TempDir {
    let listing = || {
        files(dir, "").into_iter().map(|path| (path.metadata().ok().map(|file| file.len()), path))
    };
    loop {
        let copy = tempfile::tempdir().unwrap();
        let before: Vec<_> = listing().collect();
        let copied = before.iter().all(|(_, path)| {
            std::fs::copy(path, copy.path().join(path.file_name().unwrap())).is_ok()
        });
        // Background work may have come in between.
        if copied && listing().eq(before) {
            return copy;
        }
    }
}
