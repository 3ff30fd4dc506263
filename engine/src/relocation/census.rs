//! Counts what is alive in each segment and index file, from the runs' own summaries.
//!
//! Below the *horizon* no dirty buffer holds anything, so the only new citations there are the
//! relocator's. A count that it takes can therefore be too high by the time it is used, never too low.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::Result;
use crate::log::{COLD_START, ColdWriter, SEGMENT_HEADER_LEN, retained_from};
use crate::run::Run;
use crate::store::{Store, View};
use crate::table::{Context, horizon};

/// A segment, by its start, or an index file, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Usage {
    pub id: u64,
    pub live: u64,
    pub dead: u64,
}

pub(super) struct Census {
    /// The segments that are sealed and below the horizon, in order.
    pub closed: Vec<Usage>,
    /// The others, in which whatever lies above the horizon counts as alive.
    pub open: Vec<Usage>,
    pub index_files: Vec<Usage>,
    /// Bytes that count as alive and that merging the cells would show not to be; an estimate.
    pub hidden_bytes: u64,
    pub mean_record_len: u64,
}

impl Census {
    /// Borrowing the cold writer shows that nothing is being moved meanwhile.
    pub(super) fn take(store: &Store, cold: &ColdWriter) -> Result<Self> {
        Self::of_store(store, cold.open_start())
    }

    fn of_store(store: &Store, open_cold: Option<u64>) -> Result<Self> {
        let context = &store.context;
        // Before the list of tables: one that is created later has no write below this.
        let published = context.log.publication.published();
        let tables = store.catalog.readable();
        // What is kept as history counts as alive, like what is not yet flushed.
        let horizon =
            horizon(&tables, published).min(retained_from(&context.log, &context.options));
        let cells =
            tables.iter().flat_map(|table| table.map_cells(|cell| cell.runs().unwrap_or_default()));
        Self::of_runs(context, cells, horizon, open_cold)
    }

    /// The runs of `cells` must hold all that is alive below `horizon`.
    fn of_runs(
        context: &Context,
        cells: impl Iterator<Item = Arc<[Arc<Run>]>>,
        horizon: u64,
        open_cold: Option<u64>,
    ) -> Result<Self> {
        let (log, index, oldest_reader) =
            (&context.log, &context.index, context.snapshots.oldest());
        let (mut cited, mut used) = (HashMap::<u64, u64>::new(), HashMap::<u64, u64>::new());
        let (mut hidden_bytes, mut entries) = (0, 0);
        for runs in cells {
            for run in runs.iter() {
                run.citations()?
                    .into_iter()
                    .for_each(|(start, bytes)| *cited.entry(start).or_default() += bytes);
                *used.entry(run.info.file).or_default() += run.info.padded_len();
                hidden_bytes += if run.info.newest < oldest_reader { run.info.garbage } else { 0 };
                entries += if run.info.cited_bytes > 0 { run.info.entries } else { 0 };
            }
        }

        let (mut closed, mut open) = (Vec::new(), Vec::new());
        for (start, file) in log.segments.list().iter() {
            // A hot segment has no size until it is sealed.
            let is_closed = match file.size() {
                _ if start >= COLD_START => open_cold != Some(start),
                size => size > 0 && start + size <= horizon,
            };
            let size = log.size_of(start, file);
            let settled =
                if start >= COLD_START { size } else { size.min(horizon.saturating_sub(start)) };
            let cited = cited.get(&start).copied().unwrap_or(0);
            let dead = settled.saturating_sub(SEGMENT_HEADER_LEN + cited);
            if is_closed {
                closed.push(Usage { id: start, live: cited, dead });
            } else {
                open.push(Usage { id: start, live: size - dead, dead });
            }
        }
        let index_files = index.sizes().into_iter().map(|(id, size)| {
            let live = used.get(&id).copied().unwrap_or(0);
            Usage { id, live, dead: size.saturating_sub(live) }
        });
        let mean_record_len = (cited.values().sum::<u64>() / entries.max(1)).max(1);
        let census = Self {
            closed,
            open,
            index_files: index_files.collect(),
            hidden_bytes,
            mean_record_len,
        };
        context.counters.garbage_bytes.store(Space::of(&census).dead_bytes, Relaxed);
        Ok(census)
    }

    fn segments(&self) -> impl Iterator<Item = &Usage> {
        self.closed.iter().chain(&self.open)
    }

    /// Log bytes that nothing cites.
    pub(super) fn dead_bytes(&self) -> u64 {
        self.segments().map(|segment| segment.dead).sum()
    }

    pub(super) fn garbage_bytes(&self) -> u64 {
        self.dead_bytes() + self.hidden_bytes
    }

    pub(super) fn live_bytes(&self) -> u64 {
        let counted: u64 = self.segments().chain(&self.index_files).map(|file| file.live).sum();
        counted.saturating_sub(self.hidden_bytes)
    }
}

/// What the log and the index take on disk. Writes that are not yet flushed count as alive, and so
/// does what they have replaced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Space {
    /// Bytes that are needed.
    pub live_bytes: u64,
    /// Bytes that relocation could give back; in part an estimate.
    pub dead_bytes: u64,
}

impl Space {
    pub(crate) fn of_store(store: &Store) -> Result<Self> {
        Ok(Self::of(&Census::of_store(store, None)?))
    }

    pub(crate) fn of_view(view: &View) -> Result<Self> {
        let (runs, horizon) = view.committed_runs()?;
        Ok(Self::of(&Census::of_runs(&view.context, [runs].into_iter(), horizon, None)?))
    }

    fn of(census: &Census) -> Self {
        let dead_index_bytes: u64 = census.index_files.iter().map(|file| file.dead).sum();
        Self {
            live_bytes: census.live_bytes(),
            dead_bytes: census.garbage_bytes() + dead_index_bytes,
        }
    }
}

/// The files to empty so that `excess` dead bytes go, those with the least to copy for each byte
/// freed first. Stops once `max_live` bytes are to be copied. Sorted by id.
pub(super) fn choose_victims(files: &[Usage], excess: u64, max_live: u64) -> Vec<Usage> {
    let mut candidates: Vec<_> = files.iter().copied().filter(|file| file.dead > 0).collect();
    candidates.sort_by(|a, b| {
        (a.live as f64 / a.dead as f64).total_cmp(&(b.live as f64 / b.dead as f64))
    });
    let (mut dead, mut live) = (0, 0);
    candidates.retain(|file| {
        let is_needed = dead < excess && live < max_live;
        (dead, live) = (dead + file.dead, live + file.live);
        is_needed
    });
    candidates.sort_by_key(|file| file.id);
    candidates
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_emptiest_files_go_first_and_no_more_than_needed() {
        let files = [(1, 90, 10), (2, 10, 90), (3, 100, 0), (4, 50, 50)]
            .map(|(id, live, dead)| Usage { id, live, dead });
        let chosen = |excess, max_live| {
            choose_victims(&files, excess, max_live).iter().map(|f| f.id).collect::<Vec<_>>()
        };
        assert_eq!(chosen(0, 1000), [0; 0]);
        assert_eq!(chosen(90, 1000), [2]);
        assert_eq!(chosen(91, 1000), [2, 4]);
        assert_eq!(chosen(1000, 1000), [1, 2, 4]);
        assert_eq!(chosen(1000, 60), [2, 4]);
    }
}
