//! Where ingestion is Tidewal's own. The differential test compares the rest with RocksDB.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Barrier;

use tidewal_compat::{DB, ErrorKind, IngestExternalFileOptions, Options, SstFileWriter};

use crate::{contents, creating, scratch};

fn file_of(path: PathBuf, keys: &[impl AsRef<[u8]>], value: &str) -> PathBuf {
    let options = Options::default();
    let mut writer = SstFileWriter::create(&options);
    writer.open(&path).expect("the file is created");
    keys.iter().for_each(|key| writer.put(key, value).expect("the keys are in order"));
    writer.finish().expect("the file is finished");
    assert_eq!(fs::metadata(&path).map(|file| file.len()).ok(), Some(writer.file_size()));
    path
}

#[test]
fn one_bad_file_keeps_all_of_them_out_and_in_place() {
    let dir = scratch();
    let db = DB::open_default(dir.path().join("db")).unwrap();
    let good = file_of(dir.path().join("good"), &["a"], "1");
    let bytes = fs::read(&good).unwrap();
    let rocksdb_table = [&[0; 100][..], &0x88e2_41b7_85f4_cff7_u64.to_le_bytes()].concat();
    let mut moving = IngestExternalFileOptions::default();
    moving.set_move_files(true);

    let bad = dir.path().join("bad");
    for (bytes, kind, cause) in [
        (&bytes[..bytes.len() - 1], ErrorKind::Corruption, "damaged or unfinished"),
        (b"", ErrorKind::Corruption, "does not start as"),
        (&rocksdb_table, ErrorKind::NotSupported, "RocksDB's own SST files"),
    ] {
        fs::write(&bad, bytes).unwrap();
        let error = db.ingest_external_file_opts(&moving, vec![&good, &bad]).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert!([cause, bad.to_str().unwrap()].iter().all(|part| error.as_ref().contains(part)));
        assert!(contents(&db).is_empty() && good.exists() && bad.exists());
    }
    db.ingest_external_file_opts(&moving, vec![&good]).unwrap();
    drop(db);
    assert_eq!(contents(&DB::open_default(dir.path().join("db")).unwrap()), "a=1");
    assert!(!good.exists());
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs /dev/full")]
fn a_failed_write_spoils_the_file_for_good() {
    let dir = scratch();
    let (path, options) = (dir.path().join("full"), Options::default());
    std::os::unix::fs::symlink(Path::new("/dev/full"), &path).unwrap();
    let mut writer = SstFileWriter::create(&options);
    writer.open(&path).unwrap();
    let error = writer.put("a", vec![0; 2 << 20]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::IOError);
    assert_eq!([writer.put("b", "small"), writer.finish()], [Err(error.clone()), Err(error)]);
    assert!(!path.is_symlink());
}

#[test]
fn ingesting_behind_never_hides_a_write_that_races_with_it() {
    let dir = scratch();
    let mut options = creating();
    options.set_allow_ingest_behind(true);
    let db = DB::open(&options, dir.path().join("db")).unwrap();
    let keys: Vec<_> = (0..4000_u32).map(u32::to_be_bytes).collect();
    let file = file_of(dir.path().join("file"), &keys, "old");
    let mut behind = IngestExternalFileOptions::default();
    behind.set_ingest_behind(true);

    let start = Barrier::new(2);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            start.wait();
            keys.iter().step_by(2).for_each(|key| db.put(key, "new").unwrap());
        });
        start.wait();
        db.ingest_external_file_opts(&behind, vec![file]).unwrap();
    });
    for (key, expected) in keys.iter().zip(["new", "old"].iter().cycle()) {
        assert_eq!(db.get(key).unwrap().as_deref(), Some(expected.as_bytes()), "{key:?}");
    }
}
