//! `tidewal inspect`, `compact` and `checkpoint`, and working beside a running program.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::json;
use tidewal_engine::FamilyOptions;

use crate::support::*;

#[test]
fn inspect_counts_keys_and_garbage_and_compact_gives_the_garbage_back() {
    let site = Site::varied(3000);
    site.migrate();
    let inspect = || on(&site.destination, "inspect --json").json(0);
    let bytes = |report: &serde_json::Value, name: &str| report[name].as_u64().unwrap();
    let fresh = inspect();
    let keys =
        fresh["families"].as_array().unwrap().iter().map(|it| json!([it["name"], it["keys"]]));
    let expected = json!([["default", 3000], ["reversed", 3000], ["blobs", 3000], ["empty", 0]]);
    assert_eq!(keys.collect::<serde_json::Value>(), expected);
    assert!(bytes(&fresh, "live_bytes") > 1_800_000 && bytes(&fresh, "dead_bytes") < 200_000);
    let text = on(&site.destination, "inspect --cf reversed");
    assert!(text.text(0).starts_with("\"reversed\": 3,000 keys, about "), "{text:?}");

    let db = tidewal_migrate::open(&site.destination, &site.options).unwrap();
    db.delete_range(&db.family("blobs").unwrap(), b"", b"z").unwrap();
    db.flush().unwrap();
    drop(db);
    let before = stored(&site.destination);
    assert!(bytes(&inspect(), "dead_bytes") > 500_000);
    let report = on(&site.destination, "compact --json").json(0);
    assert!(bytes(&report, "bytes_before") > bytes(&report, "bytes_after") + 500_000, "{report}");
    assert!(bytes(&inspect(), "dead_bytes") < 200_000);
    assert!(stored(&site.destination) == before);
}

#[test]
fn a_large_family_is_estimated_unless_it_is_to_be_counted() {
    let site = Site::new();
    let db = tidewal_compat::DB::open_default(&site.destination).unwrap();
    (0..100_001u32).for_each(|n| db.put(n.to_be_bytes(), "").unwrap());
    db.flush().unwrap();
    assert!(on(&site.destination, "inspect").text(0).starts_with("\"default\": about "));
    assert!(on(&site.destination, "inspect --count").text(0).contains(": 100,001 keys"));
}

#[test]
fn reading_works_beside_a_running_program_and_writing_is_refused() {
    let site = Site::holding(&numbered_rows(10));
    site.migrate();
    let (folder, copy) = (&site.destination, &site.path("copies/today"));
    let db = site.open_destination();
    let family = db.family("default").unwrap();
    db.put(&family, b"live", b"1").unwrap();
    let is_done = AtomicBool::new(false);
    let runs = std::thread::scope(|scope| {
        scope.spawn(|| {
            for n in (0..u32::MAX).take_while(|_| !is_done.load(Relaxed)) {
                db.put(&family, b"tick", &n.to_be_bytes().repeat(100)).unwrap();
                db.flush().unwrap();
            }
        });
        let words = ["get live", "scan --to=t", "inspect", "put a 1", "delete live", "compact"];
        let runs = (words.map(|words| on(folder, words)), tidewal(&[&"checkpoint", folder, copy]));
        is_done.store(true, Relaxed);
        runs
    });

    let ([get, scan, inspect, writes @ ..], checkpoint) = runs;
    assert_eq!((get.text(0), scan.text(0).lines().count()), ("\"1\"\n", 11));
    inspect.text(0);
    for run in writes {
        assert!(run.status == Some(2) && run.stderr.contains("stop the program"), "{run:?}");
    }
    checkpoint.text(0);
    on(copy, "delete live").text(0);
    assert!(db.exists(&family, b"live", None).unwrap());
}

#[test]
fn a_family_with_an_unknown_comparator_is_named_and_stands_in_the_way_only_of_writing() {
    let site = Site::holding(&rows(&[("a", "1")]));
    site.migrate();
    let mut options = FamilyOptions::default();
    options.comparator = Some(Arc::new(Named("shortest first", shortest_first)));
    let db = site.open_destination();
    db.put(&db.create_family("sorted", options).unwrap(), b"b", b"2").unwrap();
    drop(db);
    let (folder, copy) = (&site.destination, &site.path("copy"));

    let inspected = on(folder, "inspect");
    assert!(inspected.text(0).contains(r#""sorted": not counted, sorted by "shortest first""#));
    on(folder, "get a").text(0);
    site.assert_mistake(&[&"get", folder, &"b", &"--cf=sorted"], "\"shortest first\"");
    site.assert_mistake(&[&"put", folder, &"a", &"2"], "\"shortest first\"");

    tidewal(&[&"checkpoint", folder, copy]).text(0);
    site.assert_mistake(&[&"checkpoint", folder, copy], "choose a destination that is new");
    let mut options = site.options.clone();
    options.comparators.push(Arc::new(Named("shortest first", shortest_first)));
    options.count_all_keys = true;
    let inspection = tidewal_migrate::inspect(copy, &options).unwrap();
    assert_eq!(inspection.families[1].keys, Some(1));
}
