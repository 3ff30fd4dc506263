//! One engine's side of the A/B: a database, and the turns that it takes on it.

mod calls;
mod scans;

use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::ValueEnum;

use self::calls::{BATCH_LEN, Calls, MULTI_GET_LEN, Picker};
use self::scans::Layout;
use super::corpus::Corpus;
use super::sample::{QUICK_CALLS, Sample, Settling, clocked};
use super::spec::{Skew, Stage, Task, Workload};
use super::subject::Subject;
use crate::crew::{Crew, Timed, Worker};
use crate::lab::Lab;
use crate::page_cache;
use crate::space::disk_use;
use crate::system::{Meter, cpu_seconds};

/// A call on rows this long takes so long that timing every one costs nothing.
const LONG_ROW: u64 = 4096;
/// A process that uses less than this share of a core for this long has no work left.
const IDLE: (f64, Duration) = (0.05, Duration::from_millis(50));

pub struct Trial {
    subject: Box<dyn Subject>,
    corpus: Box<dyn Corpus>,
    crew: Crew,
    dir: PathBuf,
    layout: Layout,
}

impl Trial {
    pub fn new(subject: Box<dyn Subject>, corpus: Box<dyn Corpus>, lab: &Lab) -> Self {
        Self { subject, corpus, crew: lab.crew(), dir: lab.dir.clone(), layout: Layout::default() }
    }

    /// Puts every entry and syncs, and then settles. `meter` was started before the opening.
    pub fn fill(&mut self, threads: u16, meter: &Meter) -> Result<Sample> {
        self.crew.assign("fill", threads);
        let (one_in, calls) =
            (self.one_in(Workload::Fill), Calls::new(&*self.subject, &*self.corpus));
        let mut seconds = 0.0;
        let sample = Sample::take(&self.dir, &mut self.crew, one_in, |crew| {
            let put = clocked(|worker, step| calls.put(worker, calls.corpus.filled_at(step), 0));
            let timed = synced(calls.subject, crew.each(0..calls.corpus.entries(), put)?)?;
            seconds = settle(calls.subject, timed.elapsed)?.as_secs_f64();
            Ok(timed)
        })?;
        let (traffic, bytes_stored) = (meter.read()?, self.corpus.bytes());
        Ok(Sample {
            bytes_written: traffic.process_written,
            disk_use: disk_use(&self.dir)?,
            settling: Some(Settling {
                seconds,
                bytes_stored,
                device_bytes_written: traffic.device_written,
            }),
            ..sample
        })
    }

    /// Brings the files into the page cache, and proves by a scan that they hold exactly the fill.
    pub fn prove(&mut self) -> Result<()> {
        self.crew.assign("prove", self.crew.size() as u16);
        self.rewarm()?;
        let calls = Calls::new(&*self.subject, &*self.corpus);
        self.layout = scans::survey(calls, &mut self.crew, false)?.0;
        // The keys that `exists` is timed on are all there, so always saying yes would pass.
        self.crew.each(0..1000, |worker, _| calls.exists_absent(worker))?;
        Ok(())
    }

    /// Brings back what the kernel has evicted of the files. Some evict whatever has lain idle.
    pub fn rewarm(&self) -> Result<()> {
        page_cache::load(&self.dir).map(drop)
    }

    /// Lets the engine finish the work that earlier turns have left it.
    pub fn settle(&self) -> Result<()> {
        settle(&*self.subject, Duration::from_secs(10)).map(drop)
    }

    /// Runs `task` for `duration`. One that writes ends with a sync, which counts.
    pub fn turn(&mut self, task: Task, duration: Duration) -> Result<Sample> {
        let Task { workload, skew, threads } = task;
        let name = workload.to_possible_value();
        self.crew.assign(name.as_ref().map_or("worker", |name| name.get_name()), threads);
        if workload.stage() == Stage::Cold {
            page_cache::evict(&self.dir)?;
        }
        let (one_in, calls) = (self.one_in(workload), Calls::new(&*self.subject, &*self.corpus));
        let (layout, picker) = (&self.layout, Picker::new(calls.corpus, workload, skew));
        let writes = matches!(workload.stage(), Stage::Mix | Stage::Write | Stage::Sync);
        let sample = Sample::take(&self.dir, &mut self.crew, one_in, |crew| {
            let timed = run(task, duration, calls, &picker, layout, crew)?;
            if writes { synced(calls.subject, timed) } else { Ok(timed) }
        })?;
        if writes {
            self.crew.workers().iter_mut().try_for_each(|worker| calls.check_writes(worker))?;
        }
        Ok(sample)
    }

