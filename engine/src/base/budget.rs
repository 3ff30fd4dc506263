//! The one memory budget.
//!
//! Dirty buffers take what they need, up to half of it; writers wait beyond that. Whatever can be
//! read back from disk gets the rest, by [`Priority`].

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(crate) struct Budget {
    limit: usize,
    dirty: AtomicUsize,
    cached: AtomicUsize,
}

/// How much a cached byte is worth. The less, the sooner it is refused and evicted.
#[derive(Clone, Copy)]
pub(crate) enum Priority {
    /// Index pages and values, which the page cache holds too.
    Copy,
    /// Bloom filters, where a byte saves the most reads.
    Filter,
    /// Knots and range tombstones, without which a run cannot be read. Never refused.
    Essential,
}

impl Budget {
    pub(crate) fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, dirty: AtomicUsize::new(0), cached: AtomicUsize::new(0) })
    }

    fn percent(&self, percent: usize) -> usize {
        self.limit / 100 * percent
    }

    #[inline]
    pub(crate) fn dirty(&self) -> usize {
        self.dirty.load(Relaxed)
    }

    pub(crate) fn cached(&self) -> usize {
        self.cached.load(Relaxed)
    }

    /// Dirty bytes above which the largest buffers are flushed.
    #[inline]
    pub(crate) fn flush_level(&self) -> usize {
        self.percent(30)
    }

    /// Dirty bytes at which writers begin to be slowed, and at which they stop.
    #[inline]
    pub(crate) fn slow_and_stop_levels(&self) -> (usize, usize) {
        (self.percent(40), self.percent(50))
    }

    /// Bytes that a background job may use for its own tables while it runs.
    pub(crate) fn scratch(&self) -> usize {
        self.percent(5)
    }

    /// Whether `bytes` more of this priority may be cached.
    pub(crate) fn admits(&self, priority: Priority, bytes: usize) -> bool {
        let level = match priority {
            Priority::Copy => self.percent(70),
            Priority::Filter => self.percent(85),
            Priority::Essential => return true,
        };
        (self.dirty() + self.cached()).saturating_add(bytes) <= level
    }

    /// Whether cached data of this priority must go. The margin over [`Self::admits`] keeps the
    /// same bytes from going in and out.
    pub(crate) fn evicts(&self, priority: Priority) -> bool {
        let level = match priority {
            Priority::Copy => self.percent(80),
            Priority::Filter => self.percent(90),
            Priority::Essential => self.limit,
        };
        self.dirty() + self.cached() > level
    }
}

/// Bytes counted against the budget until this is dropped.
pub(crate) struct Charge {
    budget: Arc<Budget>,
    is_dirty: bool,
    bytes: usize,
}

impl Charge {
    pub(crate) fn dirty(budget: &Arc<Budget>) -> Self {
        Self { budget: budget.clone(), is_dirty: true, bytes: 0 }
    }

    pub(crate) fn cached(budget: &Arc<Budget>, bytes: usize) -> Self {
        let mut charge = Self { budget: budget.clone(), is_dirty: false, bytes: 0 };
        charge.set(bytes);
        charge
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn set(&mut self, bytes: usize) {
        if bytes != self.bytes {
            let total = if self.is_dirty { &self.budget.dirty } else { &self.budget.cached };
            total.fetch_add(bytes.wrapping_sub(self.bytes), Relaxed);
            self.bytes = bytes;
        }
    }
}

impl Clone for Charge {
    fn clone(&self) -> Self {
        let mut copy = Self { budget: self.budget.clone(), is_dirty: self.is_dirty, bytes: 0 };
        copy.set(self.bytes);
        copy
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}

/// A cached value and its charge.
pub(crate) struct Charged<T> {
    value: T,
    _charge: Charge,
}

impl<T> Charged<T> {
    pub(crate) fn new(budget: &Arc<Budget>, bytes: usize, value: T) -> Arc<Self> {
        Arc::new(Self { value, _charge: Charge::cached(budget, bytes) })
    }
}

impl<T> std::ops::Deref for Charged<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}
