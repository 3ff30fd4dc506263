//! What this crate stores beyond the engine's files, as earlier releases wrote it.
//!
//! What is in `fixtures/` never changes. A test that fails on it has found a release that cannot read
//! its users' data.
#![allow(clippy::unwrap_used)]

mod generator;
mod later_formats;
mod reading;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use tidewal_compat::backup::{BackupEngine, BackupEngineOptions};
use tidewal_compat::{DB, Env, Options};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/format/fixtures/1");

/// Everything below `root`, by its path from there. A folder has no bytes.
fn tree(root: &Path) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(root).unwrap().map(Result::unwrap) {
        let (name, path) = (PathBuf::from(entry.file_name()), entry.path());
        if path.is_dir() {
            found.extend(tree(&path).into_iter().map(|(inner, bytes)| (name.join(inner), bytes)));
        }
        found.insert(name, path.is_file().then(|| fs::read(&path).unwrap()));
    }
    found
}

fn copy_of_fixtures() -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    for (path, bytes) in tree(Path::new(FIXTURES)) {
        match bytes {
            Some(bytes) => fs::write(copy.path().join(path), bytes).unwrap(),
            None => fs::create_dir(copy.path().join(path)).unwrap(),
        }
    }
    copy
}

fn options(text: &str) -> Options {
    Options::default().get_options_from_string(text).unwrap()
}

/// A new database, which joins merge operands with commas.
fn new_database(path: &Path) -> DB {
    DB::open(&options("create_if_missing=true;merge_operator=stringappend"), path).unwrap()
}

fn backups(root: &Path) -> BackupEngine {
    let options = BackupEngineOptions::new(root.join("backups")).unwrap();
    BackupEngine::open(&options, &Env::new().unwrap()).unwrap()
}
