//! This release reads all that format 1 stored.

use std::fs;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use tidewal_compat::backup::RestoreOptions;
use tidewal_compat::{Cache, DB, Env, IteratorMode, Options, WriteBatch};

use crate::generator::fill_generation;
use crate::{backups, copy_of_fixtures, new_database, options};

/// What the sorted file and the batch both make of [`fill`].
const CHANGED: [&str; 3] = ["a=put", "c=old,merged", "f=old"];

fn rows(db: &DB, family: &str) -> Vec<String> {
    let rows = db.iterator_cf(&db.cf_handle(family).unwrap(), IteratorMode::Start);
    let spell = |(key, value): (Box<[u8]>, Box<[u8]>)| {
        format!("{}={}", key.escape_ascii(), value.escape_ascii()).trim_end_matches('.').to_owned()
    };
    rows.map(Result::unwrap).map(spell).collect()
}

/// Opens a database whose families, the default one and "other", have the keys "a" to "f".
fn fill(path: &Path) -> DB {
    drop(new_database(path));
    let families = ["default", "other"].map(|name| (name, options("merge_operator=stringappend")));
    let whole = options("create_missing_column_families=true");
    let db = DB::open_cf_with_opts(&whole, path, families).unwrap();
    for family in ["default", "other"].map(|name| db.cf_handle(name).unwrap()) {
        ["a", "b", "c", "d", "e", "f"].iter().for_each(|k| db.put_cf(&family, k, "old").unwrap());
    }
    db
}

/// Opens it with nothing but the options that it has stored.
fn assert_whole(path: &Path) {
    let (whole, families) =
        Options::load_latest(path, Env::new().unwrap(), false, Cache::new_lru_cache(1)).unwrap();
    assert!(whole.get_use_fsync());
    let db = DB::open_cf_descriptors_with_ttl(&whole, path, families, Duration::ZERO).unwrap();
    assert_eq!(rows(&db, "default"), ["b=3", "a=1,2"]);
    assert_eq!(rows(&db, "fifo"), ["first=", "second="]);
    // Only the stored generations can tell that this is one too many.
    fill_generation(&db, "third");
    assert_eq!(rows(&db, "fifo"), ["second=", "third="]);
}

#[test]
fn the_database_keeps_its_options_and_the_ages_of_its_data() {
    assert_whole(&copy_of_fixtures().path().join("database"));
}

#[test]
fn the_backup_restores() {
    let root = copy_of_fixtures();
    let (mut backups, path) = (backups(root.path()), root.path().join("restored"));
    backups.verify_backup(1).unwrap();
    backups.restore_from_latest_backup(&path, &path, &RestoreOptions::default()).unwrap();
    assert_whole(&path);
}

/// The stamp that follows the value "3" of the key "b".
fn stamp(path: &Path, options: &Options) -> u64 {
    let stored = DB::open_for_read_only(options, path, false).unwrap().get("b").unwrap().unwrap();
    u32::from_le_bytes(stored.strip_prefix(b"3").unwrap().try_into().unwrap()).into()
}

#[test]
fn a_stamp_was_and_is_the_time_of_writing_in_four_little_endian_bytes() {
    let root = copy_of_fixtures();
    let reversed = options("comparator=rocksdb.ReverseBytewiseComparator");
    let backed_up = backups(root.path()).get_backup_info()[0].timestamp as u64;
    let stored = stamp(&root.path().join("database"), &reversed);
    assert!((backed_up - 60..=backed_up).contains(&stored));

    let (path, creating) = (root.path().join("new"), options("create_if_missing=true"));
    let now = || UNIX_EPOCH.elapsed().unwrap().as_secs();
    let before = now();
    DB::open_with_ttl(&creating, &path, Duration::ZERO).unwrap().put("b", "3").unwrap();
    assert!((before..=now()).contains(&stamp(&path, &creating)));
}

#[test]
fn the_sorted_file_is_ingested() {
    let root = copy_of_fixtures();
    let db = fill(&root.path().join("new"));
    db.ingest_external_file(vec![root.path().join("sorted")]).unwrap();
    assert_eq!(rows(&db, "default"), CHANGED);
}

#[test]
fn the_serialised_batch_is_written() {
    let root = copy_of_fixtures();
    let db = fill(&root.path().join("new"));
    db.write(WriteBatch::from_data(&fs::read(root.path().join("batch")).unwrap())).unwrap();
    assert_eq!([rows(&db, "default"), rows(&db, "other")], [CHANGED; 2]);
}
