//! Publishes writes in log order.
//!
//! Every position below the *watermark* belongs to a write that has been copied and indexed. A
//! write returns only when the watermark has passed it, and a reader sees only versions below the
//! watermark. That one rule makes batches atomic, makes a snapshot a single number, and means that
//! a crash can leave no hole before a write that returned.
//!
//! The watermark has one owner at a time: the write that starts where it stands. A writer whose
//! turn does not come within a short spin leaves its finished write in a queue and sleeps, and
//! whoever reaches that write publishes it. A sleeping thread therefore never holds another up,
//! which is what prevents a convoy when there are more writers than cores.

#[cfg(test)]
mod model;
mod protocol;

pub(crate) use protocol::{Publication, Watermark};

mod primitives {
    pub(super) use std::hint::spin_loop;
    pub(super) use std::sync::atomic::{AtomicU64, AtomicUsize};
    pub(super) use std::thread;

    pub(super) use parking_lot::{Mutex, MutexGuard};

    /// Roughly the time that going to sleep and being woken would take.
    pub(super) const SPINS: usize = 400;
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    use std::thread;

    use super::*;
    use crate::Error;
    use crate::base::Health;

    #[test]
    fn no_write_returns_before_all_earlier_ones_are_finished() {
        const WRITES: usize = 40_000;
        let publication = Publication::new(0, Arc::default());
        let finished: Vec<_> = (0..WRITES).map(|_| AtomicBool::new(false)).collect();
        let next = |start| (start < WRITES as u64).then_some(start + 1);
        thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| {
                    while let Some(start) = publication.reserve(next) {
                        if start % 97 == 0 {
                            thread::yield_now();
                        }
                        finished[start as usize].store(true, Relaxed);
                        publication.publish(start..start + 1, 3).unwrap();
                        let recent = &finished[(start as usize).saturating_sub(8)..start as usize];
                        assert!(recent.iter().all(|finished| finished.load(Relaxed)));
                        let watermark = publication.watermark();
                        assert!(watermark.position > start);
                        assert_eq!(watermark.sequence, 3 * watermark.position);
                    }
                });
            }
        });
        assert_eq!(publication.published(), WRITES as u64);
    }

    #[test]
    fn a_write_behind_a_dead_one_fails_instead_of_hanging() {
        let health = Arc::new(Health::default());
        let publication = Publication::new(0, health.clone());
        thread::scope(|scope| {
            let behind = scope.spawn(|| publication.publish(10..20, 1));
            health.fail(Error::panicked("the first writer died"));
            assert!(matches!(behind.join().unwrap(), Err(Error::Panicked { .. })));
        });
        assert_eq!(publication.published(), 0);
    }
}
