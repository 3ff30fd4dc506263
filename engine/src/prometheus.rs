//! [`Stats`] in the text format that Prometheus scrapes.
//!
//! It depends on no client library, and so on no version of one: append the text to the body of
//! whatever serves your `/metrics`.
//!
//! ```
//! # let stats = tidewal_engine::Stats::default();
//! let text = tidewal_engine::prometheus::encode(&[("perpetual", &stats)]);
//! assert!(text.contains("tidewal_calls_total{database=\"perpetual\",call=\"get\"} 0"));
//! ```

use std::fmt;
use std::time::Duration;

use crate::{Calls, Stats};

/// The metrics of several databases, each with its name as the label `database`.
pub fn encode(databases: &[(&str, &Stats)]) -> String {
    let escape = |name: &str| name.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n");
    let labelled = |&(name, stats)| (format!("database=\"{}\"", escape(name)), stats);
    Exposition(databases.iter().map(labelled).collect()).to_string()
}

/// A name, which ends in `_total` if it is a counter's; the help; and the value.
type Metric = (&'static str, &'static str, fn(&Stats) -> f64);

#[rustfmt::skip]
const METRICS: &[Metric] = &[
    ("given_bytes_total", "Bytes of keys and values written.", |s| s.bytes_given as f64),
    ("log_written_bytes_total", "Bytes that writes added to the log.", |s| s.log_bytes_written as f64),
    ("index_written_bytes_total", "Bytes written to index files.", |s| s.index_bytes_written as f64),
    ("relocated_bytes_total", "Bytes that relocation copied.", |s| s.relocated_bytes as f64),
    ("scanned_bytes_total", "Bytes that relocation read in sequence.", |s| s.scanned_bytes as f64),
    ("reclaimed_bytes_total", "Bytes in deleted segments.", |s| s.reclaimed_bytes as f64),
    ("replayed_bytes_total", "Log bytes replayed on opening.", |s| s.replayed_bytes as f64),
    ("filter_refusals_total", "Searches that a Bloom filter saved.", |s| s.filter_refusals as f64),
    ("searches_in_memory_total", "Searches of a loaded run.", |s| s.searches_in_memory as f64),
    ("searches_in_files_total", "Searches of a run in its file.", |s| s.searches_in_files as f64),
    ("searches_in_vain_total", "Searches that found nothing.", |s| s.searches_in_vain as f64),
    ("value_cache_hits_total", "Values read from the cache.", |s| s.value_cache_hits as f64),
    ("value_cache_misses_total", "Values read with pread.", |s| s.value_cache_misses as f64),
    ("stalls_total", "Pauses that writers were made to take.", |s| s.stalls as f64),
    ("stalled_seconds_total", "The length of those pauses.", |s| s.stalled.as_secs_f64()),
    ("flushes_total", "Rewrites of a cell.", |s| s.flushes as f64),
    ("splits_total", "Cells added by splitting.", |s| s.splits as f64),
    ("log_bytes", "Bytes in log segments.", |s| s.log_bytes as f64),
    ("index_bytes", "Bytes in index files.", |s| s.index_bytes as f64),
    ("garbage_bytes", "Of both, the bytes that are dead.", |s| s.garbage_bytes as f64),
    ("dirty_heap_bytes", "Heap in unflushed index entries.", |s| s.dirty_bytes as f64),
    ("cached_heap_bytes", "Heap in loaded cells, filters and values.", |s| s.cached_bytes as f64),
    ("mapped_bytes", "Files mapped for reading. Not heap.", |s| s.mapped_bytes as f64),
    ("cells", "Cells in all column families.", |s| s.cells as f64),
    ("dirty_cells", "Cells with unflushed entries.", |s| s.dirty_cells as f64),
    ("loaded_cells", "Cells that are wholly in memory.", |s| s.loaded_cells as f64),
    ("runs", "Runs in all cells.", |s| s.runs as f64),
];

