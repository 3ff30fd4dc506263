//! A dry run says what a migration would do, and writes nothing.

use std::fs;

use tidewal_migrate::rocksdb::{ColumnFamilyDescriptor, DB};
use tidewal_migrate::survey;

use crate::hidden::put_wide_row;
use crate::support::*;

fn dry_run(site: &Site, flag: &str) -> Run {
    let everything = Tree::of(&site.path(""));
    let run = tidewal(&[&"migrate", &site.source, &site.destination, &"--dry-run", &flag]);
    everything.assert_unchanged();
    run
}

#[test]
fn it_reports_what_the_migration_then_does() {
    let site = Site::varied(1000);
    let text = dry_run(&site, "-j1");
    for part in ["\"empty\": 0 keys", "Found 3,000 keys", "Space needed: about", "Ready to migrate"]
    {
        assert!(text.text(0).contains(part), "{text:?}");
    }
    let report = dry_run(&site, "--json").json(0);
    let source_bytes = files(&site.source, "").into_iter().map(|it| it.metadata().unwrap().len());
    assert_eq!(report["source_bytes"], source_bytes.sum::<u64>());
    assert_eq!(report["families"], serde_json::json!(site.migrate().families));
    assert_eq!(dry_run(&site, "--json").json(0)["needed_bytes"], 0);
}

#[test]
fn the_size_that_it_expects_is_near_the_mark() {
    for (value_len, compresses) in [(0, false), (32, false), (1000, false), (1000, true)] {
        let (site, mut rng) = (Site::new(), seeded_rng());
        let db = site.open_source("");
        for _ in 0..10_000 {
            let mut value = vec![0; value_len];
            rng.fill(&mut value[..if compresses { value_len / 4 } else { value_len }]);
            db.put(rng.u128(..).to_be_bytes(), value).unwrap();
        }
        drop(db);
        let expected = survey(&site.source, &site.destination, &site.options).unwrap().stored_bytes;
        site.migrate();
        let taken = files(&site.destination, "").into_iter().map(|it| it.metadata().unwrap().len());
        let ratio = expected as f64 / taken.sum::<u64>() as f64;
        assert!((1.0..1.8).contains(&ratio), "{ratio} for values of {value_len} bytes");
    }
}

#[test]
fn it_lists_every_obstacle_at_once() {
    let site = Site::new();
    let mut sorted = rocksdb_options("");
    sorted.set_comparator("shortest first", Box::new(shortest_first));
    let families = [
        ("default", rocksdb_options("")),
        ("sorted", sorted),
        ("damaged", rocksdb_options("enable_blob_files=true")),
        ("sound", rocksdb_options("")),
    ];
    let families = families.map(|(name, options)| ColumnFamilyDescriptor::new(name, options));
    let db = DB::open_cf_descriptors(&rocksdb_options(""), &site.source, families).unwrap();
    put_wide_row(&db, b"wide");
    for name in ["default", "damaged", "sound"] {
        db.put_cf(&db.cf_handle(name).unwrap(), "key", [7; 1000]).unwrap();
        db.flush_cf(&db.cf_handle(name).unwrap()).unwrap();
    }
    drop(db);
    edit(&files(&site.source, ".blob")[0], |bytes| bytes[500] ^= 1);

    let run = dry_run(&site, "-j2");
    for part in ["\"shortest first\"", "wide-column row", "Corruption", "\"sound\": 1 key"] {
        assert!(run.text(1).contains(part), "{part}: {run:?}");
    }
    assert!(run.stdout.ends_with("Not ready: 3 obstacles.\n"), "{run:?}");
    dry_run(&site, "--cf=sound").text(0);
}

#[test]
fn a_source_that_does_not_open_is_an_obstacle_and_a_wrong_argument_is_a_mistake() {
    let site = Site::holding(&numbered_rows(10));
    fs::remove_file(&files(&site.source, ".sst")[0]).unwrap();
    assert!(dry_run(&site, "-j1").text(1).contains(".sst"));
    fs::create_dir_all(site.destination.join("mine")).unwrap();
    site.assert_mistake(
        &[&"migrate", &site.source, &site.destination, &"--dry-run"],
        "not an empty",
    );
}
