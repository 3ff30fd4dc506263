//! Far more keys than the memory budget holds, with few file descriptors. Five processes take turns
//! on one database: load and close, reopen, survey, write until killed, reopen.

mod projection;
mod survey;

use std::ops::Range;
use std::os::unix::process::ExitStatusExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use rustix::process::{Resource, Rlimit, Signal, getpid, kill_process, setrlimit};
use serde::{Deserialize, Serialize};
use tidewal_compat::store::TidewalStore;

use self::projection::Measured;
pub use self::survey::Survey;
use super::table;
use crate::client::Client;
use crate::crew::{OwnLine, Worker};
use crate::data::SMALL_VALUE;
use crate::flags::parse_amount;
use crate::gauge::watch_heap;
use crate::lab::{Job, Lab, reply};
use crate::report::{Row, Table, Target, Unit};
use crate::space::disk_use;
use crate::store::{Store, open_tidewal};

const OPEN_FILES: u64 = 1024;
/// The fill is timed in this many equal steps.
const STEPS: u64 = 20;
/// The killed process first adds one key for this many stored. At the default size that is most of
/// the engine's replay limit, so recovery has much to do.
const CRASH_AFTER_ONE_IN: u64 = 12;
/// A generous guess at what one entry takes on disk, in log and index.
const ROOM_PER_KEY: u64 = 256;

#[derive(Clone, Copy, clap::Args, Serialize, Deserialize)]
pub struct Args {
    /// Keys to store, each with a 64-byte value
    #[arg(long, value_name = "COUNT", default_value = "100M", value_parser = parse_amount)]
    keys: u64,
    /// Tidewal's memory budget
    #[arg(long, value_name = "SIZE", default_value = "512MiB", value_parser = parse_amount)]
    memory_budget: u64,
}

pub fn run(args: &Args, lab: &Lab) -> Result<Vec<Table>> {
    let args = Args { keys: args.keys.next_multiple_of(STEPS), ..*args };
    let (loaded, closed, parts, killed) = lab.in_scratch(args.keys * ROOM_PER_KEY, |lab| {
        let loaded = lab.isolate(&Load(args))?;
        eprintln!("Reopening after a close");
        let closed = lab.isolate(&Reopen { args, appended: Vec::new() })?;
        let parts = lab.isolate(&Survey)?;
        eprintln!("Reopening after a kill");
        let (ended, reply) = lab.spawn(&Crash(args))?;
        ensure!(ended.signal() == Some(Signal::KILL.as_raw()), "the writer failed ({ended})");
        let appended = serde_json::from_str(&reply).context("the writer died early")?;
        Ok((loaded, closed, parts, lab.isolate(&Reopen { args, appended })?))
    })?;

    // Two steps each: from 5% to 15% of the keys, and the last 10%.
    let rate = |steps: &[f64]| (2 * args.keys / STEPS) as f64 / steps.iter().sum::<f64>();
    let early = rate(&loaded.step_seconds[1..3]);
    let late = rate(&loaded.step_seconds[STEPS as usize - 2..]);
    let heap = |name, bytes: Option<f64>| {
        Row::new(name, Unit::Bytes, [bytes])
            .aiming(Target::AtMost(1.25 * args.memory_budget as f64))
    };
    let reopen = |name, seconds, limit| {
        Row::new(name, Unit::Seconds, [seconds]).aiming(Target::Under(limit))
    };
    let rows = [
        Row::new("fill, all keys and a sync", Unit::PerSecond, [loaded.fill_rate]),
        Row::new("fill, around a tenth of the keys", Unit::PerSecond, [early]),
        Row::new("fill, the last tenth", Unit::PerSecond, [late]),
        Row::new("fall in fill rate", Unit::Share, [1.0 - late / early]).aiming(Target::Under(0.4)),
        Row::new("reading every key back, in order", Unit::PerSecond, [loaded.scan_rate]),
        Row::new("get", Unit::PerSecond, [loaded.get_rate]),
        Row::new("disk use", Unit::Bytes, [loaded.disk_use as f64]),
        heap("peak heap, loading and reading", loaded.peak_heap),
        heap("peak heap, reopening", closed.peak_heap.zip(killed.peak_heap).map(|(a, b)| a.max(b))),
        reopen("reopening after a close", closed.seconds, 1.0),
        reopen("reopening after a kill", killed.seconds, 5.0),
    ];
    let (keys, budget) = (args.keys, Unit::Bytes.show(args.memory_budget as f64));
    let title = format!("{keys} keys with 64-byte values, in {budget} and {OPEN_FILES} open files");
    let replay_rate = killed.replayed_bytes as f64 / killed.seconds;
    let measured = Measured { keys: keys as f64, parts, open_seconds: closed.seconds, replay_rate };
    Ok(vec![table(title, rows), measured.costs(), measured.projection()])
}

