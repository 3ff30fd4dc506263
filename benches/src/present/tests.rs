//! Reports on made-up results, whose figures are known.

use serde_json::{Value, json};

use super::*;
use crate::compare::results::{Cell, Outcome, Run};
use crate::compare::sample::{Sample, Settling};
use crate::compare::spec::Contender::{self, *};
use crate::compare::spec::{Role, Setup, Skew, Workload};

const HOSTILE: &str = "</svg><script>alert(1)</script>|[a](b)&\"\u{1b}[2J\n<!-- report: x -->";

fn setup(role: Role) -> Setup {
    Setup::new(role, 1024, 4 << 30, 2)
}

fn cell(setup: Setup, workload: Workload, rates: &[(Contender, &[u64])]) -> Cell {
    let sample = |operations| Sample { operations, seconds: 1.0, ..Sample::default() };
    let outcome = |&(contender, rates): &(_, &[u64])| Outcome {
        contender,
        samples: rates.iter().copied().map(sample).collect(),
    };
    Cell {
        task: setup.task(workload, Skew::Uniform),
        setup,
        outcomes: rates.iter().map(outcome).collect(),
    }
}

fn results(cells: impl Into<Vec<Cell>>) -> Results {
    Results { cells: cells.into(), ..Results::default() }
}

/// Each target's name, reference, ratio and verdict.
fn verdicts(results: &Results) -> Value {
    let report: Value = serde_json::from_str(&text(results, true).unwrap()).unwrap();
    let brief = |it: &Value| json!([it["name"], it["against"], it["ratio"], it["met"]]);
    report["targets"].as_array().unwrap().iter().map(brief).collect()
}

#[test]
fn floors_are_judged_on_medians_against_the_better_baseline() {
    let main = || setup(Role::Main);
    let results = results([
        cell(
            main(),
            Workload::Get,
            &[(Tidewal, &[900, 10, 600]), (RocksDb, &[100]), (BlobDb, &[200]), (Fjall, &[800])],
        ),
        cell(main(), Workload::Exists, &[(Tidewal, &[799]), (RocksDb, &[100]), (BlobDb, &[50])]),
        cell(main(), Workload::Write, &[(Tidewal, &[100]), (RocksDb, &[100])]),
        cell(main(), Workload::Absent, &[(Tidewal, &[100])]),
    ]);
    let expected = json!([
        ["get", "BlobDB", 3.0, true],
        ["exists", "RocksDB", 7.99, false],
        ["closest of 3 paper cells: write", "RocksDB", 1.0, false],
    ]);
    assert_eq!(verdicts(&results), expected);
    let text = text(&results, false).unwrap();
    assert!(text.contains("600/s ±74%") && text.contains("1 of 3 are met"), "{text}");
    let losses = tables::losses(&results).markdown();
    assert!(
        losses.ends_with("--:|\n| 1 KiB (4 GiB) | get | 600/s | fjall 800/s | 0.75x |\n"),
        "{losses}"
    );
}

#[test]
fn a_fill_is_judged_with_its_settling_and_its_bytes() {
    let mut fill = cell(setup(Role::Main), Workload::Fill, &[(Tidewal, &[500]), (RocksDb, &[100])]);
    for (outcome, seconds) in fill.outcomes.iter_mut().zip([1.0, 0.0]) {
        outcome.samples[0].bytes_written = Some(120);
        outcome.samples[0].settling =
            Some(Settling { seconds, bytes_stored: 100, device_bytes_written: None });
    }
    let expected = json!([
        ["fill", "RocksDB", 5.0, true],
        ["fill, until settled", "RocksDB", 2.5, false],
        ["bytes written per byte stored", "the data", 1.2, false],
    ]);
    assert_eq!(verdicts(&results([fill])), expected);
}

