//! When cells flush, merge and split. Only speed and space depend on anything here.

use std::sync::Arc;

use super::Cell;
use super::dirty::DirtyBuffer;
use crate::Options;
use crate::run::Run;

/// A lookup of an absent key asks each run's filter, and a seek reads each run.
pub(super) const MAX_RUNS: usize = 6;

/// Readers rebuild a buffer's tree of tombstones as it grows, so it must stay small.
const MAX_DIRTY_TOMBSTONES: usize = 1024;

/// They may all be one key's, and a reader of that key must go through them all.
const MAX_DIRTY_OPERANDS: usize = 16 << 10;

/// Index bytes at which a table's cells flush. Cells of a fixed size would grow so many that each
/// got only a sliver of the dirty memory; with the square root, number and size grow alike.
pub(super) fn cell_size(options: &Options, index_bytes: u64) -> usize {
    let grown = (index_bytes as f64 * options.cell_size as f64 / 128.0).sqrt();
    (grown as usize).max(options.cell_size)
}

#[inline]
pub(super) fn is_full(buffer: &DirtyBuffer, cell_size: usize) -> bool {
    buffer.entry_bytes().len() >= cell_size || has_debris(buffer, 1)
}

/// Whether the flushers are so far behind that reads suffer, though memory may not be short.
pub(super) fn is_swamped(buffer: &DirtyBuffer) -> bool {
    has_debris(buffer, 2)
}

#[inline]
fn has_debris(buffer: &DirtyBuffer, times: usize) -> bool {
    buffer.tombstone_count() >= times * MAX_DIRTY_TOMBSTONES
        || buffer.operand_count() >= times * MAX_DIRTY_OPERANDS
}

/// How many cells this many index bytes should make. Each cell has a limit of its own, or under
/// uniform keys they would all split at once, and writers would stall.
pub(super) fn pieces(cell: &Cell, index_bytes: u64, cell_size: usize) -> u64 {
    let luck =
        xxhash_rust::xxh3::xxh3_64(cell.keys.lower().unwrap_or_default()) as f64 / u64::MAX as f64;
    let piece_size = 1.5 * cell_size as f64 * 0.75 * 1.8f64.powf(luck);
    ((index_bytes as f64 / piece_size) as u64).max(1)
}

/// How many of the newest runs a flush of `new_bytes` should take in.
///
/// A run is rewritten when the newer ones add up to two and a half times its size. So about four of
/// like size become one, and an entry is rewritten once each time that the cell quadruples.
pub(super) fn runs_to_merge(new_bytes: u64, run_bytes: &[u64]) -> usize {
    let outgrown_by = |count: usize| {
        let newer = new_bytes + run_bytes[..count - 1].iter().sum::<u64>();
        newer as f64 / run_bytes[count - 1] as f64
    };
    let least = (run_bytes.len() + 1).saturating_sub(MAX_RUNS);
    let mut counts = least.max(1)..=run_bytes.len();
    match counts.clone().rfind(|&count| outgrown_by(count) >= 2.5) {
        Some(count) => count,
        None if least == 0 => 0,
        None => counts
            .by_ref()
            .max_by(|&a, &b| outgrown_by(a).total_cmp(&outgrown_by(b)))
            .unwrap_or(least),
    }
}

/// The share of the runs' weight that a full merge would drop now, by their own estimates.
pub(super) fn garbage_share(runs: &[Arc<Run>], oldest_reader: u64) -> f64 {
    let unpinned = runs.iter().filter(|run| run.info.newest < oldest_reader);
    let garbage: u64 = unpinned.map(|run| run.info.garbage).sum();
    garbage as f64 / runs.iter().map(|run| run.info.weight()).sum::<u64>().max(1) as f64
}

/// A flush that leaves more garbage than this is followed by a full merge.
pub(crate) const MAX_GARBAGE_SHARE: f64 = 0.3;

/// Whether `steps` more wasted steps, after `before`, have made a full merge worth its cost.
#[inline]
pub(super) fn merge_pays(cell: &Cell, before: u64, steps: u64) -> bool {
    // About what the smallest merge costs. It also spaces out the looks at the cell.
    const STRIDE: u64 = 1024;
    let wasted = before + steps;
    let cost = || {
        let state = cell.read();
        let in_runs: u64 =
            state.runs.iter().map(|run| run.info.entries + run.info.tombstones).sum();
        in_runs + state.active.count() as u64
    };
    before / STRIDE != wasted / STRIDE && wasted >= cost()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_stay_few_and_entries_are_rewritten_a_logarithmic_number_of_times() {
        let (mut runs, mut written) = (Vec::new(), 0);
        for _ in 0..256 {
            let merged: u64 = runs.drain(..runs_to_merge(10, &runs)).sum();
            runs.insert(0, merged + 10);
            written += merged + 10;
            assert!(runs.len() <= MAX_RUNS, "{runs:?}");
        }
        assert!(written <= 6 * 2560, "wrote {written}");
    }
}
