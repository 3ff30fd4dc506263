//! Runs an operation on several threads and times it.

use std::ops::Range;
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use anyhow::Result;
use fastrand::Rng;

use crate::data::Version;
use crate::stopwatch::Stopwatch;

/// Indexes that each worker has to itself for new keys.
const FRESH_PER_WORKER: u64 = 1 << 44;
/// Long enough that the short keys and values of two workers never share a cache line.
const BUFFER_LEN: usize = 512;
/// How often a timed run looks whether a worker has failed.
const POLL: Duration = Duration::from_millis(50);

/// One thread's own state, on cache lines of its own.
#[repr(align(128))]
pub struct Worker {
    pub id: u64,
    pub rng: Rng,
    /// Where keys are built.
    pub key: Vec<u8>,
    /// Where values are built.
    pub buffer: Vec<u8>,
    /// The indexes that this worker has appended, far above those of any fill.
    pub appended: Range<u64>,
    /// How often it has put each of the entries that it overwrites.
    pub overwrites: Vec<Version>,
    pub stopwatch: Stopwatch,
}

impl Worker {
    /// The index of the entry that [`Self::overwrites`] counts at `slot`. No append reaches it.
    pub fn overwritten(&self, slot: u64) -> u64 {
        self.appended.start + FRESH_PER_WORKER / 2 + slot
    }
}

/// Keeps a value that threads share off the cache lines of its neighbours.
#[repr(align(128))]
pub struct OwnLine<T>(pub T);

/// How much was done, and in what time.
pub struct Timed {
    pub operations: u64,
    pub elapsed: Duration,
}

impl Timed {
    /// Operations a second.
    pub fn rate(&self) -> f64 {
        self.operations as f64 / self.elapsed.as_secs_f64()
    }
}

/// A number of workers. The first error of any stops them all, and is returned.
pub struct Crew {
    workers: Vec<Worker>,
    /// How many of the workers take part.
    active: usize,
    /// What a profiler calls their threads.
    name: String,
    rng: Rng,
}

impl Crew {
    pub fn new(threads: u16, seed: u64) -> Self {
        let mut crew = Self {
            workers: Vec::new(),
            active: 0,
            name: String::new(),
            rng: Rng::with_seed(!seed),
        };
        crew.assign("worker", threads);
        crew
    }

    /// Sets the threads' name and number. A worker that sits out keeps its state.
    pub fn assign(&mut self, name: &str, threads: u16) {
        let worker = |id| Worker {
            id,
            rng: Rng::with_seed(id),
            key: Vec::with_capacity(BUFFER_LEN),
            buffer: Vec::with_capacity(BUFFER_LEN),
            appended: (id + 1) * FRESH_PER_WORKER..(id + 1) * FRESH_PER_WORKER,
            overwrites: Vec::new(),
            stopwatch: Stopwatch::default(),
        };
        self.workers.extend((self.workers.len() as u64..threads.into()).map(worker));
        (self.name, self.active) = (name.into(), threads.into());
    }

    pub fn size(&self) -> u64 {
        self.active as u64
    }

    /// The workers that take part.
    pub fn workers(&mut self) -> &mut [Worker] {
        &mut self.workers[..self.active]
    }

    /// Each worker's [`Worker::appended`].
    pub fn appended(&self) -> Vec<Range<u64>> {
        self.workers.iter().map(|worker| worker.appended.clone()).collect()
    }

    /// Calls `operation` once for each number in `range`, roughly in order.
    pub fn each(
        &mut self,
        range: Range<u64>,
        operation: impl Fn(&mut Worker, u64) -> Result<()> + Sync,
    ) -> Result<Timed> {
        // Taken in chunks, so that workers seldom meet at the counter and still finish together.
        let chunk = ((range.end - range.start) / (self.size() * 128)).clamp(1, 4096);
        let next = OwnLine(AtomicU64::new(range.start));
        self.run(None, |worker, stop| {
            let mut done = 0;
            loop {
                let first = next.0.fetch_add(chunk, Relaxed);
                if first >= range.end || stop.load(Relaxed) {
                    return Ok(done);
                }
                for number in first..range.end.min(first + chunk) {
                    operation(worker, number)?;
                    done += 1;
                }
            }
        })
    }

    /// Repeats `operation` for `duration`, and at least once on each worker. Its second argument
    /// counts up from a random start.
    pub fn repeat(
        &mut self,
        duration: Duration,
        operation: impl Fn(&mut Worker, u64) -> Result<()> + Sync,
    ) -> Result<Timed> {
        self.run(Some(duration), |worker, stop| {
            let start = worker.rng.u64(..1 << 62);
            let mut done = 0;
            while done == 0 || !stop.load(Relaxed) {
                operation(worker, start + done)?;
                done += 1;
            }
            Ok(done)
        })
    }

    /// The operations a second of [`Self::repeat`], after a warm-up a third as long.
    pub fn rate(
        &mut self,
        duration: Duration,
        operation: impl Fn(&mut Worker, u64) -> Result<()> + Sync,
    ) -> Result<f64> {
        self.repeat(duration / 3, &operation)?;
        Ok(self.repeat(duration, &operation)?.rate())
    }

    /// Runs `work` on every worker. Its flag is raised after `limit`, or when any of them fails.
    fn run(
        &mut self,
        limit: Option<Duration>,
        work: impl Fn(&mut Worker, &AtomicBool) -> Result<u64> + Sync,
    ) -> Result<Timed> {
        // Reseeded for each run, so that every engine is asked the same questions however far it
        // got in the run before.
        for worker in &mut self.workers {
            worker.rng = self.rng.fork();
        }
        let stop = OwnLine(AtomicBool::new(false));
        let (work, stop) = (&work, &stop.0);
        let start = Instant::now();
        let operations = thread::scope(|scope| {
            let spawn = |worker| {
                let work = move || work(worker, stop).inspect_err(|_| stop.store(true, Relaxed));
                let thread = thread::Builder::new().name(self.name.clone());
                thread.spawn_scoped(scope, work).inspect_err(|_| stop.store(true, Relaxed))
            };
            let threads = self.workers[..self.active].iter_mut().map(spawn);
            let threads = threads.collect::<Result<Vec<_>, _>>()?;
            if let Some(limit) = limit {
                while !stop.load(Relaxed) && start.elapsed() < limit {
                    thread::sleep(limit.saturating_sub(start.elapsed()).min(POLL));
                }
                stop.store(true, Relaxed);
            }
            threads.into_iter().map(join).sum::<Result<u64>>()
        })?;
        Ok(Timed { operations, elapsed: start.elapsed() })
    }
}

/// Passes a panic on.
pub fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| resume_unwind(panic))
}