#[test]
fn the_limit_is_the_quickest_bare_log_and_metrics_are_judged_in_pairs() {
    let mut crowded = cell(setup(Role::Limit), Workload::Fill, &[(Tidewal, &[75])]);
    crowded.task.threads = 16;
    let results = results([
        cell(
            setup(Role::Limit),
            Workload::Fill,
            &[(Tidewal, &[100]), (MappedLog, &[110]), (DirectLog, &[200])],
        ),
        crowded,
        cell(
            setup(Role::Metrics),
            Workload::Get,
            &[(Tidewal, &[5, 20, 40]), (Unmetered, &[10, 20, 80])],
        ),
    ]);
    let expected = json!([
        ["fill, beside the bare log", "Direct log", 0.5, false],
        ["fill, 16 threads", "2 threads", 0.75, true],
        ["get, metrics on", "metrics off", 0.5, false],
    ]);
    assert_eq!(verdicts(&results), expected);
}

#[test]
fn a_later_run_replaces_a_whole_cell() {
    let both = |workload| cell(setup(Role::Main), workload, &[(Tidewal, &[1]), (RocksDb, &[1])]);
    let mut all = results([both(Workload::Get), both(Workload::Absent)]);
    all.merge(results([cell(setup(Role::Main), Workload::Get, &[(Tidewal, &[9])])]));
    assert_eq!(all.cells.len(), 2);
    assert_eq!(verdicts(&all), json!([["absent key", "RocksDB", 1.0, false]]));
}

#[test]
fn a_warm_cell_that_read_the_disk_is_marked() {
    let mut get = cell(setup(Role::Main), Workload::Get, &[(Tidewal, &[10]), (RocksDb, &[20])]);
    get.outcomes[1].samples[0].bytes_read = Some(20 * 4096);
    let text = text(&results([get]), false).unwrap();
    assert!(
        text.contains("20/s†") && !text.contains("10/s†") && text.contains("† marks"),
        "{text}"
    );
}

fn hostile() -> Results {
    let setup = Setup { family: Some(HOSTILE.into()), ..setup(Role::Copied) };
    let run =
        Run { machine: HOSTILE.into(), seed: 1, seconds: 1.0, repeats: 1, is_debug_build: false };
    Results {
        runs: vec![run],
        ..results([cell(setup, Workload::Get, &[(Tidewal, &[1]), (RocksDb, &[2])])])
    }
}

#[test]
fn hostile_text_stays_text_on_the_page_and_in_a_terminal() {
    let page = page::render(&sections::all(&hostile()));
    assert!(page.contains("&lt;/svg&gt;&lt;script&gt;alert(1)&lt;/script&gt;"));
    assert!(!page.contains("<script") && !page.contains("<!--"));
    assert_eq!((page.matches("<svg").count(), page.matches("</svg>").count()), (1, 1));
    assert!(!text(&hostile(), false).unwrap().contains('\u{1b}'));
}

#[test]
fn the_docs_change_only_in_the_places_that_have_results() {
    let dir = tempfile::tempdir().unwrap();
    let page = dir.path().join("page.md");
    let place = |id| format!("<!-- report: {id} -->\nold {id}\n<!-- /report -->\n");
    fs::write(
        &page,
        format!("before\n{}between\n{}{}after\n", place("copied"), place("node"), place("machine")),
    )
    .unwrap();
    let update = || {
        docs::update(&page, &sections::all(&hostile())).map(|()| fs::read_to_string(&page).unwrap())
    };

    let text = update().unwrap();
    assert!(
        text.starts_with("before\n<!-- report: copied -->\n## Your data\n")
            && text.ends_with("-->\nafter\n")
    );
    assert!(text.contains(&format!("between\n{}", place("node"))) && !text.contains("old copied"));
    assert!(text.contains(r"\</svg\>\<script\>alert(1)\</script\>\|\[a\](b)\&"), "{text}");
    assert!(!text.contains("<script>") && text.contains("](charts/copied-1.svg)"));
    assert!(
        fs::read_to_string(dir.path().join("charts/copied-1.svg"))
            .unwrap()
            .contains("&lt;script&gt;")
    );
    assert_eq!(update().unwrap(), text);

    for (faulty, reason) in [
        (place("nonsense"), "which is none of"),
        (format!("<!-- report: node -->\nprose\n{}", place("copied")), "does not end"),
        ("prose".into(), "has no place"),
    ] {
        fs::write(&page, &faulty).unwrap();
        assert!(update().unwrap_err().to_string().contains(reason));
        assert_eq!(fs::read_to_string(&page).unwrap(), faulty);
    }
}
