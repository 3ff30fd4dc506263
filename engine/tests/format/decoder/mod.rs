//! A second reader of format 1, which knows only what `docs/format.md` says. It shares no code with
//! the engine, and panics at whatever the page does not allow.

pub mod bytes;
pub mod control;
pub mod log;
pub mod run;

use std::cmp::{Ordering, Reverse};
use std::collections::BTreeMap;

use self::bytes::Input;
use self::control::{Control, Family, RunFields};
use self::log::{COLD, Record, Segment};
use self::run::{Entry, Place, Run, Tombstone};
use crate::history::DESCENDING;
use crate::support::{Contents, Files, text};

pub const PREPARED: u64 = u32::MAX as u64;

pub struct Decoded {
    pub control: Control,
    pub segments: BTreeMap<u64, Segment>,
    pub runs: BTreeMap<RunFields, Run>,
    /// The records from the control file's `replay_from` to the end of the log.
    pub replayed: Vec<Record>,
}

impl Decoded {
    pub fn of(files: &Files) -> Self {
        let control = Control::decode(&files["CONTROL"]).unwrap();
        let segment = |(name, bytes): (&String, &Vec<u8>)| {
            let start = u64::from_str_radix(name.strip_suffix(".seg")?, 16).unwrap();
            Some((start, Segment::decode(bytes, start, control.database_id)?))
        };
        let segments: BTreeMap<_, _> = files.iter().filter_map(segment).collect();
        assert!(control.segments.iter().all(|(start, len)| start + len <= segments[start].end));

        let mut runs = BTreeMap::new();
        for family in control.families.values() {
            for &fields in family.cells.values().flat_map(|cell| &cell.runs) {
                let run = Run::decode(files, fields, family.comparator.is_none()).unwrap();
                run.check_sums(fields, &control.segments);
                runs.insert(fields, run);
            }
        }

        let (mut replayed, mut end) = (Vec::new(), control.replay_from);
        for (&start, segment) in segments.range(..COLD) {
            if (start < end && end <= segment.end) || (start >= end && segment.previous_end == end)
            {
                replayed.extend(segment.records.iter().filter(|it| it.position >= end).cloned());
                end = segment.end;
            }
        }
        let mark = Input(&files["SYNCED"]).frame(12, control.database_id).unwrap().fixed(8);
        assert!(end >= control.synced.max(mark.unwrap()));
        Self { control, segments, runs, replayed }
    }

    pub fn sequence(&self) -> u64 {
        let is_new = |it: &&Record| it.is_counted() && it.position >= self.control.synced;
        self.control.sequence + self.replayed.iter().filter(is_new).count() as u64
    }

    pub fn contents(&self) -> Contents {
        let family = |(&id, family): (&u64, &Family)| {
            let rows = self.rows(id).into_iter().map(|(key, value)| (text(&key), text(&value)));
            (family.name.clone(), rows.collect())
        };
        self.control.families.range(..PREPARED).map(family).collect()
    }

    /// The page's "Reading a database". Operands are appended to their value.
    pub fn rows(&self, id: u64) -> Vec<(Vec<u8>, Vec<u8>)> {
        let family = &self.control.families[&id];
        let order = |a: &[u8], b: &[u8]| match family.comparator.as_deref() {
            None => a.cmp(b),
            Some(DESCENDING) => b.cmp(a),
            Some(other) => panic!("comparator {other}"),
        };
        let is_within = |key: &[u8], lower: &Option<Vec<u8>>, upper: &Option<Vec<u8>>| {
            lower.as_ref().is_none_or(|lower| order(lower, key).is_le())
                && upper.as_ref().is_none_or(|upper| order(key, upper).is_lt())
        };
        let mut cells = Vec::from_iter(&family.cells);
        cells[1..].sort_by(|(a, _), (b, _)| order(a.as_ref().unwrap(), b.as_ref().unwrap()));

        let mut rows = Vec::new();
        for (index, (lower, cell)) in cells.iter().enumerate() {
            let upper = cells.get(index + 1).map_or(&None, |(lower, _)| *lower);
            let (mut entries, mut tombstones) = self.replay(id, cell.replay_from);
            entries.retain(|entry| is_within(&entry.key, lower, upper));
            for run in cell.runs.iter().map(|fields| &self.runs[fields]) {
                entries.extend(run.entries.iter().cloned());
                tombstones.extend(run.tombstones.iter().cloned());
            }
            entries.retain(|Entry { key, version, .. }| {
                let mut over = tombstones.iter().filter(|it| is_within(key, &it.lower, &it.upper));
                over.all(|tombstone| *version >= tombstone.hides_below)
            });
            entries.sort_by_key(|entry| Reverse(entry.version));
            entries.sort_by(|a, b| order(&a.key, &b.key));
            for versions in entries.chunk_by(|a, b| order(&a.key, &b.key) == Ordering::Equal) {
                let operands = versions.iter().take_while(|entry| entry.kind == 2).count();
                let has_base = versions.get(operands).is_some_and(|entry| entry.kind == 0);
                if let parts @ [newest, ..] = &versions[..operands + usize::from(has_base)] {
                    let value = parts.iter().rev().flat_map(|entry| self.value(id, entry));
                    rows.push((newest.key.clone(), value.collect()));
                }
            }
        }
        rows
    }

    fn replay(&self, family: u64, from: u64) -> (Vec<Entry>, Vec<Tombstone>) {
        let (mut entries, mut tombstones) = (Vec::new(), Vec::new());
        for record in self.replayed.iter().filter(|it| it.family == family && it.position >= from) {
            let Record { key, value, version, .. } = record.clone();
            match record.kind() {
                kind @ (1..=3 | 11) => {
                    let kind = if kind == 11 { 1 } else { u64::from(kind) - 1 };
                    entries.push(Entry { key, kind, version, place: Place::Inline(value) });
                }
                4 => {
                    let (lower, upper) = (Some(key), Some(value));
                    tombstones.push(Tombstone { lower, upper, version, hides_below: version });
                }
                10 => {
                    let hides_below = record.number();
                    tombstones.push(Tombstone { lower: None, upper: None, version, hides_below });
                }
                kind => assert!(kind <= 9, "kind {kind}"),
            }
        }
        (entries, tombstones)
    }

    fn value(&self, family: u64, entry: &Entry) -> Vec<u8> {
        match entry.place {
            Place::Inline(ref value) => value.clone(),
            Place::Log { position, len } => {
                let (_, segment) = self.segments.range(..=position).next_back().unwrap();
                let record = segment.records.iter().find(|it| it.position == position).unwrap();
                assert_eq!(
                    (record.family, &record.key, record.version, record.len),
                    (family, &entry.key, entry.version, len)
                );
                record.value.clone()
            }
        }
    }
}
