//! Rewrites a cell: its dirty buffer and its newest runs become one run, or one for each piece of a
//! split. A flush, a merge, a split and a relocation are all this one operation.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::cell::Frozen;
use super::dirty::{DirtyBuffer, SortedEntries};
use super::merger::{Layer, Merger};
use super::reshape::Piece;
use super::retention::Retention;
use super::{Cell, Request, Table, policy};
use crate::Result;
use crate::base::{Bounds, Direction, Gap};
use crate::log::Location;
use crate::run::{
    Access, HeldItem, KeyHash, Kind, Run, RunBuilder, RunScan, Tombstone, Tombstones,
};

const READ_SIZE: u64 = 128 << 10;

/// A new run looks up about this many of its keys in the older runs, to learn how much it hides.
const SAMPLES: u64 = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    /// Write the dirty buffer out, and merge as much as is due.
    Flush,
    /// Merge everything, which leaves no garbage but what snapshots hold.
    Full,
}

/// Gives surviving values new places as their entries are rewritten.
///
/// It runs in the cell's turn and sees only entries that are being kept, so a move can neither undo
/// a newer write nor be undone by a merge.
pub(crate) trait Mover {
    /// Where the record of this version is to be found from now on.
    fn relocate(&mut self, version: u64, location: Location) -> Result<Location>;

    /// Makes the new places readable.
    fn flush(&mut self) -> Result<()>;
}

impl Table {
    /// Flushes the cell if `is_due` once its turn has come: the last holder may have done the job.
    pub(super) fn flush_if(&self, cell: &Arc<Cell>, is_due: impl Fn(&Cell) -> bool) -> Result<()> {
        let _turn = cell.turn.lock();
        if is_due(cell) {
            self.rewrite(cell, Depth::Flush, None)?;
        }
        Ok(())
    }

    /// Merges all the cell's layers. Returns false, having done nothing, if it is retired.
    pub(crate) fn merge_fully(
        &self,
        cell: &Arc<Cell>,
        mover: Option<&mut dyn Mover>,
    ) -> Result<bool> {
        let _turn = cell.turn.lock();
        self.rewrite(cell, Depth::Full, mover)
    }

    fn rewrite(
        &self,
        cell: &Arc<Cell>,
        depth: Depth,
        mover: Option<&mut dyn Mover>,
    ) -> Result<bool> {
        self.context.health.check()?;
        let Some(runs) = cell.runs() else { return Ok(false) };
        cell.take_requests(if depth == Depth::Full { Request::Merge } else { Request::Flush });
        if depth == Depth::Flush && cell.dirty_since().is_none() {
            return Ok(true);
        }
        let Frozen { buffer, cut } = self.freeze(cell)?;

        let new_bytes = buffer.entry_bytes().len() as u64;
        let run_bytes: Vec<_> =
            runs.iter().map(|run| run.info.pages_len + run.info.head_len).collect();
        let pieces = policy::pieces(
            cell,
            new_bytes + run_bytes.iter().sum::<u64>(),
            self.cell_size.load(Relaxed),
        );
        let merged = match depth {
            Depth::Flush if pieces == 1 => policy::runs_to_merge(new_bytes, &run_bytes),
            _ => runs.len(),
        };
        let (inputs, older) = runs.split_at(merged);
        if older.is_empty() {
            cell.wasted_steps.store(0, Relaxed);
        }
        let pieces = self.merge(cell, &buffer, inputs, older, pieces, mover);
        // The frozen buffer stays in memory until a flush succeeds, so one must be tried.
        let pieces = pieces.inspect_err(|_| self.request(cell, Request::Flush))?;
        #[cfg(test)]
        fail::fail_point!("installing");
        self.context.counters.flushes.fetch_add(1, Relaxed);
        self.install(cell, cut, pieces, inputs, older);

        if !older.is_empty() && self.garbage_share(cell) > policy::MAX_GARBAGE_SHARE {
            self.request(cell, Request::Merge);
        }
        Ok(true)
    }

