//! Each mistake on the command line gets one sentence, and changes nothing.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use tidewal_migrate::Error;

use crate::support::*;

const COMMANDS: [&str; 2] = ["migrate", "verify"];

fn site() -> Site {
    Site::holding(&numbered_rows(10))
}

#[test]
fn the_source_is_missing_or_not_rocksdb() {
    let site = site();
    for command in COMMANDS {
        for (source, cause) in [
            (site.path("typo"), "does not exist"),
            (site.path(""), "is not a RocksDB database, but holds [\"rocksdb\"]"),
            (site.source.join("CURRENT"), "is not a RocksDB database"),
        ] {
            site.assert_mistake(&[&command, &source, &site.destination], cause);
        }
    }
}

#[test]
fn the_arguments_are_swapped() {
    let site = site();
    site.assert_mistake(&[&"migrate", &site.destination, &site.source], "swapped");
    site.migrate();
    site.assert_mistake(&[&"verify", &site.destination, &site.source], "swapped");
}

#[test]
fn the_source_is_in_use() {
    let site = site();
    site.migrate();
    let _writer = site.open_source("stats_dump_period_sec=0;stats_persist_period_sec=0");
    let second = site.path("second");
    // Refused here first: that must not cost the writer, in this process, its lock.
    if cfg!(all(target_os = "linux", not(tidewal_portable))) {
        let error = tidewal_migrate::migrate(&site.source, &second, &site.options).unwrap_err();
        assert!(matches!(error, Error::SourceInUse(_)), "{error}");
    }
    for (command, destination) in COMMANDS.into_iter().zip([&second, &site.destination]) {
        let run = tidewal(&[&command, &site.source, destination]);
        assert!(run.status == Some(2) && run.stderr.contains("is open for writing"), "{run:?}");
    }
    assert!(!second.exists());
}

#[test]
fn the_destination_is_taken() {
    let (site, other) = (site(), site());
    drop(tidewal_compat::DB::open_default(&site.destination).unwrap());
    let (file, folder) = (site.path("file"), site.path("folder"));
    fs::write(&file, "mine").unwrap();
    // These are the names that a migration uses, but no migration made them.
    fs::create_dir_all(folder.join("unfinished")).unwrap();
    fs::write(folder.join("MIGRATING"), "mine").unwrap();
    for destination in [&site.destination, &other.source, &file, &folder] {
        site.assert_mistake(&[&"migrate", &site.source, destination], "is not an empty folder");
    }
    site.assert_mistake(&[&"migrate", &site.source, &file.join("below")], "cannot create");
}

#[test]
fn the_destination_is_inside_the_source_under_any_name() {
    let site = site();
    symlink(&site.source, site.path("link")).unwrap();
    for command in COMMANDS {
        for destination in ["rocksdb", "rocksdb/a/b", "link/a", "missing/../rocksdb/a"] {
            let destination = site.path(destination);
            site.assert_mistake(&[&command, &site.source, &destination], "inside the source");
        }
    }
}

#[test]
fn there_is_nothing_to_verify() {
    let (site, other) = (site(), site());
    site.assert_mistake(&[&"verify", &site.source, &site.destination], "does not exist");
    fs::create_dir(&site.destination).unwrap();
    site.assert_mistake(&[&"verify", &site.source, &site.destination], "there is no database");
    site.assert_mistake(&[&"verify", &site.source, &other.source], "another engine's database");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs a file system that takes any bytes")]
fn the_sources_path_is_not_text() {
    let site = site();
    let source = site.path("").join(OsStr::from_bytes(b"caf\xe9"));
    fs::rename(&site.source, &source).unwrap();
    site.assert_mistake(&[&"migrate", &source, &site.destination], "is not UTF-8");
}

#[test]
fn an_empty_volume_or_a_missing_parent_is_no_mistake() {
    let mut site = site();
    fs::create_dir_all(site.destination.join("lost+found")).unwrap();
    site.assert_migrates_to(&numbered_rows(10));
    site.destination = site.path("a/b/c");
    site.assert_migrates_to(&numbered_rows(10));
}
