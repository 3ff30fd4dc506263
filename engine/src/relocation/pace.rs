//! Keeps background work to a share of one core.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::base::Signal;
use crate::table::Context;

/// Work goes on for at least this long between rests, and a rest is cut into naps of at most this.
const SLICE: Duration = Duration::from_millis(5);
const NAP: Duration = Duration::from_millis(20);

/// Rest for each unit of work, while the application writes and while it does not.
const REST_WHEN_BUSY: f64 = 3.0;
const REST_WHEN_QUIET: f64 = 0.5;

/// A longer stretch between rests was mostly spent waiting for a sync.
const MAX_WORK: Duration = Duration::from_millis(200);

pub(super) struct Pacer<'a> {
    context: &'a Context,
    /// `None` for work that a caller is waiting for, which neither rests nor stops.
    stop: Option<&'a Signal>,
    waiting: Option<&'a AtomicUsize>,
    hurry_from: u64,
    working_since: Instant,
    published: u64,
}

impl<'a> Pacer<'a> {
    pub(super) fn unpaced(context: &'a Context) -> Self {
        let published = context.log.publication.published();
        Self {
            context,
            stop: None,
            waiting: None,
            hurry_from: u64::MAX,
            working_since: Instant::now(),
            published,
        }
    }

    pub(super) fn background(context: &'a Context, stop: &'a Signal) -> Self {
        Self { stop: Some(stop), ..Self::unpaced(context) }
    }

    /// Interrupts the work whenever `waiting` is above zero.
    pub(super) fn giving_way_to(self, waiting: &'a AtomicUsize) -> Self {
        Self { waiting: Some(waiting), ..self }
    }

    /// Stops resting once the log has reached this position.
    pub(super) fn until(self, hurry_from: u64) -> Self {
        Self { hurry_from, ..self }
    }

    pub(super) fn hurry_from(&self) -> u64 {
        self.hurry_from
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.stop.is_some_and(Signal::is_closed)
            || self.waiting.is_some_and(|waiting| waiting.load(Relaxed) > 0)
    }

    /// Rests in proportion to the work since the last rest. Returns whether to go on.
    pub(super) fn rest(&mut self) -> bool {
        let worked = self.working_since.elapsed();
        if let Some(stop) = self.stop.filter(|_| worked >= SLICE) {
            let publication = &self.context.log.publication;
            let is_busy = publication.published() != self.published;
            let rest = if is_busy { REST_WHEN_BUSY } else { REST_WHEN_QUIET };
            let until = Instant::now() + worked.min(MAX_WORK).mul_f64(rest);
            while publication.published() < self.hurry_from
                && !self.is_interrupted()
                && let Some(left) = until.checked_duration_since(Instant::now())
            {
                stop.wait(left.min(NAP));
            }
            (self.working_since, self.published) = (Instant::now(), publication.published());
        }
        !self.is_interrupted()
    }
}
