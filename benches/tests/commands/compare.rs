//! The A/B, and the reports on it.

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::{assert_empty, assert_refused, command, json, list, run};

const TINY: &str = "--size 64KiB --seconds 0.002 --repeats 1";
const WORKLOADS: &str = "write,mixed,mixed-exists,mixed-seek,get,exists,reverse-seek,absent,\
                         multi-get,short-scan,full-scan,batch,synced-write,cold-get";

fn contenders(cell: &Value) -> Value {
    list(&cell["outcomes"]).iter().map(|outcome| outcome["contender"].clone()).collect()
}

fn assert_measured(cell: &Value) {
    for sample in list(&cell["outcomes"]).iter().flat_map(|outcome| list(&outcome["samples"])) {
        for figure in ["operations", "seconds", "cpu_seconds", "disk_use", "heap"] {
            assert!(sample[figure].as_f64().unwrap() > 0.0, "no {figure} in {cell:#}");
        }
        if cell["task"]["workload"] != "full-scan" {
            let latency = ["p50", "p99", "p999"].map(|at| sample["latency"][at].as_f64().unwrap());
            assert!(latency[0] > 0.0 && latency.is_sorted(), "{cell:#}");
        }
    }
}

fn run_every_workload(data: &str) {
    let engines = ["tidewal", "rocksdb", "blobdb", "fjall"];
    let report =
        json(&format!("{TINY} {data} --workloads {WORKLOADS} --engines {}", engines.join(",")));
    let cells = list(&report["cells"]);
    let workloads: BTreeSet<_> =
        cells.iter().map(|it| it["task"]["workload"].as_str().unwrap()).collect();
    assert_eq!(workloads, WORKLOADS.split(',').chain(["fill"]).collect());
    for cell in cells {
        assert_eq!(contenders(cell), json!(engines));
        assert_measured(cell);
    }
}

#[test]
fn every_workload_runs_on_every_engine_with_every_skew() {
    run_every_workload("--value-sizes 1024 --skews uniform,0.99,2");
}

#[test]
fn every_workload_runs_on_every_shape_of_key() {
    for keys in ["sequential", "digest", "object"] {
        run_every_workload(&format!("--value-sizes 100 --key-shape {keys} --compressible"));
    }
}

#[test]
fn the_default_run_judges_every_target_and_fills_every_section() {
    let dir = tempfile::tempdir().unwrap();
    let page = dir.path().join("page.html");
    let report = json(&format!("{TINY} --html {}", page.display()));
    list(&report["cells"]).iter().for_each(assert_measured);

    let targets = list(&report["targets"]);
    let count = |name: &str| {
        targets.iter().filter(|it| it["name"].as_str().unwrap().starts_with(name)).count()
    };
    for name in [
        "fill, until settled",
        "get, Zipf 2",
        "exists, metrics on",
        "fill, beside",
        "checkpoints",
        "closest of 42 ",
    ] {
        assert!(count(name) > 0, "no {name} in {targets:#?}");
    }
    for name in [
        "absent key",
        "reverse seek",
        "synced write",
        "cold get",
        "write p99.9",
        "fill, 16 threads",
    ] {
        assert_eq!(count(name), 2, "{name} in {targets:#?}");
    }
    let page = fs::read_to_string(page).unwrap();
    for id in "targets losses paper fill extra limit shapes peer node metrics index harness details"
        .split(' ')
    {
        assert!(page.contains(&format!("<section id=\"{id}\">")), "no {id}");
    }
    assert!(!page.contains("NaN") && !page.contains("src=") && !page.contains("<link"));

    // The docs' places must be ones that the report knows and can fill.
    let (docs, saved) = (dir.path().join("benchmarks.md"), dir.path().join("results.json"));
    fs::write(&docs, include_str!("../../../docs/benchmarks.md")).unwrap();
    fs::write(&saved, report.to_string()).unwrap();
    let output = run(&format!("report {} --docs {}", saved.display(), docs.display()));
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(dir.path().join("charts/paper-3.svg").exists());
}

