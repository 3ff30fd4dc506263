//! Backups: what they hold, what they share, and what they refuse.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, SystemTime};

use tidewal_engine::backup::{BackupId, Backups};
use tidewal_engine::{Database, Error, Op, Options};

use crate::support::{self, Rows, disk_bytes, eventually, files, noise, scan};

/// A folder for databases, and the backups in it.
struct Site {
    dir: tempfile::TempDir,
    backups: Backups,
}

impl Site {
    fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        let backups = Backups::open(dir.path().join("backups")).unwrap();
        Self { dir, backups }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    fn open(&self, name: &str) -> Database {
        support::open(&self.path(name), still_options()).0
    }

    fn ids(&self) -> Vec<BackupId> {
        self.backups.list().unwrap().iter().map(|info| info.id).collect()
    }

    fn restored(&self, id: BackupId) -> Rows {
        self.backups.restore(id, self.path("restored")).unwrap();
        assert!(Database::check(self.path("restored")).unwrap().damage.is_empty());
        rows(&self.open("restored"))
    }

    fn pieces(&self) -> Vec<PathBuf> {
        files(&self.path("backups"), ".piece")
    }

    fn largest_piece(&self) -> PathBuf {
        self.pieces().into_iter().max_by_key(|piece| piece.metadata().unwrap().len()).unwrap()
    }
}

/// Many segments, which nothing moves.
fn still_options() -> Options {
    let mut options = support::options();
    options.segment_size = 16 << 10;
    options.relocation.automatic = false;
    options
}

fn fill(database: &Database, keys: Range<u64>, seed: u64) {
    let family = &database.families()[0];
    keys.for_each(|key| {
        database.put(family, &key.to_be_bytes(), &noise(key ^ seed << 32, 1000)).unwrap()
    });
    database.sync().unwrap();
}

fn rows(database: &Database) -> Rows {
    scan(database, &database.families()[0])
}

/// Makes the segments look as if they were all written at one moment, long ago.
fn age(dir: &Path) {
    let then = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    files(dir, ".seg")
        .iter()
        .for_each(|path| File::open(path).unwrap().set_modified(then).unwrap());
}

fn flip_a_bit(path: &Path) {
    let bytes = fs::read(path).unwrap();
    let (file, middle) = (File::options().write(true).open(path).unwrap(), bytes.len() / 2);
    file.write_all_at(&[bytes[middle] ^ 1], middle as u64).unwrap();
}

fn sealed(database: &Database) -> BTreeSet<(String, u64)> {
    let files = database.files().unwrap();
    files.iter().filter(|file| file.sealed).map(|file| (file.name.clone(), file.len)).collect()
}

#[test]
fn a_backup_adds_only_what_is_new_and_a_purge_takes_only_what_is_old() {
    let mut site = Site::new();
    let database = site.open("db");
    fill(&database, 0..500, 1);
    let (first, first_rows) = (site.backups.create(&database).unwrap(), rows(&database));
    let before = disk_bytes(&site.path("backups"));
    fill(&database, 500..520, 1);
    let second = site.backups.create(&database).unwrap();
    let added = disk_bytes(&site.path("backups")) - before;

    assert_eq!([first.sequence, second.sequence], [500, 520]);
    assert!(second.bytes > 520_000 && added < 60_000, "{second:?} added {added} bytes");
    assert_eq!(site.backups.list().unwrap(), [first, second]);
    assert_eq!([site.restored(1), site.restored(2)], [first_rows, rows(&database)]);

    let pieces = site.pieces().len();
    site.backups.purge(1).unwrap();
    assert!(site.pieces().len() < pieces);
    assert!(matches!(site.backups.verify(1), Err(Error::BackupNotFound(1))));
    assert_eq!(site.restored(2), rows(&database));
    site.backups.purge(0).unwrap();
    assert_eq!((site.ids(), site.pieces()), (vec![], vec![]));
    assert_eq!(site.backups.create(&database).unwrap().id, 3);
}

