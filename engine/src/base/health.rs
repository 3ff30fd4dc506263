//! The latch that stops all writing after a failure that cannot be undone.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::{Error, Result};

/// Holds the first such failure. Every wait in the engine checks it, so nobody waits forever for a
/// thread that has died.
#[derive(Default)]
pub(crate) struct Health {
    failure: OnceLock<Error>,
    /// The last shortage that a background job met, and when.
    setback: Mutex<Option<(Error, Instant)>>,
}

impl Health {
    /// How long a background job waits after a setback before it tries again.
    pub(crate) const RETRY_DELAY: Duration = Duration::from_millis(250);

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |error| Err(error.clone()))
    }

    pub(crate) fn fail(&self, error: Error) {
        self.failure.get_or_init(|| {
            tracing::error!(%error, "writes are refused until the database is reopened");
            error
        });
    }

    /// Takes a background job's error. A shortage is only noted, since the job will try again.
    pub(crate) fn report(&self, error: Error) {
        if error.is_shortage() {
            tracing::warn!(%error, "background work is held up");
            *self.setback.lock() = Some((error, Instant::now()));
        } else {
            self.fail(error);
        }
    }

    /// Like [`Self::check`], for a writer that has waited for background work since `since`.
    pub(crate) fn check_progress(&self, since: Instant) -> Result<()> {
        self.check()?;
        match &*self.setback.lock() {
            Some((error, at)) if *at >= since => Err(error.clone()),
            _ => Ok(()),
        }
    }

    /// Latches `result` if it is an error. Every sync goes through here: after a failed one the
    /// kernel may have dropped the pages, and a retry would report a false success.
    pub(crate) fn latch<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| self.fail(error.clone()))
    }
}
