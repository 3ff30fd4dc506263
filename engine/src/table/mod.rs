//! A column family's index: a sorted directory of cells that split, merge and go by themselves.
//!
//! Locks are taken in this order: a cell's turn, the table's `reshaping`, a cell's state. Writers
//! and readers take at most a state lock, one at a time, and let go of it before they go to the disk.

mod catalog;
mod cell;
mod conflict;
mod context;
mod directory;
mod dirty;
mod estimate;
mod flusher;
mod layers;
mod lookup;
mod merger;
mod nearest;
mod policy;
mod reshape;
mod residency;
mod retention;
mod rewrite;
mod scan;
mod snapshots;
mod stack;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Weak};

use arc_swap::ArcSwap;
use parking_lot::Mutex;

pub(crate) use catalog::{Catalog, PREPARED_FAMILY, PREPARED_FAMILY_NAME, Tables};
pub(crate) use cell::{Cell, CellImage, Residency};
pub(crate) use context::Context;
pub use estimate::Estimate;
pub(crate) use flusher::{Request, flush_below, flush_largest, horizon, serve_requests};
pub(crate) use lookup::Chain;
pub(crate) use policy::MAX_GARBAGE_SHARE;
pub(crate) use residency::balance_memory;
pub(crate) use rewrite::Mover;
pub(crate) use scan::Rows;
pub(crate) use snapshots::{Interest, Registration};

use self::cell::CellState;
use self::directory::Directory;
use self::dirty::{DirtyBuffer, Search};
use self::layers::Layers;
use crate::base::{Bounds, Count, Direction, Gap, KeyOrder};
use crate::log::{Compressor, Location, Record};
use crate::run::{Item, Tombstone};
use crate::{Compression, FamilyId, FamilyOptions, Result};

/// Aligned, so that its count of references is in a cache line that no read needs.
#[repr(align(128))]
pub(crate) struct Table {
    pub id: FamilyId,
    pub name: String,
    pub options: FamilyOptions,
    pub order: KeyOrder,
    pub context: Arc<Context>,
    compressor: Compressor,
    this: Weak<Self>,
    directory: ArcSwap<Directory>,
    /// Held to change the directory, or to see all cells as of one directory.
    reshaping: Mutex<()>,
    index_bytes: AtomicU64,
    /// Follows `index_bytes`; see [`policy::cell_size`].
    cell_size: AtomicUsize,
}

impl Table {
    /// `cells` are as the control file has them, in any order; none makes an empty table.
    pub(crate) fn open(
        context: &Arc<Context>,
        id: FamilyId,
        name: String,
        options: FamilyOptions,
        mut cells: Vec<CellImage>,
    ) -> Result<Arc<Self>> {
        let order = KeyOrder(options.comparator.clone());
        if cells.is_empty() {
            cells.push(CellImage::default());
        }
        let opened = CellImage::in_order(&cells, &order).into_iter().map(|(image, keys)| {
            let runs = image.runs.iter().map(|&info| context.index.existing_run(info, &order));
            let active = DirtyBuffer::new(&context.budget);
            let state = CellState::new(active, runs.collect::<Result<_>>()?, image.replay_from);
            Ok(Cell::new(keys, state))
        });
        let directory = Directory::new(&order, opened.collect::<Result<_>>()?);
        let index_bytes = cells.iter().flat_map(|cell| &cell.runs).map(|run| run.len()).sum();
        Ok(Arc::new_cyclic(|this| Self {
            id,
            name,
            options,
            order,
            compressor: Compressor::default(),
            context: context.clone(),
            this: this.clone(),
            directory: ArcSwap::from_pointee(directory),
            reshaping: Mutex::new(()),
            index_bytes: AtomicU64::new(index_bytes),
            cell_size: AtomicUsize::new(policy::cell_size(&context.options, index_bytes)),
        }))
    }

    /// The size of all its runs.
    pub(crate) fn index_bytes(&self) -> u64 {
        self.index_bytes.load(Relaxed)
    }

    /// The form in which to store `value`, if that is not as it is.
    #[inline]
    pub(crate) fn compress(&self, value: &[u8]) -> Option<Vec<u8>> {
        match self.options.compression {
            Compression::None => None,
            Compression::Lz4 => self.compressor.compress(value),
        }
    }

    /// Logs one record, indexes it and publishes it.
    #[inline]
    pub(crate) fn write(&self, record: &Record<'_>) -> Result<()> {
        self.context.health.check()?;
        let len = record.encoded_len();
        let mut reservation = self.context.log.reserve(len as u64, record.purpose())?;
        self.apply(record, reservation.append(record, len));
        self.context.meter.add(Count::LogBytes, len as u64);
        reservation.publish(record.sequenced.into())
    }

