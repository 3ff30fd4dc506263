//! The FIFO compaction style: a column family that loses its oldest writes past a size or an age.
//!
//! RocksDB deletes whole files, each a write buffer that was flushed. Here a *generation* stands for
//! such a file: the writes between two positions of the log. One is sealed when a write buffer's
//! worth has been written, and at each flush and close, and that is also when the limits are
//! checked. Every uncertainty leads to keeping more: what a crash left uncounted, and what was there
//! before the style was chosen, joins the next generation and adds nothing to its size.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::base::clock::unix_time;
use crate::engine::Position;
use crate::options::FifoLimits;

#[derive(Clone, Copy)]
struct Generation {
    /// It holds the writes before this position that no older one does.
    end: u64,
    /// Unix time.
    sealed: u64,
    bytes: u64,
}

#[derive(Default)]
pub(crate) struct Generations {
    /// Oldest first.
    sealed: Mutex<VecDeque<Generation>>,
    unsealed_bytes: AtomicU64,
    /// The size at which to seal, or 0 in a family that has no limits.
    full_bytes: AtomicU64,
}

impl Generations {
    pub(crate) fn set_limits(&self, limits: Option<FifoLimits>) {
        self.full_bytes.store(limits.map_or(0, |it| it.generation_bytes.max(1)), Relaxed);
    }

    pub(crate) fn are_limited(&self) -> bool {
        self.full_bytes.load(Relaxed) > 0
    }

    /// `end:sealed:bytes` for each, with commas between.
    pub(crate) fn spell(&self) -> String {
        let spell = |it: &Generation| format!("{}:{}:{}", it.end, it.sealed, it.bytes);
        self.sealed.lock().iter().map(spell).collect::<Vec<_>>().join(",")
    }

    /// Takes back what [`Self::spell`] gave.
    pub(crate) fn restore(&self, text: &str) {
        let parse = |one: &str| {
            let mut numbers = one.split(':').map(|number| number.parse().ok());
            Some(Generation {
                end: numbers.next()??,
                sealed: numbers.next()??,
                bytes: numbers.next()??,
            })
        };
        *self.sealed.lock() = text.split(',').filter_map(parse).collect();
    }

    /// Counts a write, and returns whether it was the one to fill the generation.
    pub(crate) fn add(&self, bytes: u64) -> bool {
        let full = self.full_bytes.load(Relaxed);
        full > 0 && {
            let before = self.unsealed_bytes.fetch_add(bytes, Relaxed);
            before / full < (before + bytes) / full
        }
    }

    /// Ends the open generation at `position`, unless it is empty.
    pub(crate) fn seal(&self, position: impl FnOnce() -> Position) -> bool {
        let mut sealed = self.sealed.lock();
        // Taken before the position, so that every byte counted lies before it.
        let counted = self.unsealed_bytes.swap(0, Relaxed);
        if counted > 0 {
            let end = u64::from(position());
            // Values that were compressed took less of the log than was counted.
            let in_log = end.saturating_sub(sealed.back().map_or(0, |last| last.end));
            sealed.push_back(Generation { end, sealed: unix_time(), bytes: counted.min(in_log) });
        }
        counted > 0
    }

    /// The end of the newest generation that has to go. Size alone never takes the newest of all.
    pub(crate) fn cut(&self, limits: FifoLimits) -> Option<u64> {
        let (sealed, now) = (self.sealed.lock(), unix_time());
        let mut total = 0u64;
        let mut newest_first = sealed.iter().rev().enumerate();
        let doomed = newest_first.find(|(newer, it)| {
            total = total.saturating_add(it.bytes);
            total > limits.bytes && *newer > 0 || it.sealed.saturating_add(limits.seconds) < now
        });
        doomed.map(|(_, generation)| generation.end)
    }

    /// Forgets the generations that end at or before `cut`, whose data is gone.
    pub(crate) fn forget(&self, cut: u64) {
        self.sealed.lock().retain(|generation| generation.end > cut);
    }
}
