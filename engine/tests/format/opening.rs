//! The engine opens format 1 whole, however it was left.

use std::cmp::Ordering;
use std::path::Path;
use std::sync::Arc;

use tidewal_engine::{Comparator, DEFAULT_FAMILY, Database, FamilyOptions, Op, Options};

use crate::history::{ANNOTATION, PREPARED_OPS, SEQUENCE, expected, families_to_read};
use crate::support::{contents, directory_of, fixture, read_files, text};

fn open(path: &Path) -> Database {
    let mut options = Options::default();
    options.relocation.automatic = false;
    Database::open(path, options, families_to_read()).unwrap()
}

fn assert_sound(path: &Path) {
    let damage = Database::check(path).unwrap().damage;
    assert!(damage.is_empty(), "{damage:?}");
}

fn assert_whole(database: &Database) {
    assert_eq!(contents(database), expected());
    assert_eq!(database.sequence(), SEQUENCE);
    assert_eq!(Database::annotation(database.path()).unwrap(), ANNOTATION);
    let prepared = database.prepared().unwrap();
    assert!(prepared.iter().map(|(name, _)| text(name)).eq(["flushed", "logged"]));
    assert!(prepared.iter().all(|(_, update)| update.ops() == PREPARED_OPS));
}

fn opens_whole_and_goes_on(name: &str, has_replay: bool) {
    let files = fixture(name);
    let dir = directory_of(&files);
    assert_sound(dir.path());
    let reader = Database::open_read_only(&dir, Options::default(), families_to_read()).unwrap();
    assert_whole(&reader);
    drop(reader);
    assert!(read_files(dir.path()) == files, "reading changed the directory");

    let database = open(dir.path());
    assert_eq!(database.stats().replayed_bytes > 0, has_replay);
    assert_whole(&database);
    let history: Vec<_> =
        database.updates_since(SEQUENCE - 20).unwrap().map(Result::unwrap).collect();
    assert!(history.iter().any(|update| update.ops().contains(&Op::LogData(b"logged"))));

    database.commit_prepared(b"flushed", &PREPARED_OPS).unwrap();
    database.families().iter().for_each(|family| database.compact(family, None, None).unwrap());
    database.close().unwrap();
    assert_sound(dir.path());

    let mut expected = expected();
    let rows = expected.get_mut(DEFAULT_FAMILY).unwrap();
    // The last key was "race".
    *rows.last_mut().unwrap() = ("prepared".into(), "not yet".into());
    assert_eq!(contents(&open(dir.path())), expected);
}

#[test]
fn the_closed_database_opens_whole_and_goes_on() {
    opens_whole_and_goes_on("closed", false);
}

#[test]
fn the_killed_database_opens_whole_and_goes_on() {
    opens_whole_and_goes_on("killed", true);
}

struct Nameless;

impl Comparator for Nameless {
    fn name(&self) -> &str {
        ""
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        b.cmp(a)
    }
}

#[test]
fn the_log_tells_a_comparator_with_an_empty_name_from_none() {
    let (dir, mut options) = (tempfile::tempdir().unwrap(), Options::default());
    options.create_if_missing = true;
    options.relocation.automatic = false;
    let mut ordered = FamilyOptions::default();
    ordered.comparator = Some(Arc::new(Nameless));
    let database = Database::open(&dir, options.clone(), Vec::new()).unwrap();
    database.create_family("ordered", ordered).unwrap();
    database.create_family("plain", FamilyOptions::default()).unwrap();
    database.close().unwrap();

    let mut files = read_files(dir.path());
    files.retain(|name, _| name.ends_with(".seg"));
    let dir = directory_of(&files);
    Database::repair(&dir, options, &[Arc::new(Nameless)]).unwrap();
    let orders = Database::list_comparators(&dir).unwrap();
    assert_eq!(orders[1..], [("ordered".into(), Some(String::new())), ("plain".into(), None)]);
}
