//! Sorted files and backups, on both engines and from one to the other.

use std::path::Path;

use tidewal_compat::backup::{BackupEngine, BackupEngineOptions};
use tidewal_compat::{DB, Env, ErrorKind};

use crate::ours::program::loading as ours;
use crate::random::seeds;
use crate::real::program::loading as real;

fn compare(real: impl Fn(&Path) -> real::Seen, ours: impl Fn(&Path) -> ours::Seen) {
    let [real_dir, our_dir] = [(); 2].map(|()| tempfile::tempdir().expect("a temporary directory"));
    let expected = real(real_dir.path()).expect("RocksDB runs the script");
    let found = ours(our_dir.path()).expect("Tidewal runs the script");
    let differences: Vec<_> = expected.iter().zip(&found).filter(|(a, b)| a != b).collect();
    assert!(differences.is_empty(), "RocksDB's is the first of each: {differences:#?}");
    assert_eq!(expected.len(), found.len());
}

#[test]
fn random_files() {
    for seed in seeds() {
        compare(|dir| real::random_files(dir, seed), |dir| ours::random_files(dir, seed));
    }
}

#[test]
fn writer_refusals() {
    compare(real::writer_refusals, ours::writer_refusals);
}

#[test]
fn ingestion_options() {
    compare(real::ingestion_options, ours::ingestion_options);
}

#[test]
fn backups() {
    compare(real::backups, ours::backups);
}

#[test]
fn rocksdbs_own_files_and_backups_are_refused_by_name() {
    let dir = tempfile::tempdir().unwrap();
    real::writer_refusals(dir.path()).and_then(|_| real::backups(dir.path())).unwrap();

    let db = DB::open_default(dir.path().join("tidewal")).unwrap();
    let error = db.ingest_external_file(vec![dir.path().join("file")]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotSupported);
    assert!(error.as_ref().contains("RocksDB's own SST files"), "{error}");

    let options = BackupEngineOptions::new(dir.path().join("backups")).unwrap();
    let error = BackupEngine::open(&options, &Env::new().unwrap()).err().unwrap();
    assert!(error.as_ref().contains("holds RocksDB's backups"), "{error}");
}
