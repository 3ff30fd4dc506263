//! Fills the damaged cells again, and indexes the end of the log.
//!
//! Evidence arrives out of order, and cells flush on the way, so the order of the three passes
//! matters: a merge may drop a delete as soon as it has met everything that the delete hides.
//!
//! 1. The values in what is readable of the runs, and the relocated values.
//! 2. The log, in order.
//! 3. The deletes in what is readable of the runs, and one for each value that is lost.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::Loss;
use super::history::place_of;
use super::hole::Hole;
use super::survey::{Survey, fault_in_value};
use crate::base::Bounds;
use crate::control::{ControlState, FamilyImage};
use crate::fs::FileName;
use crate::log::{COLD_START, Location, Record, RecordKind, Stretch, salvage_segment};
use crate::run::{HeldItem, Item, Kind, Place, Remains, RunInfo, Tombstone};
use crate::store::{Wanted, options_for};
use crate::table::{Catalog, CellImage, Context, Table, flush_largest, serve_requests};
use crate::{Error, FamilyId, Result};

/// A damaged cell. Its runs have been taken out of the table.
struct Wound<'a> {
    cell: &'a CellImage,
    keys: Bounds,
    holes: Vec<Hole>,
    /// For each run, how much of it was readable.
    extents: Vec<(usize, bool)>,
}

struct Family<'a> {
    table: Arc<Table>,
    /// In key order.
    wounds: Vec<Wound<'a>>,
    /// The keys of entries whose records are unreadable, by version. There may be a copy.
    lost_values: BTreeMap<u64, Vec<u8>>,
}

/// Returns a state whose runs hold everything, with all that it cites made durable.
pub(super) fn rebuild(
    context: &Arc<Context>,
    state: &ControlState,
    survey: &Survey,
    wanted: &Wanted,
) -> Result<(ControlState, Vec<Loss>)> {
    let (log, history) = (&context.log, &survey.history);
    let mut families = BTreeMap::new();
    for (&id, image) in &state.families {
        families.insert(id, Family::open(context, id, image, survey, wanted)?);
    }
    let catalog = Catalog::new(families.values().map(|family| family.table.clone()).collect());
    let relieve_memory = || -> Result<()> {
        while serve_requests(context)?
            || flush_largest(context, &catalog, context.budget.flush_level())
        {}
        Ok(())
    };

    families.values_mut().try_for_each(|family| family.restore_values(&relieve_memory))?;
    let (hot, cold) = history
        .segments
        .split_at(history.segments.partition_point(|&(start, _)| start < COLD_START));
    let mut records = 0;
    for &(start, len) in cold.iter().chain(hot) {
        salvage_segment(log, start, len, |stretch| {
            if let Stretch::Record(location, record) = stretch {
                records += u64::from(record.kind != RecordKind::Batch);
                let family = families.get_mut(&record.family);
                family
                    .into_iter()
                    .for_each(|family| family.offer(&record, location, state.marks.replay_from));
            }
            relieve_memory().map(|()| true)
        })?;
    }
    if records < history.records {
        return Err(unsteady(log.dir().path()));
    }
    families.values().try_for_each(|family| family.restore_deletes(&relieve_memory))?;

    let tables = catalog.readable();
    log.publication.skip_to(history.end);
    let unindexed = history.gaps.iter().filter(|gap| gap.end > state.marks.replay_from);
    let mut losses: Vec<_> = unindexed
        .map(|gap| place_of(log, gap.start))
        .map(|(path, offset)| Loss::Writes { path, offset })
        .collect();
    for family in families.values() {
        family.settle(survey, &mut losses)?;
    }

    for &(start, _) in &history.segments {
        log.dir().open_to_write(FileName::Segment(start))?.sync()?;
    }
    context.unsynced.sync()?;
    let mut rebuilt = ControlState::capture(context, &tables, history.end.position, state);
    rebuilt.segments = history.segments.iter().copied().collect();
    Ok((rebuilt, losses))
}

/// The passes must agree on what is readable, or something would be lost and not reported.
fn unsteady(path: &Path) -> Error {
    Error::io(
        "read",
        path,
        io::Error::other("what could be read a moment ago no longer can; try again"),
    )
}

/// Enough to tell whether a second reading of a run got as much as the first.
fn extent(remains: &Remains) -> (usize, bool) {
    (remains.entries.len(), remains.tombstones.is_some())
}

impl<'a> Family<'a> {
    fn open(
        context: &Arc<Context>,
        id: FamilyId,
        image: &'a FamilyImage,
        survey: &Survey,
        wanted: &Wanted,
    ) -> Result<Self> {
        let is_damaged =
            |cell: &CellImage| survey.damaged_cells.contains(&(id, cell.lower.clone()));
        // A damaged cell skips nothing for being old: `offer` decides what it is given.
        let kept = |cell: &CellImage| CellImage {
            lower: cell.lower.clone(),
            replay_from: if is_damaged(cell) { 0 } else { cell.replay_from },
            runs: if is_damaged(cell) { Vec::new() } else { cell.runs.clone() },
        };
        let options = options_for(wanted, &image.name).cloned().unwrap_or_default();
        let table = Table::open(
            context,
            id,
            image.name.clone(),
            options,
            image.cells.values().map(kept).collect(),
        )?;
        let cells = CellImage::in_order(image.cells.values(), &table.order)
            .into_iter()
            .filter(|(cell, _)| is_damaged(cell));
        let wounds = cells
            .map(|(cell, keys)| Wound { cell, keys, holes: Vec::new(), extents: Vec::new() })
            .collect();
        Ok(Self { table, wounds, lost_values: BTreeMap::new() })
    }

