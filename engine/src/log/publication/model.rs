//! Runs the protocol's own source under shuttle, which chooses who goes next at every atomic, lock
//! and park. Shuttle treats all atomics as `SeqCst`: this checks interleavings, not memory orderings.

#[path = "protocol.rs"]
#[expect(clippy::duplicate_mod, reason = "the same source on other primitives")]
mod protocol;

use std::ops::Range;
use std::sync::Arc;

use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, Runner, thread};

use self::protocol::{Publication, Watermark};
use crate::base::Health;
use crate::base::testing::test_rng;
use crate::fuzz::rounds;
use crate::{Error, Result};

mod primitives {
    pub(super) use shuttle::hint::spin_loop;
    pub(super) use shuttle::sync::MutexGuard;
    pub(super) use shuttle::sync::atomic::{AtomicU64, AtomicUsize};

    /// Few enough that writers often give up and sleep.
    pub(super) const SPINS: usize = 2;

    #[derive(Default)]
    pub(super) struct Mutex<T>(shuttle::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub(super) fn lock(&self) -> MutexGuard<'_, T> {
            self.0.lock().unwrap()
        }
    }

    /// Time stands still until a test starts the clock. A lost wake-up is therefore a deadlock,
    /// where on the machine it would be only a delay.
    pub(super) mod thread {
        pub(crate) use shuttle::thread::{Thread, current, yield_now};

        shuttle::lazy_static! {
            /// The threads with a timeout to come, or `None` once the clock runs.
            static ref TIMED: super::Mutex<Option<Vec<Thread>>> =
                super::Mutex(shuttle::sync::Mutex::new(Some(Vec::new())));
        }

        pub(crate) fn park_timeout(_: std::time::Duration) {
            let is_stopped = TIMED.lock().as_mut().map(|timed| timed.push(current())).is_some();
            if is_stopped { shuttle::thread::park() } else { yield_now() }
        }

        pub(crate) fn start_clock() {
            let timed = TIMED.lock().take();
            timed.iter().flatten().for_each(Thread::unpark);
        }
    }
}

/// A log in which every byte is one operation's, so the sequence at any position is known.
struct Model {
    publication: Publication,
    health: Arc<Health>,
    /// The writes that have been copied and indexed. Not shuttle's lock: looking must not add a
    /// point at which threads can switch.
    finished: parking_lot::Mutex<Vec<Range<u64>>>,
}

const START: u64 = 100;

impl Model {
    fn new() -> Arc<Self> {
        let health = Arc::<Health>::default();
        let publication = Publication::new(START, health.clone());
        Arc::new(Self { publication, health, finished: Default::default() })
    }

    fn spawn<T: Send + 'static>(
        self: &Arc<Self>,
        role: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> thread::JoinHandle<T> {
        let model = self.clone();
        thread::spawn(move || role(&model))
    }

    fn reserve(&self, len: u64) -> Range<u64> {
        let start = self.publication.reserve(|start| Some(start + len)).unwrap();
        // Others may overtake while the write is being copied.
        thread::sleep(std::time::Duration::ZERO);
        start..start + len
    }

    fn publish(&self, write: Range<u64>) -> Result<()> {
        self.finished.lock().push(write.clone());
        self.publication.publish(write.clone(), write.end - write.start)?;
        self.assert_published(write.end);
        Ok(())
    }

    fn wait_for(&self, position: u64) -> Result<()> {
        self.publication.wait_for(position)?;
        self.assert_published(position);
        Ok(())
    }

    fn read(&self) {
        let positions = [(); 3].map(|()| self.watermark());
        assert!(positions.is_sorted(), "the watermark went back: {positions:?}");
    }

    fn watermark(&self) -> u64 {
        let Watermark { position, sequence } = self.publication.watermark();
        assert_eq!(sequence, position - START, "the sequence belongs to another position");
        self.assert_finished_below(position);
        position
    }

    fn assert_published(&self, position: u64) {
        self.assert_finished_below(position);
        assert!(self.watermark() >= position, "returned before the watermark reached {position}");
    }

    fn assert_finished_below(&self, position: u64) {
        let finished = self.finished.lock().clone();
        let below = finished.iter().filter(|write| write.end <= position);
        let len: u64 = below.map(|write| write.end - write.start).sum();
        assert_eq!(len, position - START, "a write below {position} is unfinished");
    }
}

/// Runs `scenario` on uniformly random schedules, and on those with few, well-placed preemptions.
fn explore(scenario: fn()) {
    let mut rng = test_rng();
    let schedules = rounds(1000);
    Runner::new(RandomScheduler::new_from_seed(rng.u64(..), schedules), Config::new())
        .run(scenario);
    for depth in [3, 6] {
        Runner::new(PctScheduler::new_from_seed(rng.u64(..), depth, schedules), Config::new())
            .run(scenario);
    }
}

/// Each writer makes writes of the lengths given, beside a waiter and a reader.
fn write_wait_and_read(writers: &[&'static [u64]]) {
    let model = Model::new();
    let mut threads = Vec::new();
    for &lens in writers {
        threads.push(model.spawn(move |model| {
            lens.iter().for_each(|&len| model.publish(model.reserve(len)).unwrap());
        }));
    }
    threads.push(model.spawn(|model| model.wait_for(model.publication.reserved()).unwrap()));
    threads.push(model.spawn(Model::read));
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    assert_eq!(model.watermark(), START + writers.concat().iter().sum::<u64>());
}

/// With one write each, no later write can make up for a wake-up that was lost.
#[test]
fn three_writes_are_published_in_order_and_everyone_is_woken() {
    explore(|| write_wait_and_read(&[&[1], &[2], &[4]]));
}

#[test]
fn four_writers_that_come_back_are_published_in_order_and_everyone_is_woken() {
    explore(|| write_wait_and_read(&[&[1, 2], &[4, 8], &[16], &[32]]));
}

#[test]
fn a_dead_writer_fails_those_behind_it_and_holds_the_watermark() {
    explore(|| {
        let model = Model::new();
        let dead = model.spawn(|model| {
            let write = model.reserve(8);
            model.health.fail(Error::panicked("a writer died"));
            primitives::thread::start_clock();
            write.start
        });
        let writers = [1, 2, 4].map(|len| {
            model.spawn(move |model| {
                let write = model.reserve(len);
                (write.end, model.publish(write))
            })
        });
        let waiter = model.spawn(|model| {
            let position = model.publication.reserved();
            (position, model.wait_for(position))
        });
        let reader = model.spawn(Model::read);

        let hole = dead.join().unwrap();
        for thread in writers.into_iter().chain([waiter]) {
            // One ahead of the hole may fail too, if it sleeps; its write is published regardless.
            let (end, result) = thread.join().unwrap();
            assert!(end <= hole || matches!(result, Err(Error::Panicked { .. })), "{result:?}");
        }
        reader.join().unwrap();
        assert_eq!(model.watermark(), hole);
    });
}
