//! Runs every command at a tiny size. Nothing here depends on how fast anything is.
#![cfg(test)]

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

fn command(dir: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tidewal-bench"));
    command.args(args.split_whitespace()).arg("--dir").arg(dir);
    command
}

fn assert_empty(dir: &Path) {
    let left: Vec<_> = dir.read_dir().unwrap().collect();
    assert!(left.is_empty(), "left behind: {left:?}");
}

/// Runs the program, which must clean up however it ends.
fn run(args: &str) -> Output {
    let dir = tempfile::tempdir().unwrap();
    let output = command(dir.path(), args).output().unwrap();
    assert_empty(dir.path());
    output
}

fn tables<const N: usize>(args: &str) -> [Value; N] {
    let output = run(&format!("{args} --json"));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    report["tables"].as_array().unwrap().clone().try_into().unwrap()
}

fn find_row<'a>(table: &'a Value, name: &str) -> Option<&'a Value> {
    table["rows"].as_array().unwrap().iter().find(|row| row["name"] == name)
}

/// A row whose every value was measured.
fn values<const N: usize>(table: &Value, name: &str) -> [f64; N] {
    let row = find_row(table, name).unwrap_or_else(|| panic!("no row {name:?} in {table:#}"));
    let values: Vec<f64> = serde_json::from_value(row["values"].clone()).unwrap();
    values.try_into().unwrap()
}

#[test]
fn the_comparison_rates_tidewal_against_the_better_baseline() {
    for table in tables::<2>("--size 256KiB --seconds 0.01") {
        assert_eq!(table["columns"], serde_json::json!(["Tidewal", "RocksDB", "BlobDB"]));
        for name in ["fill", "get", "exists", "absent key", "reverse seek", "50% get, 50% put"] {
            let [tidewal, rocksdb, blobdb] = values(&table, name);
            let ratio = find_row(&table, name).unwrap()["ratio"].as_f64().unwrap();
            assert!((ratio * rocksdb.max(blobdb) / tidewal - 1.0).abs() < 1e-9, "{table:#}");
        }
        let space = values::<3>(&table, "disk use per byte stored");
        assert!(space.iter().all(|&space| space >= 1.0), "random data shrank: {space:?}");
    }
}

#[test]
fn flags_pick_one_cell() {
    let [table] = tables(
        "--engines tidewal --workloads get --value-sizes 100 --size 50kB --threads 5 --seconds 0.01",
    );
    assert!(table["title"].as_str().unwrap().starts_with("500 keys with 100-byte values"));
    assert_eq!(table["columns"], serde_json::json!(["Tidewal"]));
    assert!(find_row(&table, "get").unwrap()["ratio"].is_null());
    assert!(find_row(&table, "exists").is_none());
}

#[test]
fn deletes_leave_a_quarter_of_the_data_live() {
    let [table] = tables("delete --size 1MiB --patience 0.05");
    let [on, off] = values(&table, "disk use over live data");
    assert!(on >= 1.0 && off >= 4.0, "{table:#}");
}

#[test]
fn overwrites_run_beside_rocksdb() {
    let [table] = tables("overwrite --size 256KiB --threads 3");
    assert_eq!(table["columns"], serde_json::json!(["Tidewal", "RocksDB"]));
    let space = values::<2>(&table, "disk use over live data at the last write");
    assert!(space.iter().all(|&space| space >= 1.0), "{table:#}");
}

#[test]
fn a_window_of_epochs_rolls() {
    let [table] = tables("epochs --size 256KiB");
    let [peak] = values(&table, "peak disk use over live data, epochs 17 to 20");
    assert!(peak >= 1.0, "{table:#}");
}

#[test]
fn typed_calls_are_timed_beside_raw_ones() {
    for table in tables::<2>("typed --keys 2000") {
        for call in ["get", "insert"] {
            assert!(values::<2>(&table, call).iter().all(|&rate| rate > 0.0), "{table:#}");
            let cost = find_row(&table, &format!("{call}: typed time over raw, median")).unwrap();
            assert_eq!(cost["target"]["at_most"], 1.1);
        }
    }
}

#[test]
fn scale_survives_a_close_and_a_kill() {
    let [table] = tables("scale --keys 5000 --memory-budget 4MiB");
    assert!(values::<1>(&table, "disk use")[0] >= 5000.0 * 96.0, "{table:#}");
    let heap = find_row(&table, "peak heap, loading and reading").unwrap();
    assert_eq!(heap["target"]["at_most"], f64::from(5 << 20));
    assert!(values::<1>(&table, "reopening after a kill")[0] > 0.0);
}

#[test]
fn cold_reads_start_with_filters_in_memory_and_no_values() {
    let [table] = tables("cold --size 4MiB");
    let [cached] = values(&table, "absent key: filters and cells in memory");
    assert!(cached > 0.0 && cached < f64::from(1 << 20), "{table:#}");
}

#[test]
fn tombstones_compare_reads_before_and_after() {
    for table in tables::<3>("tombstones --count 500 --seconds 0.01") {
        for read in ["get", "seek"] {
            let [[before], [after], [slowdown]] =
                ["before", "after", "slowdown"].map(|row| values(&table, &format!("{read} {row}")));
            assert!((slowdown * after / before - 1.0).abs() < 1e-9, "{table:#}");
        }
    }
}

#[test]
fn bad_flags_are_refused_with_the_reason() {
    for (args, reason) in [
        ("--size 0", "must be from 1"),
        ("--size lots", "expected a number"),
        ("--value-sizes 7", "must be from 8 bytes"),
        ("--seconds 0", "must be more than zero"),
        ("--threads 0", "--threads"),
        ("--engines leveldb", "tidewal, rocksdb, blobdb"),
        ("scale --keys 16T", "choose another --dir or a smaller size"),
    ] {
        let output = run(args);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(reason), "{args}: {message}");
    }
}

#[test]
fn an_interrupted_run_removes_its_database() {
    let dir = tempfile::tempdir().unwrap();
    let mut command = command(dir.path(), "--engines tidewal --size 64KiB --seconds 3600");
    let mut program = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(program.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("fill:")));
    assert_eq!(dir.path().read_dir().unwrap().count(), 1);

    kill_process(Pid::from_child(&program), Signal::INT).unwrap();
    assert!(lines.any(|line| line.contains("interrupted")));
    assert!(!program.wait().unwrap().success());
    assert_empty(dir.path());
}

#[test]
fn a_migration_is_timed_beside_a_scan_and_a_copy() {
    let [table] = tables("migrate --size 2MiB --compressible");
    let value = |name| values::<1>(&table, name)[0];
    let baseline = value("bare RocksDB scan") + value("synced copy");
    assert!((value("migrate over scan and copy") * baseline / value("migrate") - 1.0).abs() < 1e-9);
    assert!(value("disk use in Tidewal") < value("keys and values"), "{table:#}");
}
