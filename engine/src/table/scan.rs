//! Range reads, a batch of rows at a time.
//!
//! Nothing is held between batches but the reader's registered position. Each batch starts again
//! from a key, so a long scan pins no buffer, run or file, and splits and flushes cannot upset it.

use std::ops::Range;
use std::sync::Arc;

use super::dirty::Search;
use super::layers::Layers;
use super::merger::{Layer, Merger};
use super::nearest::with_nearest;
use super::{Cell, Table};
use crate::Result;
use crate::base::{Bounds, Direction, Gap, Prefetches};
use crate::fs::Value;
use crate::log::Location;
use crate::run::{Access, Entry, Kind, Place, RunScan};

/// A batch ends early at this many bytes of keys and inline values.
const MAX_BATCH_BYTES: usize = 1 << 20;

/// The keys that exist for a reader, in the order of its scan.
#[derive(Default)]
pub(crate) struct Rows {
    bytes: Vec<u8>,
    rows: Vec<Row>,
    /// Whether the scan has reached its bound.
    pub is_last: bool,
}

struct Row {
    key: Range<usize>,
    /// The inline value follows the key.
    end: usize,
    kind: Kind,
    location: Option<Location>,
}

#[derive(Clone, Copy)]
pub(crate) enum RowValue<'a> {
    Inline(&'a [u8]),
    Log(Location),
    /// Needs a lookup of its own.
    Merged,
}

impl Rows {
    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.rows.clear();
        self.is_last = false;
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<(&[u8], RowValue<'_>)> {
        let row = self.rows.get(index)?;
        let value = match (row.kind, row.location) {
            (Kind::Merge, _) => RowValue::Merged,
            (_, Some(location)) => RowValue::Log(location),
            (_, None) => RowValue::Inline(&self.bytes[row.key.end..row.end]),
        };
        Some((&self.bytes[row.key.clone()], value))
    }

    #[inline]
    fn push(&mut self, entry: &Entry<'_>) {
        let start = self.bytes.len();
        self.bytes.reserve(entry.key_len() + entry.item.inline_len());
        entry.append_key_to(&mut self.bytes);
        let key = start..self.bytes.len();
        let location = match entry.item.place {
            Place::Log(location) => Some(location),
            Place::Inline(value) => {
                self.bytes.extend_from_slice(value);
                None
            }
        };
        self.rows.push(Row { key, end: self.bytes.len(), kind: entry.item.kind, location });
    }
}

struct Scan<'a> {
    table: &'a Table,
    direction: Direction,
    /// Where the bounds end, in this direction.
    stop: Gap<'a>,
    at: u64,
    limit: usize,
    rows: &'a mut Rows,
    /// Entries passed that gave no row. The more, the more are worth fetching at once.
    skipped: usize,
}

/// Where a scan goes on after one visit to a cell.
enum Resume {
    Never,
    Past(Vec<u8>),
    /// At the boundary with the next cell.
    Before(Vec<u8>),
}

impl RowValue<'_> {
    pub(crate) fn has_operands(self) -> bool {
        matches!(self, Self::Merged)
    }

    pub(crate) fn location(self) -> Option<Location> {
        match self {
            Self::Log(location) => Some(location),
            Self::Inline(_) | Self::Merged => None,
        }
    }
}

impl Table {
    /// The value of a row that a scan at `at` gave.
    #[inline]
    pub(crate) fn row_value(
        &self,
        key: &[u8],
        value: RowValue<'_>,
        at: u64,
    ) -> Result<Option<Value>> {
        match value {
            RowValue::Inline(bytes) => Ok(Some(Value::owned(bytes.to_vec()))),
            // The value may have been moved since the scan. If not, the lookup meets the same error.
            RowValue::Log(location) => {
                self.context.log.read_value(location).map(Some).or_else(|_| self.get(key, Some(at)))
            }
            RowValue::Merged => self.get(key, Some(at)),
        }
    }

    /// Replaces `rows` with up to `limit` that follow `from`, which must not lie before the bounds.
    /// There are none only at the end. The caller must have registered `at`.
    pub(crate) fn scan(
        &self,
        from: Gap<'_>,
        direction: Direction,
        bounds: &Bounds,
        at: u64,
        limit: usize,
        rows: &mut Rows,
    ) -> Result<()> {
        rows.clear();
        let stop = if direction == Direction::Forward { bounds.end() } else { bounds.start() };
        let mut scan = Scan { table: self, direction, stop, at, limit, rows, skipped: 0 };
        let mut visit = |from: Gap<'_>| {
            self.read_cell(from, direction, Search::Sorted, |cell, layers| {
                if limit == 1 && scan.take_nearest(&layers, from) {
                    return Ok(Resume::Never);
                }
                scan.visit(cell, layers, from)
            })
        };
        let mut resume = visit(from)?;
        loop {
            let from = match &resume {
                Resume::Never => return Ok(()),
                Resume::Past(key) => direction.past(key),
                Resume::Before(key) => Gap::Before(key),
            };
            resume = visit(from)?;
        }
    }
}

