//! Opening, locking, destroying, and the life of column families and handles.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tidewal_engine::{
    Bounds, Comparator, Database, Error, FamilyOptions, Op, Options, UNFINISHED_MIGRATION,
};

use crate::support::{self, get, open, open_with, options, scan};

fn contents(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    support::files(dir, "")
        .into_iter()
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect()
}

/// The error of an open, which must leave the directory as it was.
fn refusal(dir: &Path, options: Options, families: &[&str]) -> Error {
    let before = contents(dir);
    let families = families.iter().map(|&name| (name.into(), FamilyOptions::default())).collect();
    let error = Database::open(dir, options, families).unwrap_err();
    assert_eq!(contents(dir), before, "{error}");
    error
}

#[test]
fn what_is_not_ours_is_refused_untouched() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path();
    assert!(matches!(refusal(path, Options::default(), &[]), Error::NotFound { .. }));

    fs::write(path.join(UNFINISHED_MIGRATION), "").unwrap();
    assert!(matches!(refusal(path, options(), &[]), Error::UnfinishedMigration { .. }));

    fs::write(path.join("CURRENT"), "MANIFEST-000005\n").unwrap();
    fs::write(path.join("LOCK"), "").unwrap();
    assert!(matches!(refusal(path, options(), &[]), Error::ForeignDirectory { .. }));
    assert!(matches!(Database::destroy(path), Err(Error::ForeignDirectory { .. })));
    assert_eq!(contents(path).len(), 3);
}

#[test]
fn a_lost_control_file_is_refused_untouched() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), options());
    database.put(&family, b"key", b"value").unwrap();
    drop(database);

    let control = dir.path().join("CONTROL");
    fs::remove_file(&control).unwrap();
    assert!(
        matches!(refusal(dir.path(), options(), &[]), Error::Corruption { path, .. } if path == control)
    );
}

#[test]
fn families_must_match_as_the_options_demand() {
    let dir = tempfile::tempdir().unwrap();
    let (database, _) = open(dir.path(), options());
    database.create_family("a", FamilyOptions::default()).unwrap();
    drop(database);

    let mut strict = Options::default();
    strict.require_all_families = true;
    assert!(
        matches!(refusal(dir.path(), strict.clone(), &[]), Error::FamiliesNotOpened(names) if names == ["a"])
    );
    assert!(
        matches!(refusal(dir.path(), strict.clone(), &["a", "b"]), Error::FamilyNotFound(name) if name == "b")
    );
    assert!(matches!(refusal(dir.path(), strict.clone(), &["a", "a"]), Error::InvalidArgument(_)));
    strict.error_if_exists = true;
    assert!(matches!(refusal(dir.path(), strict, &["a"]), Error::AlreadyExists { .. }));
}

#[test]
fn the_lock_holds_through_an_alias_and_a_refused_open() {
    let dir = tempfile::tempdir().unwrap();
    let (path, alias) = (dir.path().join("db"), dir.path().join("alias"));
    let (database, family) = open(&path, options());
    std::os::unix::fs::symlink(&path, &alias).unwrap();
    for path in [&alias, &path, &alias] {
        assert!(matches!(Database::open(path, options(), Vec::new()), Err(Error::Locked { .. })));
        assert!(matches!(Database::destroy(path), Err(Error::Locked { .. })));
    }
    database.put(&family, b"key", &[1; 500]).unwrap();
    let value = database.get(&family, b"key", None).unwrap().unwrap();
    let (snapshot, cursor) =
        (database.snapshot(), database.cursor(&family, Bounds::default(), None));
    drop(database);

    let (database, reopened) = open(&alias, options());
    assert!(matches!(database.get(&family, b"key", None), Err(Error::InvalidArgument(_))));
    assert!(matches!(
        database.get(&reopened, b"key", Some(&snapshot)),
        Err(Error::InvalidArgument(_))
    ));
    assert!(database.cursor(&family, Bounds::default(), None).seek_first().is_err());
    drop((database, cursor));

    fs::write(path.join("notes.txt"), "mine").unwrap();
    Database::destroy(&path).unwrap();
    assert_eq!(support::files(&path, ""), [path.join("notes.txt")]);
    assert_eq!(*value, [1; 500]);
}

