//! Directories that must not be opened, and comparators across opens.

use std::fs;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use tidewal_compat::checkpoint::Checkpoint;
use tidewal_compat::{
    Cache, ColumnFamilyDescriptor, DB, Env, Error, ErrorKind, IteratorMode, Options, engine,
};

use crate::{contents, creating, scratch};

fn listing(dir: &Path) -> std::io::Result<Vec<(String, u64, SystemTime)>> {
    let mut listing = vec![(".".into(), 0, dir.metadata()?.modified()?)];
    for entry in dir.read_dir()? {
        let (name, metadata) =
            entry.and_then(|entry| Ok((entry.file_name(), entry.metadata()?)))?;
        listing.push((name.display().to_string(), metadata.len(), metadata.modified()?));
    }
    listing.sort();
    Ok(listing)
}

fn load_latest(path: &Path) -> Result<(Options, Vec<ColumnFamilyDescriptor>), Error> {
    Options::load_latest(path, Env::new()?, false, Cache::new_lru_cache(1 << 20))
}

#[test]
fn a_rocksdb_directory_is_untouched_and_the_error_gives_the_command() {
    let parent = scratch();
    let dir = parent.path().canonicalize().unwrap().join("my db");
    fs::create_dir(&dir).unwrap();
    for name in ["CURRENT", "IDENTITY", "MANIFEST-000005", "000004.log"] {
        fs::write(dir.join(name), name).unwrap();
    }
    let before = listing(&dir).unwrap();
    let errors = [
        DB::open_default(&dir).unwrap_err(),
        DB::open(&Options::default(), dir.join(".")).unwrap_err(),
        DB::open_cf(&creating(), &dir, ["a"]).unwrap_err(),
        DB::open_for_read_only(&creating(), &dir, false).unwrap_err(),
        DB::open_with_ttl(&creating(), &dir, Duration::ZERO).unwrap_err(),
        load_latest(&dir).map(drop).unwrap_err(),
        DB::list_cf(&creating(), &dir).unwrap_err(),
        DB::destroy(&creating(), &dir).unwrap_err(),
    ];
    let command = format!("tidewal migrate '{0}' '{0}.tidewal'", dir.display());
    for error in errors {
        assert_eq!(error.kind(), ErrorKind::InvalidArgument);
        assert!(error.as_ref().ends_with(&command), "{error}");
    }
    assert_eq!(listing(&dir).unwrap(), before);
}

#[test]
fn an_unfinished_migration_is_refused() {
    let dir = scratch();
    drop(DB::open_default(&dir).unwrap());
    fs::write(dir.path().join(engine::UNFINISHED_MIGRATION), "").unwrap();
    let error = DB::open_default(&dir).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidArgument);
    assert!(error.as_ref().contains("migrat"), "{error}");
}

#[test]
fn a_comparator_decides_order_and_equality_and_is_required_from_then_on() {
    let (dir, mut options) = (scratch(), creating());
    let caseless = |a: &[u8], b: &[u8]| a.to_ascii_lowercase().cmp(&b.to_ascii_lowercase());
    options.set_comparator("caseless", Box::new(caseless));
    let db = DB::open(&options, &dir).unwrap();
    for (key, value) in [("c", "1"), ("B", "2"), ("a", "3"), ("D", "4")] {
        db.put(key, value).unwrap();
    }
    db.flush().unwrap();
    db.delete("d").unwrap();
    drop(db);

    let error = DB::open_default(&dir).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidArgument);
    assert!(error.as_ref().contains("caseless"), "{error}");
    let db = DB::open(&options, &dir).unwrap();
    assert_eq!(contents(&db), "a=3 B=2 c=1");
    assert_eq!(db.get("b").unwrap().unwrap(), b"2");
}

/// A repair keeps every comparator of the process alive, those that another test drops included.
static REPAIRING: Mutex<()> = Mutex::new(());

#[test]
fn repair_brings_back_a_database_that_lost_its_index() {
    let _turn = REPAIRING.lock();
    let dir = scratch();
    DB::open_default(&dir).unwrap().put(b"key", b"value").unwrap();
    fs::remove_file(dir.path().join("0000000000000000.idx")).unwrap();
    assert_eq!(DB::open_default(&dir).unwrap_err().kind(), ErrorKind::Corruption);
    DB::repair(&Options::default(), &dir).unwrap();
    assert_eq!(DB::open_default(&dir).unwrap().get(b"key").unwrap().unwrap(), b"value");
}