impl Scan<'_> {
    /// Finishes a scan of one row, if the first key that it meets is simply there.
    #[inline]
    fn take_nearest(&mut self, layers: &Layers<'_>, from: Gap<'_>) -> bool {
        let (order, direction) = (&self.table.order, self.direction);
        let take = |entry: &Entry<'_>| {
            let is_before_stop = self.stop.follows(|stop| entry.cmp_key(order, stop));
            if is_before_stop == (direction == Direction::Backward) {
                self.rows.is_last = true;
            } else if entry.item.version < self.at && entry.item.kind != Kind::Delete {
                self.rows.push(entry);
            } else {
                return false;
            }
            true
        };
        with_nearest(order, layers, from, direction, take) == Some(true)
    }

    fn visit(&mut self, cell: &Arc<Cell>, mut layers: Layers<'_>, from: Gap<'_>) -> Result<Resume> {
        let (order, direction) = (&self.table.order, self.direction);
        let wanted = (self.limit - self.rows.len() + self.skipped).min(4096);
        if let Some(key) = from.key() {
            let prefetches = &mut Prefetches::default();
            layers.runs().iter().for_each(|run| run.prefetch_for_scan(key, prefetches));
        }
        let copy = |buffer: &super::DirtyBuffer| {
            (buffer.extract(order, from, direction, wanted), buffer.tombstones.clone())
        };
        let dirty: Vec<_> = layers.buffers().map(copy).collect();
        layers.unlock();
        let runs = layers.runs();

        let mut heads = Vec::new();
        for run in runs.iter().filter(|run| run.info.tombstones > 0) {
            heads.push(run.head()?);
        }
        let access = if wanted < 256 { Access::Point } else { Access::Bulk(wanted as u64 * 32) };
        let mut merger = Merger::new(order, direction, dirty.len() + runs.len());
        for (extract, _) in &dirty {
            merger.add(Layer::Dirty(extract.entries()));
        }
        for run in runs.iter().filter(|run| run.info.oldest < self.at) {
            merger.add(Layer::Run(RunScan::new(run, from, direction, access)?));
        }
        merger.start(from)?;
        let dirty_tombstones = dirty.iter().filter_map(|(_, tombstones)| tombstones.as_deref());
        let all_tombstones = dirty_tombstones.chain(heads.iter().map(|head| &head.tombstones));
        let tombstones: Vec<_> = all_tombstones.filter(|set| set.len() > 0).collect();
        let in_scan_order = |a: &&[u8], b: &&[u8]| direction.apply(order.cmp(a, b));
        let horizons = dirty.iter().filter_map(|(extract, _)| extract.horizon());
        let horizon = horizons.min_by(in_scan_order);

        let (skipped_before, mut searches) = (self.skipped, 0);
        let resume = loop {
            let next = merger.next()?;
            let Some((key, items)) = next
                .filter(|(key, _)| horizon.is_none_or(|last| in_scan_order(key, &last).is_le()))
            else {
                break horizon
                    .map_or_else(|| self.after_cell(cell), |last| Resume::Past(last.to_vec()));
            };
            if self.stop.follows_key(order, key) == (direction == Direction::Backward) {
                self.rows.is_last = true;
                break Resume::Never;
            }
            let floor =
                tombstones.iter().map(|set| set.floor(order, key, self.at)).max().unwrap_or(0);
            searches += tombstones.len();
            let newest = items.iter().find(|item| item.version < self.at);
            let live = newest.filter(|item| item.version >= floor && item.kind != Kind::Delete);
            self.skipped += items.len() - usize::from(live.is_some());
            live.into_iter().for_each(|item| self.rows.push(&Entry::new(key, item.as_item())));
            if self.rows.len() == self.limit || self.rows.bytes.len() >= MAX_BATCH_BYTES {
                break Resume::Never;
            }
        };
        self.table.note_waste(cell, (self.skipped - skipped_before + 4 * searches) as u64);
        Ok(resume)
    }

    fn after_cell(&mut self, cell: &Cell) -> Resume {
        let boundary = match self.direction {
            Direction::Forward => cell.keys.upper(),
            Direction::Backward => cell.keys.lower(),
        };
        let order = &self.table.order;
        let is_short_of_stop = |boundary: &&[u8]| {
            self.stop
                .key()
                .is_none_or(|stop| self.direction.apply(order.cmp(boundary, stop)).is_lt())
        };
        let boundary = boundary.filter(is_short_of_stop);
        self.rows.is_last = boundary.is_none();
        boundary.map_or(Resume::Never, |boundary| Resume::Before(boundary.to_vec()))
    }
}
