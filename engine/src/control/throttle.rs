//! Holds writers back when background work falls behind, which is what bounds memory, open files
//! and replay time. It runs before a write reserves anything.

use std::thread::sleep;
use std::time::{Duration, Instant};

use super::Store;
use crate::Result;

/// Just short of a stop, an operation is delayed by this much on average. The delay comes in pauses
/// of the second length, since no sleep is shorter.
const MAX_DELAY: Duration = Duration::from_micros(8);
const PAUSE: Duration = Duration::from_micros(200);

/// Commits for each `replay_limit` of log.
const COMMITS_PER_LIMIT: u64 = 4;

/// Writers stop when this many times `replay_limit` would have to be replayed.
const MAX_REPLAY: u64 = 3;

impl Store {
    /// Returns when a write of this many operations may go ahead.
    #[inline]
    pub(crate) fn throttle(&self, operations: usize) -> Result<()> {
        self.throttle_unless(operations, || false)
    }

    /// Likewise for a background thread, which must not wait for others that have been stopped.
    #[inline]
    pub(crate) fn throttle_unless(
        &self,
        operations: usize,
        gives_up: impl Fn() -> bool,
    ) -> Result<()> {
        let context = &*self.context;
        let (slow_level, _) = context.budget.slow_and_stop_levels();
        if context.budget.dirty() > slow_level
            || context.log.syncer_is_behind()
            || self.is_commit_due()
        {
            return self.hold_back(operations, &gives_up);
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn is_commit_due(&self) -> bool {
        let (end, limit) =
            (self.context.log.publication.reserved(), self.context.options.replay_limit);
        end.saturating_sub(self.committed_at()) > limit / COMMITS_PER_LIMIT
            || end.saturating_sub(self.replay_from()) > limit
    }

    #[cold]
    fn hold_back(&self, operations: usize, gives_up: &dyn Fn() -> bool) -> Result<()> {
        let context = &*self.context;
        if context.log.syncer_is_behind() {
            context.log.sync_sealed()?;
        }
        let (slow_level, stop_level) = context.budget.slow_and_stop_levels();
        let mut stopped_since = None;
        while !gives_up() {
            if self.is_commit_due() {
                self.commit_wanted.raise();
            }
            let dirty = context.budget.dirty();
            if dirty > slow_level {
                context.requests.signal.raise();
            }
            let unreplayed = context.log.publication.reserved().saturating_sub(self.replay_from());
            if dirty < stop_level && unreplayed <= MAX_REPLAY * context.options.replay_limit {
                let pressure =
                    dirty.saturating_sub(slow_level) as f64 / (stop_level - slow_level) as f64;
                let pauses = pressure * operations as f64 * MAX_DELAY.div_duration_f64(PAUSE);
                if pauses > 0.0
                    && f64::from(crate::base::roll_dice()) < pauses * f64::from(u32::MAX)
                {
                    sleep(PAUSE.mul_f64(pauses.clamp(1.0, 50.0)));
                }
                return Ok(());
            }
            context.health.check_progress(*stopped_since.get_or_insert_with(Instant::now))?;
            sleep(PAUSE);
        }
        Ok(())
    }

    /// The checkpointer's work: flushes the cells that hold replay back, and commits.
    pub(crate) fn checkpoint(&self) -> Result<()> {
        let limit = self.context.options.replay_limit;
        self.flush(limit - limit / COMMITS_PER_LIMIT)?;
        self.commit(&[])
    }
}
