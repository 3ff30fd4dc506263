//! Whose tests are run, and which of them need not pass.

/// A published crate and the shim that it gets.
pub struct Row {
    /// What the command line calls it.
    pub name: &'static str,
    pub package: &'static str,
    pub version: &'static str,
    pub shim: &'static str,
    /// Beyond the default ones.
    pub features: &'static str,
    /// The fewest passes. It guards against tests that vanish, or exclusions that grow.
    pub must_pass: usize,
    /// Reasons, each with the tests that it excuses. They run all the same.
    pub exclusions: &'static [(&'static str, &'static [&'static str])],
}

impl Row {
    /// Why a test need not pass.
    pub fn exclusion(&self, test: &str) -> Option<&'static str> {
        self.exclusions.iter().find(|(_, tests)| tests.contains(&test)).map(|&(reason, _)| reason)
    }

    pub fn excluded(&self) -> impl Iterator<Item = &'static str> {
        self.exclusions.iter().flat_map(|(_, tests)| tests.iter().copied())
    }
}

pub const ROWS: &[Row] = &[
    Row {
        name: "rocksdb-0.25",
        package: "rocksdb",
        version: "0.25.0",
        shim: "0.25",
        features: "",
        must_pass: 167,
        exclusions: &[],
    },
    Row {
        name: "rocksdb-0.22",
        package: "rocksdb",
        version: "0.22.0",
        shim: "0.22",
        features: "",
        must_pass: 1,
        exclusions: &[],
    },
    Row {
        name: "zebra-state",
        package: "zebra-state",
        version: "10.0.0",
        shim: "0.22",
        features: "",
        must_pass: 146,
        exclusions: &[],
    },
    Row {
        name: "indradb-lib",
        package: "indradb-lib",
        version: "5.0.0",
        shim: "0.23",
        features: "rocksdb-datastore,test-suite",
        must_pass: 148,
        exclusions: &[],
    },
    Row {
        name: "kvdb-rocksdb",
        package: "kvdb-rocksdb",
        version: "0.19.0",
        shim: "0.21",
        features: "",
        must_pass: 19,
        exclusions: &[],
    },
    Row {
        name: "openraft-rocksstore",
        package: "openraft-rocksstore",
        version: "0.9.21",
        shim: "0.22",
        features: "",
        must_pass: 1,
        exclusions: &[],
    },
];
