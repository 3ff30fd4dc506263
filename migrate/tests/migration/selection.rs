//! Some of a database's column families, and all of a node's databases.

use std::fs;
use std::os::unix::fs::symlink;

use tidewal_engine::Database;
use tidewal_migrate::rocksdb::{ColumnFamilyDescriptor, DB};

use crate::support::*;

#[test]
fn only_the_selected_families_are_carried_over_or_need_a_comparator() {
    let site = Site::new();
    let mut sorted = rocksdb_options("");
    sorted.set_comparator("shortest first", Box::new(shortest_first));
    let families =
        [("default", rocksdb_options("")), ("sorted", sorted), ("a,b", rocksdb_options(""))];
    let descriptors = families.clone().map(|(name, it)| ColumnFamilyDescriptor::new(name, it));
    let db = DB::open_cf_descriptors(&rocksdb_options(""), &site.source, descriptors).unwrap();
    for (name, _) in families {
        db.merge_cf(&db.cf_handle(name).unwrap(), "key", name).unwrap();
    }
    drop(db);
    let (source, destination) = (&site.source, &site.destination);

    let choice = r#"no column family "a": choose among ["default", "sorted", "a,b"]"#;
    site.assert_mistake(&[&"migrate", source, destination, &"--cf=a"], choice);
    tidewal(&[&"migrate", source, destination, &"--cf=a,b"]).text(0);
    assert_eq!(Database::list_families(destination).unwrap(), ["default", "a,b"]);
    assert_eq!(site.migrated("a,b"), rows(&[("key", "none+a,b")]));
    assert_eq!(site.migrated("default"), []);
    tidewal(&[&"verify", source, destination, &"--cf=a,b"]).text(0);
    tidewal(&[&"verify", source, destination, &"--cf=a,b", &"--column_family=default"]).text(1);
}

const DATABASES: [&str; 4] = ["epochs", "linked", "store/perpetual", "store/perpetual/inner"];

/// A node's folder with a database inside another, one behind a link, and a link in a circle.
fn node() -> Site {
    let site = Site::new();
    fs::create_dir_all(site.path("other disk")).unwrap();
    fs::create_dir_all(site.source.join("store")).unwrap();
    symlink(site.path("other disk"), site.source.join("linked")).unwrap();
    symlink(&site.source, site.source.join("store/circle")).unwrap();
    fs::write(site.source.join("node.yaml"), "").unwrap();
    for name in DATABASES {
        DB::open_default(site.source.join(name)).unwrap().put("name", name).unwrap();
    }
    site
}

#[test]
fn a_nodes_databases_are_listed_migrated_verified_and_exported() {
    let site = node();
    let (source, destination, back) = (&site.source, &site.destination, &site.path("back"));
    let listed = format!("holds {DATABASES:?}: name one of those, or pass --recursive");
    site.assert_mistake(&[&"migrate", source, destination], &listed);
    let unchanged = Tree::of(source);
    tidewal(&[&"migrate", source, destination, &"--recursive", &"--dry-run"]).text(0);
    assert!(!destination.exists());

    for start in ["fresh", "finished"] {
        let report = tidewal(&[&"migrate", source, destination, &"-r", &"--json"]).json(0);
        for (index, name) in DATABASES.into_iter().enumerate() {
            let database = &report["databases"][index];
            assert!(database["path"] == name && database["start"] == start, "{report}");
            assert_eq!(on(&destination.join(name), "get name").text(0), format!("{name:?}\n"));
        }
    }
    tidewal(&[&"verify", source, destination, &"-r"]).text(0);
    site.assert_mistake(&[&"verify", destination, source, &"-r"], "swapped");
    site.assert_mistake(&[&"inspect", destination], "is not a Tidewal database, but holds");
    tidewal(&[&"export", destination, back, &"-r"]).text(0);
    assert_eq!(ldb_scan(&back.join("linked"), "default"), rows(&[("name", "linked")]));
    unchanged.assert_unchanged();

    tidewal(&[&"checkpoint", &destination.join("epochs"), &destination.join("more")]).text(0);
    let run = tidewal(&[&"verify", back, destination, &"-r"]);
    assert!(run.text(1).ends_with("database \"more\": only in the destination\n"), "{run:?}");
    fs::remove_dir_all(destination.join("more")).unwrap();
    on(&destination.join("epochs"), "delete name").text(0);
    tidewal(&[&"verify", back, destination, &"-r"]).text(1);
}

#[test]
fn a_mistake_about_the_last_database_stops_the_first() {
    let site = node();
    fs::create_dir_all(site.destination.join("store/perpetual/mine")).unwrap();
    let cause = "in database \"store/perpetual\", ";
    site.assert_mistake(&[&"migrate", &site.source, &site.destination, &"-r"], cause);
    for inside in ["rocksdb/new", "other disk/new"] {
        site.assert_mistake(&[&"migrate", &site.source, &site.path(inside), &"-r"], "inside");
    }
}

#[test]
fn no_database_that_a_stopped_migration_has_not_reached_can_be_made_empty() {
    let site = node();
    let (source, destination) = (&site.source, &site.destination);
    // Damage that shows only once the second database is opened.
    DB::open_default(source.join("linked")).unwrap().flush().unwrap();
    let files = fs::read_dir(source.join("linked")).unwrap().map(|file| file.unwrap().path());
    let table = files.into_iter().find(|file| file.extension() == Some("sst".as_ref())).unwrap();
    let intact = fs::read(&table).unwrap();
    let mut damaged = intact.clone();
    damaged[3] ^= 1;
    fs::write(&table, damaged).unwrap();

    for _ in 0..2 {
        let run = tidewal(&[&"migrate", source, destination, &"-r"]);
        assert!(run.status == Some(2) && run.stderr.contains("database \"linked\", "), "{run:?}");
        on(&destination.join(DATABASES[0]), "get name").text(0);
        DATABASES[1..].iter().for_each(|name| assert_does_not_open(&destination.join(name)));
    }

    fs::write(&table, intact).unwrap();
    tidewal(&[&"migrate", source, destination, &"-r"]).text(0);
    tidewal(&[&"verify", source, destination, &"-r"]).text(0);
}
