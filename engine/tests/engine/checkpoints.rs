//! Checkpoints, sets of files, and what goes along with them.

use std::io::Read;
use std::os::unix::fs::MetadataExt;

use tidewal_engine::{Database, Error, FINISHED_MIGRATION};

use crate::support::{
    self, contents, disk_bytes, manual_options, open, open_read_only, replace_version, scan,
    tiny_options, write_version,
};

#[test]
fn a_checkpoint_shares_all_but_a_few_files_and_is_independent() {
    let parent = tempfile::tempdir().unwrap();
    let [source, copy] = ["source", "copy"].map(|name| parent.path().join(name));
    let (database, family) = open(&source, manual_options());
    (0..9).for_each(|version| drop(write_version(&database, &family, version)));
    let rows = write_version(&database, &family, 9);
    database.checkpoint(&copy).unwrap();

    let is_shared = |path: &std::path::PathBuf| path.metadata().unwrap().nlink() == 2;
    let (shared, copied): (Vec<_>, Vec<_>) =
        support::files(&copy, ".seg").into_iter().partition(is_shared);
    assert!(shared.len() > 50 && copied.len() <= 2, "{copied:?}");

    let before = contents(&copy);
    let later = replace_version(&database, &family, 10);
    database.close().unwrap();
    assert!(contents(&copy) == before);

    let before = contents(&source);
    let (checkpoint, family) = open(&copy, tiny_options());
    assert!(scan(&checkpoint, &family) == rows);
    replace_version(&checkpoint, &family, 11);
    checkpoint.close().and_then(|()| Database::destroy(&copy)).unwrap();
    assert!(contents(&source) == before);
    let (database, family) = open(&source, tiny_options());
    assert!(scan(&database, &family) == later);
}

#[test]
fn checkpoints_are_whole_while_writers_and_relocation_go_on() {
    let parent = tempfile::tempdir().unwrap();
    let (database, family) = open(&parent.path().join("source"), tiny_options());
    write_version(&database, &family, 0);
    let copies = std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            (1..40).for_each(|version| drop(write_version(&database, &family, version)));
        });
        let mut copies = Vec::new();
        while !writer.is_finished() && copies.len() < 40 {
            let (path, least) = (parent.path().join(copies.len().to_string()), database.sequence());
            database.checkpoint(&path).unwrap();
            copies.push((path, least));
        }
        copies
    });
    database.compact(&family, None, None).unwrap();
    for (path, least) in copies {
        assert_eq!(Database::check(&path).unwrap().damage.len(), 0);
        let (checkpoint, family) = open_read_only(&path);
        let writes = checkpoint.sequence();
        let row = |key: u8| {
            let version = (writes - 1 - u64::from(key)) / 100;
            (vec![key], support::noise(version << 8 | u64::from(key), 1000))
        };
        assert!(writes >= least && scan(&checkpoint, &family).into_iter().eq((0..100).map(row)));
    }
}

#[test]
fn a_checkpoint_goes_nowhere_that_exists_or_has_no_parent() {
    let parent = tempfile::tempdir().unwrap();
    let (database, _) = open(&parent.path().join("source"), manual_options());
    std::fs::create_dir(parent.path().join("empty")).unwrap();
    for taken in ["empty", "empty/", "empty/..", "source", "source/CONTROL"] {
        let result = database.checkpoint(parent.path().join(taken));
        assert!(matches!(result, Err(Error::InvalidArgument(_))), "{taken}: {result:?}");
    }
    assert!(matches!(database.checkpoint(parent.path().join("no/parent")), Err(Error::Io { .. })));
    database.checkpoint(parent.path().join("slash/")).unwrap();
    let names = ["empty", "slash", "source"].map(|name| parent.path().join(name));
    assert_eq!(support::files(parent.path(), ""), names);
}

#[test]
fn a_set_of_files_is_a_database_however_late_it_is_read() {
    let [dir, copy] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (database, family) = open(dir.path(), manual_options());
    replace_version(&database, &family, 0);
    let rows = write_version(&database, &family, 1);
    let set = database.files().unwrap();
    (2..4).for_each(|version| drop(replace_version(&database, &family, version)));

    for file in set.iter() {
        let mut bytes = Vec::new();
        set.open(file).unwrap().read_to_end(&mut bytes).unwrap();
        assert_eq!(bytes.len() as u64, file.len);
        assert!(!file.sealed || std::fs::read(dir.path().join(&file.name)).unwrap() == bytes);
        std::fs::write(copy.path().join(&file.name), bytes).unwrap();
    }
    assert!(set.iter().filter(|file| file.sealed).count() > 10);
    let (copy, family) = open(copy.path(), manual_options());
    assert!(scan(&copy, &family) == rows);
    assert_eq!((copy.id(), copy.sequence()), (set.id(), set.sequence()));
}

#[test]
fn no_file_goes_while_files_are_held() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), manual_options());
    let hold = database.hold_files().unwrap();
    (0..10).for_each(|version| drop(replace_version(&database, &family, version)));
    assert!(disk_bytes(dir.path()) > 1_000_000);
    drop(hold);
    database.flush().unwrap();
    assert!(disk_bytes(dir.path()) < 200_000);
}

#[test]
fn the_annotation_goes_wherever_the_database_does() {
    let parent = tempfile::tempdir().unwrap();
    let [source, copy] = ["source", "copy"].map(|name| parent.path().join(name));
    let (database, family) = open(&source, manual_options());
    assert_eq!(Database::annotation(&source).unwrap(), b"");
    database.set_annotation(b"note").unwrap();
    assert_eq!(Database::annotation(support::copy_of(&source).path()).unwrap(), b"note");
    replace_version(&database, &family, 0);
    database.checkpoint(&copy).and_then(|()| database.close()).unwrap();
    assert_eq!(Database::annotation(&copy).unwrap(), b"note");

    std::fs::write(source.join("CONTROL"), "damaged").unwrap();
    Database::repair(&source, manual_options(), &[]).unwrap();
    assert_eq!(Database::annotation(&source).unwrap(), b"note");

    std::fs::write(copy.join(FINISHED_MIGRATION), "receipt").unwrap();
    Database::destroy(&copy).unwrap();
    assert!(matches!(Database::annotation(&copy), Err(Error::NotFound { .. })) && !copy.exists());
}