    /// The share of what the cell keeps on disk that a full rewrite would free, as far as is known.
    pub(crate) fn garbage_share(&self, cell: &Cell) -> f64 {
        let runs = cell.runs().unwrap_or_default();
        if runs.iter().all(|run| run.info.garbage == 0) {
            return 0.0;
        }
        policy::garbage_share(&runs, self.context.snapshots.oldest())
    }

    /// Sets the active buffer aside, and waits until it holds every write to the cell below its cut.
    fn freeze(&self, cell: &Cell) -> Result<Frozen> {
        let publication = &self.context.log.publication;
        let cut = {
            let state = &mut *cell.write();
            // One that a failed rewrite left behind goes first.
            let frozen = state.frozen.get_or_insert_with(|| {
                let buffer =
                    std::mem::replace(&mut state.active, DirtyBuffer::new(&self.context.budget));
                Frozen { buffer: Arc::new(buffer), cut: publication.reserved() }
            });
            frozen.cut
        };
        publication.wait_for(cut)?;
        Ok(cell.read().frozen.clone().expect("only the turn's holder removes it"))
    }

    /// Writes out what must be kept of `buffer` and `inputs`, in at most about `pieces` runs.
    fn merge(
        &self,
        cell: &Cell,
        buffer: &DirtyBuffer,
        inputs: &[Arc<Run>],
        older: &[Arc<Run>],
        pieces: u64,
        mut mover: Option<&mut dyn Mover>,
    ) -> Result<Vec<Piece>> {
        let heads = inputs.iter().map(|run| run.head()).collect::<Result<Vec<_>>>()?;
        let tombstone_sets = buffer
            .tombstones
            .as_deref()
            .into_iter()
            .chain(heads.iter().map(|head| &head.tombstones));
        let retention = Retention {
            table: self,
            readers: self.context.snapshots.positions(),
            conflicts_from: self.context.snapshots.conflicts_from(),
            below: older.first().map(|run| run.info.newest),
            tombstones: Tombstones::indexed(
                &self.order,
                tombstone_sets.flat_map(Tombstones::iter).cloned(),
            ),
        };

        let slots = buffer.sorted_slots(&self.order);
        let mut merger = Merger::new(&self.order, Direction::Forward, inputs.len() + 1);
        merger.add(Layer::Dirty(SortedEntries { bytes: buffer.entry_bytes(), slots: &slots }));
        let (mut entries, mut bytes) = (buffer.count() as u64, buffer.entry_bytes().len() as u64);
        for run in inputs {
            if !retention.hides(run)? {
                merger.add(Layer::Run(RunScan::new(
                    run,
                    Gap::Start,
                    Direction::Forward,
                    Access::Bulk(READ_SIZE),
                )?));
                entries += run.info.entries;
                bytes += run.info.pages_len;
            }
        }

        merger.start(Gap::Start)?;

        let expected_len = (bytes / pieces) as usize * 9 / 8 + 2048;
        let mut output = Output {
            table: self,
            cell,
            older,
            tombstones: retention.surviving_tombstones(),
            keep_loaded: !(inputs.is_empty() && older.is_empty())
                && inputs.iter().chain(older).all(|run| run.is_loaded()),
            piece_entries: if pieces > 1 { entries.div_ceil(pieces) } else { u64::MAX },
            piece_bytes: if pieces > 1 { 2 * expected_len } else { usize::MAX },
            sample_every: entries / SAMPLES + 1,
            expected_len,
            builder: RunBuilder::new(&self.order, expected_len),
            entries: 0,
            until_sample: 0,
            lower: cell.keys.lower.clone(),
            pieces: Vec::new(),
        };
        while let Some((key, items)) = merger.next()? {
            let kept = retention.reduce(key, items)?;
            let items = &mut items[..kept.count];
            if let Some(mover) = &mut mover {
                for item in items.iter_mut() {
                    item.location =
                        item.location.map(|at| mover.relocate(item.version, at)).transpose()?;
                }
            }
            output.push(key, items, kept.garbage)?;
        }
        mover.map_or(Ok(()), |mover| mover.flush())?;
        output.finish_piece(None)?;
        Ok(output.pieces)
    }
}

