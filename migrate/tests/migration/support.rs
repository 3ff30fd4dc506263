//! A source and a destination in a temporary folder, and ways to look at both.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use tempfile::TempDir;
use tidewal_engine::{Bounds, Database, FamilyOptions, MergeOperator};
use tidewal_migrate::rocksdb::{self, ColumnFamilyDescriptor, DB, IteratorMode, MergeOperands};
use tidewal_migrate::{Comparator, Migration, Options, Progress, Stage, migrate, verify};

pub use crate::programs::*;

pub type Rows = Vec<(Vec<u8>, Vec<u8>)>;

pub fn rows(pairs: &[(&str, &str)]) -> Rows {
    pairs.iter().map(|(key, value)| (key.as_bytes().to_vec(), value.as_bytes().to_vec())).collect()
}

/// Rows in key order, with values that compress.
pub fn numbered_rows(count: u32) -> Rows {
    let row = |n| (format!("key{n:06}").into_bytes(), format!("value {n} ").repeat(8).into_bytes());
    (0..count).map(row).collect()
}

pub fn put_all(db: &DB, rows: &Rows) {
    rows.iter().for_each(|(key, value)| db.put(key, value).unwrap());
}

pub fn scan(db: &DB, family: &str) -> Rows {
    let rows = db.full_iterator_cf(&db.cf_handle(family).unwrap(), IteratorMode::Start);
    rows.map(Result::unwrap).map(|(key, value)| (key.into(), value.into())).collect()
}

pub fn seeded_rng() -> fastrand::Rng {
    let seed = std::env::var("TIDEWAL_SEED").map_or(1, |seed| seed.parse().unwrap());
    println!("TIDEWAL_SEED={seed}");
    fastrand::Rng::with_seed(seed)
}

/// An application's merge operator. Its result shows the order of the operands, and tells an empty
/// base value from none.
pub struct Append;

fn append<'a>(base: Option<&[u8]>, operands: impl Iterator<Item = &'a [u8]>) -> Option<Vec<u8>> {
    let start = base.unwrap_or(b"none").to_vec();
    Some(operands.fold(start, |value, operand| [&value, &b"+"[..], operand].concat()))
}

