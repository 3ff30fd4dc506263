//! Loads the cells that are hot, and evicts from the coldest when the budget asks.

use std::sync::atomic::Ordering::Relaxed;

use super::{Catalog, Cell, Context};
use crate::base::Priority;
use crate::run::Run;

/// Reads of a cell for each KiB of its runs, with older reads counting less, at which loading it
/// saves more than it costs.
const HOT: f64 = 0.25;

/// A cell displaces only those that are this many times colder.
const DISPLACES: f64 = 4.0;

/// Bytes loaded in one round, which keeps a round short.
const MAX_LOAD: u64 = 256 << 20;

/// While reads of the index wait for the disk, every cell's reads count this many times: a loaded
/// one's too, or it would be displaced by those that are read no more often.
const COLD_WORTH: f64 = 9.0;

/// One round of loading and evicting. It also lets each cell's heat decay.
pub(crate) fn balance_memory(context: &Context, catalog: &Catalog) {
    let budget = &context.budget;
    let mut cells = Vec::new();
    let worth = if context.pool.is_index_cold() { COLD_WORTH } else { 1.0 };
    for table in catalog.readable() {
        table.map_cells(|cell| {
            let heat = cell.heat.load(Relaxed);
            if heat > 0 {
                cell.heat.store(heat - heat.div_ceil(16), Relaxed);
            }
            let runs = cell.runs().unwrap_or_default();
            let bytes: u64 = runs.iter().map(|run| run.info.pages_len).sum();
            // A join may have moved runs here while the last round loaded or evicted them.
            cell.repin();
            cells.push((
                worth * f64::from(heat) * 1024.0 / bytes.max(1) as f64,
                cell.clone(),
                runs,
            ));
        });
    }
    if !budget.evicts(Priority::Copy) && cells.iter().all(|(heat, ..)| *heat < HOT) {
        return;
    }
    cells.sort_by(|a, b| a.0.total_cmp(&b.0));
    let coldest_first = || {
        cells.iter().flat_map(|(heat, cell, runs)| runs.iter().map(move |run| (*heat, cell, run)))
    };

    context.log.cache.trim();
    for priority in [Priority::Copy, Priority::Filter, Priority::Essential] {
        coldest_first()
            .take_while(|_| budget.evicts(priority))
            .for_each(|(_, cell, run)| evict(cell, run, priority));
    }

    let mut displaceable = coldest_first().peekable();
    let mut loaded = 0;
    for (heat, cell, run) in coldest_first().rev().take_while(|(heat, ..)| *heat >= HOT) {
        let has_room = || budget.admits(Priority::Copy, run.info.pages_len as usize);
        if run.is_loaded() {
            continue;
        }
        while !has_room()
            && let Some((_, cell, run)) =
                displaceable.next_if(|(other, ..)| other * DISPLACES < heat)
        {
            evict(cell, run, Priority::Copy);
        }
        // A run that fails to load stays on disk, where the reader that needs it meets the error.
        if loaded < MAX_LOAD && has_room() && run.load().is_ok() {
            loaded += run.info.pages_len;
            cell.repin();
        }
    }
}

fn evict(cell: &Cell, run: &Run, priority: Priority) {
    run.evict(priority);
    cell.repin();
}
