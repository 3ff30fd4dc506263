//! A cell: the index of one range of keys.
//!
//! A cell is a stack of layers, and every version in a layer is newer than all in those below:
//!
//! | Layer | Versions |
//! |---|---|
//! | the active dirty buffer | from the cut on |
//! | the frozen one, during a flush | from `replay_from` to the cut |
//! | runs, newest first | exactly those below `replay_from` |
//!
//! Its bounds never change. A split or join retires it and makes new cells, and whoever then finds
//! it retired goes back to the directory.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

use parking_lot::{Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::dirty::{DirtyBuffer, Search};
use crate::base::{Bounds, KeyOrder, roll_dice};
use crate::run::{Run, RunInfo};

/// One read in this many adds this much to the heat.
const HEAT_STEP: u32 = 16;

#[repr(align(64))]
pub(crate) struct Cell {
    pub keys: Bounds,
    pub(super) state: RwLock<CellState>,
    /// Held by whoever replaces the runs, so that flushes, merges, splits and moves take turns.
    pub(super) turn: Mutex<()>,
    /// What the flushers have been asked to do; see [`super::Request`].
    pub(super) requests: AtomicU8,
    /// Recent reads, decaying. Approximate: updates may be lost.
    pub(super) heat: AtomicU32,
    /// Steps that readers have spent on garbage since the last full merge.
    pub(super) wasted_steps: AtomicU64,
}

pub(super) struct CellState {
    pub retired: bool,
    pub active: DirtyBuffer,
    pub frozen: Option<Frozen>,
    pub runs: Arc<[Arc<Run>]>,
    pub replay_from: u64,
}

#[derive(Clone)]
pub(super) struct Frozen {
    pub buffer: Arc<DirtyBuffer>,
    /// The end of the log when it was frozen. Writes below this that were still on their way join
    /// it, so it is complete once the watermark gets here.
    pub cut: u64,
}

/// What the control file records about a cell.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct CellImage {
    pub lower: Option<Vec<u8>>,
    pub replay_from: u64,
    pub runs: Vec<RunInfo>,
}

impl CellImage {
    /// A family's cells in key order, each with its bounds.
    pub(crate) fn in_order<'a>(
        cells: impl IntoIterator<Item = &'a Self>,
        order: &KeyOrder,
    ) -> Vec<(&'a Self, Bounds)> {
        let mut cells = Vec::from_iter(cells);
        cells.sort_by(|a, b| order.cmp_lower(a.lower.as_deref(), b.lower.as_deref()));
        let uppers = cells.iter().skip(1).map(|next| next.lower.clone()).chain([None]);
        let with_bounds =
            |(&cell, upper): (&&'a Self, _)| (cell, Bounds { lower: cell.lower.clone(), upper });
        cells.iter().zip(uppers).map(with_bounds).collect()
    }
}

/// Where a cell's entries are. Writing to a cell never loads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Residency {
    Empty,
    /// Only on disk.
    Unloaded,
    /// On disk and in memory.
    Loaded,
    /// The newest in a dirty buffer, the rest only on disk.
    DirtyUnloaded,
    /// All in memory, and the newest only there.
    DirtyLoaded,
}

impl CellState {
    pub(super) fn new(active: DirtyBuffer, runs: Arc<[Arc<Run>]>, replay_from: u64) -> Self {
        Self { retired: false, active, frozen: None, runs, replay_from }
    }

    /// Where a write of this version goes. `None` when replay offers one that the runs hold.
    #[inline]
    pub(super) fn buffer_for(&mut self, version: u64) -> Option<&mut DirtyBuffer> {
        match &mut self.frozen {
            _ if version < self.replay_from => None,
            Some(frozen) if version < frozen.cut => Some(Arc::make_mut(&mut frozen.buffer)),
            _ => Some(&mut self.active),
        }
    }

    /// The dirty buffers that hold anything, newest first.
    #[inline]
    pub(super) fn buffers(&self) -> impl Iterator<Item = &DirtyBuffer> {
        let frozen = self.frozen.as_ref().map(|frozen| &*frozen.buffer);
        [Some(&self.active), frozen].into_iter().flatten().filter(|buffer| buffer.since.is_some())
    }
}

impl Cell {
    pub(super) fn new(keys: Bounds, state: CellState) -> Arc<Self> {
        let (turn, requests, heat, wasted_steps) = Default::default();
        Arc::new(Self { keys, state: RwLock::new(state), turn, requests, heat, wasted_steps })
    }

    #[inline]
    pub(super) fn add_heat(&self, reads: u32) {
        self.heat.store(self.heat.load(Relaxed).saturating_add(reads), Relaxed);
    }

    /// Locks the cell for a read. Writers only append, so it falls to readers to index.
    #[inline]
    pub(super) fn read_indexed(
        &self,
        order: &KeyOrder,
        search: Search,
    ) -> RwLockReadGuard<'_, CellState> {
        // Only now and then, or every reader of a hot cell would write to one more cache line.
        if roll_dice().is_multiple_of(HEAT_STEP) {
            self.add_heat(HEAT_STEP);
        }
        let state = self.state.read();
        if !state.buffers().any(|buffer| buffer.needs_indexing(search)) {
            return state;
        }
        drop(state);
        self.index(order, search)
    }

    #[inline(never)]
    fn index(&self, order: &KeyOrder, search: Search) -> RwLockReadGuard<'_, CellState> {
        let mut state = self.state.write();
        state.active.index(order, search);
        if let Some(frozen) =
            state.frozen.as_mut().filter(|frozen| frozen.buffer.needs_indexing(search))
        {
            Arc::make_mut(&mut frozen.buffer).index(order, search);
        }
        RwLockWriteGuard::downgrade(state)
    }

    /// The runs, newest first, or `None` if the cell is retired.
    pub(crate) fn runs(&self) -> Option<Arc<[Arc<Run>]>> {
        let state = self.state.read();
        (!state.retired).then(|| state.runs.clone())
    }

    /// A position from which replay would find everything in the dirty buffers, if there is any.
    pub(crate) fn dirty_since(&self) -> Option<u64> {
        let state = self.state.read();
        let since = state.buffers().filter_map(|buffer| buffer.since).min();
        since.map(|since| since.max(state.replay_from))
    }

    /// The heap that a flush would free.
    pub(super) fn flushable_bytes(&self) -> usize {
        self.state.read().active.heap_bytes()
    }

    pub(crate) fn image(&self) -> CellImage {
        let state = self.state.read();
        let runs = state.runs.iter().map(|run| run.info).collect();
        CellImage { lower: self.keys.lower.clone(), replay_from: state.replay_from, runs }
    }

    pub(crate) fn residency(&self) -> Residency {
        let state = self.state.read();
        let is_loaded = state.runs.iter().all(|run| run.is_loaded());
        match (state.buffers().next().is_some(), is_loaded) {
            (false, _) if state.runs.is_empty() => Residency::Empty,
            (false, false) => Residency::Unloaded,
            (false, true) => Residency::Loaded,
            (true, false) => Residency::DirtyUnloaded,
            (true, true) => Residency::DirtyLoaded,
        }
    }
}
