//! `--from`, on databases that RocksDB has written.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde_json::{Value, json};
use tidewal_migrate::rocksdb::{DB, MergeOperands, Options};

use crate::{assert_refused, command, json, list};

const TINY: &str = "--seconds 0.002 --repeats 1";
const HOSTILE: &str = "<script>alert(1)</script>";

/// Part of it is only in the write-ahead log.
fn write_source(path: &Path) -> DB {
    let mut options = Options::default();
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    options.set_merge_operator_associative(
        "last",
        |_: &[u8], _: Option<&[u8]>, all: &MergeOperands| all.iter().last().map(<[u8]>::to_vec),
    );
    let mut reversed = options.clone();
    reversed.set_comparator(tidewal_migrate::REVERSE_BYTEWISE, Box::new(|a, b| b.cmp(a)));
    let families = [HOSTILE, "counters", "empty", "small"].map(|name| (name, options.clone()));
    let db =
        DB::open_cf_with_opts(&options, path, families.into_iter().chain([("reversed", reversed)]))
            .unwrap();
    let family = |name| db.cf_handle(name).unwrap();
    for number in 0..300_usize {
        db.put(number.to_string(), vec![number as u8; number]).unwrap();
        db.put_cf(&family("reversed"), number.to_be_bytes(), "value").unwrap();
    }
    db.flush().unwrap();
    // The empty key, and keys that are each other's very next.
    for len in 0..20 {
        db.put_cf(&family(HOSTILE), vec![0; len], vec![1; len]).unwrap();
    }
    db.put_cf(&family("small"), "key", "").unwrap();
    db.merge_cf(&family("counters"), "key", vec![0; 100_000]).unwrap();
    db
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, (SystemTime, Vec<u8>)> {
    let paths =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).chain([folder.into()]);
    let describe = |path: &Path| {
        (path.metadata().unwrap().modified().unwrap(), fs::read(path).unwrap_or_default())
    };
    paths.map(|path| (path.clone(), describe(&path))).collect()
}

fn filled(report: &Value) -> Value {
    let fills = list(&report["cells"]).iter().filter(|cell| cell["task"]["workload"] == "fill");
    fills
        .map(|it| json!([it["setup"]["family"], it["outcomes"][0]["samples"][0]["operations"]]))
        .collect()
}

#[test]
fn a_users_rows_are_measured_and_their_database_is_left_as_it_was() {
    let dir = tempfile::tempdir().unwrap();
    let (source, page) = (dir.path().join("source"), dir.path().join("page.html"));
    drop(write_source(&source));
    let (before, from) = (contents(&source), format!("{TINY} --from {}", source.display()));

    let report = json(&format!("{from} --html {}", page.display()));
    assert_eq!(filled(&report), json!([["default", 300], ["reversed", 300], [HOSTILE, 20]]));
    assert_eq!(
        report["cells"][0]["outcomes"][0]["samples"][0]["settling"]["bytes_stored"],
        790 + 44_850
    );
    let page = fs::read_to_string(page).unwrap();
    assert!(page.contains("&lt;script&gt;alert(1)") && !page.contains("<script"));

    let report = json(&format!(
        "{from} --families small,default --size 16kB --workloads write,mixed-seek --skews 2 --engines fjall"
    ));
    assert_eq!(filled(&report), json!([["default", 100], ["small", 1]]));

    assert_refused(&format!("{from} --families empty,counters"), "has no rows to measure");
    assert_refused(&format!("{from} --families absent"), "absent");
    assert_refused(
        &format!("{from} --families {HOSTILE} --engines fjall"),
        "fjall takes no key of 0 bytes",
    );
    assert_refused(
        &format!("{from} --save {}", source.join("CURRENT").display()),
        "must not change",
    );
    std::os::unix::fs::symlink(&source, dir.path().join("link")).unwrap();
    for inside in ["source", "link/new/folder", "new/../source/folder", "source/new/../.."] {
        let output = command(&dir.path().join(inside), &from).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("must not change"), "{inside}");
    }
    assert!(contents(&source) == before, "the source has changed");
}

#[test]
fn a_database_that_is_missing_or_in_use_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let source = dir.path().join("source");
    let from = format!("{TINY} --from {}", source.display());
    assert_refused(&from, "cannot read");
    assert!(!source.exists());
    let _open = write_source(&source);
    assert_refused(&from, "open for writing");
}
