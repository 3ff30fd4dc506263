//! The writes that exist only in the write-ahead log are found, wherever and however it is kept.

use std::fs;

use tidewal_migrate::Error;
use tidewal_migrate::rocksdb::checkpoint::Checkpoint;

use crate::support::*;

fn with_log_in(folder: &str) -> Site {
    let site = Site::new();
    fs::create_dir(&site.source).unwrap();
    let mut options = rocksdb_options("");
    options.set_wal_dir(site.path(folder));
    put_all(&site.open_source_with(&options, &["default"]), &numbered_rows(10));
    site
}

#[test]
fn every_layout_of_log() {
    for settings in [
        "",
        "wal_compression=kZSTD",
        "recycle_log_file_num=2",
        "recycle_log_file_num=2;wal_compression=kZSTD",
        "track_and_verify_wals=true",
        "track_and_verify_wals_in_manifest=true",
    ] {
        println!("{settings}");
        let site = Site::new();
        let db = site.open_source(settings);
        // Each log is shorter than the last, so that a recycled one ends in stale records.
        let expected = numbered_rows(7000);
        for flushed in [0..3000, 3000..5000, 5000..6500] {
            put_all(&db, &expected[flushed].to_vec());
            db.flush().unwrap();
        }
        put_all(&db, &expected[6500..].to_vec());
        drop(db);
        site.assert_migrates_to(&expected);
    }
}

#[test]
fn a_log_in_a_subfolder_is_found() {
    with_log_in("rocksdb/wal").assert_migrates_to(&numbered_rows(10));
}

#[test]
fn a_log_outside_the_source_must_be_named() {
    let site = with_log_in("wal");
    let (source, destination, wal) = (&site.source, &site.destination, &site.path("wal"));
    fs::write(wal.join("000001.log.trash"), "a read-only open would delete this").unwrap();
    site.assert_mistake(&[&"migrate", source, destination], "pass --wal-dir");
    let wrong = site.path("wrong");
    site.assert_mistake(&[&"migrate", source, destination, &"--wal-dir", &wrong], "holds no write");
    let inside = wal.join("new");
    site.assert_mistake(&[&"migrate", source, &inside, &"--wal-dir", wal], "inside the source");

    let log = Tree::of(wal);
    for command in ["migrate", "verify"] {
        let run = tidewal(&[&command, source, destination, &"--wal-dir", wal]);
        assert_eq!(run.status, Some(0), "{run:?}");
    }
    assert_eq!(site.migrated("default"), numbered_rows(10));
    log.assert_unchanged();
}

#[test]
fn another_databases_log_does_not_hide_the_sources_own() {
    let (mut site, other) = (Site::holding(&numbered_rows(10)), with_log_in("wal"));
    site.options.wal_dir = Some(other.path("wal"));
    assert!(matches!(site.refusal(), Error::WalDirUnwanted(_)));
}

/// As after a copy that left out `*.log`, taking those files for text.
#[test]
fn a_log_that_is_gone_is_missed() {
    let mut site = Site::holding(&numbered_rows(10));
    files(&site.source, ".log").iter().for_each(|log| fs::remove_file(log).unwrap());
    assert!(matches!(site.refusal(), Error::WalMissing(_)));

    site.options.wal_dir = Some(site.source.clone());
    site.assert_migrates_to(&numbered_rows(5));
}

#[test]
fn a_checkpoint_of_a_running_database() {
    for flush_above in [0, u64::MAX] {
        let (node, site) = (Site::new(), Site::new());
        let db = node.open_source("");
        put_all(&db, &numbered_rows(10));
        let checkpoint = Checkpoint::new(&db).unwrap();
        checkpoint.create_checkpoint_with_log_size(&site.source, flush_above).unwrap();
        db.put("later", "").unwrap();
        site.assert_migrates_to(&numbered_rows(10));
    }
}