#[test]
fn databases_that_diverged_share_names_and_lengths_but_not_backups() {
    let mut site = Site::new();
    let original = site.open("db");
    fill(&original, 0..50, 1);
    site.backups.create(&original).unwrap();
    site.backups.restore(1, site.path("restored twin")).unwrap();
    original.checkpoint(site.path("linked twin")).unwrap();

    let twins = ["restored twin", "linked twin"].map(|name| (name, site.open(name)));
    for (seed, (name, twin)) in (2..).zip(&twins) {
        let inherited = sealed(twin);
        fill(twin, 0..200, seed);
        eventually("segments are sealed", || sealed(twin).len() > inherited.len() + 8);
        age(&site.path(name));
        site.backups.create(twin).unwrap();
    }
    let [(_, one), (_, other)] = &twins;
    assert!(sealed(one).intersection(&sealed(other)).count() > sealed(&original).len() + 4);
    assert_eq!([site.restored(2), site.restored(3)], [rows(one), rows(other)]);
    assert_ne!(rows(one), rows(other));
}

#[test]
fn a_sealed_file_is_read_again_only_if_it_may_have_changed_or_its_piece_is_gone() {
    let mut site = Site::new();
    let database = site.open("db");
    fill(&database, 0..100, 1);
    let segment = files(&site.path("db"), ".seg").remove(1);
    let is_sealed = || sealed(&database).iter().any(|(name, _)| segment.ends_with(name));
    eventually("the segment is sealed", is_sealed);
    age(&site.path("db"));
    // A backup has read the file if it now holds the file's present bytes.
    let mut is_read = || {
        let bytes = fs::read(&segment).unwrap();
        site.backups.create(&database).unwrap();
        site.pieces().into_iter().find(|piece| fs::read(piece).unwrap() == bytes)
    };
    let piece = is_read().unwrap();

    flip_a_bit(&segment);
    age(segment.parent().unwrap());
    assert_eq!(is_read(), None);
    fs::remove_file(piece).unwrap();
    let piece = is_read().unwrap();
    flip_a_bit(&segment);
    assert_ne!(is_read().unwrap(), piece);
}

#[test]
fn a_damaged_backup_is_found_out_and_replaces_no_database() {
    let mut site = Site::new();
    let database = site.open("db");
    fill(&database, 0..5, 1);
    site.backups.create(&database).unwrap();
    fill(&site.open("other"), 0..3, 2);
    let piece = site.largest_piece();
    flip_a_bit(&piece);

    let names_piece = |error| matches!(error, Error::Corruption { path, .. } if path == piece);
    assert!(names_piece(site.backups.verify(1).unwrap_err()));
    assert!(names_piece(site.backups.restore(1, site.path("other")).unwrap_err()));
    assert_eq!(rows(&site.open("other")).len(), 3);

    assert!(names_piece(site.backups.restore(1, site.path("new")).unwrap_err()));
    let opened = Database::open(site.path("new"), still_options(), Vec::new());
    assert!(matches!(opened, Err(Error::UnfinishedRestore { .. })));
    Database::destroy(site.path("new")).unwrap();
    assert!(!site.path("new").exists());

    // The next backup reads the same bytes, and mends the piece.
    site.backups.create(&database).unwrap();
    assert_eq!(site.restored(1), rows(&database));
}

#[test]
fn a_broken_backup_is_not_listed_and_does_not_count_as_one_to_keep() {
    let mut site = Site::new();
    let database = site.open("db");
    for key in 0..3 {
        fill(&database, key..key + 1, 1);
        site.backups.create(&database).unwrap();
    }
    flip_a_bit(&site.path("backups/0000000002.backup"));
    fs::remove_file(site.largest_piece()).unwrap();
    assert_eq!((site.ids(), site.backups.latest().unwrap()), (vec![1], Some(3)));
    assert!(matches!(site.backups.verify(2), Err(Error::Corruption { .. })));
    assert!(matches!(site.backups.verify(3), Err(Error::Io { .. })));

    site.backups.purge(1).unwrap();
    assert_eq!(site.restored(1).len(), 1);
    site.backups.create(&database).unwrap();
    site.backups.purge(1).unwrap();
    assert_eq!(files(&site.path("backups"), ".backup"), [site.path("backups/0000000004.backup")]);
}