impl Args {
    /// Limits this process's file descriptors, and opens the database under the budget.
    fn open(&self, lab: &Lab) -> Result<(Client, Arc<TidewalStore>)> {
        let limit = Rlimit { current: Some(OPEN_FILES), maximum: Some(OPEN_FILES) };
        setrlimit(Resource::Nofile, limit).context("cannot set the limit on open files")?;
        let budget = usize::try_from(self.memory_budget)?;
        let backend = open_tidewal(&lab.dir, |options| {
            options.tune_tidewal(move |engine| engine.memory_budget = budget);
        })?;
        Ok((Client::new(lab, Store::new(backend.clone())?, SMALL_VALUE), backend))
    }
}

/// Fills the database, reads it back and closes it.
#[derive(Serialize, Deserialize)]
pub struct Load(Args);

#[derive(Default, Serialize, Deserialize)]
pub struct Loaded {
    step_seconds: [f64; STEPS as usize],
    fill_rate: f64,
    scan_rate: f64,
    get_rate: f64,
    disk_use: u64,
    peak_heap: Option<f64>,
}

impl Job for Load {
    const NAME: &str = "load";
    type Outcome = Loaded;

    fn run(&self, lab: &Lab) -> Result<Loaded> {
        let (keys, mut loaded) = (self.0.keys, Loaded::default());
        let ((), peak_heap) = watch_heap(|| {
            let (client, crew) = (self.0.open(lab)?.0, &mut lab.crew());
            let start = Instant::now();
            for (step, seconds) in (0..).zip(&mut loaded.step_seconds) {
                let (first, end) = (keys / STEPS * step, keys / STEPS * (step + 1));
                let timed = client.fill(crew, first..end)?;
                *seconds = timed.elapsed.as_secs_f64();
                eprintln!("  {end} keys: {}", Unit::PerSecond.show(timed.rate()));
            }
            client.store.backend.sync()?;
            loaded.fill_rate = keys as f64 / start.elapsed().as_secs_f64();
            eprintln!("Reading back");
            let start = Instant::now();
            client.check_holds(crew, 0..keys)?;
            loaded.scan_rate = keys as f64 / start.elapsed().as_secs_f64();
            // Gets, unlike the scan, load filters and cells, which the budget must also hold.
            let get = |worker: &mut Worker, _| client.get(worker.rng.u64(..keys));
            loaded.get_rate = crew.each(0..keys.div_ceil(100), get)?.rate();
            Ok(())
        })?;
        Ok(Loaded { disk_use: disk_use(&lab.dir)?, peak_heap, ..loaded })
    }
}

/// Appends keys, and sends itself SIGKILL while its other threads are still writing. Its last words
/// are the ranges of the writes that had returned.
#[derive(Serialize, Deserialize)]
pub struct Crash(Args);

impl Job for Crash {
    const NAME: &str = "crash";
    type Outcome = Vec<Range<u64>>;

    fn run(&self, lab: &Lab) -> Result<Self::Outcome> {
        let (client, mut crew) = (self.0.open(lab)?.0, lab.crew());
        let starts: Vec<_> = crew.appended().iter().map(|range| range.start).collect();
        let ends: Vec<_> = starts.iter().map(|&start| OwnLine(AtomicU64::new(start))).collect();
        let fatal_step = self.0.keys / CRASH_AFTER_ONE_IN;
        crew.each(0..1 << 62, |worker, step| {
            client.append(worker)?;
            ends[worker.id as usize].0.store(worker.appended.end, Ordering::Release);
            if step == fatal_step {
                let ends = ends.iter().map(|end| end.0.load(Ordering::Acquire));
                reply(
                    &starts.iter().zip(ends).map(|(&start, end)| start..end).collect::<Vec<_>>(),
                )?;
                kill_process(getpid(), Signal::KILL)?;
            }
            Ok(())
        })?;
        Ok(crew.appended())
    }
}

/// Opens the database, and checks old keys and those in `appended`.
#[derive(Serialize, Deserialize)]
pub struct Reopen {
    args: Args,
    appended: Vec<Range<u64>>,
}

#[derive(Serialize, Deserialize)]
pub struct Reopened {
    /// Until the first get had its answer.
    seconds: f64,
    replayed_bytes: u64,
    peak_heap: Option<f64>,
}

impl Job for Reopen {
    const NAME: &str = "reopen";
    type Outcome = Reopened;

    fn run(&self, lab: &Lab) -> Result<Reopened> {
        let ((seconds, replayed_bytes), peak_heap) = watch_heap(|| {
            let start = Instant::now();
            let (client, backend) = self.args.open(lab)?;
            client.get(0)?;
            let seconds = start.elapsed().as_secs_f64();
            let crew = &mut lab.crew();
            client.spot_check(crew, 0..self.args.keys)?;
            for range in &self.appended {
                client.spot_check(crew, range.clone())?;
            }
            Ok((seconds, backend.db().tidewal().stats().replayed_bytes))
        })?;
        Ok(Reopened { seconds, replayed_bytes, peak_heap })
    }
}
