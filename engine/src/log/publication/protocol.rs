//! The protocol itself. It is compiled twice, for the machine and for the model checker, so whatever
//! it synchronises with must come from `super::primitives`.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use super::primitives::thread::{self, Thread};
use super::primitives::{AtomicU64, AtomicUsize, Mutex, MutexGuard, SPINS, spin_loop};
use crate::Result;
use crate::base::{Health, Padded};

/// How often a sleeper checks that the write it waits for has not died.
const HEALTH_CHECK: Duration = Duration::from_millis(50);

/// A moment in the log's history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Watermark {
    pub position: u64,
    /// Operations below the position.
    pub sequence: u64,
}

pub(crate) struct Publication {
    reserved: Padded<AtomicU64>,
    front: Padded<Front>,
    /// Sorted by `Sleeper::rank`.
    queue: Mutex<VecDeque<Sleeper>>,
    health: Arc<Health>,
}

#[derive(Default)]
struct Front {
    published: AtomicU64,
    sequence: AtomicU64,
    /// The position that `sequence` belongs to. It is written first and read last, which tells a
    /// reader whether its pair is consistent.
    sequence_at: AtomicU64,
    sleepers: AtomicUsize,
}

struct Sleeper {
    until: u64,
    /// The start and operation count of the sleeper's own finished write, which ends at `until`.
    write: Option<(u64, u64)>,
    thread: Thread,
}

impl Sleeper {
    /// A write goes before the threads that only wait for it.
    fn rank(&self) -> (u64, bool) {
        (self.until, self.write.is_none())
    }
}

impl Publication {
    pub(in crate::log) fn new(position: u64, health: Arc<Health>) -> Self {
        let (reserved, front, queue) = Default::default();
        let publication = Self { reserved, front, queue, health };
        publication.skip_to(Watermark { position, sequence: 0 });
        publication
    }

    /// Moves the end of the log. For recovery, while there are no writers.
    pub(crate) fn skip_to(&self, end: Watermark) {
        self.reserved.store(end.position, SeqCst);
        self.move_front(end);
    }

    /// The end of the last reservation.
    #[inline]
    pub(crate) fn reserved(&self) -> u64 {
        self.reserved.load(SeqCst)
    }

    #[inline]
    pub(crate) fn published(&self) -> u64 {
        self.front.published.load(SeqCst)
    }

    pub(crate) fn watermark(&self) -> Watermark {
        let mut attempts = 0;
        loop {
            let position = self.published();
            let sequence = self.front.sequence.load(Acquire);
            if self.front.sequence_at.load(Acquire) == position {
                return Watermark { position, sequence };
            }
            attempts += 1;
            if attempts < SPINS { spin_loop() } else { thread::yield_now() }
        }
    }

    /// Reserves from the end of the log up to the position that `end_for` gives for that start.
    /// The range must then be published, or the failure latched.
    #[inline]
    pub(in crate::log) fn reserve(&self, end_for: impl Fn(u64) -> Option<u64>) -> Option<u64> {
        self.reserved.fetch_update(SeqCst, SeqCst, end_for).ok()
    }

    /// Publishes a finished write, and returns once the watermark has passed it.
    #[inline]
    pub(in crate::log) fn publish(&self, write: Range<u64>, operations: u64) -> Result<()> {
        if !self.spin_until(write.start) {
            return self.sleep(write.end, Some((write.start, operations)));
        }
        self.advance(write.end, operations);
        // Either this sees a new sleeper, or the sleeper sees the new watermark: both are SeqCst.
        if self.front.sleepers.load(SeqCst) > 0 {
            self.serve(self.queue.lock());
        }
        Ok(())
    }

    /// Returns once the watermark has reached `position`, which must be the end of a reservation.
    pub(crate) fn wait_for(&self, position: u64) -> Result<()> {
        if self.spin_until(position) { Ok(()) } else { self.sleep(position, None) }
    }

    #[inline]
    fn spin_until(&self, position: u64) -> bool {
        for _ in 0..SPINS {
            if self.front.published.load(Acquire) >= position {
                return true;
            }
            // The write ahead has already outlasted someone's spin.
            if self.front.sleepers.load(Relaxed) > 0 {
                break;
            }
            spin_loop();
        }
        false
    }

    /// Only the watermark's owner may call this.
    #[inline]
    fn advance(&self, position: u64, operations: u64) {
        let sequence = self.front.sequence.load(Acquire) + operations;
        self.move_front(Watermark { position, sequence });
    }

    #[inline]
    fn move_front(&self, to: Watermark) {
        self.front.sequence_at.store(to.position, Release);
        self.front.sequence.store(to.sequence, Release);
        self.front.published.store(to.position, SeqCst);
    }

    #[cold]
    fn sleep(&self, until: u64, write: Option<(u64, u64)>) -> Result<()> {
        let sleeper = Sleeper { until, write, thread: thread::current() };
        let mut queue = self.queue.lock();
        let place = queue.partition_point(|other| other.rank() <= sleeper.rank());
        queue.insert(place, sleeper);
        self.front.sleepers.store(queue.len(), SeqCst);
        self.serve(queue);
        while self.published() < until {
            self.health.check()?;
            thread::park_timeout(HEALTH_CHECK);
        }
        Ok(())
    }

    /// Publishes the queued writes whose turn has come, and wakes those who need wait no longer.
    #[cold]
    fn serve(&self, mut queue: MutexGuard<'_, VecDeque<Sleeper>>) {
        let mut woken = Vec::new();
        while let Some(sleeper) = queue.front() {
            match (sleeper.write, self.published()) {
                (Some((start, operations)), published) if start == published => {
                    self.advance(sleeper.until, operations);
                }
                (_, published) if sleeper.until <= published => {}
                _ => break,
            }
            woken.extend(queue.pop_front());
        }
        self.front.sleepers.store(queue.len(), SeqCst);
        drop(queue);
        woken.iter().for_each(|sleeper| sleeper.thread.unpark());
    }
}
