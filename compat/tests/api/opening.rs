//! Directories that must not be opened, and comparators across opens.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use tidewal_compat::{DB, ErrorKind, Options, engine};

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

#[test]
fn repair_brings_back_a_database_that_lost_its_index() {
    let dir = scratch();
    DB::open_default(&dir).unwrap().put(b"key", b"value").unwrap();
    fs::remove_file(dir.path().join("0000000000000000.idx")).unwrap();
    assert_eq!(DB::open_default(&dir).unwrap_err().kind(), ErrorKind::Corruption);
    DB::repair(&Options::default(), &dir).unwrap();
    assert_eq!(DB::open_default(&dir).unwrap().get(b"key").unwrap().unwrap(), b"value");
}
