//! The way back to RocksDB.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use tidewal_engine::{FamilyOptions, Op};
use tidewal_migrate::rocksdb::{ColumnFamilyDescriptor, DB};
use tidewal_migrate::{REVERSE_BYTEWISE, export, migrate, verify};

use crate::support::*;

/// What an application reads from a RocksDB database with the families of [`Site::varied`].
fn read_varied(folder: &Path) -> [Rows; 4] {
    let names = ["default", "reversed", "blobs", "empty"];
    let families = names.map(|name| {
        let order =
            if name == "reversed" { REVERSE_BYTEWISE } else { "leveldb.BytewiseComparator" };
        ColumnFamilyDescriptor::new(name, rocksdb_options(&format!("comparator={order}")))
    });
    let db = DB::open_cf_descriptors(&Default::default(), folder, families).unwrap();
    names.map(|name| scan(&db, name))
}

#[test]
fn there_and_back_gives_the_same_contents_with_merges_still_pending() {
    let site = Site::varied(4000);
    let (back, again) = (site.path("données de retour"), site.path("again"));
    let migrated = site.migrate().families;
    let unchanged = Tree::of(&site.destination);
    let exported = export(&site.destination, &back, &site.options).unwrap().families;
    unchanged.assert_unchanged();
    let counts = |families: &[tidewal_migrate::MigratedFamily]| -> Vec<_> {
        families
            .iter()
            .map(|it| (it.name.clone(), it.keys, it.bytes, it.keys_with_merges))
            .collect()
    };
    assert_eq!(counts(&exported), counts(&migrated));
    assert!(files(&back, ".sst").len() > 6 && files(&back, "OPTIONS").is_empty());

    assert!(verify(&back, &site.destination, &site.options).unwrap().is_same());
    migrate(&back, &again, &site.options).unwrap();
    assert!(stored(&again) == stored(&site.destination));
    assert!(read_varied(&back) == read_varied(&site.source));
}

#[test]
fn an_old_rocksdb_reads_and_writes_an_export_in_each_codec() {
    let site = Site::new();
    let expected = numbered_rows(3000);
    let db = site.open_source_with(&rocksdb_options(""), &["default", "second", "empty"]);
    put_all(&db, &expected);
    db.put_cf(&db.cf_handle("second").unwrap(), "key", "value").unwrap();
    drop(db);
    site.migrate();
    let mut sizes = Vec::new();
    for codec in ["none", "snappy", "LZ4", "zstd"] {
        let back = &site.path(codec);
        tidewal(&[&"export", &site.destination, back, &"--compression", &codec]).text(0);
        sizes.push(files(back, ".sst").iter().map(|it| it.metadata().unwrap().len()).sum::<u64>());
        assert!(ldb_scan(back, "default") == expected);
        assert_eq!(debian("ldb", back, ["get", "key001234"]), "value 1234 ".repeat(8) + "\n");
        debian("ldb", back, "put --column_family=second more 1".split(' '));
        debian("ldb", back, ["compact"]);
        assert_eq!(ldb_scan(back, "second"), rows(&[("key", "value"), ("more", "1")]));
        assert_eq!(ldb_scan(back, "empty"), []);
    }
    assert!(sizes[1..].iter().all(|size| 2 * size < sizes[0]), "{sizes:?}");
}

#[test]
fn an_old_rocksdb_folds_the_exported_operands_with_its_own_operator() {
    let site = Site::new();
    let flags = "--benchmarks=fillrandom,mergerandom --num=3000 --merge_operator=stringappend";
    debian("db_bench", &site.source, flags.split(' ').chain(["--write_buffer_size=65536"]));
    assert!(site.migrate().families[0].keys_with_merges > 100);
    let back = site.path("back");
    export(&site.destination, &back, &site.options).unwrap();
    // That is how `ldb` learns of the operator.
    let options = files(&site.source, "OPTIONS-").pop().unwrap();
    fs::copy(&options, back.join(options.file_name().unwrap())).unwrap();
    assert!(ldb_scan(&back, "default") == ldb_scan(&site.source, "default"));
}

