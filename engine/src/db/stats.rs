//! A look inside a running database.

use std::sync::atomic::Ordering::Relaxed;

use super::{Database, Role};
use crate::table::{Catalog, Context, Residency};
use crate::{Result, Space};

/// Sizes as they are now, and totals since the database was opened.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Bytes in log segments, garbage included.
    pub log_bytes: u64,
    /// Bytes in index files, garbage included.
    pub index_bytes: u64,
    /// Heap taken by index entries that are not yet flushed.
    pub dirty_bytes: u64,
    /// Heap taken by loaded cells, filters and cached values.
    pub cached_bytes: u64,
    /// Address space mapped for reading. This is page cache, not heap.
    pub mapped_bytes: u64,
    /// Cells in all column families.
    pub cells: u64,
    /// Of those, the ones with entries that are not yet flushed.
    pub dirty_cells: u64,
    /// Of all cells, the ones that have entries, all of them in memory.
    pub loaded_cells: u64,
    /// Runs in all cells.
    pub runs: u64,
    /// Rewrites of a cell, for whatever reason.
    pub flushes: u64,
    /// Cells that splitting has added.
    pub splits: u64,
    /// Bytes written to index files.
    pub index_bytes_written: u64,
    /// Log bytes that opening had to replay.
    pub replayed_bytes: u64,
    /// Bytes that relocation has copied.
    pub relocated_bytes: u64,
    /// Bytes that log-based relocation has read in sequence.
    pub scanned_bytes: u64,
    /// Bytes in the segments that have been deleted.
    pub reclaimed_bytes: u64,
}

impl Database {
    /// How much of the disk space in use is garbage, in all column families. It reads a summary of
    /// each run.
    pub fn space(&self) -> Result<Space> {
        match &self.role {
            Role::Primary(primary) => Space::of_store(&primary.shared.store),
            Role::Reader(reader) => Space::of_view(&reader.follower.view()),
        }
    }

    /// Gathers statistics, in time proportional to the number of cells.
    pub fn stats(&self) -> Stats {
        self.with_present(|context, catalog| Stats::of(context, catalog))
    }
}

impl Stats {
    fn of(context: &Context, catalog: &Catalog) -> Self {
        let counters = &context.counters;
        let mut stats = Stats {
            log_bytes: context.log.total_bytes(),
            index_bytes: context.index.sizes().iter().map(|(_, size)| size).sum(),
            dirty_bytes: context.budget.dirty() as u64,
            cached_bytes: context.budget.cached() as u64,
            mapped_bytes: context.pool.mapped_bytes(),
            flushes: counters.flushes.load(Relaxed),
            splits: counters.splits.load(Relaxed),
            index_bytes_written: counters.index_bytes_written.load(Relaxed),
            replayed_bytes: counters.replayed_bytes.load(Relaxed),
            relocated_bytes: counters.relocated_bytes.load(Relaxed),
            scanned_bytes: counters.scanned_bytes.load(Relaxed),
            reclaimed_bytes: counters.reclaimed_bytes.load(Relaxed),
            ..Stats::default()
        };
        for table in &catalog.live().0 {
            table.map_cells(|cell| {
                use Residency::*;
                let residency = cell.residency();
                stats.cells += 1;
                stats.dirty_cells += u64::from(matches!(residency, DirtyLoaded | DirtyUnloaded));
                stats.loaded_cells += u64::from(matches!(residency, DirtyLoaded | Loaded));
                stats.runs += cell.runs().map_or(0, |runs| runs.len() as u64);
            });
        }
        stats
    }
}
