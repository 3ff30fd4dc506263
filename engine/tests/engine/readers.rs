//! Read-only opens, alone and beside a primary. `kill.rs` has one beside another process.

use tidewal_engine::{Bounds, Database, Error, FamilyOptions, Op};

use crate::support::{
    self, contents, copy_of, disk_bytes, eventually, get, manual_options, open, open_read_only,
    replace_version, scan, tiny_options, try_scan, write_version,
};

#[test]
fn a_reader_sees_what_a_kill_left_and_changes_no_byte() {
    let dir = tempfile::tempdir().unwrap();
    let (primary, family) = open(dir.path(), manual_options());
    let rows = write_version(&primary, &family, 1);
    let killed = copy_of(dir.path());
    let before = contents(killed.path());

    let (reader, family) = open_read_only(killed.path());
    assert_eq!((scan(&reader, &family), reader.sequence()), (rows, 100));
    let refusals = [
        reader.put(&family, b"key", b"value"),
        reader.write(&[]),
        reader.ingest(&[Op::Delete { family: 0, key: b"key" }], 1),
        reader.prepare(b"name", &[]),
        reader.sync(),
        reader.flush(),
        reader.compact(&family, None, None),
        reader.create_family("new", FamilyOptions::default()).map(drop),
        reader.drop_family(&family),
        reader.set_annotation(b"note"),
        reader.hold_files().map(drop),
    ];
    assert!(refusals.iter().all(|result| matches!(result, Err(Error::ReadOnly))), "{refusals:?}");
    reader.catch_up().and_then(|()| reader.close()).unwrap();
    assert!(contents(killed.path()) == before);
}

#[test]
fn a_reader_creates_nothing_that_is_missing() {
    let dir = tempfile::tempdir().unwrap();
    let opened = Database::open_read_only(dir.path().join("none"), tiny_options(), Vec::new());
    assert!(matches!(opened, Err(Error::NotFound { .. })));
    assert_eq!(contents(dir.path()), []);

    drop(open(dir.path(), tiny_options()));
    let families = vec![("other".into(), FamilyOptions::default())];
    let opened = Database::open_read_only(dir.path(), tiny_options(), families);
    assert!(matches!(opened, Err(Error::FamilyNotFound(_))));
}

#[test]
fn a_reader_that_never_catches_up_holds_only_the_files_that_there_were() {
    let dir = tempfile::tempdir().unwrap();
    let (primary, family) = open(dir.path(), manual_options());
    let first = replace_version(&primary, &family, 0);
    let one_version = disk_bytes(dir.path());
    let (reader, followed) = open_read_only(dir.path());
    (1..20).for_each(|version| drop(replace_version(&primary, &family, version)));
    assert!(disk_bytes(dir.path()) < 5 * one_version);

    // The next primary must honour it too.
    drop(primary);
    let (primary, family) = open(dir.path(), tiny_options());
    let last = replace_version(&primary, &family, 20);
    assert!(scan(&reader, &followed) == first);

    reader.catch_up().unwrap();
    assert!(scan(&reader, &followed) == last);
    drop(reader);
    eventually("the files go", || support::files(dir.path(), ".pin").len() == 1);
    eventually("the space is back", || disk_bytes(dir.path()) < 2 * one_version);
}

#[test]
fn snapshots_and_cursors_of_a_reader_outlast_catching_up() {
    let dir = tempfile::tempdir().unwrap();
    let (primary, family) = open(dir.path(), manual_options());
    let (reader, followed) = open_read_only(dir.path());
    let mut cursor = reader.cursor(&followed, Bounds::default(), None);
    let mut moments = Vec::new();
    for version in 0..6 {
        let write = if version % 2 == 0 { write_version } else { replace_version };
        let rows = write(&primary, &family, version);
        reader.catch_up().unwrap();
        moments.push((reader.snapshot(), rows));
    }
    for (snapshot, rows) in &moments {
        assert!(try_scan(&reader, &followed, Some(snapshot)).unwrap() == *rows);
        let found = reader.multi_get(&[(&followed, &[7])], Some(snapshot)).remove(0).unwrap();
        assert_eq!(found.as_deref(), Some(&rows[7].1[..]));
    }
    cursor.seek_first().unwrap();
    assert_eq!(cursor.key(), None);
    cursor.refresh();
    cursor.seek_first().unwrap();
    assert_eq!(cursor.value().unwrap().as_deref(), Some(&moments[5].1[0].1[..]));
}

