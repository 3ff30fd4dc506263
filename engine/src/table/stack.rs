//! A cell's runs.

use std::ops::Deref;
use std::sync::Arc;

use crate::run::{PinnedRun, Run};

/// Newest first. Cheap to clone.
#[derive(Clone)]
pub(super) struct Stack {
    runs: Arc<[Arc<Run>]>,
    /// The same runs, if they could all be pinned when it was made.
    pinned: Option<Arc<[PinnedRun]>>,
}

impl Stack {
    pub(super) fn new(runs: Arc<[Arc<Run>]>) -> Self {
        Self { pinned: runs.iter().map(PinnedRun::of).collect(), runs }
    }

    #[inline]
    pub(super) fn pinned(&self) -> Option<&[PinnedRun]> {
        self.pinned.as_deref()
    }

    /// Whether runs have been loaded or evicted since, so that a new stack would differ.
    pub(super) fn is_outdated(&self) -> bool {
        match self.pinned() {
            Some(pinned) => pinned.iter().any(PinnedRun::is_evicted),
            None => self.runs.iter().all(|run| PinnedRun::of(run).is_some()),
        }
    }

    /// The runs, with no hold on their memory.
    #[inline]
    pub(super) fn share(&self) -> Arc<[Arc<Run>]> {
        self.runs.clone()
    }
}

impl Deref for Stack {
    type Target = [Arc<Run>];

    #[inline]
    fn deref(&self) -> &[Arc<Run>] {
        &self.runs
    }
}
