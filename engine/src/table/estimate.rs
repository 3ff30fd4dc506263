//! How much a range of keys holds, without reading it unless it is small.

use super::scan::RowValue;
use super::{Cell, Interest, Registration, Rows, Table};
use crate::Result;
use crate::base::{Bounds, Direction};

/// A range with no more entries than this is counted key by key.
const MAX_COUNTED: u64 = 4096;

/// The size of a range of keys. The count of keys is exact for up to a few thousand entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Estimate {
    /// Keys that have a value.
    pub keys: u64,
    /// Disk bytes that they and their values take, garbage left out.
    pub bytes: u64,
    /// Index entries, deletes and old versions included, that are not yet flushed.
    pub dirty_keys: u64,
    /// Disk bytes that those entries stand for.
    pub dirty_bytes: u64,
}

impl Table {
    pub(crate) fn estimate(&self, keys: &Bounds) -> Result<Estimate> {
        let (mut estimate, mut entries) = (Estimate::default(), 0);
        if keys.intersect(&self.order, &Bounds::default()).is_none() {
            return Ok(estimate);
        }
        self.for_each_cell((keys.lower(), keys.upper()), |cell| {
            let Some(cell_entries) = self.add_cell(cell, keys, &mut estimate)? else {
                return Ok(false);
            };
            entries += cell_entries;
            Ok(true)
        })?;
        if entries <= MAX_COUNTED {
            (estimate.keys, estimate.bytes) = self.count(keys)?;
        }
        Ok(estimate)
    }

    /// Returns about how many entries the cell has within `keys`, or `None` if it is retired.
    fn add_cell(&self, cell: &Cell, keys: &Bounds, sum: &mut Estimate) -> Result<Option<u64>> {
        let is_whole = keys.covers(&self.order, &cell.keys);
        let state = cell.read();
        if state.retired {
            return Ok(None);
        }
        let (mut entries, mut weight) = (0, 0);
        for buffer in state.buffers() {
            if is_whole {
                (entries, weight) = (entries + buffer.count() as u64, weight + buffer.weight);
                continue;
            }
            for (key, item) in buffer.entries().filter(|(key, _)| keys.contains(&self.order, key)) {
                (entries, weight) = (entries + 1, weight + item.weight(key.len()));
            }
        }
        let runs = state.runs.share();
        drop(state);
        sum.dirty_keys += entries;
        sum.dirty_bytes += weight;

        let total: u64 = runs.iter().map(|run| run.info.weight()).sum();
        let garbage: u64 = runs.iter().map(|run| run.info.garbage).sum();
        let live_share = total.saturating_sub(garbage) as f64 / total.max(1) as f64;
        let (mut run_entries, mut run_weight) = (0.0, 0.0);
        for run in runs.iter() {
            let within = if is_whole { run.info.weight() } else { run.weight_within(keys)? } as f64;
            run_entries += run.info.entries as f64 * within / run.info.weight().max(1) as f64;
            run_weight += within;
        }
        sum.keys += entries + (run_entries * live_share) as u64;
        sum.bytes += weight + (run_weight * live_share) as u64;
        Ok(Some(entries + run_entries as u64))
    }

    /// The number of keys, and their bytes.
    fn count(&self, keys: &Bounds) -> Result<(u64, u64)> {
        let reader = Registration::new(&self.context, Interest::Values);
        let (mut rows, mut passed) = (Rows::default(), None::<Vec<u8>>);
        let (mut count, mut bytes) = (0, 0);
        loop {
            let from = passed.as_deref().map_or(keys.start(), |key| Direction::Forward.past(key));
            let (at, limit) = (reader.watermark.position, MAX_COUNTED as usize);
            self.scan(from, Direction::Forward, keys, at, limit, &mut rows)?;
            for (key, value) in (0..).map_while(|index| rows.get(index)) {
                count += 1;
                bytes += key.len() as u64
                    + match value {
                        RowValue::Inline(value) => value.len() as u64,
                        RowValue::Log(location) => location.len.into(),
                        RowValue::Merged => 0,
                    };
            }
            match rows.get(rows.len().wrapping_sub(1)).filter(|_| !rows.is_last) {
                Some((last, _)) => passed = Some(last.to_vec()),
                None => return Ok((count, bytes)),
            }
        }
    }
}
