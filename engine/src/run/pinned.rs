//! A loaded run that cannot be evicted, and so is read with no atomic operation.

use std::sync::Arc;

use super::loaded::Loaded;
use super::{Item, KeyHash, Run, Searched};
use crate::Result;
use crate::base::{Charged, KeyOrder, Prefetches};

/// Its run has no range tombstones. Its memory counts against the budget until it is dropped.
pub(crate) struct PinnedRun {
    run: Arc<Run>,
    pub(super) loaded: Arc<Charged<Loaded>>,
}

impl PinnedRun {
    /// `None` if the run is not loaded, or has range tombstones.
    pub(crate) fn of(run: &Arc<Run>) -> Option<Self> {
        let loaded = run.loaded.load_full().filter(|_| run.info.tombstones == 0)?;
        Some(Self { run: run.clone(), loaded })
    }

    /// Whether its run has let go of the copy that this holds.
    pub(crate) fn is_evicted(&self) -> bool {
        self.run.loaded.load().as_ref().is_none_or(|loaded| !Arc::ptr_eq(loaded, &self.loaded))
    }

    /// As [`Run::prefetch`].
    #[inline]
    pub(crate) fn prefetch(&self, key: &[u8], hash: KeyHash, prefetches: &mut Prefetches) {
        self.loaded.prefetch(key, hash, prefetches);
    }

    /// As [`Run::visit_versions`].
    #[inline]
    pub(crate) fn visit_versions(
        &self,
        order: &KeyOrder,
        key: &[u8],
        hash: KeyHash,
        visit: impl FnMut(Item<'_>) -> bool,
    ) -> Result<Searched> {
        self.loaded
            .search(order, key, hash, visit)
            .map_err(|offset| self.run.malformed_page(offset))
    }
}
