//! Replays the end of the log, and cuts off what a crash left unfinished.
//!
//! Cells flush between the waves of the replay, so memory stays within the budget. Nothing that the
//! control file cites is changed, so a crash during recovery only repeats it.

use super::replay::{Replayed, replay};
use crate::control::ControlState;
use crate::fs::FileName;
use crate::log::COLD_START;
use crate::table::{Catalog, Context, flush_largest, serve_requests};
use crate::{Error, Result};

/// Returns the segments that an earlier commit dropped, and that are still there.
pub(super) fn recover(
    context: &Context,
    catalog: &Catalog,
    state: &ControlState,
) -> Result<Vec<FileName>> {
    let log = &context.log;
    if log.segments.end_below(COLD_START) > state.marks.replay_from {
        tracing::info!(path = %log.dir().path().display(), "recovering");
    }
    let replayed = replay(context, catalog, state, &|| relieve_memory(context, catalog))?;
    let dropped = cut(context, state, &replayed)?;
    let replayed_bytes = context.counters.replayed_bytes.load(std::sync::atomic::Ordering::Relaxed);
    if replayed_bytes > 0 {
        tracing::info!(path = %log.dir().path().display(), replayed_bytes, "recovered");
    }
    log.resume();
    Ok(dropped)
}

/// Runs on the threads of the replay.
fn relieve_memory(context: &Context, catalog: &Catalog) -> Result<()> {
    // As late as the budget allows: the flushers can do the rest once the database is open.
    let (_, stop_level) = context.budget.slow_and_stop_levels();
    flush_largest(context, catalog, stop_level);
    let flushed = rayon::broadcast(|_| {
        while serve_requests(context)? {}
        Ok(())
    });
    // A database must open on a full disk, even if that takes more memory than it should.
    let failure =
        flushed.into_iter().filter_map(Result::err).find(|error: &Error| !error.is_shortage());
    failure.map_or(Ok(()), Err)
}

/// Makes what was replayed durable, and forgets whatever neither the log nor the control file leads
/// to. The names were synced when the control file was opened, and a removal that is lost is harmless.
fn cut(context: &Context, state: &ControlState, replayed: &Replayed) -> Result<Vec<FileName>> {
    let (log, dir, marks) = (&context.log, context.log.dir(), state.marks);
    let synced = marks.synced.position.max(log.synced());
    let (mut forgotten, mut dropped) = (Vec::new(), Vec::new());
    for (start, stored) in log.segments.list().clone().iter() {
        let name = FileName::Segment(start);
        let len = replayed.segments.get(&start).copied();
        let unsynced = len.map_or(0..0, |len| synced.saturating_sub(start).min(len)..len);
        match len.or(state.segments.get(&start).copied()) {
            Some(len) if len == stored.size() && unsynced.is_empty() => {}
            Some(len) => {
                let file = dir.open_to_write(name)?;
                file.truncate(len)?;
                file.rewrite(unsynced)?;
                file.sync()?;
                log.segments.insert(start, &context.pool.existing(name)?);
            }
            None => {
                forgotten.push(start);
                // A reader may still use one that was ever cited. The others' names may be needed.
                let cited_below =
                    if start < COLD_START { marks.synced.position } else { marks.cold_unused_from };
                if start < cited_below { dropped.push(name) } else { dir.remove(name)? }
            }
        }
    }
    log.segments.remove(&forgotten);
    Ok(dropped)
}
