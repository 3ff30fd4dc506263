//! Directories as values, and the contents of an open database.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use tempfile::TempDir;
use tidewal_engine::{Bounds, Database};

/// A directory's files, by name.
pub type Files = BTreeMap<String, Vec<u8>>;

/// Each column family's keys and values, by its name. The rows are in the family's order.
pub type Contents = BTreeMap<String, Vec<(String, String)>>;

pub const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/format/fixtures/1");

pub fn fixture(name: &str) -> Files {
    read_files(&Path::new(FIXTURES).join(name))
}

pub fn read_files(dir: &Path) -> Files {
    let entries = fs::read_dir(dir).unwrap().map(Result::unwrap);
    entries
        .map(|it| (it.file_name().into_string().unwrap(), fs::read(it.path()).unwrap()))
        .collect()
}

pub fn directory_of(files: &Files) -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(dir.path().join(name), bytes).unwrap());
    dir
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8(bytes.to_vec()).unwrap()
}

/// Scans every family, and then gets each key too, since only that uses filters and knots.
pub fn contents(database: &Database) -> Contents {
    let mut contents = Contents::new();
    for family in database.families() {
        let rows = contents.entry(family.name().into()).or_default();
        let mut cursor = database.cursor(&family, Bounds::default(), None);
        cursor.seek_first().unwrap();
        while let Some(key) = cursor.key().map(text) {
            let value = text(&cursor.value().unwrap().unwrap());
            let found = database.get(&family, key.as_bytes(), None).unwrap();
            assert_eq!(found.as_deref(), Some(value.as_bytes()), "{key}");
            rows.push((key, value));
            cursor.move_next().unwrap();
        }
    }
    contents
}