/// Turns the surviving entries into runs, cutting at the median, or evenly for more than two.
struct Output<'a> {
    table: &'a Table,
    cell: &'a Cell,
    /// The runs that stay, below the output.
    older: &'a [Arc<Run>],
    tombstones: Vec<Arc<Tombstone>>,
    keep_loaded: bool,
    piece_entries: u64,
    /// Cuts around huge entries, so that their neighbours' flushes do not rewrite them.
    piece_bytes: usize,
    sample_every: u64,
    expected_len: usize,

    builder: RunBuilder,
    entries: u64,
    until_sample: u64,
    lower: Option<Vec<u8>>,
    pieces: Vec<Piece>,
}

impl Output<'_> {
    #[inline]
    fn push(&mut self, key: &[u8], items: &[HeldItem], garbage: u64) -> Result<()> {
        let Some(oldest) = items.last() else { return Ok(()) };
        let size = self.builder.size() + key.len() + items[0].inline.len();
        if self.entries > 0 && (self.entries >= self.piece_entries || size > self.piece_bytes) {
            self.finish_piece(Some(key))?;
        }
        self.builder.push(key, items.iter().map(HeldItem::as_item));
        self.builder.expect_garbage(garbage);
        self.entries += items.len() as u64;

        if self.until_sample == 0 {
            self.until_sample = self.sample_every;
            if oldest.kind != Kind::Merge {
                self.builder.expect_garbage(self.weight_in_older_runs(key)? * self.sample_every);
            }
        }
        self.until_sample -= 1;
        Ok(())
    }

    /// The weight of the key's newest item below the output.
    fn weight_in_older_runs(&self, key: &[u8]) -> Result<u64> {
        let mut weight = 0;
        for run in self.older {
            if weight == 0 {
                run.visit_versions(key, KeyHash::of(key), |item| {
                    weight = item.weight(key.len());
                    false
                })?;
            }
        }
        Ok(weight)
    }

    /// Ends the current piece just before `next`, or else at the end of the cell.
    fn finish_piece(&mut self, next: Option<&[u8]>) -> Result<()> {
        let (order, context) = (&self.table.order, &self.table.context);
        let upper = next.or(self.cell.keys.upper()).map(Vec::from);
        let keys = Bounds { lower: std::mem::replace(&mut self.lower, upper.clone()), upper };
        let next_len = if next.is_some() { self.expected_len } else { 0 };
        let mut builder = std::mem::replace(&mut self.builder, RunBuilder::new(order, next_len));
        self.entries = 0;

        let clipped = self.tombstones.iter().filter_map(|tombstone| tombstone.clip(order, &keys));
        let tombstones = Tombstones::indexed(order, clipped.map(Arc::new));
        let mut hidden = 0;
        for tombstone in tombstones.iter() {
            builder.expect_garbage(tombstone.keys.key_bytes() as u64 + 12);
            for run in self.older.iter().filter(|run| run.info.oldest < tombstone.hides_below) {
                hidden = run.weight_within(&tombstone.keys)?.saturating_add(hidden);
            }
        }
        builder.expect_garbage(hidden.min(self.older.iter().map(|run| run.info.weight()).sum()));

        let run =
            builder.finish(tombstones, &context.log.segments, &context.index, self.keep_loaded)?;
        let written = run.as_ref().map_or(0, |run| run.info.len());
        context.counters.index_bytes_written.fetch_add(written, Relaxed);
        self.pieces.push(Piece { keys, run });
        Ok(())
    }
}
