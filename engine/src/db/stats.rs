//! A look inside a running database.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::{Database, Role};
use crate::base::{Call, Count, Latency};
use crate::table::{Catalog, Context, Residency};
use crate::{Result, Space};

/// The calls of one kind.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Calls {
    /// How many were made, failed ones included.
    pub count: u64,
    /// Every sync is timed, and one in a few hundred of the others.
    pub latency: Latency,
}

/// Sizes as they are now, and totals since the database was opened. A read-only database counts
/// afresh whenever catching up makes it start again from the control file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Calls to [`Database::get`].
    pub gets: Calls,
    /// Calls to [`Database::exists`].
    pub existence_checks: Calls,
    /// Calls to [`Database::multi_get`].
    pub multi_gets: Calls,
    /// Seeks of cursors, without the reading of the value.
    pub seeks: Calls,
    /// Single writes and batches.
    pub writes: Calls,
    /// Calls to [`Database::sync`].
    pub syncs: Calls,
    /// Bytes of the keys and values that were written, before compression.
    pub bytes_given: u64,
    /// Bytes that writes have added to the log.
    pub log_bytes_written: u64,
    /// Times that a Bloom filter spared a lookup the search of a run.
    pub filter_refusals: u64,
    /// Searches of a run for a key, in pages that were loaded.
    pub searches_in_memory: u64,
    /// Likewise, in pages that were read from their file.
    pub searches_in_files: u64,
    /// Those of both kinds that found nothing: the filter erred, or there was none.
    pub searches_in_vain: u64,
    /// Values that no map served and the value cache did.
    pub value_cache_hits: u64,
    /// Values that neither served.
    pub value_cache_misses: u64,
    /// Pauses that writers were made to take, because background work was behind.
    pub stalls: u64,
    /// Their length, summed over all writers.
    pub stalled: Duration,
    /// [`Space::dead_bytes`] as of the last count, by relocation or by [`Database::space`].
    pub garbage_bytes: u64,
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
    /// Bytes written to the log and the index, relocation included, for each byte given. `None` until
    /// one is given.
    pub fn write_amplification(&self) -> Option<f64> {
        let written = self.log_bytes_written + self.index_bytes_written + self.relocated_bytes;
        (self.bytes_given > 0).then(|| written as f64 / self.bytes_given as f64)
    }

    fn of(context: &Context, catalog: &Catalog) -> Self {
        let Context { counters, meter, .. } = context;
        let calls = |call| {
            let (count, latency) = meter.calls(call);
            Calls { count, latency }
        };
        let (value_cache_hits, value_cache_misses) = context.log.cache.hits_and_misses();
        let mut stats = Stats {
            gets: calls(Call::Get),
            existence_checks: calls(Call::Exists),
            multi_gets: calls(Call::MultiGet),
            seeks: calls(Call::Seek),
            writes: calls(Call::Write),
            syncs: calls(Call::Sync),
            bytes_given: meter.count(Count::BytesGiven),
            log_bytes_written: meter.count(Count::LogBytes),
            filter_refusals: meter.count(Count::FilterRefusals),
            searches_in_memory: meter.count(Count::SearchesInMemory),
            searches_in_files: meter.count(Count::SearchesInFiles),
            searches_in_vain: meter.count(Count::SearchesInVain),
            value_cache_hits,
            value_cache_misses,
            stalls: counters.stalls.load(Relaxed),
            stalled: Duration::from_nanos(counters.stalled_nanos.load(Relaxed)),
            garbage_bytes: counters.garbage_bytes.load(Relaxed),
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
