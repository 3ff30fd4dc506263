//! One step towards a goal: uncover garbage, move survivors, and delete what is left empty.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::census::{Census, Usage, choose_victims};
use super::mover::SegmentMover;
use super::pace::Pacer;
use crate::Result;
use crate::log::ColdWriter;
use crate::run::Run;
use crate::store::Store;
use crate::table::{Cell, MAX_GARBAGE_SHARE, Table};

/// A step copies at most this fraction of the live data, which bounds the free space that it needs,
/// or else this many segments.
const STEP_FRACTION: u64 = 8;
const STEP_SEGMENTS: u64 = 2;

/// All shares are of the bytes on disk.
pub(super) struct Goal {
    /// Garbage is collected once it is more than this,
    pub starts_above: f64,
    /// and until it is this.
    pub share: f64,
    pub index_share: f64,
    /// Files that are still being written are sealed if they hold more garbage bytes than this.
    pub seals_above: Option<u64>,
}

impl Goal {
    pub(super) fn thorough(share: f64) -> Self {
        Self { starts_above: share, share, index_share: share, seals_above: Some(0) }
    }
}

#[derive(Default)]
pub(super) struct Outcome {
    pub freed_bytes: u64,
    pub live_bytes: u64,
    pub garbage_bytes: u64,
    /// Whether the goal is not met, and another step would come nearer.
    pub has_more: bool,
    pub census_time: Duration,
}

/// The garbage that would be this share of the whole.
fn allowance(live: u64, share: f64) -> u64 {
    (live as f64 * share / (1.0 - share)) as u64
}

fn excess(garbage: u64, live: u64, share: f64) -> u64 {
    garbage.saturating_sub(allowance(live, share))
}

pub(super) struct Reclaimer<'a, 'p> {
    pub store: &'a Store,
    pub cold: &'a mut ColdWriter,
    pub pacer: &'a mut Pacer<'p>,
}

impl Reclaimer<'_, '_> {
    pub(super) fn step(&mut self, goal: &Goal) -> Result<Outcome> {
        let started = Instant::now();
        let mut census = self.census()?;
        let mut outcome = Outcome { census_time: started.elapsed(), ..Outcome::default() };
        let is_over = |census: &Census| {
            excess(census.garbage_bytes(), census.live_bytes(), goal.starts_above) > 0
        };
        // Before the empty segments go: on a disk that discards, that may be slower than writing.
        if is_over(&census) {
            self.lean_on_writers(&census);
        }
        outcome.freed_bytes += self.delete_empty(&mut census)?;

        let is_due = is_over(&census);
        // Moving merges the cells too, so a pass of its own is only for want of known victims.
        let log_excess =
            |census: &Census| excess(census.dead_bytes(), census.live_bytes(), goal.share);
        let is_blind =
            is_due && (log_excess(&census) == 0 || census.hidden_bytes > census.dead_bytes());
        let merges_above = if is_blind { goal.share / 4.0 } else { MAX_GARBAGE_SHARE };
        if census.hidden_bytes > 0 && self.uncover(merges_above)? {
            census = self.census()?;
        }
        if is_due && log_excess(&census) > 0 && self.seal(&census, goal)? {
            census = self.census()?;
        }
        outcome.freed_bytes += self.delete_empty(&mut census)?;

        let max_live = (census.live_bytes() / STEP_FRACTION)
            .max(STEP_SEGMENTS * self.store.context.options.segment_size);
        let max_live = max_live.min(self.store.context.log.dir().free_bytes()? / 4).max(1);
        let victims = choose_victims(
            &census.closed,
            if is_due && log_excess(&census) > 0 {
                log_excess(&census) + census.hidden_bytes
            } else {
                0
            },
            max_live,
        );
        if !victims.is_empty() {
            self.evacuate(&victims, census.mean_record_len)?;
            census = self.census()?;
            let freed = self.delete_empty(&mut census)?;
            outcome.freed_bytes +=
                freed.saturating_sub(victims.iter().map(|victim| victim.live).sum());
            outcome.has_more =
                freed > 0 && excess(census.garbage_bytes(), census.live_bytes(), goal.share) > 0;
        }
        self.repack_index(&census.index_files, goal)?;
        Ok(Outcome {
            live_bytes: census.live_bytes(),
            garbage_bytes: census.garbage_bytes(),
            ..outcome
        })
    }