/// Each database's label and figures.
struct Exposition<'a>(Vec<(String, &'a Stats)>);

impl Exposition<'_> {
    /// Each kind of call to each database, with both its labels.
    fn calls(&self) -> impl Iterator<Item = (String, &Calls)> {
        self.0.iter().flat_map(|(database, stats)| {
            [
                ("get", &stats.gets),
                ("exists", &stats.existence_checks),
                ("multi_get", &stats.multi_gets),
                ("seek", &stats.seeks),
                ("write", &stats.writes),
                ("sync", &stats.syncs),
            ]
            .map(|(call, calls)| (format!("{database},call=\"{call}\""), calls))
        })
    }
}

fn describe(f: &mut fmt::Formatter<'_>, name: &str, kind: &str, help: &str) -> fmt::Result {
    writeln!(f, "# HELP tidewal_{name} {help}\n# TYPE tidewal_{name} {kind}")
}

impl fmt::Display for Exposition<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, help, value) in METRICS {
            describe(f, name, if name.ends_with("_total") { "counter" } else { "gauge" }, help)?;
            for (labels, stats) in &self.0 {
                writeln!(f, "tidewal_{name}{{{labels}}} {}", value(stats))?;
            }
        }
        describe(f, "calls_total", "counter", "Calls of each kind.")?;
        for (labels, calls) in self.calls() {
            writeln!(f, "tidewal_calls_total{{{labels}}} {}", calls.count)?;
        }
        describe(f, "call_seconds", "histogram", "The length of the calls that were timed.")?;
        for (labels, Calls { latency, .. }) in self.calls() {
            // From a quarter of a microsecond to four seconds.
            for limit in (8..=32).step_by(2).map(|power| Duration::from_nanos(1 << power)) {
                let (le, count) = (limit.as_secs_f64(), latency.samples_below(limit));
                writeln!(f, "tidewal_call_seconds_bucket{{{labels},le=\"{le}\"}} {count}")?;
            }
            let (count, sum) = (latency.samples(), latency.total().as_secs_f64());
            writeln!(f, "tidewal_call_seconds_bucket{{{labels},le=\"+Inf\"}} {count}")?;
            writeln!(f, "tidewal_call_seconds_sum{{{labels}}} {sum}")?;
            writeln!(f, "tidewal_call_seconds_count{{{labels}}} {count}")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{DEFAULT_FAMILY, Database, Options};

    #[test]
    fn each_database_has_its_figures_under_one_description() {
        let dir = tempfile::tempdir().unwrap();
        let options = Options { create_if_missing: true, ..Options::default() };
        let database = Database::open(dir.path(), options, Vec::new()).unwrap();
        database.put(&database.family(DEFAULT_FAMILY).unwrap(), b"key", b"value").unwrap();
        (0..3).for_each(|_| database.sync().unwrap());

        let text = encode(&[("a", &database.stats()), ("b", &Stats::default())]);
        let expected = [
            "# TYPE tidewal_given_bytes_total counter",
            "# TYPE tidewal_cells gauge",
            r#"tidewal_given_bytes_total{database="a"} 8"#,
            r#"tidewal_given_bytes_total{database="b"} 0"#,
            r#"tidewal_calls_total{database="a",call="write"} 1"#,
            r#"tidewal_call_seconds_bucket{database="a",call="sync",le="+Inf"} 3"#,
            r#"tidewal_call_seconds_count{database="a",call="sync"} 3"#,
        ];
        for line in expected {
            assert_eq!(text.lines().filter(|&other| other == line).count(), 1, "{line}");
        }
    }

    #[test]
    fn a_name_cannot_leave_its_label() {
        let text = encode(&[("a\\\"} 1\nforged 2", &Stats::default())]);
        assert!(text.contains(r#"tidewal_cells{database="a\\\"} 1\nforged 2"} 0"#));
        assert!(text.lines().all(|line| line.starts_with("# ") || line.starts_with("tidewal_")));
    }
}