#[test]
fn what_was_written_since_the_migration_goes_back_too() {
    let site = Site::holding(&rows(&[("a", "1"), ("b", "2"), ("c", "3"), ("d", "4")]));
    site.migrate();
    let db = site.open_destination();
    let default = db.family("default").unwrap();
    db.delete_range(&default, b"b", b"d").unwrap();
    db.merge(&default, b"c", b"x").unwrap();
    db.put(&default, b"", &[9; 1 << 20]).unwrap();
    db.put(&db.create_family("new", FamilyOptions::default()).unwrap(), b"e", b"").unwrap();
    drop(db);

    let back = site.path("back");
    tidewal(&[&"export", &site.destination, &back, &"--num-levels=3"]).text(0);
    let options = rocksdb_options("num_levels=3");
    let families =
        ["default", "new"].map(|name| ColumnFamilyDescriptor::new(name, options.clone()));
    let db = DB::open_cf_descriptors(&options, &back, families).unwrap();
    assert_eq!(scan(&db, "default")[1..], rows(&[("a", "1"), ("c", "none+x"), ("d", "4")]));
    assert!(db.get("").unwrap().unwrap() == [9; 1 << 20]);
    assert_eq!(scan(&db, "new"), rows(&[("e", "")]));

    let report =
        tidewal(&[&"export", &site.destination, &site.path("part"), &"--cf=new", &"--json"]);
    assert_eq!(report.json(0)["families"].as_array().unwrap().len(), 1);
    assert_eq!(ldb_scan(&site.path("part"), "default"), []);
}

#[test]
fn an_applications_comparator_comes_from_the_caller() {
    let mut site = Site::new();
    let mut options = rocksdb_options("");
    options.set_comparator("shortest first", Box::new(shortest_first));
    let expected = rows(&[("z", "1"), ("bb", "2")]);
    put_all(&site.open_source_with(&options, &["default"]), &expected);
    site.options.comparators.push(Arc::new(Named("shortest first", shortest_first)));
    site.migrate();

    site.source = site.path("back");
    site.assert_mistake(&[&"export", &site.destination, &site.source], "\"shortest first\"");
    export(&site.destination, &site.source, &site.options).unwrap();
    assert_eq!(scan(&site.open_source_with(&options, &["default"]), "default"), expected);
}

#[test]
fn an_export_that_was_stopped_is_no_database_and_starts_again() {
    let site = Site::holding(&numbered_rows(6000));
    site.migrate();
    let (back, options) = (site.path("back"), midway(|| panic!("stopping, as planned")));
    let run = || export(&site.destination, &back, &options);
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err());
    assert!(!back.join("CURRENT").exists());
    site.assert_mistake(&[&"verify", &back, &site.destination], "has not finished");
    tidewal(&[&"export", &site.destination, &back]).text(0);
    assert!(ldb_scan(&back, "default") == numbered_rows(6000));
}

#[test]
fn each_mistake_changes_nothing() {
    let site = Site::holding(&numbered_rows(10));
    site.migrate();
    let (rocksdb, database, back) = (&site.source, &site.destination, &site.path("back"));
    for (from, to, cause) in [
        (&site.path("typo"), back, "does not exist"),
        (rocksdb, back, "run `tidewal migrate` on it first"),
        (back, database, "swapped"),
        (database, rocksdb, "is not an empty folder"),
        (database, &database.join("back"), "inside the source"),
    ] {
        site.assert_mistake(&[&"export", from, to], cause);
    }

    let db = site.open_destination();
    let run = tidewal(&[&"export", database, back]);
    assert!(run.status == Some(2) && run.stderr.contains("is open for writing"), "{run:?}");
    db.prepare(b"transfer", &[Op::Delete { family: 0, key: b"key" }]).unwrap();
    drop(db);
    site.assert_mistake(&[&"export", database, back], "prepared transaction \"transfer\"");
}
