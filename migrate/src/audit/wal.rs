//! Judges the write batches in write-ahead logs.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::write_batch::{self, Event};
use super::{Finding, log};
use crate::{Result, Unsupported};

/// Fails if the logs, given oldest first, have a hole, or hold an undecided transaction,
/// user-defined timestamps or, unless they are ignored, wide-column rows.
pub(crate) fn check_logs(logs: &[(u64, PathBuf)], ignore_wide_columns: bool) -> Result<()> {
    let mut undecided = BTreeSet::new();
    let mut judge = |event: Event<'_>| {
        match event {
            Event::Prepared(name) => _ = undecided.insert(name.to_vec()),
            Event::Decided(name) => _ = undecided.remove(name),
            Event::WideColumnRow(_) if ignore_wide_columns => {}
            Event::WideColumnRow(key) => return Err(Finding::WideColumns { key: key.to_vec() }),
        }
        Ok(())
    };
    for (number, path) in logs {
        log::for_each_record(path, *number, |batch| write_batch::scan(batch, &mut judge))
            .map_err(|finding| finding.in_file(path))?;
    }
    match undecided.pop_first() {
        Some(name) => Err(Unsupported::PreparedTransaction(name).into()),
        None => Ok(()),
    }
}
