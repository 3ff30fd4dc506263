//! What others can do to the two folders while a migration runs, and what they see of it.

use std::fs;
use std::sync::{Arc, Mutex};

use tidewal_migrate::rocksdb::DB;
use tidewal_migrate::{Error, Stage, migrate};

use crate::support::*;

const ROWS: u32 = 6000;

#[test]
fn a_running_migration_keeps_everyone_out() {
    let site = Site::holding(&numbered_rows(ROWS));
    let (source, destination) = (site.source.clone(), site.destination.clone());
    let (checked, was_checked) = std::sync::mpsc::channel();
    let options = midway(move || {
        assert_does_not_open(&destination);
        let second = tidewal(&[&"migrate", &source, &destination]);
        assert!(second.stderr.contains("another migration is writing"), "{second:?}");
        if cfg!(all(target_os = "linux", not(tidewal_portable))) {
            let error = DB::open(&rocksdb_options(""), &source).unwrap_err();
            assert!(error.to_string().contains("LOCK"), "{error}");
        }
        checked.send(()).unwrap();
    });
    migrate(&site.source, &site.destination, &options).unwrap();
    was_checked.try_recv().unwrap();
    assert_eq!(site.migrated("default"), numbered_rows(ROWS));
}

#[test]
fn a_writer_that_the_lock_cannot_stop_is_noticed() {
    let site = Site::holding(&numbered_rows(ROWS));
    fs::remove_file(site.source.join("LOCK")).unwrap();
    let source = site.source.clone();
    let options = midway(move || DB::open_default(source).unwrap().put("late", "").unwrap());
    let error = migrate(&site.source, &site.destination, &options).unwrap_err();
    assert!(matches!(error, Error::SourceChanged(_)), "{error}");
    assert!(!site.destination.exists());
}

#[test]
fn progress_rises_to_the_total() {
    let mut site = Site::holding(&numbered_rows(ROWS));
    let reports = Arc::new(Mutex::new(Vec::new()));
    let log = reports.clone();
    site.options.progress = Some(Arc::new(move |progress| log.lock().unwrap().push(progress)));
    let migration = site.migrate();

    for stage in [Stage::Copying, Stage::Comparing] {
        let mut reports = reports.lock().unwrap().clone();
        reports.retain(|report| report.stage == stage);
        assert!(reports.len() > 2 && reports.is_sorted_by_key(|report| report.done));
        assert!(reports.is_sorted_by_key(|report| report.share));
        assert!(reports.iter().any(|report| (0.2..0.99).contains(&report.share)));
        let last = reports.last().unwrap();
        let expected = (ROWS.into(), ROWS.into(), migration.families[0].bytes);
        assert_eq!((last.done, last.total, last.bytes), expected);
    }
}
