//! What a later release wrote is refused by every way in, and left as it was.

use std::fs;
use std::path::Path;
use std::time::Duration;

use tidewal_compat::backup::RestoreOptions;
use tidewal_compat::{
    Cache, DB, Env, Error, ErrorKind, OptimisticTransactionDB, Options, TransactionDB,
    TransactionDBOptions,
};

use crate::{backups, copy_of_fixtures, new_database, options, tree};

/// Makes the file's first frame, which has no salt, say format 2.
fn raise_header(path: &Path, len: usize) {
    let mut bytes = fs::read(path).unwrap();
    bytes[12] = 2;
    let checksum = crc32fast::hash(&bytes[4..len]);
    bytes[..4].copy_from_slice(&checksum.to_le_bytes());
    fs::write(path, bytes).unwrap();
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T, Error>) {
    let Err(error) = outcome else { panic!("it was not refused") };
    let message = error.as_ref();
    assert_eq!(error.kind(), ErrorKind::NotSupported, "{message}");
    assert!(message.contains("has format 2") && message.ends_with("up to format 1"), "{message}");
}

#[test]
fn a_later_database_is_refused_untouched() {
    let root = copy_of_fixtures();
    let path = &root.path().join("database");
    raise_header(&path.join("CONTROL"), 24);
    fs::remove_file(path.join("LOCK")).unwrap();
    let (before, creating) = (tree(root.path()), &options("create_if_missing=true"));

    assert_refused(DB::open(&Options::default(), path));
    assert_refused(DB::open(creating, path));
    assert_refused(DB::open_with_ttl(creating, path, Duration::from_secs(1)));
    assert_refused(DB::open_for_read_only(creating, path, false));
    assert_refused(DB::open_as_secondary(creating, path, &path.join("secondary")));
    assert_refused(<TransactionDB>::open(creating, &TransactionDBOptions::default(), path));
    assert_refused(<OptimisticTransactionDB>::open(creating, path));
    assert_refused(DB::list_cf(creating, path));
    assert_refused(Options::load_latest(path, Env::new().unwrap(), true, Cache::new_lru_cache(1)));
    assert_refused(DB::repair(creating, path));
    assert_refused(backups(root.path()).restore_from_backup(path, path, &Default::default(), 1));
    assert_refused(DB::destroy(creating, path));
    assert!(tree(root.path()) == before);
}

#[test]
fn a_later_backup_is_refused_untouched() {
    let root = copy_of_fixtures();
    raise_header(&root.path().join("backups/0000000001.backup"), 16);
    let (before, mut backups) = (tree(root.path()), backups(root.path()));
    for path in ["database", "new"].map(|name| root.path().join(name)) {
        assert_refused(backups.restore_from_latest_backup(
            &path,
            &path,
            &RestoreOptions::default(),
        ));
    }
    assert_refused(backups.purge_old_backups(0));
    assert!(tree(root.path()) == before);
}

#[test]
fn a_later_sorted_file_is_refused_with_those_beside_it() {
    let root = copy_of_fixtures();
    let [sorted, later, path] = ["sorted", "later", "new"].map(|name| root.path().join(name));
    let mut bytes = fs::read(&sorted).unwrap();
    bytes[8] = 2;
    let (body, checksum) = bytes.split_last_chunk_mut().unwrap();
    *checksum = crc32fast::hash(body).to_le_bytes();
    fs::write(&later, bytes).unwrap();

    drop(new_database(&path));
    let before = tree(root.path());
    let db = new_database(&path);
    assert_refused(db.ingest_external_file(vec![sorted, later]));
    assert_eq!(db.get("a").unwrap(), None);
    drop(db);
    assert!(tree(root.path()) == before);
}
