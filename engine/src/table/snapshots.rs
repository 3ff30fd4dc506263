//! The versions that readers are still looking at.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

use super::Context;
use crate::base::Padded;
use crate::log::Watermark;

const SHARDS: usize = 16;

/// Sharded by thread, because every cursor registers here.
#[derive(Default)]
pub(crate) struct Snapshots([Padded<Mutex<Vec<u64>>>; SHARDS]);

impl Snapshots {
    /// The positions of all registered readers, ascending. A reader that this misses will be at or
    /// above the watermark as it stood before the call.
    pub(crate) fn positions(&self) -> Vec<u64> {
        let mut positions = Vec::new();
        self.0.iter().for_each(|shard| positions.extend_from_slice(&shard.lock()));
        positions.sort_unstable();
        positions.dedup();
        positions
    }

    /// Every reader, now or later, sees all published versions below this.
    pub(crate) fn oldest(&self) -> u64 {
        self.0
            .iter()
            .filter_map(|shard| shard.lock().iter().copied().min())
            .min()
            .unwrap_or(u64::MAX)
    }
}

/// Keeps every version that is visible at a watermark, until it is dropped.
pub(crate) struct Registration {
    pub context: Arc<Context>,
    pub watermark: Watermark,
    shard: usize,
}

impl Registration {
    pub(crate) fn new(context: &Arc<Context>) -> Self {
        static NEXT_SHARD: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static SHARD: usize = NEXT_SHARD.fetch_add(1, Relaxed) % SHARDS);
        let shard = SHARD.with(|shard| *shard);
        // Read under the lock, or a flush could come between the reading and the registering.
        let mut positions = context.snapshots.0[shard].lock();
        let watermark = context.log.publication.watermark();
        positions.push(watermark.position);
        Self { context: context.clone(), watermark, shard }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let mut positions = self.context.snapshots.0[self.shard].lock();
        if let Some(index) = positions.iter().rposition(|&at| at == self.watermark.position) {
            positions.swap_remove(index);
        }
    }
}