    /// Has writers slowed once they are both outrunning collection and over the allowed share, on
    /// the assumption that each byte that they write makes one of garbage.
    fn lean_on_writers(&self, census: &Census) {
        let context = &self.store.context;
        let allowed = allowance(census.live_bytes(), context.options.relocation.garbage_share);
        let over_from =
            (context.log.publication.published() + allowed).saturating_sub(census.garbage_bytes());
        self.store.debt.lean_from(over_from.max(self.pacer.hurry_from()), census.live_bytes());
    }

    fn path(&self) -> std::path::Display<'_> {
        self.store.context.log.dir().path().display()
    }

    fn census(&self) -> Result<Census> {
        Census::take(self.store, self.cold)
    }

    /// Calls `rewrite` on every cell, at the pacer's pace. It returns false if the cell is retired.
    fn for_each_cell(
        store: &Store,
        pacer: &mut Pacer<'_>,
        mut rewrite: impl FnMut(&Table, &Arc<Cell>) -> Result<bool>,
    ) -> Result<()> {
        store.catalog.readable().iter().try_for_each(|table| {
            table.for_each_cell((None, None), |cell| {
                if pacer.rest() { rewrite(table, cell) } else { Ok(true) }
            })
        })
    }

    /// Merges the cells that hide more garbage than this share, and says whether there were any.
    fn uncover(&mut self, share: f64) -> Result<bool> {
        let mut merged = false;
        Self::for_each_cell(self.store, self.pacer, |table, cell| {
            if table.garbage_share(cell) <= share {
                return Ok(cell.runs().is_some());
            }
            merged = true;
            table.merge_fully(cell, None)
        })?;
        Ok(merged)
    }

    fn seal(&mut self, census: &Census, goal: &Goal) -> Result<bool> {
        let mut sealed = false;
        for segment in census
            .open
            .iter()
            .filter(|segment| goal.seals_above.is_some_and(|min| segment.dead > min))
        {
            if self.cold.open_start() == Some(segment.id) {
                self.cold.seal()?;
            } else {
                self.store.context.log.seal(segment.id)?;
                self.store.flush(0)?;
            }
            sealed = true;
        }
        Ok(sealed)
    }

    /// Deletes the segments that nothing cites, and returns their size.
    pub(super) fn delete_empty(&self, census: &mut Census) -> Result<u64> {
        let empty: Vec<_> = census.closed.extract_if(.., |segment| segment.live == 0).collect();
        if empty.is_empty() {
            return Ok(0);
        }
        self.store.commit(&empty.iter().map(|segment| segment.id).collect::<Vec<_>>())?;
        let bytes = empty.iter().map(|segment| segment.dead).sum();
        self.store.context.counters.reclaimed_bytes.fetch_add(bytes, Relaxed);
        tracing::debug!(path = %self.path(), segments = empty.len(), bytes, "deleted segments");
        Ok(bytes)
    }

    pub(super) fn evacuate(&mut self, victims: &[Usage], mean_record_len: u64) -> Result<()> {
        let live_bytes: u64 = victims.iter().map(|victim| victim.live).sum();
        tracing::debug!(path = %self.path(), segments = victims.len(), live_bytes, "relocating");
        let mut mover = SegmentMover::new(self.store, self.cold, victims);
        mover.copy_by_scanning(mean_record_len, self.pacer)?;
        Self::for_each_cell(self.store, self.pacer, |table, cell| {
            let Some(runs) = cell.runs() else { return Ok(false) };
            for run in runs.iter() {
                if run.citations()?.iter().any(|&(start, _)| is_among(victims, start)) {
                    return table.merge_fully(cell, Some(&mut mover));
                }
            }
            Ok(true)
        })
    }

    /// Copies the runs out of the emptiest index files, which the commit then deletes.
    fn repack_index(&mut self, files: &[Usage], goal: &Goal) -> Result<()> {
        let context = &self.store.context;
        let (live, dead) =
            files.iter().fold((0, 0), |(live, dead), file| (live + file.live, dead + file.dead));
        if dead <= goal.seals_above.unwrap_or(2 * context.options.index_file_size) {
            return Ok(());
        }
        let victims = choose_victims(files, excess(dead, live, goal.index_share), u64::MAX);
        if victims.is_empty() {
            return Ok(());
        }
        victims.iter().for_each(|file| context.index.seal(file.id));
        if victims.iter().any(|file| file.live > 0) {
            let should_move = |run: &Run| is_among(&victims, run.info.file);
            Self::for_each_cell(self.store, self.pacer, |table, cell| {
                table.repack(cell, should_move)
            })?;
        }
        self.store.commit(&[])
    }
}

fn is_among(victims: &[Usage], id: u64) -> bool {
    victims.binary_search_by_key(&id, |victim| victim.id).is_ok()
}
