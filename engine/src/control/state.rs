//! What the control file says, and the edits that lead from one such state to the next.
//!
//! ```text
//! 1 marks           replay_from  synced  sequence  next_family  next_index_file  cold_unused_from
//! 2 add family      id  name:bytes  comparator:optional
//! 3 remove family   id
//! 4 set cell        id  lower:optional  replay_from  count  run * count
//! 5 remove cell     id  lower:optional
//! 6 set segment     start  durable_len
//! 7 remove segment  start
//! 8 set annotation  bytes
//! ```

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::base::codec::{Reader, put_bytes, put_optional, put_varint};
use crate::fs::FileName;
use crate::log::{COLD_START, Log, Watermark};
use crate::run::RunInfo;
use crate::table::{CellImage, Context, PREPARED_FAMILY, Table};
use crate::{Error, FamilyId};

const MARKS: u8 = 1;
const ADD_FAMILY: u8 = 2;
const REMOVE_FAMILY: u8 = 3;
const SET_CELL: u8 = 4;
const REMOVE_CELL: u8 = 5;
const SET_SEGMENT: u8 = 6;
const REMOVE_SEGMENT: u8 = 7;
const SET_ANNOTATION: u8 = 8;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ControlState {
    pub marks: Marks,
    pub families: BTreeMap<FamilyId, FamilyImage>,
    /// The segments that must exist, by start, and how much of each is durable. Newer ones are
    /// found by following the log.
    pub segments: BTreeMap<u64, u64>,
    /// The application's own bytes.
    pub annotation: Arc<[u8]>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Marks {
    /// The runs hold every record below this.
    pub replay_from: u64,
    /// The log is durable up to here, and no run holds anything newer.
    pub synced: Watermark,
    pub next_family: FamilyId,
    pub next_index_file: u64,
    pub cold_unused_from: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct FamilyImage {
    pub name: String,
    pub comparator: Option<String>,
    /// By the bytes of their lower bounds, which under a comparator is not their order.
    pub cells: BTreeMap<Option<Vec<u8>>, CellImage>,
}

impl FamilyImage {
    fn of(table: &Table) -> Self {
        let cells = table.map_cells(|cell| cell.image()).into_iter();
        Self {
            name: table.name.clone(),
            comparator: table.order.name().map(String::from),
            cells: cells.map(|cell| (cell.lower.clone(), cell)).collect(),
        }
    }

    fn put_cell_edits(&self, id: FamilyId, before: Option<&Self>, out: &mut Vec<u8>) {
        let old_cells = before.iter().flat_map(|before| before.cells.keys());
        for lower in old_cells.filter(|lower| !self.cells.contains_key(*lower)) {
            put_edit(out, REMOVE_CELL, &[id.into()]);
            put_optional(out, lower.as_deref());
        }
        for (lower, cell) in &self.cells {
            if before.and_then(|before| before.cells.get(lower)) != Some(cell) {
                put_edit(out, SET_CELL, &[id.into()]);
                put_optional(out, lower.as_deref());
                put_varint(out, cell.replay_from);
                put_varint(out, cell.runs.len() as u64);
                cell.runs.iter().for_each(|run| run.encode(out));
            }
        }
    }
}

fn put_edit(out: &mut Vec<u8>, tag: u8, fields: &[u64]) {
    out.push(tag);
    fields.iter().for_each(|&field| put_varint(out, field));
}

impl ControlState {
    /// The state of `tables`, whose runs must hold every record below `replay_from`. It may be
    /// committed once the log is durable up to its `synced` mark and the unsynced files are synced.
    pub(crate) fn capture(
        context: &Context,
        tables: &[Arc<Table>],
        replay_from: u64,
        before: &Self,
    ) -> Self {
        let log = &context.log;
        let families = tables.iter().map(|table| (table.id, FamilyImage::of(table))).collect();
        // Read after the runs, it lies beyond all that they hold.
        let synced = log.publication.watermark();
        let segments = log.segments.list();
        let segments = segments.iter().filter_map(|(start, file)| match file.size() {
            size if start >= COLD_START => Some((start, size)),
            _ if start >= synced.position => None,
            // Still active.
            0 => Some((start, synced.position - start)),
            size => Some((start, size.min(synced.position - start))),
        });
        let marks = Marks {
            replay_from,
            synced,
            next_family: before.marks.next_family,
            next_index_file: context.index.next_number(),
            cold_unused_from: before.marks.cold_unused_from.max(log.segments.end_below(u64::MAX)),
        };
        Self {
            marks,
            families,
            segments: segments.collect(),
            annotation: before.annotation.clone(),
        }
    }

    /// An error for each listed segment that is gone or too short.
    pub(crate) fn missing_bytes(&self, log: &Log) -> impl Iterator<Item = Error> {
        let segments = log.segments.list();
        self.segments.iter().filter_map(move |(&start, &len)| match segments.find(start) {
            Some((file, 0)) => {
                (file.size() < len).then(|| file.damaged(file.size(), "the file ends too soon"))
            }
            _ => Some(Error::corruption(
                &log.dir().path_of(FileName::Segment(start)),
                0,
                "the file is missing",
            )),
        })
    }

    /// The column families that the application knows, oldest first.
    pub(crate) fn visible_families(&self) -> impl Iterator<Item = &FamilyImage> {
        self.families.range(..PREPARED_FAMILY).map(|(_, family)| family)
    }

    pub(crate) fn runs(&self) -> impl Iterator<Item = &RunInfo> {
        let cells = self.families.values().flat_map(|family| family.cells.values());
        cells.flat_map(|cell| &cell.runs)
    }

    pub(crate) fn index_files(&self) -> BTreeSet<u64> {
        self.runs().map(|run| run.file).collect()
    }

    /// The edits that turn `before` into this state. None if they are equal.
    pub(super) fn edits_since(&self, before: &Self) -> Vec<u8> {
        let mut out = Vec::new();
        if self.marks != before.marks {
            let Marks { replay_from, synced, next_family, next_index_file, cold_unused_from } =
                self.marks;
            let Watermark { position, sequence } = synced;
            let fields = [
                replay_from,
                position,
                sequence,
                next_family.into(),
                next_index_file,
                cold_unused_from,
            ];
            put_edit(&mut out, MARKS, &fields);
        }
        for &id in before.families.keys().filter(|id| !self.families.contains_key(id)) {
            put_edit(&mut out, REMOVE_FAMILY, &[id.into()]);
        }
        for (&id, family) in &self.families {
            let before = before.families.get(&id);
            if before.is_none() {
                put_edit(&mut out, ADD_FAMILY, &[id.into()]);
                put_bytes(&mut out, family.name.as_bytes());
                put_optional(&mut out, family.comparator.as_deref().map(str::as_bytes));
            }
            family.put_cell_edits(id, before, &mut out);
        }
        for &start in before.segments.keys().filter(|start| !self.segments.contains_key(start)) {
            put_edit(&mut out, REMOVE_SEGMENT, &[start]);
        }
        for (&start, &len) in
            self.segments.iter().filter(|(start, len)| before.segments.get(start) != Some(len))
        {
            put_edit(&mut out, SET_SEGMENT, &[start, len]);
        }
        if self.annotation != before.annotation {
            put_edit(&mut out, SET_ANNOTATION, &[]);
            put_bytes(&mut out, &self.annotation);
        }
        out
    }

    /// Applies the edits of one commit. `None` if they are malformed, or leave no usable state.
    pub(super) fn apply(&mut self, edits: &[u8]) -> Option<()> {
        let mut reader = Reader(edits);
        while let Some(tag) = reader.u8() {
            self.apply_one(tag, &mut reader)?;
        }
        let Marks { replay_from, synced, next_family, .. } = self.marks;
        let is_whole = |(&id, family): (_, &FamilyImage)| {
            (id < next_family || id == PREPARED_FAMILY) && family.cells.contains_key(&None)
        };
        let Marks { next_index_file, cold_unused_from, .. } = self.marks;
        let cold_len = cold_unused_from.saturating_sub(COLD_START);
        // No database gets this far, and counting on from here never overflows.
        let counters = [synced.position, synced.sequence, next_index_file, cold_len];
        let is_sound = replay_from <= synced.position && counters.iter().all(|&n| n < 1 << 61);
        (is_sound && self.families.iter().all(is_whole)).then_some(())
    }

    fn apply_one(&mut self, tag: u8, reader: &mut Reader<'_>) -> Option<()> {
        let text = |bytes: &[u8]| String::from_utf8(bytes.to_vec()).ok();
        match tag {
            MARKS => {
                self.marks = Marks {
                    replay_from: reader.varint()?,
                    synced: Watermark { position: reader.varint()?, sequence: reader.varint()? },
                    next_family: reader.varint()?,
                    next_index_file: reader.varint()?,
                    cold_unused_from: reader.varint()?,
                };
            }
            ADD_FAMILY => {
                let (id, name) = (reader.varint()?, text(reader.bytes()?)?);
                let comparator =
                    reader.optional()?.map_or(Some(None), |name| text(name).map(Some))?;
                self.families.insert(id, FamilyImage { name, comparator, cells: BTreeMap::new() });
            }
            REMOVE_FAMILY => drop(self.families.remove(&reader.varint()?)?),
            SET_CELL | REMOVE_CELL => {
                let cells = &mut self.families.get_mut(&reader.varint()?)?.cells;
                let lower = reader.optional()?.map(Vec::from);
                if tag == SET_CELL {
                    let (replay_from, runs) = (reader.varint()?, reader.list(RunInfo::decode)?);
                    cells.insert(lower.clone(), CellImage { lower, replay_from, runs });
                } else {
                    cells.remove(&lower)?;
                }
            }
            SET_SEGMENT => drop(self.segments.insert(reader.varint()?, reader.varint()?)),
            REMOVE_SEGMENT => self.segments.remove(&reader.varint()?).map(drop)?,
            SET_ANNOTATION => self.annotation = reader.bytes()?.into(),
            _ => return None,
        }
        Some(())
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// States that share much with each other, as successive ones do.
    pub(in crate::control) fn random_state(rng: &mut fastrand::Rng) -> ControlState {
        let mut state = ControlState::default();
        state.marks.next_family = 4;
        state.marks.synced =
            Watermark { position: rng.u64(..1 << 50), sequence: rng.u64(..1 << 50) };
        state.segments = (0..5).map(|_| (rng.u64(..8), rng.u64(..2))).collect();
        state.annotation = vec![3; rng.usize(..3)].into();
        for id in (0..3).map(|_| rng.u32(..4)).collect::<Vec<_>>() {
            let lowers: Vec<_> =
                (0..4).map(|_| Some(vec![7; rng.usize(..5)])).chain([None]).collect();
            let cells = lowers.into_iter().map(|lower| {
                let runs =
                    vec![RunInfo { file: rng.u64(..2), ..RunInfo::default() }; rng.usize(..3)];
                (lower.clone(), CellImage { lower, replay_from: rng.u64(..2), runs })
            });
            let comparator = (id == 2).then(String::new);
            state.families.insert(
                id,
                FamilyImage { name: format!("é{id}"), comparator, cells: cells.collect() },
            );
        }
        state
    }

    #[test]
    fn edits_lead_from_any_state_to_any_other() {
        let mut rng = crate::base::testing::test_rng();
        let mut replayed = ControlState::default();
        for _ in 0..1000 {
            let next = random_state(&mut rng);
            replayed.apply(&next.edits_since(&replayed)).unwrap();
            assert_eq!(replayed, next);
            assert_eq!(next.edits_since(&replayed), []);
        }
    }
}