#[test]
fn repair_finds_the_comparator_of_every_family() {
    let _turn = REPAIRING.lock();
    let ordered = |name: &str, compare: fn(&[u8], &[u8]) -> std::cmp::Ordering| {
        let mut options = Options::default();
        options.set_comparator(name, Box::new(compare));
        (name.to_owned(), options)
    };
    let families = || {
        let by_length = |a: &[u8], b: &[u8]| (a.len(), a).cmp(&(b.len(), b));
        [ordered("repair: backwards", |a, b| b.cmp(a)), ordered("repair: by length", by_length)]
    };
    let dir = scratch();
    let db = DB::open_cf_with_opts(&creating(), &dir, families()).unwrap();
    for (name, _) in families() {
        for key in ["aa", "b", "c"] {
            db.put_cf(&db.cf_handle(&name).unwrap(), key, "").unwrap();
        }
    }
    drop(db);
    fs::remove_file(dir.path().join("0000000000000000.idx")).unwrap();
    let error = DB::repair(&Options::default(), &dir).unwrap_err();
    assert!(error.as_ref().contains("repair: backwards"), "{error}");

    let families = families();
    DB::repair(&Options::default(), &dir).unwrap();
    let db = DB::open_cf_with_opts(&creating(), &dir, families.clone()).unwrap();
    let keys = families.map(|(name, _)| {
        let rows = db.iterator_cf(&db.cf_handle(&name).unwrap(), IteratorMode::Start);
        rows.map(|row| row.unwrap().0.escape_ascii().to_string()).collect::<Vec<_>>().join(" ")
    });
    assert_eq!(keys, ["c b aa", "b c aa"]);
}

#[test]
fn readers_change_no_file() {
    let (dir, elsewhere) = (scratch(), scratch());
    DB::open_default(&dir).unwrap().put("key", "value").unwrap();
    let before = listing(dir.path()).unwrap();
    let mut options = creating();
    options.set_use_fsync(true);
    let read_only = DB::open_for_read_only(&options, &dir, false).unwrap();
    let secondary = DB::open_as_secondary(&options, dir.path(), elsewhere.path()).unwrap();
    secondary.try_catch_up_with_primary().unwrap();
    for db in [read_only, secondary] {
        db.set_options(&[("disable_auto_compactions", "true")]).unwrap();
        assert_eq!(db.delete_file_in_range("a", "z").unwrap_err().kind(), ErrorKind::NotSupported);
        assert_eq!(contents(&db), "key=value");
    }
    assert_eq!(listing(dir.path()).unwrap(), before);
}

#[test]
fn stored_options_go_with_a_checkpoint_and_are_destroyed_with_it() {
    let (dir, mut options) = (scratch(), creating());
    let (live, copy) = (dir.path().join("live"), dir.path().join("copy"));
    options.set_use_fsync(true);
    let db = DB::open(&options, live).unwrap();
    Checkpoint::new(&db).unwrap().create_checkpoint(&copy).unwrap();
    assert!(load_latest(&copy).unwrap().0.get_use_fsync());
    DB::destroy(&options, &copy).unwrap();
    assert!(!copy.exists());
}

#[test]
fn settings_that_cannot_be_understood_stop_load_latest_but_not_an_open() {
    let dir = scratch();
    DB::open_default(&dir).unwrap().tidewal().set_annotation(b"tidewal-compat 2\0").unwrap();
    assert_eq!(load_latest(dir.path()).map(drop).unwrap_err().kind(), ErrorKind::NotSupported);
    let newer = b"tidewal-compat 1\0new_option=1;use_fsync=true\0";
    DB::open_default(&dir).unwrap().tidewal().set_annotation(newer).unwrap();
    assert_eq!(load_latest(dir.path()).map(drop).unwrap_err().kind(), ErrorKind::InvalidArgument);
    let lenient = Options::load_latest(&dir, Env::new().unwrap(), true, Cache::new_lru_cache(1));
    assert!(lenient.unwrap().0.get_use_fsync());
}

#[test]
fn a_lock_that_another_program_holds_is_worded_as_such() {
    let dir = scratch();
    drop(DB::open_default(&dir).unwrap());
    let lock = fs::File::open(dir.path().join("LOCK")).unwrap();
    lock.lock().unwrap();
    let error = DB::open_default(&dir).unwrap_err();
    assert!(error.as_ref().ends_with("/LOCK: Resource temporarily unavailable"), "{error}");
}
