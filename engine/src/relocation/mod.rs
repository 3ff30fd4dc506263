//! Gives space back, and runs the application's filters.
//!
//! The index says how much of each segment is alive ([`census`]). A segment with nothing alive is
//! deleted unread; one with little has its survivors moved first ([`mover`]). Either way a segment
//! goes only when a fresh census finds nothing that cites it, so no mistake in choosing or moving
//! can lose a value.

mod census;
mod mover;
mod pace;
mod reclaim;
mod schedule;
mod sweep;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

pub use census::Space;
pub(crate) use sweep::Sweeper;

use self::census::Census;
use self::pace::Pacer;
use self::reclaim::{Goal, Reclaimer};
use self::schedule::Schedule;
use crate::Result;
use crate::base::Signal;
use crate::log::ColdWriter;
use crate::store::Store;
use crate::table::Table;

/// The share of garbage that compacting a whole column family leaves. Going lower would mean
/// copying a segment to free almost nothing.
const COMPACTED_SHARE: f64 = 0.02;

pub(crate) struct Relocator {
    /// Whoever holds this is the only one who moves values or deletes segments.
    cold: Mutex<ColdWriter>,
    /// Callers of [`Self::compact`], to whom background work gives way.
    waiting: AtomicUsize,
    schedule: Mutex<Schedule>,
}

impl Relocator {
    pub(crate) fn new(store: &Store) -> Self {
        let context = &store.context;
        let cold =
            ColdWriter::new(&context.log, context.unsynced.clone(), store.cold_unused_from());
        Self { cold: Mutex::new(cold), waiting: AtomicUsize::new(0), schedule: Mutex::default() }
    }

    /// One round of background work, which ends early if `stop` is closed. Returns whether another
    /// should follow at once.
    pub(crate) fn run_round(&self, store: &Store, stop: &Signal) -> Result<bool> {
        let mut schedule = self.schedule.lock();
        let Some(round) = schedule.next_round(store) else { return Ok(false) };
        if round.flushes {
            unless_short(store.flush(0))?;
        }
        let mut pacer = Pacer::background(&store.context, stop)
            .giving_way_to(&self.waiting)
            .until(round.hurry_from);
        let outcome =
            Reclaimer { store, cold: &mut self.cold.lock(), pacer: &mut pacer }.step(&round.goal);
        let has_more =
            outcome.as_ref().is_ok_and(|outcome| outcome.has_more) && !pacer.is_interrupted();
        if !has_more {
            store.debt.forgive();
        }
        let outcome = outcome?;
        schedule.record(store, &outcome, pacer.is_interrupted());
        Ok(has_more)
    }

    /// Tries a write again for as long as it is refused for want of space and more can be given back.
    /// It waits for the step under way, which has borrowed room for its copies, and keeps the next
    /// from starting.
    #[cold]
    pub(crate) fn make_room_for<T>(
        &self,
        store: &Store,
        write: impl Fn() -> Result<T>,
    ) -> Result<T> {
        let mut reclaimer = Reclaimer {
            store,
            cold: &mut self.cold.lock(),
            pacer: &mut Pacer::unpaced(&store.context),
        };
        let free_bytes = || store.context.log.dir().free_bytes();
        let mut may_gain = true;
        loop {
            store.context.health.check()?;
            unless_short(store.remove_released())?;
            store.wait_for_deletions();
            match write() {
                // While dead files are held, copying would only use up the room that is left.
                Err(error) if error.is_shortage() && may_gain && !store.keeps_dead_files() => {}
                written => return written,
            }
            let free_before = free_bytes()?;
            unless_short(store.flush(0))?;
            let outcome = unless_short(reclaimer.step(&Goal::thorough(COMPACTED_SHARE)))?;
            // A checkpoint's links keep the blocks of what is deleted.
            may_gain = outcome.has_more && free_bytes()? > free_before;
        }
    }

    /// Moves what is alive out of these segments, which must be sealed and flushed, and deletes them.
    pub(crate) fn retire_segments(&self, store: &Store, starts: &BTreeSet<u64>) -> Result<()> {
        let mut reclaimer = Reclaimer {
            store,
            cold: &mut self.cold.lock(),
            pacer: &mut Pacer::unpaced(&store.context),
        };
        let mut census = Census::take(store, reclaimer.cold)?;
        census.closed.retain(|segment| starts.contains(&segment.id));
        reclaimer.evacuate(&census.closed, census.mean_record_len)?;
        reclaimer.delete_empty(&mut Census::take(store, reclaimer.cold)?).map(drop)
    }

    /// Filters and merges the keys from `first` through `last`, and frees the space.
    pub(crate) fn compact(
        &self,
        store: &Store,
        table: &Arc<Table>,
        keys: (Option<&[u8]>, Option<&[u8]>),
    ) -> Result<()> {
        let mut pacer = Pacer::unpaced(&store.context);
        sweep::sweep(store, table, keys, true, &mut pacer)?;

        self.waiting.fetch_add(1, Relaxed);
        let mut cold = self.cold.lock();
        self.waiting.fetch_sub(1, Relaxed);
        let mut census = Census::take(store, &cold)?;
        // First what costs no space, in case the disk is full.
        Reclaimer { store, cold: &mut cold, pacer: &mut pacer }.delete_empty(&mut census)?;
        let garbage_before = census.dead_bytes();
        store.flush(0)?;
        table.for_each_cell(keys, |cell| table.merge_fully(cell, None))?;

        // The log is shared, so part of a family answers only for the garbage that it turned up.
        let census = Census::take(store, &cold)?;
        let idle_share = store.context.options.relocation.garbage_share / 2.0;
        let share_before =
            garbage_before as f64 / (garbage_before + census.live_bytes()).max(1) as f64;
        let share =
            if keys == (None, None) { COMPACTED_SHARE } else { share_before.max(COMPACTED_SHARE) };
        let mut goal = Goal::thorough(share.min(idle_share));
        let mut reclaimer = Reclaimer { store, cold: &mut cold, pacer: &mut pacer };
        // Writers may go on making garbage for ever; what they add is left to the background.
        let mut to_free = census.garbage_bytes();
        loop {
            let outcome = reclaimer.step(&goal)?;
            to_free = to_free.saturating_sub(outcome.freed_bytes);
            if !outcome.has_more || to_free == 0 {
                return store.commit(&[]).inspect(|()| store.wait_for_deletions());
            }
            goal.seals_above = None;
        }
    }
}

/// A full disk is the time to go on and delete what is already known to be dead.
fn unless_short<T: Default>(result: Result<T>) -> Result<T> {
    result.or_else(|error| if error.is_shortage() { Ok(T::default()) } else { Err(error) })
}
