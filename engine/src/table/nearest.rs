//! A short cut for seeks: the first key past a gap, with no merger, copy or allocation.
//!
//! It answers only when the answer is plain. The general scan does everything else.

use super::layers::Layers;
use super::policy::MAX_RUNS;
use crate::base::{Direction, Gap, KeyOrder, Prefetches};
use crate::run::{Entry, Neighbour, Probe};

/// Hands `take` the newest entry of the first key that a scan from `from` meets in the cell, be it a
/// delete or unpublished. `None` if there is no such key, the runs are not pinned or are too many, a
/// buffer has range tombstones, a page is malformed, or that entry lies behind older ones of its key.
#[inline]
pub(super) fn with_nearest<T>(
    order: &KeyOrder,
    layers: &Layers<'_>,
    from: Gap<'_>,
    direction: Direction,
    take: impl FnOnce(&Entry<'_>) -> T,
) -> Option<T> {
    let runs = layers.pinned_runs()?;
    let mut probes = [const { None }; MAX_RUNS];
    let probes = probes.get_mut(..runs.len())?;
    let mut prefetches = Prefetches::default();
    runs.iter().for_each(|run| Probe::prefetch(run, from, &mut prefetches));
    prefetches.issue();
    for (run, probe) in runs.iter().zip(&mut *probes) {
        *probe = Some(Probe::new(run, order, from, &mut prefetches));
    }
    prefetches.issue();

    // Layers come newest first, so of two entries for one key the first found is kept.
    let precedes =
        |new: &Entry<'_>, old: &Entry<'_>| direction.apply(new.cmp_keys(order, old)).is_lt();
    let mut in_buffers: Option<(Entry<'_>, bool)> = None;
    for buffer in layers.buffers() {
        if buffer.tombstones.is_some() {
            return None;
        }
        if let Some(new) = buffer.nearest(order, from, direction)
            && in_buffers.as_ref().is_none_or(|old| precedes(&new.0, &old.0))
        {
            in_buffers = Some(new);
        }
    }
    let mut in_runs: Option<Neighbour<'_>> = None;
    for probe in probes.iter().flatten() {
        if let Some(new) = probe.neighbour(order, from, direction).ok()?
            && in_runs.as_ref().is_none_or(|old| precedes(&new.entry, &old.entry))
        {
            in_runs = Some(new);
        }
    }

    match in_runs.filter(|new| in_buffers.as_ref().is_none_or(|old| precedes(&new.entry, &old.0))) {
        Some(found) => {
            let is_newest = direction == Direction::Forward || found.is_newest(order).ok()?;
            is_newest.then(|| take(&found.entry))
        }
        None => in_buffers.filter(|&(_, is_newest)| is_newest).map(|(entry, _)| take(&entry)),
    }
}
