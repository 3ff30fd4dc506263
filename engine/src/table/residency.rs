//! Loads the cells that are hot, and evicts from the coldest when the budget asks.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Catalog, Cell, Context, Table};
use crate::base::Priority;
use crate::run::Run;

/// Reads of a cell for each KiB of its runs, with older reads counting less, at which loading it
/// saves more than it costs.
const HOT: f64 = 0.25;

/// A cell displaces only those that are this many times colder.
const DISPLACES: f64 = 4.0;

/// Bytes loaded in one round, which keeps a round short.
const MAX_LOAD: u64 = 256 << 20;

/// A read that waits for the disk counts as this many more.
const COLD_READ: u32 = 8;

impl Table {
    /// Follows a read that may have gone to the cell's files.
    #[inline]
    pub(super) fn note_file_read(&self, cell: &Cell) {
        if self.context.pool.is_index_cold() {
            cell.add_heat(COLD_READ);
        }
    }
}

/// One round of loading and evicting. It also lets each cell's heat decay.
pub(crate) fn balance_memory(context: &Context, catalog: &Catalog) {
    let budget = &context.budget;
    let mut cells: Vec<(f64, Arc<[Arc<Run>]>)> = Vec::new();
    for table in catalog.readable() {
        table.map_cells(|cell| {
            let heat = cell.heat.load(Relaxed);
            if heat > 0 {
                cell.heat.store(heat - heat.div_ceil(16), Relaxed);
            }
            let runs = cell.runs().unwrap_or_default();
            let bytes: u64 = runs.iter().map(|run| run.info.pages_len).sum();
            cells.push((f64::from(heat) * 1024.0 / bytes.max(1) as f64, runs));
        });
    }
    if !budget.evicts(Priority::Copy) && cells.iter().all(|(heat, _)| *heat < HOT) {
        return;
    }
    cells.sort_by(|a, b| a.0.total_cmp(&b.0));
    let coldest_first =
        || cells.iter().flat_map(|(heat, runs)| runs.iter().map(move |run| (*heat, run)));

    context.log.cache.trim();
    for priority in [Priority::Copy, Priority::Filter, Priority::Essential] {
        coldest_first()
            .take_while(|_| budget.evicts(priority))
            .for_each(|(_, run)| run.evict(priority));
    }

    let mut displaceable = coldest_first().peekable();
    let mut loaded = 0;
    for (heat, run) in coldest_first().rev().take_while(|(heat, _)| *heat >= HOT) {
        let has_room = || budget.admits(Priority::Copy, run.info.pages_len as usize);
        if run.is_loaded() {
            continue;
        }
        while !has_room()
            && let Some((_, cold)) = displaceable.next_if(|(other, _)| other * DISPLACES < heat)
        {
            cold.evict(Priority::Copy);
        }
        // A run that fails to load stays on disk, where the reader that needs it meets the error.
        if loaded < MAX_LOAD && has_room() && run.load().is_ok() {
            loaded += run.info.pages_len;
        }
    }
}