#[test]
fn only_compressible_values_shrink() {
    for (flag, shrinks) in [("", false), ("--compressible", true)] {
        let report = json(&format!(
            "--size 8MiB --value-sizes 4096 --workloads fill --engines rocksdb {flag}"
        ));
        let fill = &report["cells"][0]["outcomes"][0]["samples"][0];
        let [used, stored] =
            [&fill["disk_use"], &fill["settling"]["bytes_stored"]].map(|it| it.as_u64().unwrap());
        assert_eq!(stored, 2048 * (32 + 4096));
        // RocksDB allocates 4 MiB ahead for its manifest.
        assert_eq!(used < stored + (3 << 20), shrinks, "{fill:#}");
    }
}

#[test]
fn flags_pick_one_cell() {
    for suite in ["", "--suites paper"] {
        let report = json(&format!(
            "{suite} --engines tidewal --workloads reverse-seek --skews 2 --value-sizes 128 \
             --size 64kB --threads 5 --seconds 0.002 --repeats 2"
        ));
        let [fill, seek] = list(&report["cells"]) else { panic!("{report:#}") };
        assert_eq!(fill["outcomes"][0]["samples"][0]["operations"], 500);
        assert_eq!(seek["task"], json!({"workload": "reverse-seek", "skew": "2", "threads": 5}));
        assert_eq!(contenders(seek), json!(["tidewal"]));
        assert_eq!(list(&seek["outcomes"][0]["samples"]).len(), 2);
        assert_eq!(report["targets"], json!([]));
    }
}

#[test]
fn saved_runs_combine_into_one_report() {
    let dir = tempfile::tempdir().unwrap();
    let files = ["get", "exists"].map(|workload| {
        let file = dir.path().join(workload).display().to_string();
        json(&format!("{TINY} --value-sizes 64 --workloads {workload} --save {file}"));
        file
    });
    let report = json(&format!("report {}", files.join(" ")));
    let workloads: Value =
        list(&report["cells"]).iter().map(|it| it["task"]["workload"].clone()).collect();
    assert_eq!(workloads, json!(["fill", "get", "exists"]));

    fs::write(&files[1], "{}").unwrap();
    assert_refused(&format!("report {}", files.join(" ")), "exists does not hold the results");
}

#[test]
fn bad_flags_are_refused_with_the_reason() {
    for (args, reason) in [
        ("--size 0", "must be from 1"),
        ("--size lots", "expected a number"),
        ("--size 16T", "choose another --dir or a smaller size"),
        ("--value-sizes 7", "must be from 8 bytes"),
        ("migrate --value-size 7", "must be from 8 bytes"),
        ("--seconds 0", "must be more than zero"),
        ("--threads 0", "--threads"),
        ("--repeats 0", "--repeats"),
        ("--engines leveldb", "rocksdb, blobdb, fjall"),
        ("--suites paper --workloads batch", "no cell to run"),
        ("--families a", "--from"),
        ("--html no/such/folder/page.html", "cannot write no/such"),
        ("report missing.json", "cannot read missing.json"),
        ("scale --keys 16T", "choose another --dir or a smaller size"),
    ] {
        assert_refused(args, reason);
    }
}

#[test]
fn an_engine_is_stopped_between_its_turns_and_an_interrupted_run_leaves_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let args = "--engines tidewal,rocksdb --workloads get --size 64KiB --seconds 3600";
    let mut program = command(dir.path(), args).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(program.stderr.take().unwrap()).lines().map(Result::unwrap);
    let filled = lines.by_ref().take_while(|line| !line.contains("fill:"));
    let statuses: Vec<_> = filled
        .filter_map(|line| Some(format!("/proc/{}/status", line.split_once(", process ")?.1)))
        .collect();
    assert_eq!(statuses.len(), 2);
    assert!(statuses.iter().any(|path| fs::read_to_string(path).unwrap().contains("T (stopped)")));
    assert_eq!(dir.path().read_dir().unwrap().count(), 1);

    kill_process(Pid::from_child(&program), Signal::INT).unwrap();
    assert!(lines.any(|line| line.contains("interrupted")));
    assert!(!program.wait().unwrap().success());
    assert_empty(dir.path());
    assert!(statuses.iter().all(|path| !fs::exists(path).unwrap()));
}
