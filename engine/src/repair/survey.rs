//! Reads a whole database, and finds its damage.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::CheckReport;
use super::control::Salvaged;
use super::history::History;
use crate::base::{Bounds, KeyOrder};

use crate::fs::FileName;
use crate::log::Log;
use crate::run::{HeldItem, Item, Remains, RunInfo};
use crate::store::{Wanted, options_for};
use crate::table::{CellImage, Context};
use crate::{Comparator, Error, FamilyId, Result};

/// A lost file would otherwise give an error for each value in it.
const MAX_REPORTED: usize = 1000;

pub(super) struct Survey {
    pub report: CheckReport,
    pub history: History,
    /// By family and lower bound.
    pub damaged_cells: BTreeSet<(FamilyId, Option<Vec<u8>>)>,
}

/// Stands in for a comparator that the caller does not have. Order is then not checked.
struct Unknown;

impl Comparator for Unknown {
    fn name(&self) -> &str {
        "unknown"
    }

    fn compare(&self, _: &[u8], _: &[u8]) -> Ordering {
        Ordering::Equal
    }
}

impl Survey {
    pub(super) fn take(context: &Context, found: &Salvaged, wanted: &Wanted) -> Result<Self> {
        let state = &found.state;
        let mut history = History::read(&context.log, state, found.is_current())?;
        let report = CheckReport {
            damage: std::mem::take(&mut history.damage),
            records: history.records,
            entries: 0,
        };
        let mut survey = Self { report, history, damaged_cells: BTreeSet::new() };
        for (&id, family) in &state.families {
            let given =
                options_for(wanted, &family.name).and_then(|options| options.comparator.clone());
            let is_ordered = given.is_some() || family.comparator.is_none();
            let order = KeyOrder(if is_ordered { given } else { Some(Arc::new(Unknown)) });
            for (cell, keys) in CellImage::in_order(family.cells.values(), &order) {
                for info in &cell.runs {
                    let mut remains = Remains::of(context.log.dir(), info, &order)?;
                    let run = Run { log: &context.log, family: id, info, remains: &remains };
                    let unreadable = run.unreadable_values()?;
                    let misfit = run.misfit(is_ordered.then_some((&order, &keys)));
                    remains.damage.extend(unreadable.into_iter().chain(misfit));
                    survey.report.entries += remains.entries.len() as u64;
                    if !remains.damage.is_empty() {
                        survey.damaged_cells.insert((id, cell.lower.clone()));
                        remains.damage.into_iter().for_each(|error| survey.note(error));
                    }
                }
            }
        }
        Ok(survey)
    }

    /// Each damaged file is named at least once.
    fn note(&mut self, error: Error) {
        let place = |error: &Error| match error {
            Error::Corruption { path, offset, .. } => Some((path.clone(), *offset)),
            _ => None,
        };
        let (damage, new) = (&mut self.report.damage, place(&error));
        let is_full = damage.len() >= MAX_REPORTED;
        let is_known = |known: &Error| {
            place(known)
                .zip(new.as_ref())
                .is_some_and(|(a, b)| a.0 == b.0 && (is_full || a.1 == b.1))
        };
        if !damage.iter().rev().any(is_known) {
            damage.push(error);
        }
    }
}

/// Why the value that an entry points to cannot be had, if it cannot. Under a comparator the
/// entry may spell its key as a later write did, so then there is no `key` to compare.
pub(super) fn fault_in_value(
    log: &Log,
    family: FamilyId,
    key: Option<&[u8]>,
    item: &HeldItem,
) -> Result<Option<Error>> {
    let Some(location) = item.location else { return Ok(None) };
    let damaged = |reason| {
        let (path, offset) = super::history::place_of(log, location.position);
        Error::corruption(&path, offset, reason)
    };
    let segments = log.segments.list();
    if segments.find(location.position).is_none_or(|(file, offset)| offset >= file.size()) {
        return Ok(Some(Error::corruption(
            log.dir().path(),
            0,
            "the index points into segments that are missing or short",
        )));
    }
    let matches = log.with_record(location, |record| {
        let is_own = |own: Item<'_>| (own.version, own.kind) == (item.version, item.kind);
        let is_same_key = key.is_none_or(|key| record.key == key);
        Ok(record.family == family
            && is_same_key
            && Item::of(&record, location, 0).is_some_and(is_own))
    });
    match matches {
        Ok(true) => Ok(None),
        Ok(false) => Ok(Some(damaged("an index entry points to another key's record"))),
        Err(error @ Error::Corruption { .. }) => Ok(Some(error)),
        Err(Error::Io { action: "read", .. }) => Ok(Some(damaged("a record cannot be read"))),
        Err(error) => Err(error),
    }
}

struct Run<'a> {
    log: &'a Log,
    family: FamilyId,
    info: &'a RunInfo,
    remains: &'a Remains,
}

impl Run<'_> {
    fn unreadable_values(&self) -> Result<Vec<Error>> {
        let is_bytewise = self.info.filter_len > 0;
        let check = |(key, item): &(Vec<u8>, HeldItem)| {
            fault_in_value(self.log, self.family, is_bytewise.then_some(&key[..]), item).transpose()
        };
        self.remains.entries.iter().filter_map(check).collect()
    }

    /// Where the checksums hold and the run still disagrees with itself, its cell or its summary.
    fn misfit(&self, ordered: Option<(&KeyOrder, &Bounds)>) -> Option<Error> {
        let Remains { entries, citations, damage, .. } = self.remains;
        let is_sorted = ordered.is_none_or(|(order, keys)| {
            entries.iter().all(|(key, _)| keys.contains(order, key))
                && entries.is_sorted_by(|a, b| {
                    order.cmp(&a.0, &b.0).then(b.1.version.cmp(&a.1.version)).is_lt()
                })
        });
        let versions = self.info.oldest..=self.info.newest;
        let cited: u64 =
            entries.iter().filter_map(|(_, item)| item.location).map(|at| u64::from(at.len)).sum();
        let is_summed_up = entries.len() as u64 == self.info.entries
            && entries.iter().all(|(_, item)| versions.contains(&item.version))
            && citations.iter().flatten().map(|(_, bytes)| u128::from(*bytes)).sum::<u128>()
                == cited.into();
        let path = self.log.dir().path_of(FileName::Index(self.info.file));
        (damage.is_empty() && !(is_sorted && is_summed_up)).then(|| {
            Error::corruption(&path, self.info.offset, "a run is out of order or miscounted")
        })
    }
}
