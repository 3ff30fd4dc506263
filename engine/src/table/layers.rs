//! A cell as a reader holds it.

use std::sync::Arc;

use arc_swap::Guard;
use parking_lot::RwLockReadGuard;

use super::cell::CellState;
use super::dirty::DirtyBuffer;
use super::stack::Stack;
use crate::run::{PinnedRun, Run};

/// What a cell held at one moment during the read.
pub(super) enum Layers<'a> {
    Locked(RwLockReadGuard<'a, CellState>),
    /// The cell had nothing but runs, which never change and so need no lock.
    Clean(Guard<Option<Arc<Stack>>>),
    /// What is left after [`Self::unlock`].
    Unlocked(Arc<[Arc<Run>]>),
}

impl Layers<'_> {
    /// The dirty buffers that hold anything, newest first.
    #[inline]
    pub(super) fn buffers(&self) -> impl Iterator<Item = &DirtyBuffer> {
        let state = if let Self::Locked(state) = self { Some(state) } else { None };
        state.map_or([None; 2], |state| state.filled_buffers()).into_iter().flatten()
    }

    /// Newest first.
    #[inline]
    pub(super) fn runs(&self) -> &[Arc<Run>] {
        match self {
            Self::Locked(state) => &state.runs,
            Self::Clean(runs) => runs.as_deref().map_or(&[], |runs| runs),
            Self::Unlocked(runs) => runs,
        }
    }

    /// The same runs, if all are in memory and none has range tombstones.
    #[inline]
    pub(super) fn pinned_runs(&self) -> Option<&[PinnedRun]> {
        match self {
            Self::Locked(state) => state.runs.pinned(),
            Self::Clean(runs) => runs.as_ref()?.pinned(),
            Self::Unlocked(_) => None,
        }
    }

    /// Lets writers in, and gives up the buffers. It must come before any read of a file.
    #[inline]
    pub(super) fn unlock(&mut self) {
        if let Self::Locked(state) = self {
            *self = Self::Unlocked(state.runs.share());
        }
    }
}
