//! Puts a rewrite's output in place: new runs for a cell, new cells for a split, or no cell at all.
//! The caller of everything here holds the cell's turn, except where it says otherwise.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::cell::CellState;
use super::directory::Directory;
use super::dirty::DirtyBuffer;
use super::{Cell, Request, Table, policy};
use crate::Result;
use crate::base::{Bounds, Direction};
use crate::run::Run;

/// Part of a rewritten cell.
pub(super) struct Piece {
    pub keys: Bounds,
    pub run: Option<Arc<Run>>,
}

impl Table {
    /// Replaces the frozen buffer and `inputs` with `pieces`. There are `older` runs only if there is
    /// one piece.
    pub(super) fn install(
        &self,
        cell: &Arc<Cell>,
        cut: u64,
        pieces: Vec<Piece>,
        inputs: &[Arc<Run>],
        older: &[Arc<Run>],
    ) {
        let added: u64 = pieces.iter().flat_map(|piece| &piece.run).map(|run| run.info.len()).sum();
        let change = added.wrapping_sub(inputs.iter().map(|run| run.info.len()).sum());
        let index_bytes = self.index_bytes.fetch_add(change, Relaxed).wrapping_add(change);
        self.cell_size.store(policy::cell_size(&self.context.options, index_bytes), Relaxed);

        let [only] = &pieces[..] else { return self.split(cell, cut, pieces) };
        let runs: Arc<[_]> = only.run.iter().chain(older).cloned().collect();
        let is_empty = runs.is_empty();
        cell.replace_runs(|state| {
            state.replay_from = state.replay_from.max(cut);
            // The caller still holds the buffer, so it is not freed under the lock.
            state.frozen = None;
            runs
        });
        if is_empty {
            self.join(cell);
        }
    }

    fn split(&self, cell: &Arc<Cell>, cut: u64, pieces: Vec<Piece>) {
        let (order, budget) = (&self.order, &self.context.budget);
        let _reshaping = self.reshaping.lock();
        let mut state = cell.write();

        // What was written since the freeze goes to the new cells.
        let mut buffers: Vec<_> = pieces.iter().map(|_| DirtyBuffer::new(budget)).collect();
        for (key, item) in state.active.entries() {
            let index = pieces.partition_point(|piece| !piece.keys.end().follows_key(order, key));
            buffers[index].push(key, item);
        }
        let cells = pieces.into_iter().zip(buffers).map(|(piece, mut buffer)| {
            let tombstones = state.active.tombstones.iter().flat_map(|set| set.iter());
            tombstones
                .filter_map(|t| t.clip(order, &piece.keys))
                .for_each(|t| buffer.push_tombstone(t));
            buffer.since =
                state.active.since.filter(|_| buffer.count() + buffer.tombstone_count() > 0);
            buffer.update_charge();
            Cell::new(
                piece.keys,
                CellState::new(buffer, piece.run.into_iter().collect(), state.replay_from.max(cut)),
            )
        });
        let cells: Vec<_> = cells.collect();

        self.context.counters.splits.fetch_add(cells.len() as u64 - 1, Relaxed);
        for new in &cells {
            new.heat.store(cell.heat.load(Relaxed) / cells.len() as u32, Relaxed);
            if new.read().active.tombstone_count() > 0 {
                self.request(new, Request::Flush);
            }
        }
        let index = self.index_of(cell);
        self.splice(index..index + 1, cells);
        let _freed_after_the_lock = self.retire(&mut state);
        drop(state);
    }

    /// Hands an empty cell's keys to a neighbour, if one is free.
    ///
    /// The joined cell keeps the neighbour's replay position. If that is the older, recovery replays
    /// some of the empty cell's history again, which ends as it did before: with nothing.
    fn join(&self, cell: &Arc<Cell>) {
        let _reshaping = self.reshaping.lock();
        let directory = self.directory.load_full();
        let index = self.index_of(cell);
        for other in [index.wrapping_sub(1), index + 1] {
            let Some(neighbour) = directory.cells().get(other) else { continue };
            let Some(_turn) = neighbour.turn.try_lock() else { continue };
            let (mut empty, mut state) = (cell.write(), neighbour.write());
            // During recovery a neighbour may be ahead, and would skip records that are still to come.
            let is_ahead = state.replay_from > self.context.log.publication.published();
            if empty.buffers().next().is_some() || !empty.runs.is_empty() || is_ahead {
                continue;
            }
            let pair = index.min(other)..index.max(other) + 1;
            let keys = Bounds {
                lower: directory.cells()[pair.start].keys.lower.clone(),
                upper: directory.cells()[pair.end - 1].keys.upper.clone(),
            };
            self.retire(&mut empty);
            let joined = Cell::new(keys, self.retire(&mut state));
            neighbour
                .take_requests(Request::Merge)
                .into_iter()
                .for_each(|request| self.request(&joined, request));
            return self.splice(pair, vec![joined]);
        }
    }

    /// Returns the state as it was.
    fn retire(&self, state: &mut CellState) -> CellState {
        std::mem::replace(state, CellState::retired(DirtyBuffer::new(&self.context.budget)))
    }

    fn index_of(&self, cell: &Cell) -> usize {
        self.directory.load().index_at(&self.order, cell.keys.start(), Direction::Forward)
    }

    /// The caller holds `reshaping`, and the state locks of the cells that go.
    fn splice(&self, old: Range<usize>, new: Vec<Arc<Cell>>) {
        let mut cells = self.directory.load().cells().to_vec();
        cells.splice(old, new);
        self.directory.store(Arc::new(Directory::new(&self.order, cells)));
    }

    /// Copies the cell's runs that `should_move` picks to the end of the index store. Takes the
    /// cell's turn, and returns false if the cell is retired.
    pub(crate) fn repack(&self, cell: &Cell, should_move: impl Fn(&Run) -> bool) -> Result<bool> {
        let _turn = cell.turn.lock();
        let Some(runs) = cell.runs() else { return Ok(false) };
        let repack = |run: &Arc<Run>| {
            if !should_move(run) {
                return Ok(run.clone());
            }
            self.context.counters.index_bytes_written.fetch_add(run.info.len(), Relaxed);
            self.context.index.copy(run)
        };
        let repacked = runs.iter().map(repack).collect::<Result<_>>()?;
        cell.replace_runs(|_| repacked);
        Ok(true)
    }
}
