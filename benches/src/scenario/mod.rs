//! Scenarios that each test one promise about space, memory or tombstones, and print what they
//! measured beside its target. A missed target is reported; only a wrong answer fails the run.

pub mod cold;
pub mod delete;
pub mod epochs;
pub mod migrate;
pub mod overwrite;
pub mod scale;
pub mod tombstones;
pub mod typed;

use crate::data::LARGE_VALUE;
use crate::report::{Row, Table, Target};

/// Disk use counts as level when its mean late in a run is within a tenth of its mean midway.
const LEVEL: Target = Target::AtMost(1.1);

/// How many large values make up `size` bytes, rounded up to a multiple of `parts`.
fn large_entries(size: u64, parts: u64) -> u64 {
    size.div_ceil(LARGE_VALUE as u64).next_multiple_of(parts)
}

/// A table of Tidewal's figures alone.
fn table(title: String, rows: impl Into<Vec<Row>>) -> Table {
    Table { title, columns: vec!["Tidewal".into()], rows: rows.into() }
}
