//! Holds writers back when background work falls behind, which is what bounds memory, open files,
//! replay time and garbage. It runs before a write reserves anything.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::Store;
use crate::Result;
use crate::base::roll_dice;

/// The mean delay of an operation when the flushers are as far behind as they may be.
const FLUSH_DELAY: Duration = Duration::from_micros(8);

/// The mean delay for each KiB when relocation is behind by this fraction of the live data. It grows
/// with the square of that, up to the second figure.
const DEBT_DELAY: (Duration, Duration) = (Duration::from_micros(16), Duration::from_micros(256));
const DEBT_FRACTION: u64 = 8;

/// Delays come in pauses of at least this, since no sleep is shorter, and at most this.
const PAUSE: (Duration, Duration) = (Duration::from_micros(200), Duration::from_millis(100));

/// Commits for each `replay_limit` of log.
pub(super) const COMMITS_PER_LIMIT: u64 = 4;

/// Writers stop when this many times `replay_limit` would have to be replayed.
const MAX_REPLAY: u64 = 3;

/// How far writers are outrunning relocation. That slows them, and never stops them: they do not
/// depend on its progress.
pub(crate) struct Debt {
    /// The position from which writing is on credit.
    from: AtomicU64,
    unit: AtomicU64,
}

impl Default for Debt {
    fn default() -> Self {
        Self { from: AtomicU64::new(u64::MAX), unit: AtomicU64::new(1) }
    }
}

impl Debt {
    pub(crate) fn lean_from(&self, position: u64, live_bytes: u64) {
        // Any less, and a small database would be slowed over space that hardly matters.
        self.unit.store((live_bytes / DEBT_FRACTION).max(128 << 20), Relaxed);
        self.from.store(position, Relaxed);
    }

    pub(crate) fn forgive(&self) {
        self.from.store(u64::MAX, Relaxed);
    }

    fn delay(&self, end: u64, bytes: u64) -> Duration {
        let units =
            end.saturating_sub(self.from.load(Relaxed)) as f64 / self.unit.load(Relaxed) as f64;
        let factor = (units * units).min(DEBT_DELAY.1.div_duration_f64(DEBT_DELAY.0));
        DEBT_DELAY.0.mul_f64(factor * bytes as f64 / 1024.0)
    }
}

impl Store {
    /// Returns when a write of this many operations and bytes may go ahead.
    #[inline]
    pub(crate) fn throttle(&self, operations: usize, bytes: u64) -> Result<()> {
        self.throttle_unless(operations, bytes, || false)
    }

    /// Likewise for a background thread, which must not wait for others that have been stopped.
    #[inline]
    pub(crate) fn throttle_unless(
        &self,
        operations: usize,
        bytes: u64,
        gives_up: impl Fn() -> bool,
    ) -> Result<()> {
        let context = &*self.context;
        let end = context.log.publication.reserved();
        let is_behind = context.budget.dirty() > context.budget.slow_and_stop_levels().0
            || context.requests.has_backlog()
            || context.log.syncer_is_behind()
            || end > self.debt.from.load(Relaxed)
            || self.is_commit_due_at(end);
        if is_behind {
            self.wait_for_room(&gives_up)?;
            self.slow_down(end, operations, bytes);
        }
        Ok(())
    }

    pub(crate) fn is_commit_due(&self) -> bool {
        self.is_commit_due_at(self.context.log.publication.reserved())
    }

    #[inline]
    fn is_commit_due_at(&self, end: u64) -> bool {
        let limit = self.context.options.replay_limit;
        end.saturating_sub(self.committed_at()) > limit / COMMITS_PER_LIMIT
            || end.saturating_sub(self.replay_from()) > limit
    }

    /// Wakes whoever is behind, and waits while a hard limit is passed.
    fn wait_for_room(&self, gives_up: &dyn Fn() -> bool) -> Result<()> {
        let context = &*self.context;
        if context.log.syncer_is_behind() {
            context.log.sync_sealed()?;
        }
        let (slow_level, stop_level) = context.budget.slow_and_stop_levels();
        let mut stopped_since = None;
        while !gives_up() {
            let (end, dirty) = (context.log.publication.reserved(), context.budget.dirty());
            if self.is_commit_due_at(end) {
                self.commit_wanted.raise();
            }
            if dirty > slow_level {
                context.requests.signal.raise();
            }
            if dirty < stop_level
                && end.saturating_sub(self.replay_from())
                    <= MAX_REPLAY * context.options.replay_limit
            {
                break;
            }
            context.health.check_progress(*stopped_since.get_or_insert_with(Instant::now))?;
            self.stall(PAUSE.0);
        }
        Ok(())
    }

    fn slow_down(&self, end: u64, operations: usize, bytes: u64) {
        let context = &*self.context;
        let (slow_level, stop_level) = context.budget.slow_and_stop_levels();
        let pressure = match context.budget.dirty().saturating_sub(slow_level) {
            _ if context.requests.has_backlog() => 1.0,
            0 if end <= self.debt.from.load(Relaxed) => return,
            excess => excess as f64 / (stop_level - slow_level) as f64,
        };
        let delay =
            FLUSH_DELAY.mul_f64(pressure * operations as f64).max(self.debt.delay(end, bytes));
        if f64::from(roll_dice()) < delay.div_duration_f64(PAUSE.0) * f64::from(u32::MAX) {
            self.stall(delay.clamp(PAUSE.0, PAUSE.1));
        }
    }

    fn stall(&self, pause: Duration) {
        let (counters, started) = (&self.context.counters, Instant::now());
        sleep(pause);
        counters.stalls.fetch_add(1, Relaxed);
        counters.stalled_nanos.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
    }

    /// Flushes the cells that hold replay back, and commits.
    pub(crate) fn shorten_replay(&self) -> Result<()> {
        let limit = self.context.options.replay_limit;
        self.flush(limit - limit / COMMITS_PER_LIMIT)?;
        self.commit(&[])
    }
}
