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
//!
//! Taking the lock, even to read, takes its cache line from every other reader. So a reader that
//! finds nothing but runs leaves them where the next can have them without it. Whoever locks the
//! cell to change it takes them back first.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64};

use arc_swap::ArcSwapOption;
use parking_lot::{Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::dirty::{DirtyBuffer, Search};
use super::layers::Layers;
use super::stack::Stack;
use crate::base::{Bounds, KeyOrder, roll_dice};
use crate::run::{Run, RunInfo};

/// One read in this many adds this much to the heat.
const HEAT_STEP: u32 = 16;

#[repr(align(64))]
pub(crate) struct Cell {
    pub keys: Bounds,
    state: RwLock<CellState>,
    /// If set, the cell is not retired and these runs are all that it holds. Set under the read
    /// lock, and cleared under the write lock.
    clean_runs: ArcSwapOption<Stack>,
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
    pub runs: Stack,
    pub replay_from: u64,
    /// Whether `clean_runs` is set, in a line that a writer has anyway.
    has_lent_runs: AtomicBool,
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
        let (runs, has_lent_runs) = (Stack::new(runs), AtomicBool::new(false));
        Self { retired: false, active, frozen: None, runs, replay_from, has_lent_runs }
    }

    /// An empty state that sends visitors back to the directory.
    pub(super) fn retired(empty: DirtyBuffer) -> Self {
        Self { retired: true, ..Self::new(empty, Arc::default(), 0) }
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
        self.filled_buffers().into_iter().flatten()
    }

    /// The active buffer and the frozen one, each if it holds anything.
    #[inline]
    pub(super) fn filled_buffers(&self) -> [Option<&DirtyBuffer>; 2] {
        let frozen = self.frozen.as_ref().map(|frozen| &*frozen.buffer);
        [Some(&self.active), frozen].map(|buffer| buffer.filter(|buffer| buffer.since.is_some()))
    }
}

impl Cell {
    pub(super) fn new(keys: Bounds, state: CellState) -> Arc<Self> {
        let (clean_runs, turn, requests, heat, wasted_steps) = Default::default();
        let state = RwLock::new(state);
        Arc::new(Self { keys, state, clean_runs, turn, requests, heat, wasted_steps })
    }

    #[inline]
    pub(super) fn read(&self) -> RwLockReadGuard<'_, CellState> {
        self.state.read()
    }

    /// Readers that come after this wait for the lock. Those that already have the runs go on, and
    /// count as having come before.
    #[inline]
    pub(super) fn write(&self) -> RwLockWriteGuard<'_, CellState> {
        let mut state = self.state.write();
        if std::mem::take(state.has_lent_runs.get_mut()) {
            self.clean_runs.store(None);
        }
        state
    }

    /// The layers, ready to be searched, or `None` if the cell is retired. Writers only append, so it
    /// falls to readers to index.
    #[inline]
    pub(super) fn layers(&self, order: &KeyOrder, search: Search) -> Option<Layers<'_>> {
        // Only now and then, or every reader of a hot cell would write to one more cache line.
        if roll_dice().is_multiple_of(HEAT_STEP) {
            self.heat.store(self.heat.load(Relaxed).saturating_add(HEAT_STEP), Relaxed);
        }
        let clean_runs = self.clean_runs.load();
        if clean_runs.is_some() {
            return Some(Layers::Clean(clean_runs));
        }
        let mut state = self.state.read();
        if state.buffers().any(|buffer| buffer.needs_indexing(search)) {
            drop(state);
            state = self.index(order, search);
        } else if state.buffers().next().is_none() && !state.retired {
            self.lend_runs(&state);
        }
        (!state.retired).then_some(Layers::Locked(state))
    }

    #[cold]
    fn lend_runs(&self, state: &RwLockReadGuard<'_, CellState>) {
        if !state.has_lent_runs.swap(true, Relaxed) {
            self.clean_runs.store(Some(Arc::new(state.runs.clone())));
        }
    }

    #[inline(never)]
    fn index(&self, order: &KeyOrder, search: Search) -> RwLockReadGuard<'_, CellState> {
        let mut state = self.write();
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
        (!state.retired).then(|| state.runs.share())
    }

    /// Gives the cell the runs that `change` returns. Whatever memory only the old ones held is freed
    /// after the lock is released.
    pub(super) fn replace_runs(&self, change: impl FnOnce(&mut CellState) -> Arc<[Arc<Run>]>) {
        let mut state = self.write();
        let runs = Stack::new(change(&mut state));
        let _old = std::mem::replace(&mut state.runs, runs);
        drop(state);
    }

    /// Must follow the loading or evicting of a run. Until then its memory is not used at full speed,
    /// or not freed.
    pub(super) fn repin(&self) {
        if self.read().runs.is_outdated() {
            self.replace_runs(|state| state.runs.share());
        }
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
