//! What one turn costs the process that takes it.

use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::crew::{Crew, Timed, Worker};
use crate::gauge::watch_heap;
use crate::space::disk_use;
use crate::stopwatch::{Latency, Stopwatch};
use crate::system::{Traffic, cpu_seconds};

/// One quick call in this many is timed. It is a prime, so that it falls in step with no pattern of
/// calls or of pages.
pub const QUICK_CALLS: u32 = 17;

/// One repeat of a cell. A counter is `None` where the system does not keep it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sample {
    /// Keys read or written, or a node's checkpoints.
    pub operations: u64,
    pub seconds: f64,
    /// Of a call.
    pub latency: Option<Latency>,
    /// Of all threads, the engine's own included.
    pub cpu_seconds: f64,
    pub bytes_read: Option<u64>,
    pub bytes_written: Option<u64>,
    /// At the end.
    pub disk_use: u64,
    /// At its peak.
    pub heap: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub settling: Option<Settling>,
}

/// What follows a fill. The fill's CPU time, traffic and disk use take it in, and its time does not.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Settling {
    /// Until no background work was owing.
    pub seconds: f64,
    /// The keys and values of the fill.
    pub bytes_stored: u64,
    /// From the opening on, as the block device counts them.
    pub device_bytes_written: Option<u64>,
}

impl Sample {
    /// Measures `work` on the files in `dir`. Of the calls that it makes through [`clocked`], one in
    /// `one_in` is timed.
    pub fn take(
        dir: &Path,
        crew: &mut Crew,
        one_in: u32,
        work: impl FnOnce(&mut Crew) -> Result<Timed>,
    ) -> Result<Self> {
        for worker in crew.workers() {
            worker.stopwatch = Stopwatch::new(one_in);
        }
        let (cpu, traffic) = (cpu_seconds(), Traffic::of_process());
        let (timed, heap) = watch_heap(|| work(crew))?;
        let (cpu, traffic) = (cpu_seconds() - cpu, Traffic::of_process().since(&traffic));
        Ok(Self {
            operations: timed.operations,
            seconds: timed.elapsed.as_secs_f64(),
            latency: Latency::of(crew.workers().iter().map(|worker| &worker.stopwatch)),
            cpu_seconds: cpu,
            bytes_read: traffic.process_read,
            bytes_written: traffic.process_written,
            disk_use: disk_use(dir)?,
            heap: heap.map(|bytes| bytes as u64),
            settling: None,
        })
    }

    /// Operations a second.
    pub fn rate(&self) -> f64 {
        self.operations as f64 / self.seconds
    }
}

/// `call`, under the stopwatch of the worker that makes it.
pub fn clocked(
    call: impl Fn(&mut Worker, u64) -> Result<()> + Sync,
) -> impl Fn(&mut Worker, u64) -> Result<()> + Sync {
    move |worker, step| {
        let start = worker.stopwatch.start();
        call(worker, step)?;
        worker.stopwatch.stop(start);
        Ok(())
    }
}