    /// How many calls pass for each that is timed.
    fn one_in(&self, workload: Workload) -> u32 {
        use Workload::*;
        let is_slow = matches!(workload, MultiGet | ShortScan | Batch | SyncedWrite | ColdGet);
        if is_slow || self.corpus.bytes() / self.corpus.entries() >= LONG_ROW {
            1
        } else {
            QUICK_CALLS
        }
    }
}

fn run(
    Task { workload, skew, .. }: Task,
    duration: Duration,
    calls: Calls,
    picker: &Picker,
    layout: &Layout,
    crew: &mut Crew,
) -> Result<Timed> {
    // A macro, so that each call is compiled into a loop of its own.
    macro_rules! repeat {
        ($keys:expr, $call:expr) => {{
            let timed = crew.repeat(duration, clocked($call))?;
            Ok(Timed { operations: timed.operations * $keys as u64, ..timed })
        }};
    }
    macro_rules! read {
        ($read:ident) => {
            repeat!(1, |worker: &mut Worker, _| {
                let index = picker.pick(worker);
                calls.$read(worker, index)
            })
        };
    }
    macro_rules! mix {
        ($read:ident) => {
            repeat!(1, |worker: &mut Worker, step: u64| {
                if step.is_multiple_of(2) {
                    return calls.append(worker);
                }
                let index = picker.pick(worker);
                calls.$read(worker, index)
            })
        };
    }
    match workload {
        Workload::Get | Workload::ColdGet => read!(get),
        Workload::Exists => read!(exists),
        Workload::ReverseSeek => read!(seek_back),
        Workload::HarnessKey => read!(rehearse_key),
        Workload::HarnessValue => read!(rehearse_value),
        Workload::Mixed => mix!(get),
        Workload::MixedExists => mix!(exists),
        Workload::MixedSeek => mix!(seek_back),
        Workload::Absent => repeat!(1, |worker, _| calls.get_absent(worker)),
        Workload::MultiGet => repeat!(MULTI_GET_LEN, |worker, _| calls.get_many(worker, picker)),
        Workload::ShortScan => {
            repeat!(layout.stretch_len(), |worker, _| layout.scan(calls, worker))
        }
        Workload::FullScan => Ok(scans::survey(calls, crew, true)?.1),
        Workload::Write if skew == Skew::Uniform => repeat!(1, |worker, _| calls.append(worker)),
        Workload::Write => repeat!(1, |worker, _| calls.overwrite(worker, picker)),
        Workload::Batch => repeat!(BATCH_LEN, |worker, _| calls.append_batch(worker)),
        Workload::SyncedWrite => repeat!(1, |worker, _| calls.append_synced(worker)),
        Workload::Fill | Workload::Node => anyhow::bail!("{} takes no turns", workload.name()),
    }
}

/// Syncs, and adds the time of that.
fn synced(subject: &dyn Subject, timed: Timed) -> Result<Timed> {
    let start = Instant::now();
    subject.sync()?;
    Ok(Timed { elapsed: timed.elapsed + start.elapsed(), ..timed })
}

/// Returns how long it took. Not every engine's call waits for all its threads, so this also waits,
/// for up to `patience`, until the process is idle.
fn settle(subject: &dyn Subject, patience: Duration) -> Result<Duration> {
    let start = Instant::now();
    subject.settle()?;
    let deadline = start.elapsed() + patience;
    loop {
        let (elapsed, cpu) = (start.elapsed(), cpu_seconds());
        thread::sleep(IDLE.1);
        if cpu_seconds() - cpu < IDLE.0 * IDLE.1.as_secs_f64() || elapsed >= deadline {
            return Ok(elapsed);
        }
    }
}

#[cfg(test)]
mod tests;
