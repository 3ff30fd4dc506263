//! What others can do to the two folders while a migration runs, and after one has died.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex};

use tidewal_engine::Database;
use tidewal_migrate::rocksdb::DB;
use tidewal_migrate::{Error, Options, Progress, Stage, migrate};

use crate::support::*;

const ROWS: u32 = 6000;

/// Options that run `action` once, partway through the copying.
fn midway(action: impl FnOnce() + Send + 'static) -> Options {
    let action = Mutex::new(Some(action));
    let mut options = Options::default();
    options.progress = Some(Arc::new(move |progress: Progress| {
        if progress.stage == Stage::Copying
            && progress.done > 0
            && let Some(action) = action.lock().unwrap().take()
        {
            assert!(progress.done < ROWS.into());
            action();
        }
    }));
    options
}

#[track_caller]
fn assert_does_not_open(destination: &Path) {
    let mut options = tidewal_engine::Options::default();
    options.create_if_missing = true;
    let error = Database::open(destination, options, Vec::new()).err();
    assert!(matches!(error, Some(tidewal_engine::Error::UnfinishedMigration { .. })), "{error:?}");
}

#[test]
fn a_running_migration_keeps_everyone_out() {
    let site = Site::holding(&numbered_rows(ROWS));
    let (source, destination) = (site.source.clone(), site.destination.clone());
    let (checked, was_checked) = std::sync::mpsc::channel();
    let options = midway(move || {
        assert_does_not_open(&destination);
        let second = tidewal(&[&"migrate", &source, &destination]);
        assert!(second.stderr.contains("another migration is writing"), "{second:?}");
        if cfg!(target_os = "linux") {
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

/// This test starts itself again, as a process that dies without running a destructor.
#[test]
fn a_killed_migration_does_not_open_and_can_be_run_again() {
    const FOLDER: &str = "TIDEWAL_TEST_DIE_MIGRATING_IN";
    const DIED: i32 = 77;
    if let Some(folder) = std::env::var_os(FOLDER) {
        let folder = Path::new(&folder);
        let options = midway(|| std::process::exit(DIED));
        migrate(folder.join("rocksdb"), folder.join("tidewal"), &options).unwrap();
        return;
    }
    let site = Site::holding(&numbered_rows(ROWS));
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.arg("a_killed_migration").env(FOLDER, site.path(""));
    assert_eq!(child.output().unwrap().status.code(), Some(DIED));

    assert_does_not_open(&site.destination);
    site.assert_mistake(&[&"verify", &site.source, &site.destination], "has not finished");
    site.assert_migrates_to(&numbered_rows(ROWS));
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
        let last = reports.last().unwrap();
        let expected = (ROWS.into(), ROWS.into(), migration.families[0].bytes);
        assert_eq!((last.done, last.total, last.bytes), expected);
    }
}
