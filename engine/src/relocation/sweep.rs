//! Runs a column family's filter over its keys.
//!
//! What a filter would remove looks alive to everything else, so it gets a pass of its own. Its
//! verdicts go through the log like any write, but only for keys that are still as it saw them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::pace::Pacer;
use crate::base::{Bounds, Direction, Gap, Signal};
use crate::log::{Purpose, Record, RecordKind};
use crate::store::Store;
use crate::table::{Interest, Registration, Rows, Table};
use crate::{Decision, Error, FamilyId, MAX_VALUE_LEN, Result, Sweep};

/// Keys that are read as of one moment.
const BATCH: usize = 512;

/// Verdicts that are checked in one turn of the log, while other writers wait, and their bytes.
const MAX_VERDICTS: (usize, usize) = (32, 1 << 20);

/// Relocation intervals between two sweeps of a family. The wait doubles while they change nothing.
const WAITS: (u32, u32) = (4, 64);

/// A sweep that changed nothing is followed by a rest of at least this many times its length.
const FRUITLESS_REST: u32 = 4;

/// Decides when each family is swept in the background.
#[derive(Default)]
pub(crate) struct Sweeper {
    /// When the next sweep is due, and the intervals that it has waited.
    due: HashMap<FamilyId, (Instant, u32)>,
}

impl Sweeper {
    /// Runs the sweeps that are due. They end early if `stop` is closed.
    pub(crate) fn run_round(&mut self, store: &Store, stop: &Signal) -> Result<()> {
        let interval = store.context.options.relocation.interval;
        let tables = store.catalog.live().clone();
        self.due.retain(|&id, _| tables.get(id).is_some());
        for table in tables
            .0
            .iter()
            .filter(|table| table.options.filter.is_some() && !table.options.manual_filtering)
        {
            let started = Instant::now();
            let (due, waits) =
                self.due.entry(table.id).or_insert((started + interval * WAITS.0, WAITS.0));
            if *due <= started {
                let changed = sweep(
                    store,
                    table,
                    (None, None),
                    false,
                    &mut Pacer::background(&store.context, stop),
                )?;
                *waits = if changed { WAITS.0 } else { (*waits * 2).min(WAITS.1) };
                let rest =
                    if changed { Duration::ZERO } else { started.elapsed() * FRUITLESS_REST };
                *due = Instant::now() + rest.max(interval * *waits);
            }
        }
        Ok(())
    }
}

/// Filters the keys from `first` through `last`, and returns whether any was changed.
pub(super) fn sweep(
    store: &Store,
    table: &Arc<Table>,
    (first, last): (Option<&[u8]>, Option<&[u8]>),
    manual: bool,
    pacer: &mut Pacer<'_>,
) -> Result<bool> {
    let Some(factory) = &table.options.filter else { return Ok(false) };
    let mut filter =
        factory.create(Sweep { manual, whole_family: first.is_none() && last.is_none() });
    let (mut rows, mut passed, mut changed) = (Rows::default(), None::<Vec<u8>>, false);
    while pacer.rest() && store.catalog.live().get(table.id).is_some() {
        store.throttle_unless(BATCH, 0, || pacer.is_interrupted())?;
        let reader = Registration::new(&store.context, Interest::Values);
        let at = reader.watermark.position;
        let from =
            passed.as_deref().map(Gap::After).or(first.map(Gap::Before)).unwrap_or(Gap::Start);
        table.scan(from, Direction::Forward, &Bounds::default(), at, BATCH, &mut rows)?;

        let mut verdicts = Verdicts { table, at, pending: Vec::new(), bytes: 0, changed: false };
        let mut is_done = rows.is_last;
        for (key, place) in (0..).map_while(|index| rows.get(index)) {
            if last.is_some_and(|last| table.order.cmp(key, last).is_gt()) || pacer.is_interrupted()
            {
                is_done = true;
                break;
            }
            let value = match table.row_value(key, place, at) {
                Ok(Some(value)) => value,
                // There is no value to judge, and the operands must stay.
                Ok(None) | Err(Error::NoMergeOperator | Error::MergeFailed) => continue,
                Err(error) => return Err(error),
            };
            match filter.decide(key, &value) {
                Decision::Keep => {}
                Decision::Remove => verdicts.push(key, None)?,
                Decision::Change(new) if new == *value => {}
                Decision::Change(new) => verdicts.push(key, Some(new))?,
                Decision::Stop => {
                    is_done = true;
                    break;
                }
            }
        }
        verdicts.write()?;
        changed |= verdicts.changed;
        passed = rows.get(rows.len().saturating_sub(1)).map(|(key, _)| key.to_vec());
        if is_done || passed.is_none() {
            break;
        }
    }
    Ok(changed)
}

/// Removals and changes of values that were read at the registered position `at`.
struct Verdicts<'a> {
    table: &'a Table,
    at: u64,
    pending: Vec<(&'a [u8], Option<Vec<u8>>)>,
    bytes: usize,
    changed: bool,
}

impl<'a> Verdicts<'a> {
    fn push(&mut self, key: &'a [u8], value: Option<Vec<u8>>) -> Result<()> {
        let len = value.as_ref().map_or(0, Vec::len);
        if len > MAX_VALUE_LEN {
            let message = format!(
                "a filter returned a value of {len} bytes, over the limit of {MAX_VALUE_LEN}"
            );
            return Err(Error::InvalidArgument(message));
        }
        self.bytes += key.len() + len;
        self.pending.push((key, value));
        if self.pending.len() >= MAX_VERDICTS.0 || self.bytes >= MAX_VERDICTS.1 {
            self.write()
        } else {
            Ok(())
        }
    }

    /// Writes each pending verdict, or padding in its place if its key has been written since.
    fn write(&mut self) -> Result<()> {
        let (table, pending) = (self.table, std::mem::take(&mut self.pending));
        self.bytes = 0;
        if pending.is_empty() {
            return Ok(());
        }
        let compressed: Vec<_> =
            pending.iter().map(|(_, value)| table.compress(value.as_deref()?)).collect();
        let records = pending.iter().zip(&compressed).map(|((key, value), compressed)| {
            let kind = if value.is_some() { RecordKind::Put } else { RecordKind::Delete };
            let record = Record::new(kind, table.id, key, value.as_deref().unwrap_or_default());
            record.stored_as(compressed.as_deref()).unsequenced()
        });
        let len = records.clone().map(|record| record.encoded_len() as u64).sum();
        let purpose =
            records.clone().map(|record| record.purpose()).fold(Purpose::Free, Purpose::min);
        table.context.health.check()?;
        let mut reservation = table.context.log.reserve(len, purpose)?;
        reservation.wait_for_turn()?;
        let mut checked = Ok(());
        for mut record in records {
            match table.lookup(record.key, None) {
                Ok(chain) if chain.newest().is_some_and(|version| version < self.at) => {
                    self.changed = true
                }
                other => {
                    record = record.as_padding();
                    checked = checked.and(other.map(drop));
                }
            }
            table.apply(&record, reservation.append(&record, record.encoded_len()));
        }
        reservation.publish(0).and(checked)
    }
}