#[test]
fn a_dropped_family_stays_dropped_and_its_name_starts_empty() {
    let dir = tempfile::tempdir().unwrap();
    let name = "../ünusual\0 name";
    let (database, default) = open(dir.path(), options());
    let first = database.create_family(name, FamilyOptions::default()).unwrap();
    assert!(matches!(
        database.create_family(name, FamilyOptions::default()),
        Err(Error::FamilyExists(_))
    ));
    database.put(&first, b"old", b"1").unwrap();
    database.drop_family(&first).unwrap();
    assert_eq!(get(&database, &first, b"old").unwrap(), b"1");
    assert!(matches!(database.drop_family(&first), Err(Error::UnknownFamilyId(1))));
    assert!(matches!(database.drop_family(&default), Err(Error::InvalidArgument(_))));

    let put = |family| Op::Put { family, key: b"late", value: b"2" };
    assert!(matches!(database.write(&[put(0), put(1)]), Err(Error::UnknownFamilyId(1))));
    let second = database.create_family(name, FamilyOptions::default()).unwrap();
    database.put(&second, b"new", b"3").unwrap();
    assert_eq!(Database::list_families(dir.path()).unwrap(), ["default", name]);

    let killed = support::copy_of(dir.path());
    let (database, default) = open(killed.path(), options());
    assert_eq!(scan(&database, &default), []);
    assert_eq!(scan(&database, &database.family(name).unwrap()), [(b"new".into(), b"3".into())]);
}

struct Caseless;

impl Comparator for Caseless {
    fn name(&self) -> &str {
        "caseless, descending"
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        b.to_ascii_lowercase().cmp(&a.to_ascii_lowercase())
    }
}

#[test]
fn a_comparator_orders_and_identifies_keys_and_must_not_change() {
    let dir = tempfile::tempdir().unwrap();
    let mut caseless = FamilyOptions::default();
    caseless.comparator = Some(Arc::new(Caseless));
    let mut whole_log = support::tiny_options();
    whole_log.relocation.automatic = false;
    let (database, family) = open_with(dir.path(), whole_log, caseless.clone());
    for key in
        (0..2000).map(|n| format!("key{n:04}")).chain((0..2000).map(|n| format!("KEY{n:04}")))
    {
        database.put(&family, key.as_bytes(), key.as_bytes()).unwrap();
    }
    drop(database);
    assert!(refusal(dir.path(), options(), &[]).to_string().contains("caseless, descending"));

    // It needs no comparator to be checked, and must have it to be repaired.
    assert!(Database::check(dir.path()).unwrap().damage.is_empty());
    ["idx", "CONTROL", "copy"]
        .iter()
        .flat_map(|kind| support::files(dir.path(), kind))
        .for_each(|path| fs::remove_file(path).unwrap());
    assert!(
        Database::repair(dir.path(), options(), &[]).unwrap_err().to_string().contains("caseless")
    );
    Database::repair(dir.path(), options(), &[Arc::new(Caseless)]).unwrap();

    let (database, family) = open_with(dir.path(), options(), caseless);
    let expected = (0..2000).rev().map(|n| format!("KEY{n:04}").into_bytes());
    assert!(scan(&database, &family).into_iter().eq(expected.map(|key| (key.clone(), key))));
    assert_eq!(get(&database, &family, b"kEy0007").unwrap(), b"KEY0007");
}

#[test]
fn a_small_database_is_small_and_a_closed_one_replays_nothing() {
    let dir = tempfile::tempdir().unwrap();
    for round in 0..3u8 {
        let (database, family) = open(dir.path(), options());
        assert_eq!(database.stats().replayed_bytes, 0);
        database.put(&family, &[round], &[round; 100]).unwrap();
        assert_eq!(scan(&database, &family).len(), usize::from(round) + 1);
        assert!(support::disk_bytes(dir.path()) < 100 << 10);
    }
    assert!(support::disk_bytes(dir.path()) < 8 << 10);
}

#[test]
fn dropping_the_database_ends_every_thread_that_could_call_back() {
    let dir = tempfile::tempdir().unwrap();
    let options = support::appending();
    let operator = options.merge_operator.clone().unwrap();
    let (database, family) = open_with(dir.path(), support::tiny_options(), options);
    (0..5000u32).for_each(|n| database.merge(&family, &n.to_be_bytes(), b"operand").unwrap());
    drop((family, database));
    assert_eq!(Arc::strong_count(&operator), 1);
}

#[test]
fn what_was_written_can_be_read_after_the_directory_is_removed() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), options());
    let rows = support::write_version(&database, &family, 0);
    database.flush().unwrap();
    dir.close().unwrap();
    assert!(support::scan(&database, &family) == rows);
}
