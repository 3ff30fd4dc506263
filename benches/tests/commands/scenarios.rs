//! The scenarios.

use serde_json::Value;

use crate::json;

fn tables<const N: usize>(args: &str) -> [Value; N] {
    json(args)["tables"].as_array().unwrap().clone().try_into().unwrap()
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
    let [table, costs, projection] = tables("scale --keys 5000 --memory-budget 4MiB");
    assert!(values::<1>(&table, "disk use")[0] >= 5000.0 * 96.0, "{table:#}");
    let heap = find_row(&table, "peak heap, loading and reading").unwrap();
    assert_eq!(heap["target"]["at_most"], f64::from(5 << 20));
    assert!(values::<1>(&table, "reopening after a kill")[0] > 0.0);

    let cost = |part| values::<1>(&costs, &format!("{part}, bytes for each key"))[0];
    assert!((96.0..112.0).contains(&cost("log")), "{costs:#}");
    assert!((32.0..=cost("index with its garbage")).contains(&cost("index")), "{costs:#}");
    assert!((1.5..2.0).contains(&cost("filters")), "{costs:#}");
    assert!(cost("knots") > 0.0 && cost("knots") < 1.0, "{costs:#}");
    let [.., filters] = values::<4>(&projection, "heap: filters");
    assert!((filters / (1e13 / 96.0 * cost("filters")) - 1.0).abs() < 1e-9, "{projection:#}");
    assert!(projection["title"].as_str().unwrap().contains("too few --keys"));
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
fn a_migration_is_timed_beside_a_scan_and_a_copy() {
    let [table] = tables("migrate --size 2MiB --compressible");
    let value = |name| values::<1>(&table, name)[0];
    let baseline = value("bare RocksDB scan") + value("synced copy");
    assert!((value("migrate over scan and copy") * baseline / value("migrate") - 1.0).abs() < 1e-9);
    assert!(value("disk use in Tidewal") < value("keys and values"), "{table:#}");
}
