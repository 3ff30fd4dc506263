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

use super::Store;
use crate::engine::{Op, Position};
use crate::options::FifoLimits;
use crate::ttl::unix_time;
use crate::{ColumnFamily, Error};

#[derive(Clone, Copy)]
struct Generation {
    /// It holds the writes before this position that no older one does.
    end: u64,
    /// Unix time.
    sealed: u64,
    bytes: u64,
}

#[derive(Default)]
pub(super) struct Generations {
    /// Oldest first.
    sealed: Mutex<VecDeque<Generation>>,
    unsealed_bytes: AtomicU64,
    /// The size at which to seal, or 0 in a family that has no limits.
    full_bytes: AtomicU64,
}

impl Generations {
    pub(super) fn set_limits(&self, limits: Option<FifoLimits>) {
        self.full_bytes.store(limits.map_or(0, |it| it.generation_bytes.max(1)), Relaxed);
    }

    pub(super) fn are_limited(&self) -> bool {
        self.full_bytes.load(Relaxed) > 0
    }

    /// `end:sealed:bytes` for each, with commas between.
    pub(super) fn spell(&self) -> String {
        let spell = |it: &Generation| format!("{}:{}:{}", it.end, it.sealed, it.bytes);
        self.sealed.lock().iter().map(spell).collect::<Vec<_>>().join(",")
    }

    /// Takes back what [`Self::spell`] gave.
    pub(super) fn restore(&self, text: &str) {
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
    fn add(&self, bytes: u64) -> bool {
        let full = self.full_bytes.load(Relaxed);
        full > 0 && {
            let before = self.unsealed_bytes.fetch_add(bytes, Relaxed);
            before / full < (before + bytes) / full
        }
    }

    /// Ends the open generation at `position`, unless it is empty.
    fn seal(&self, position: impl FnOnce() -> Position) -> bool {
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
    fn cut(&self, limits: FifoLimits) -> Option<u64> {
        let (sealed, now) = (self.sealed.lock(), unix_time());
        let mut total = 0u64;
        let mut newest_first = sealed.iter().rev().enumerate();
        let doomed = newest_first.find(|(newer, it)| {
            total = total.saturating_add(it.bytes);
            total > limits.bytes && *newer > 0 || it.sealed.saturating_add(limits.seconds) < now
        });
        doomed.map(|(_, generation)| generation.end)
    }
}

impl Store {
    /// Counts operations that have been written.
    pub(super) fn count_fifo_writes(&self, ops: &[Op<'_>]) {
        let mut filled = Vec::new();
        let families = self.families.read();
        for op in ops {
            if let Op::Put { family, key, value } = op
                && let Some(handle) = families.get(family)
                && handle.rules.generations.add((key.len() + value.len()) as u64)
            {
                filled.push(handle.share());
            }
        }
        drop(families);
        // The write has succeeded, and the next generation will try again.
        if let Err(error) = self.age_families(&filled, false) {
            self.logger.warn(format_args!("FIFO compaction failed: {error}"));
        }
    }

    pub(super) fn age_all_families(&self) -> Result<(), Error> {
        if !self.has_fifo_limits() || self.database.is_read_only() {
            return Ok(());
        }
        self.age_families(&self.handles(), false)
    }

    /// Seals the open generation of each family that has limits, and deletes what is over them.
    pub(crate) fn age_families(
        &self,
        handles: &[ColumnFamily],
        is_manual: bool,
    ) -> Result<(), Error> {
        let mut has_changed = false;
        for ColumnFamily { family, rules } in handles {
            let Some(limits) = rules.options.read().fifo_limits() else { continue };
            has_changed |= rules.generations.seal(|| self.database.position());
            if let Some(cut) = rules.generations.cut(limits)
                && rules.may_remove(is_manual)
            {
                self.database.drop_before(family, cut.into()).map_err(Error::from_engine)?;
                rules.generations.sealed.lock().retain(|generation| generation.end > cut);
                has_changed = true;
            }
        }
        if has_changed { self.save_settings() } else { Ok(()) }
    }
}
