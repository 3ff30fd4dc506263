//! Verification finds each kind of difference, on whichever side it was planted.

use std::sync::Arc;

use serde_json::json;
use tidewal_engine::{Database, Family, FamilyOptions};
use tidewal_migrate::DifferenceKind::{self, Extra, Missing, Operands, Value};
use tidewal_migrate::rocksdb::DB;
use tidewal_migrate::verify;

use crate::support::*;

fn migrated() -> Site {
    let site = Site::holding(&rows(&[("b", "1"), ("d", "2"), ("f", "3")]));
    site.migrate();
    site
}

#[track_caller]
fn assert_only_difference(site: &Site, family: &str, key: Option<&str>, kind: DifferenceKind) {
    let verdict = verify(&site.source, &site.destination, &site.options).unwrap();
    assert_eq!((verdict.is_same(), verdict.differences), (false, 1), "{verdict:?}");
    let found = &verdict.first_differences[0];
    let key = key.map(str::as_bytes);
    let unlike = verdict.families.iter().filter(|it| it.source.digest != it.destination.digest);
    assert_eq!(unlike.count(), usize::from(key.is_some()));
    assert_eq!((found.family.as_str(), found.key.as_deref(), found.kind), (family, key, kind));
}

#[derive(Clone, Copy)]
enum Change {
    Put,
    Delete,
    Merge,
}

impl Change {
    fn plant_in_source(self, db: &DB, key: &str) {
        match self {
            Self::Put => db.put(key, "x"),
            Self::Delete => db.delete(key),
            Self::Merge => db.merge(key, ""),
        }
        .unwrap();
    }

    fn plant_in_destination(self, db: &Database, family: &Family, key: &[u8]) {
        match self {
            Self::Put => db.put(family, key, b"x"),
            Self::Delete => db.delete(family, key),
            Self::Merge => db.merge(family, key, b""),
        }
        .unwrap();
    }
}

#[test]
fn a_key_that_differs_at_the_start_in_the_middle_or_at_the_end() {
    for (change, keys, if_in_source, if_in_destination) in [
        (Change::Put, ["", "c", "g"], Missing, Extra),
        (Change::Delete, ["b", "d", "f"], Extra, Missing),
        (Change::Put, ["b", "d", "f"], Value, Value),
        (Change::Merge, ["b", "d", "f"], Operands, Operands),
    ] {
        for key in keys {
            let site = migrated();
            change.plant_in_source(&site.open_source(""), key);
            assert_only_difference(&site, "default", Some(key), if_in_source);

            let site = migrated();
            let db = site.open_destination();
            change.plant_in_destination(&db, &db.family("default").unwrap(), key.as_bytes());
            db.close().unwrap();
            assert_only_difference(&site, "default", Some(key), if_in_destination);
        }
    }
}

#[test]
fn an_empty_column_family_on_one_side() {
    let site = migrated();
    site.open_source_with(&rocksdb_options(""), &["default", "new"]);
    assert_only_difference(&site, "new", None, Missing);

    let site = migrated();
    site.open_destination().create_family("new", FamilyOptions::default()).unwrap();
    assert_only_difference(&site, "new", None, Extra);
}

#[test]
fn the_command_exits_with_1_and_names_the_first_differences_harmlessly() {
    let site = migrated();
    let db = site.open_source_with(&rocksdb_options(""), &["default", "\u{1b}[2J"]);
    db.put(b"\x1b[2J", "").unwrap();
    put_all(&db, &numbered_rows(30));
    drop(db);

    let run = tidewal(&[&"verify", &site.source, &site.destination]);
    assert_eq!(run.status, Some(1), "{run:?}");
    let lines: Vec<_> = run.stdout.lines().collect();
    let (summary, lines) = lines.split_first().unwrap();
    assert!(summary.starts_with("\"default\": source 34 keys, digest "), "{summary}");
    assert!(summary.contains("; destination 3 keys, digest "), "{summary}");
    assert_eq!(lines[0], "column family \"default\", key 0x1b5b324a: only in the source");
    assert_eq!(lines[1], "column family \"default\", key \"key000000\": only in the source");
    let summary = "Not identical: 32 differences; 3 keys in 1 column family matched.";
    assert_eq!(lines[20..], ["and 12 more", summary]);

    let run = tidewal(&[&"migrate", &site.source, &site.path("second")]);
    assert!(run.stdout.contains(r#""\u{1b}[2J": 0 keys"#), "{run:?}");
}

#[test]
fn a_damaged_destination_does_not_pass() {
    let site = Site::new();
    let mut value = vec![0; 1000];
    seeded_rng().fill(&mut value);
    site.open_source("").put("key", &value).unwrap();
    site.migrate();
    for file in files(&site.destination, "") {
        edit(&file, |bytes| {
            if let Some(offset) = bytes.windows(32).position(|bytes| bytes == &value[500..532]) {
                bytes[offset] ^= 1;
            }
        });
    }
    let run = tidewal(&[&"verify", &site.source, &site.destination]);
    assert!(run.status == Some(2) && run.stderr.contains("is damaged at offset"), "{run:?}");
}

/// The digest was worked out apart, with Python's `xxhash` and the definition in the docs.
#[test]
fn the_digest_is_as_documented() {
    let site = Site::new();
    let db = site.open_source("");
    put_all(&db, &rows(&[("a", "1"), ("b", "2")]));
    db.flush().unwrap();
    ["b", "c"].iter().for_each(|key| db.merge(key, "x").unwrap());
    drop(db);
    site.migrate();
    let side = json!({ "keys": 3, "digest": "fc08a2f202280168a15dc4f4607cf466" });
    let report = tidewal(&[&"verify", &site.source, &site.destination, &"--json"]).json(0);
    assert_eq!(
        report["families"],
        json!([{ "name": "default", "source": side, "destination": side }])
    );
}

#[test]
fn the_report_is_the_same_on_any_number_of_threads() {
    let site = Site::varied(3000);
    site.migrate();
    let db = tidewal_migrate::open(&site.destination, &site.options).unwrap();
    for n in (0..3000).step_by(100) {
        db.delete(&db.family("reversed").unwrap(), format!("key{n:06}").as_bytes()).unwrap();
    }
    let report = |threads: &str| {
        tidewal(&[&"verify", &site.source, &site.destination, &"--json", &"-j", &threads]).json(1)
    };
    // The destination is still open, as under a running node.
    let alone = report("1");
    assert_eq!(alone["differences"], 30);
    let first = json!({ "family": "reversed", "key": "0x6b6579303032393030", "kind": "missing" });
    assert_eq!(alone["first_differences"][0], first);
    assert_eq!(alone, report("7"));
}

#[test]
fn the_applications_operator_folds_and_sees_through_folding() {
    let mut site = Site::varied(100);
    let unfolded = site.path("unfolded");
    tidewal_migrate::migrate(&site.source, &unfolded, &site.options).unwrap();
    let without = site.options.clone();
    site.options.merge_operators.push(("default".into(), Arc::new(Append)));
    let families = site.migrate().families;
    assert_eq!((families[0].keys_with_merges, families[1].keys_with_merges), (0, 15));
    assert_eq!(site.migrated("default")[0].1, b"none+operand 0+operand 1+operand 2");

    assert!(verify(&site.source, &unfolded, &site.options).unwrap().is_same());
    assert_eq!(verify(&site.source, &site.destination, &without).unwrap().differences, 15);
}