    fn remains(table: &Table, info: &RunInfo) -> Result<Remains> {
        Remains::of(table.context.log.dir(), info, &table.order)
    }

    fn restore_values(&mut self, relieve_memory: &dyn Fn() -> Result<()>) -> Result<()> {
        let table = &*self.table;
        for Wound { cell, keys, holes, extents } in &mut self.wounds {
            for (index, info) in cell.runs.iter().enumerate() {
                let remains = Self::remains(table, info)?;
                extents.push(extent(&remains));
                let Remains { entries, gaps, tombstones, .. } = remains;
                // From the run below, not from this one's oldest entry: that may be the result of a fold.
                let versions =
                    cell.runs.get(index + 1).map_or(0, |below| below.newest + 1)..info.newest + 1;
                let mut superseded = Vec::new();
                for gap in gaps {
                    let (hole, operands) =
                        Hole::at_gap(&table.order, &entries, gap, keys, versions.clone());
                    holes.push(hole);
                    superseded.push(operands);
                }
                if tombstones.is_none() && info.tombstones > 0 {
                    holes.push(Hole::of_tombstones(keys, versions.start));
                }
                let is_wanted = |(index, (_, item)): &(usize, (_, HeldItem))| {
                    item.kind != Kind::Delete
                        && !superseded.iter().any(|operands| operands.contains(index))
                };
                for (_, (key, item)) in entries.into_iter().enumerate().filter(is_wanted) {
                    match fault_in_value(
                        &table.context.log,
                        table.id,
                        table.order.is_bytewise().then_some(&key),
                        &item,
                    )? {
                        None => table.insert(&key, item.as_item()),
                        Some(_) => drop(self.lost_values.insert(item.version, key)),
                    }
                }
                relieve_memory()?;
            }
        }
        Ok(())
    }

    /// Indexes a record if replay would, or if a damaged cell has lost it.
    fn offer(&mut self, record: &Record<'_>, location: Location, replay_from: u64) {
        let (table, order) = (&self.table, &self.table.order);
        if let Some(tombstone) = Tombstone::of(record, location.position) {
            // A delete is true whenever it is applied, since it hides only what is older.
            if tombstone.version >= replay_from {
                return table.insert_tombstone(&tombstone);
            }
            let parts = self.wounds.iter().filter_map(|wound| tombstone.clip(order, &wound.keys));
            return parts.for_each(|part| table.insert_tombstone(&part));
        }
        let Some(item) = Item::of(record, location, table.context.options.inline_value_len) else {
            return;
        };
        let index =
            self.wounds.partition_point(|wound| !wound.keys.end().follows_key(order, record.key));
        let is_wanted = match self
            .wounds
            .get(index)
            .filter(|wound| wound.keys.contains(order, record.key))
        {
            None => item.version >= replay_from,
            Some(wound) => {
                self.lost_values.remove(&item.version).is_some()
                    || item.kind == Kind::Delete
                    || item.version >= replay_from.max(wound.cell.replay_from)
                    || wound.holes.iter().any(|hole| hole.holds(order, record.key, item.version))
            }
        };
        if is_wanted {
            table.insert(record.key, item);
        }
    }

    fn restore_deletes(&self, relieve_memory: &dyn Fn() -> Result<()>) -> Result<()> {
        for (info, &before) in
            self.wounds.iter().flat_map(|wound| wound.cell.runs.iter().zip(&wound.extents))
        {
            let remains = Self::remains(&self.table, info)?;
            if extent(&remains) != before {
                return Err(unsteady(
                    &self.table.context.log.dir().path_of(FileName::Index(info.file)),
                ));
            }
            let Remains { entries, tombstones, .. } = remains;
            let deletes = entries.iter().filter(|(_, item)| item.kind == Kind::Delete);
            deletes.for_each(|(key, item)| self.table.insert(key, item.as_item()));
            tombstones
                .iter()
                .flat_map(|set| set.iter())
                .for_each(|tombstone| self.table.insert_tombstone(tombstone));
            relieve_memory()?;
        }
        // Or an older value would show through in its place.
        for (&version, key) in &self.lost_values {
            self.table.insert(key, Item { version, kind: Kind::Delete, place: Place::Inline(&[]) });
        }
        Ok(())
    }

    /// Merges every cell, which puts their versions back in order, and lists what is lost.
    fn settle(&self, survey: &Survey, losses: &mut Vec<Loss>) -> Result<()> {
        let table = &self.table;
        let family = || table.name.clone();
        // Even a sound cell may have been given relocated values, which come in no order.
        table.for_each_cell((None, None), |cell| table.merge_fully(cell, None))?;
        for Wound { cell, holes, .. } in &self.wounds {
            let is_filled =
                |hole: &&Hole| survey.history.has_all(&(hole.versions.start..cell.replay_from));
            let unfilled = holes.iter().filter(|hole| !is_filled(hole));
            losses.extend(unfilled.map(|hole| Loss::Keys {
                family: family(),
                first: hole.first.clone(),
                last: hole.last.clone(),
            }));
        }
        for key in self.lost_values.values() {
            if table.lookup(key, None)?.base.is_none() {
                losses.push(Loss::Value { family: family(), key: key.clone() });
            }
        }
        Ok(())
    }
}