#[test]
fn a_restore_spares_open_databases_checkpoints_and_other_engines() {
    let mut site = Site::new();
    let database = site.open("db");
    site.backups.create(&database).unwrap();
    fill(&database, 0..100, 1);
    database.checkpoint(site.path("checkpoint")).unwrap();
    let written = rows(&database);

    let restore = |name| site.backups.restore(1, site.path(name));
    assert!(matches!(restore("db"), Err(Error::Locked { .. })));
    drop(database);
    let reader = Database::open_read_only(site.path("db"), still_options(), Vec::new()).unwrap();
    assert!(matches!(restore("db"), Err(Error::Locked { .. })));
    assert_eq!(rows(&reader), written);
    drop(reader);
    restore("db").unwrap();
    assert_eq!([rows(&site.open("db")), rows(&site.open("checkpoint"))], [vec![], written]);

    fs::create_dir(site.path("rocksdb")).unwrap();
    fs::write(site.path("rocksdb/CURRENT"), "MANIFEST-000005\n").unwrap();
    assert!(matches!(restore("rocksdb"), Err(Error::ForeignDirectory { .. })));
    assert_eq!(files(&site.path("rocksdb"), ""), [site.path("rocksdb/CURRENT")]);
}

#[test]
fn a_directory_that_holds_a_database_or_rocksdbs_backups_is_refused() {
    let site = Site::new();
    drop(site.open("db"));
    for dir in ["theirs/meta", "theirs/private"] {
        fs::create_dir_all(site.path(dir)).unwrap();
    }
    for (name, cause) in [("db", "holds a database"), ("theirs", "holds RocksDB's backups")] {
        let error = Backups::open(site.path(name)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn backups_from_two_handles_are_consistent_while_the_database_is_written_and_relocated() {
    const KEYS: u64 = 40;
    let site = Site::new();
    let (database, family) = support::open(&site.path("db"), support::tiny_options());
    let write_round = |round: u64| {
        let rows: Vec<_> = (0..KEYS).map(|key| (key.to_be_bytes(), noise(round, 300))).collect();
        let ops = rows.iter().map(|(key, value)| Op::Put { family: family.id(), key, value });
        database.write(&ops.collect::<Vec<_>>()).unwrap();
    };
    write_round(1);
    let finished = AtomicU64::new(1);
    std::thread::scope(|scope| {
        let back_up = || {
            let mut backups = Backups::open(site.path("backups")).unwrap();
            for _ in 0..4 {
                let reclaimed = database.stats().reclaimed_bytes;
                eventually("space is reclaimed", || database.stats().reclaimed_bytes > reclaimed);
                let least = finished.load(SeqCst) * KEYS;
                assert!(backups.create(&database).unwrap().sequence >= least);
            }
        };
        let takers = [scope.spawn(back_up), scope.spawn(back_up)];
        while takers.iter().any(|taker| !taker.is_finished()) {
            write_round(finished.load(SeqCst) + 1);
            finished.fetch_add(1, SeqCst);
            std::thread::sleep(Duration::from_millis(5));
        }
    });

    assert_eq!(site.ids(), Vec::from_iter(1..=8));
    for info in site.backups.list().unwrap() {
        let value = noise(info.sequence / KEYS, 300);
        let expected: Rows =
            (0..KEYS).map(|key| (key.to_be_bytes().into(), value.clone())).collect();
        assert!(site.restored(info.id) == expected, "{info:?}");
    }
}
