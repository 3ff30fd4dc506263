//! When background relocation runs, and how hard it tries. Only speed and space depend on it.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::reclaim::{Goal, Outcome};
use crate::log::retained_from;
use crate::store::Store;
use crate::table::horizon;

/// Once collection has started it goes down to this fraction of the allowed share, so that one pass
/// over the index frees many segments.
const HYSTERESIS: f64 = 0.8;

/// Merges leave whole index files empty by themselves, so under writes it pays to wait for them.
const BUSY_INDEX_SHARE: f64 = 0.5;

/// Garbage shows only once the writes that made it are flushed. They may be this fraction of the
/// database while there has been garbage lately, and otherwise this.
const UNFLUSHED_FRACTION: (u64, u64) = (16, 3);

/// Rounds that count as lately, and after which there is a flush in any case.
const LATELY: u32 = 64;

/// Collection stops resting when writers have added this fraction more than three quarters of what
/// it has freed. The last quarter is what it gains on them.
const HURRY_FRACTION: u64 = 32;

/// Looking for garbage takes at most one part in this of a core.
const CENSUS_REST: u32 = 50;

pub(super) struct Round {
    pub goal: Goal,
    pub flushes: bool,
    pub hurry_from: u64,
}

/// While this stays the same, so does the garbage.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Situation {
    published: u64,
    flushes: u64,
    oldest_reader: u64,
    retained_from: u64,
    tables: usize,
    is_idle: bool,
}

#[derive(Default)]
pub(super) struct Schedule {
    /// The end of the log, and when it was first seen there.
    last_write: Option<(u64, Instant)>,
    /// At the start of the current round, and of the last one that left nothing to do.
    seen: Option<Situation>,
    settled: Option<Situation>,
    not_before: Option<Instant>,
    /// Set while collection is under way.
    hurry_from: Option<u64>,
    round_hurry_from: u64,
    rounds_since_flush: u32,
    /// Counts down from the last round that met much garbage.
    alert_rounds: u32,
}

impl Schedule {
    /// `None` if a round would find nothing new.
    pub(super) fn next_round(&mut self, store: &Store) -> Option<Round> {
        let context = &store.context;
        let options = &context.options;
        let published = context.log.publication.published();
        self.last_write.take_if(|(position, _)| *position != published);
        let (_, written_at) = *self.last_write.get_or_insert((published, Instant::now()));
        let is_idle = written_at.elapsed() >= options.relocation.interval;
        let tables = store.catalog.readable();
        let situation = Situation {
            published,
            flushes: context.counters.flushes.load(Relaxed),
            oldest_reader: context.snapshots.oldest().min(published),
            retained_from: retained_from(&context.log, options),
            tables: tables.len(),
            is_idle,
        };
        let is_resting = self.not_before.is_some_and(|time| Instant::now() < time);
        if is_resting || self.settled == Some(situation) {
            return None;
        }
        self.seen = Some(situation);

        let fraction =
            if self.alert_rounds > 0 { UNFLUSHED_FRACTION.0 } else { UNFLUSHED_FRACTION.1 };
        let log_bytes = context.log.total_bytes();
        let index_bytes: u64 = tables.iter().map(|table| table.index_bytes()).sum();
        // A delete is small in the log, but takes as much dirty memory as the entry that it hides.
        let hides_much = published - horizon(&tables, published) > log_bytes / fraction
            || context.budget.dirty() as u64 > index_bytes / fraction;
        let seals_above = options.segment_size / 16;
        let flushes =
            log_bytes > seals_above && (is_idle || hides_much || self.rounds_since_flush >= LATELY);
        self.rounds_since_flush =
            if flushes { 0 } else { self.rounds_since_flush.saturating_add(1) };

        let allowed = options.relocation.garbage_share / if is_idle { 2.0 } else { 1.0 };
        let share = allowed * HYSTERESIS;
        let goal = Goal {
            starts_above: if self.hurry_from.is_some() { share } else { allowed },
            share,
            index_share: if is_idle { allowed } else { BUSY_INDEX_SHARE },
            seals_above: is_idle.then_some(seals_above),
        };
        self.round_hurry_from = self.hurry_from.unwrap_or(published + log_bytes / HURRY_FRACTION);
        Some(Round { goal, flushes, hurry_from: self.round_hurry_from })
    }

    pub(super) fn record(&mut self, store: &Store, outcome: &Outcome, was_interrupted: bool) {
        self.hurry_from =
            outcome.has_more.then_some(self.round_hurry_from + outcome.freed_bytes / 4 * 3);
        self.not_before =
            (!outcome.has_more).then(|| Instant::now() + outcome.census_time * CENSUS_REST);
        let notable =
            outcome.live_bytes as f64 * store.context.options.relocation.garbage_share / 4.0;
        let met_garbage = (outcome.garbage_bytes + outcome.freed_bytes) as f64 > notable;
        self.alert_rounds = if met_garbage { LATELY } else { self.alert_rounds.saturating_sub(1) };
        self.settled = self.seen.filter(|_| !outcome.has_more && !was_interrupted);
    }
}
