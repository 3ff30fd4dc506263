//! The versions that readers are still looking at.

use std::sync::Arc;

use parking_lot::Mutex;

use super::Context;
use crate::base::{Padded, STRIPES, stripe};
use crate::log::Watermark;

/// Sharded by thread, because every cursor registers here.
#[derive(Default)]
pub(crate) struct Snapshots([Arc<Shard>; STRIPES]);

type Shard = Padded<Mutex<Vec<(u64, Interest)>>>;

/// What a reader needs kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Interest {
    /// The versions that it sees.
    Values,
    /// Those, and a trace of every later write.
    Conflicts,
}

impl Snapshots {
    /// The positions of all registered readers, ascending. A reader that this misses will be at or
    /// above the watermark as it stood before the call.
    pub(crate) fn positions(&self) -> Vec<u64> {
        let mut positions = Vec::new();
        self.0.iter().for_each(|shard| positions.extend(shard.lock().iter().map(|&(at, _)| at)));
        positions.sort_unstable();
        positions.dedup();
        positions
    }

    /// Every reader, now or later, sees all published versions below this.
    pub(crate) fn oldest(&self) -> u64 {
        self.oldest_with(|_| true)
    }

    /// No reader, now or later, will look for a conflict with a published write below this.
    pub(crate) fn conflicts_from(&self) -> u64 {
        self.oldest_with(|interest| interest == Interest::Conflicts)
    }

    fn oldest_with(&self, counts: impl Fn(Interest) -> bool) -> u64 {
        let oldest_in = |shard: &[(u64, Interest)]| {
            shard.iter().filter(|&&(_, interest)| counts(interest)).map(|&(at, _)| at).min()
        };
        self.0.iter().filter_map(|shard| oldest_in(&shard.lock())).min().unwrap_or(u64::MAX)
    }
}

/// Keeps every version that is visible at a watermark, until it is dropped.
pub(crate) struct Registration {
    pub watermark: Watermark,
    pub interest: Interest,
    shard: Arc<Shard>,
    shard_number: usize,
}

impl Registration {
    pub(crate) fn new(context: &Context, interest: Interest) -> Self {
        let shard_number = stripe();
        let shard = &context.snapshots.0[shard_number];
        // Read under the lock, or a flush could come between the reading and the registering.
        let mut readers = shard.lock();
        let watermark = context.log.publication.watermark();
        readers.push((watermark.position, interest));
        Self { watermark, interest, shard: shard.clone(), shard_number }
    }

    #[inline]
    pub(crate) fn belongs_to(&self, context: &Context) -> bool {
        Arc::ptr_eq(&self.shard, &context.snapshots.0[self.shard_number])
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let mut readers = self.shard.lock();
        let own = (self.watermark.position, self.interest);
        if let Some(index) = readers.iter().rposition(|&reader| reader == own) {
            readers.swap_remove(index);
        }
    }
}