impl MergeOperator for Append {
    fn full_merge(&self, _: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Option<Vec<u8>> {
        append(base, operands.iter().copied())
    }

    fn partial_merge(&self, _: &[u8], _: &[&[u8]]) -> Option<Vec<u8>> {
        None
    }
}

pub struct Named(pub &'static str, pub fn(&[u8], &[u8]) -> Ordering);

impl Comparator for Named {
    fn name(&self) -> &str {
        self.0
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        self.1(a, b)
    }
}

pub fn shortest_first(a: &[u8], b: &[u8]) -> Ordering {
    (a.len(), a).cmp(&(b.len(), b))
}

/// Options that run `action` once, partway through the copying.
pub fn midway(action: impl FnOnce() + Send + 'static) -> Options {
    let action = Mutex::new(Some(action));
    let mut options = Options::default();
    options.progress = Some(Arc::new(move |progress: Progress| {
        if progress.stage == Stage::Copying
            && (1..progress.total).contains(&progress.done)
            && let Some(action) = action.lock().unwrap().take()
        {
            action();
        }
    }));
    options
}

#[track_caller]
pub fn assert_does_not_open(destination: &Path) {
    let mut options = tidewal_engine::Options::default();
    options.create_if_missing = true;
    let error = Database::open(destination, options, Vec::new()).err();
    assert!(matches!(error, Some(tidewal_engine::Error::UnfinishedMigration { .. })), "{error:?}");
}

/// A family's name, and one of its keys with its value and its merge operands.
pub type Stored = (String, Vec<u8>, Option<Vec<u8>>, Vec<Vec<u8>>);

/// All that a Tidewal database holds, unfolded, and its sequence number.
pub fn stored(folder: &Path) -> (Vec<Stored>, u64) {
    let db = tidewal_migrate::open_read_only(folder, &Options::default()).unwrap();
    let mut all = Vec::new();
    for family in db.families() {
        let mut cursor = db.cursor(&family, Bounds::default(), None);
        cursor.seek_first().unwrap();
        while let Some(row) = cursor.unmerged().unwrap() {
            let operands = row.operands.iter().map(|operand| operand.to_vec()).collect();
            let key = cursor.key().unwrap().to_vec();
            all.push((family.name().to_owned(), key, row.base.map(|it| it.to_vec()), operands));
            cursor.move_next().unwrap();
        }
    }
    (all, db.sequence())
}

/// Options that create what is missing and merge with [`Append`], with `settings` on top.
pub fn rocksdb_options(settings: &str) -> rocksdb::Options {
    let settings = format!("create_if_missing=true;create_missing_column_families=true;{settings}");
    let mut options = rocksdb::Options::default().get_options_from_string(settings).unwrap();
    options.set_merge_operator(
        "append",
        |_: &[u8], base: Option<&[u8]>, operands: &MergeOperands| append(base, operands.iter()),
        |_: &[u8], _: Option<&[u8]>, _: &MergeOperands| None,
    );
    options
}

/// Each file and folder under a path, with its time of change and its bytes.
#[derive(PartialEq)]
pub struct Tree(BTreeMap<PathBuf, (SystemTime, Vec<u8>)>);

impl Tree {
    pub fn of(root: &Path) -> Self {
        let mut tree = BTreeMap::new();
        let mut pending = vec![root.to_owned()];
        while let Some(path) = pending.pop() {
            let metadata = fs::symlink_metadata(&path).unwrap();
            if metadata.is_dir() {
                pending.extend(fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
            }
            // Opening a lock file, which is empty, would release a writer's lock on it.
            let has_bytes = metadata.is_file() && metadata.len() > 0;
            let bytes = if has_bytes { fs::read(&path).unwrap() } else { Vec::new() };
            tree.insert(path, (metadata.modified().unwrap(), bytes));
        }
        Self(tree)
    }

    #[track_caller]
    pub fn assert_unchanged(&self) {
        let now = Self::of(self.0.keys().next().unwrap());
        let paths = self.0.keys().chain(now.0.keys());
        let changed: Vec<_> = paths.filter(|path| self.0.get(*path) != now.0.get(*path)).collect();
        assert!(changed.is_empty(), "changed: {changed:?}");
    }
}

/// The files in a folder whose names contain `part`, sorted.
pub fn files(folder: &Path, part: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let named = entries.filter(|entry| entry.file_name().to_string_lossy().contains(part));
    let mut files: Vec<_> = named.map(|entry| entry.path()).collect();
    files.sort();
    files
}

pub fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

pub struct Site {
    folder: TempDir,
    pub source: PathBuf,
    pub destination: PathBuf,
    pub options: Options,
}

impl Site {
    pub fn new() -> Self {
        let folder = TempDir::with_prefix("données du nœud ").unwrap();
        let (source, destination) = (folder.path().join("rocksdb"), folder.path().join("tidewal"));
        Self { folder, source, destination, options: Options::default() }
    }

    /// A source that has the first half of these rows in a table, and the rest only in its log.
    pub fn holding(rows: &Rows) -> Self {
        let site = Self::new();
        let db = site.open_source("");
        put_all(&db, &rows[..rows.len() / 2].to_vec());
        db.flush().unwrap();
        put_all(&db, &rows[rows.len() / 2..].to_vec());
        site
    }

    /// A source with `count` keys in each of three column families, one sorted in reverse and one
    /// with blob files, and an empty family. Some keys have merges pending, in tables or the log.
    pub fn varied(count: u32) -> Self {
        let site = Self::new();
        let families = [
            ("default", String::new()),
            ("reversed", format!("comparator={}", tidewal_migrate::REVERSE_BYTEWISE)),
            ("blobs", "enable_blob_files=true;min_blob_size=100".to_owned()),
            ("empty", String::new()),
        ];
        let descriptors = families.iter().map(|(name, settings)| {
            let settings = format!("disable_auto_compactions=true;{settings}");
            ColumnFamilyDescriptor::new(*name, rocksdb_options(&settings))
        });
        let db = DB::open_cf_descriptors(&rocksdb_options(""), &site.source, descriptors).unwrap();
        let mut rng = seeded_rng();
        for (name, _) in &families[..3] {
            let (family, key) = (&db.cf_handle(name).unwrap(), |n| format!("key{n:06}"));
            for n in (0..count).filter(|n| n % 70 > 0) {
                let mut value = vec![0; rng.usize(..400)];
                rng.fill(&mut value);
                db.put_cf(family, key(n), value).unwrap();
            }
            for round in 0..3 {
                db.flush_cf(family).unwrap();
                for n in (0..count).step_by(7 * (round + 1)) {
                    db.merge_cf(family, key(n), format!("operand {round}")).unwrap();
                }
            }
        }
        drop(db);
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn open_source(&self, settings: &str) -> DB {
        self.open_source_with(&rocksdb_options(settings), &["default"])
    }

    pub fn open_source_with(&self, options: &rocksdb::Options, families: &[&str]) -> DB {
        let family = |name: &&str| ColumnFamilyDescriptor::new(*name, options.clone());
        DB::open_cf_descriptors(options, &self.source, families.iter().map(family)).unwrap()
    }

    /// Migrates and verifies, and checks that neither touched the source.
    #[track_caller]
    pub fn migrate(&self) -> Migration {
        let source = Tree::of(&self.source);
        let migration = migrate(&self.source, &self.destination, &self.options).unwrap();
        let verdict = verify(&self.source, &self.destination, &self.options).unwrap();
        assert!(verdict.is_same(), "{verdict:?}");
        assert_eq!(verdict.matching_keys, migration.families.iter().map(|f| f.keys).sum::<u64>());
        source.assert_unchanged();
        migration
    }

    #[track_caller]
    pub fn assert_migrates_to(&self, expected: &Rows) {
        self.migrate();
        let found = self.migrated("default");
        assert_eq!(found.len(), expected.len());
        found.iter().zip(expected).for_each(|(found, expected)| assert_eq!(found, expected));
    }

    /// The error of a migration that must fail, touch nothing and leave no destination.
    #[track_caller]
    pub fn refusal(&self) -> tidewal_migrate::Error {
        let source = Tree::of(&self.source);
        let error = migrate(&self.source, &self.destination, &self.options).unwrap_err();
        source.assert_unchanged();
        assert!(!self.destination.exists(), "{error}");
        error
    }

    /// Runs a command line that must fail with one line that contains `cause`, and change nothing.
    #[track_caller]
    pub fn assert_mistake(&self, arguments: &[&dyn AsRef<OsStr>], cause: &str) {
        let everything = Tree::of(self.folder.path());
        let run = tidewal(arguments);
        assert_eq!((run.status, run.stdout.as_str()), (Some(2), ""), "{run:?}");
        assert_eq!(run.stderr.lines().count(), 1, "{run:?}");
        assert!(run.stderr.starts_with("error: ") && run.stderr.contains(cause), "{run:?}");
        everything.assert_unchanged();
    }

    pub fn open_destination(&self) -> Database {
        Database::open(&self.destination, tidewal_engine::Options::default(), Vec::new()).unwrap()
    }

    /// A column family of the destination, as an application that merges with [`Append`] reads it.
    pub fn migrated(&self, family: &str) -> Rows {
        let mut options = FamilyOptions::default();
        options.merge_operator = Some(Arc::new(Append));
        options.comparator = self.options.comparators.first().cloned();
        let families = vec![(family.to_owned(), options)];
        let db = Database::open_read_only(&self.destination, Default::default(), families).unwrap();
        let mut cursor = db.cursor(&db.family(family).unwrap(), Bounds::default(), None);
        let mut rows = Rows::new();
        cursor.seek_first().unwrap();
        while let Some(key) = cursor.key().map(<[u8]>::to_vec) {
            rows.push((key, cursor.value().unwrap().unwrap().to_vec()));
            cursor.move_next().unwrap();
        }
        rows
    }
}