#[test]
fn a_family_that_the_primary_drops_stays_readable_through_its_handle() {
    let dir = tempfile::tempdir().unwrap();
    let (primary, default) = open(dir.path(), manual_options());
    let [opened, _unopened] =
        ["opened", "unopened"].map(|name| primary.create_family(name, Default::default()).unwrap());
    let rows = write_version(&primary, &opened, 1);
    let families = vec![("opened".into(), FamilyOptions::default())];
    let reader = Database::open_read_only(dir.path(), tiny_options(), families).unwrap();
    assert!(reader.families().iter().map(|family| family.name()).eq(["default", "opened"]));
    let handle = reader.family("opened").unwrap();

    primary.drop_family(&opened).unwrap();
    drop(opened);
    let namesake = primary.create_family("opened", Default::default()).unwrap();
    write_version(&primary, &namesake, 2);
    replace_version(&primary, &default, 3);
    reader.catch_up().unwrap();
    assert!(reader.family("opened").is_none());
    replace_version(&primary, &default, 4);
    assert!(scan(&reader, &handle) == rows);
}

#[test]
fn handles_of_one_opener_are_refused_by_another() {
    let dir = tempfile::tempdir().unwrap();
    let openers =
        [open(dir.path(), tiny_options()), open_read_only(dir.path()), open_read_only(dir.path())];
    for (index, (database, own)) in openers.iter().enumerate() {
        for (other_index, (other, family)) in openers.iter().enumerate() {
            let results = [
                database.get(family, b"key", None).map(drop),
                database.get(own, b"key", Some(&other.snapshot())).map(drop),
                database.cursor(family, Bounds::default(), None).seek_first(),
            ];
            assert!(results.iter().all(|result| result.is_ok() == (index == other_index)));
        }
    }
}

#[test]
fn a_reader_does_not_follow_into_another_database() {
    let dir = tempfile::tempdir().unwrap();
    let (primary, family) = open(dir.path(), manual_options());
    write_version(&primary, &family, 1);
    let (reader, followed) = open_read_only(dir.path());
    drop(primary);
    Database::destroy(dir.path()).unwrap();
    let (primary, family) = open(dir.path(), manual_options());
    primary.put(&family, &[0], &[0; 1000]).and_then(|()| primary.close()).unwrap();

    assert!(matches!(reader.catch_up(), Err(Error::InvalidArgument(_))));
    assert!((0..100).all(|key| reader.get(&followed, &[key], None).is_err()));
}

#[test]
fn a_reader_follows_a_directory_that_had_no_pin() {
    let dir = tempfile::tempdir().unwrap();
    drop(open(dir.path(), manual_options()));
    std::fs::remove_file(&support::files(dir.path(), ".pin")[0]).unwrap();
    let (reader, followed) = open_read_only(dir.path());
    let (primary, family) = open(dir.path(), manual_options());
    let rows = replace_version(&primary, &family, 1);
    reader.catch_up().unwrap();
    replace_version(&primary, &family, 2);
    assert_eq!(get(&reader, &followed, &[9]), Some(rows[9].1.clone()));
}

#[test]
fn a_cursor_knows_when_the_reader_has_moved_to_a_new_view() {
    let dir = tempfile::tempdir().unwrap();
    let (primary, family) = crate::support::open(dir.path(), crate::support::options());
    let reader = Database::open_read_only(dir.path(), Default::default(), Vec::new()).unwrap();
    let mut cursor = reader.cursor(&reader.families()[0], Default::default(), None);
    // The old view is not extended past a deletion of files.
    for value in [b"old", b"new"] {
        primary.put(&family, b"k", &value.repeat(1000)).unwrap();
    }
    primary.compact(&family, None, None).unwrap();
    assert!(cursor.is_current());
    reader.catch_up().unwrap();
    assert!(!cursor.is_current());
    cursor.refresh();
    assert!(cursor.is_current());
}
