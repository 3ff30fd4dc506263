//! `tidewal check` and `tidewal repair`.

use crate::support::{Site, Tree, edit, files, numbered_rows, put_all, rocksdb_options, tidewal};

#[test]
fn check_finds_a_flipped_bit_and_repair_names_the_key_that_it_cost() {
    let site = Site::new();
    let source = tidewal_migrate::rocksdb::DB::open(
        &rocksdb_options("compression=kNoCompression"),
        &site.source,
    )
    .unwrap();
    put_all(&source, &numbered_rows(100));
    drop(source);
    tidewal_migrate::migrate(&site.source, &site.destination, &site.options).unwrap();
    let run = |command: &str, status, last_line: &str| {
        let run = tidewal(&[&command, &site.destination]);
        assert_eq!(run.status, Some(status), "{run:?}");
        assert!(run.stdout.lines().last().unwrap().starts_with(last_line), "{run:?}");
        run.stdout
    };
    let sound = Tree::of(&site.destination);
    run("check", 0, "Sound: 100 log records and 100 index entries verified.");
    run("repair", 0, "Sound: nothing was changed.");
    sound.assert_unchanged();

    let segment = &files(&site.destination, ".seg")[0];
    edit(segment, |bytes| {
        let offset = bytes.windows(9).position(|text| text == b"value 42 ").unwrap();
        bytes[offset] ^= 1;
    });
    let damaged = Tree::of(&site.destination);
    assert!(
        run("check", 1, "Damaged in")
            .contains(&format!("{} is damaged at offset", segment.display()))
    );
    damaged.assert_unchanged();
    assert!(
        run("repair", 1, "Repaired").contains("loss: the value of key 0x6b6579303030303432 in")
    );
    assert_eq!(files(&site.destination.join("damaged"), ".seg").len(), 1);
    run("check", 0, "Sound");
    let verdict = tidewal_migrate::verify(&site.source, &site.destination, &site.options).unwrap();
    assert_eq!((verdict.matching_keys, verdict.differences), (99, 1));
}

#[test]
fn neither_touches_a_rocksdb_database_or_makes_a_missing_folder() {
    let site = Site::new();
    drop(tidewal_migrate::rocksdb::DB::open_default(&site.source).unwrap());
    let before = Tree::of(site.source.parent().unwrap());
    for (path, cause) in
        [(&site.source, "another engine's database"), (&site.destination, "no database")]
    {
        for command in ["check", "repair"] {
            let run = tidewal(&[&command, path]);
            assert!(run.status == Some(2) && run.stderr.contains(cause), "{run:?}");
        }
    }
    before.assert_unchanged();
}