    /// Indexes a log record. Writing and replay both come through here, so they cannot disagree.
    #[inline]
    pub(crate) fn apply(&self, record: &Record<'_>, location: Location) {
        match Item::of(record, location, self.context.options.inline_value_len) {
            Some(item) => self.insert(record.key, item),
            None => Tombstone::of(record, location.position)
                .iter()
                .for_each(|tombstone| self.insert_tombstone(tombstone)),
        }
    }

    #[inline]
    pub(crate) fn insert(&self, key: &[u8], item: Item<'_>) {
        self.write_cell(Gap::Before(key), item.version, |_, buffer| buffer.push(key, item), |_| ());
    }

    /// Gives each cell that the range touches its own part of it.
    pub(crate) fn insert_tombstone(&self, tombstone: &Tombstone) {
        let mut from = tombstone.keys.lower.clone();
        let (mut is_wide, mut edges) = (false, Vec::new());
        loop {
            let push_part = |cell: &Cell, buffer: &mut DirtyBuffer| {
                // From `from`, since the cell may have grown back over a part that is done.
                let rest = Bounds { lower: from.clone(), upper: cell.keys.upper.clone() };
                tombstone
                    .clip(&self.order, &rest)
                    .into_iter()
                    .for_each(|part| buffer.push_tombstone(part));
            };
            let gap = from.as_deref().map_or(Gap::Start, Gap::Before);
            from = self.write_cell(gap, tombstone.version, push_part, |cell| {
                if tombstone.keys.covers(&self.order, &cell.keys) {
                    self.request(cell, Request::Flush);
                    is_wide = true;
                } else {
                    edges.push(cell.clone());
                }
                cell.keys.upper.clone()
            });
            if self.order.cmp_upper(from.as_deref(), tombstone.keys.upper()).is_ge() {
                break;
            }
        }
        // The few keys that it hides there would each keep one of an epoch's segments alive.
        edges.iter().filter(|_| is_wide).for_each(|cell| self.request(cell, Request::Merge));
    }

    /// Lets `write` add something of this version to the cell that follows `gap`, unless the cell's
    /// runs already hold it. Then calls `after`, with the lock released.
    #[inline]
    fn write_cell<T>(
        &self,
        gap: Gap<'_>,
        version: u64,
        write: impl FnOnce(&Cell, &mut DirtyBuffer),
        after: impl FnOnce(&Arc<Cell>) -> T,
    ) -> T {
        let context = &*self.context;
        loop {
            let directory = self.directory.load();
            let cell = directory.cell_at(&self.order, gap, Direction::Forward);
            let mut state = cell.write();
            if state.retired {
                continue;
            }
            let mut grew = false;
            if let Some(buffer) = state.buffer_for(version) {
                // This write is unpublished, as is any that comes later, so all lie above this.
                buffer.since.get_or_insert_with(|| context.log.publication.published());
                write(cell, buffer);
                grew = buffer.update_charge();
            }
            let is_full = policy::is_full(&state.active, self.cell_size.load(Relaxed));
            let is_swamped = is_full && policy::is_swamped(&state.active);
            drop(state);
            if is_full {
                self.request(cell, Request::Flush);
            }
            if is_swamped {
                context.requests.note_backlog();
            }
            if grew && context.budget.dirty() > context.budget.flush_level() {
                context.requests.signal.raise();
            }
            return after(cell);
        }
    }

    /// Hands `read` the cell that a scan from `gap` meets first, ready to be searched.
    #[inline]
    fn read_cell<T>(
        &self,
        gap: Gap<'_>,
        direction: Direction,
        search: Search,
        read: impl FnOnce(&Arc<Cell>, Layers<'_>) -> T,
    ) -> T {
        loop {
            let directory = self.directory.load();
            let cell = directory.cell_at(&self.order, gap, direction);
            if let Some(layers) = cell.layers(&self.order, search) {
                return read(cell, layers);
            }
        }
    }

    /// Calls `visit` on cells in key order until all from `first` through `last` are done. It
    /// returns false if it found the cell retired, and is then given what replaced it.
    pub(crate) fn for_each_cell(
        &self,
        (first, last): (Option<&[u8]>, Option<&[u8]>),
        mut visit: impl FnMut(&Arc<Cell>) -> Result<bool>,
    ) -> Result<()> {
        let mut from = first.map(Vec::from);
        loop {
            let gap = from.as_deref().map_or(Gap::Start, Gap::Before);
            let cell = self.directory.load().cell_at(&self.order, gap, Direction::Forward).clone();
            if visit(&cell)? {
                from = cell.keys.upper.clone();
                if from.is_none() || self.order.cmp_upper(from.as_deref(), last).is_gt() {
                    return Ok(());
                }
            }
        }
    }

    /// Maps every cell, with none splitting or going meanwhile.
    pub(crate) fn map_cells<T>(&self, map: impl FnMut(&Arc<Cell>) -> T) -> Vec<T> {
        let _reshaping = self.reshaping.lock();
        self.directory.load().cells().iter().map(map).collect()
    }
}
