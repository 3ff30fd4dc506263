//! One engine's turn in the A/B.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::client::Client;
use crate::crew::{Crew, Worker};
use crate::data::{ABSENT, Dataset};
use crate::lab::{Job, Lab};
use crate::report::Unit;
use crate::space;
use crate::store::{Direction, Engine, Store, Workload};
use crate::system::{Meter, Traffic};

/// In the order they run. `Mixed` adds keys, so it follows the phases that rely on knowing them all.
#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
pub enum Phase {
    Fill,
    Get,
    Exists,
    Absent,
    ReverseSeek,
    Mixed,
}

impl Phase {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fill => "fill",
            Self::Get => "get",
            Self::Exists => "exists",
            Self::Absent => "absent key",
            Self::ReverseSeek => "reverse seek",
            Self::Mixed => "50% get, 50% put",
        }
    }
}

/// What every engine is asked to do.
#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    pub value_len: usize,
    pub entries: u64,
    pub duration: Duration,
    /// Starts with [`Phase::Fill`].
    pub phases: Vec<Phase>,
}

#[derive(Serialize, Deserialize)]
pub struct Trial {
    pub engine: Engine,
    pub plan: Plan,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    /// Operations a second, for each phase of the plan.
    pub rates: Vec<f64>,
    /// Seconds from the end of the fill until no background work was owing.
    pub settling: f64,
    /// Of the fill and the settling.
    pub traffic: Traffic,
    pub disk_use: u64,
    /// Seconds that the harness itself spends on one operation.
    pub overhead: f64,
}

impl Job for Trial {
    const NAME: &str = "trial";
    type Outcome = Outcome;

    fn run(&self, lab: &Lab) -> Result<Outcome> {
        self.engine.run(lab, &self.plan)
    }
}

impl Workload for Plan {
    type Outcome = Outcome;

    fn run(&self, store: Store, lab: &Lab, meter: &Meter) -> Result<Outcome> {
        let (client, crew) = (&lab.client(store, self.value_len), &mut lab.crew());
        let measure = |crew: &mut Crew, phase: Phase| {
            let rate = self.measure(phase, client, crew).context(phase.name())?;
            eprintln!("  {}: {}", phase.name(), Unit::PerSecond.show(rate));
            anyhow::Ok(rate)
        };
        let mut rates = vec![measure(crew, Phase::Fill)?];

        let filled = Instant::now();
        client.store.settle()?;
        let settling = filled.elapsed().as_secs_f64();
        let (traffic, disk_use) = (meter.read()?, space::disk_use(&lab.dir)?);

        // Proves the fill, and warms each engine's caches in the same way.
        client.check_holds(crew, 0..self.entries)?;
        for &phase in &self.phases[1..] {
            rates.push(measure(crew, phase)?);
        }
        let overhead = self.overhead(&client.data, crew)?;
        Ok(Outcome { rates, settling, traffic, disk_use, overhead })
    }
}

impl Plan {
    /// Runs one phase, and returns its operations a second.
    fn measure(&self, phase: Phase, client: &Client, crew: &mut Crew) -> Result<f64> {
        let Self { entries, duration, .. } = *self;
        match phase {
            Phase::Fill => Ok(client.synced(|| client.fill(crew, 0..entries))?.rate()),
            Phase::Get => crew.rate(duration, |worker, _| client.get(worker.rng.u64(..entries))),
            Phase::Exists => {
                // The timed keys are all present, which an engine could pass by always saying yes.
                crew.each(0..10_000, |worker, _| client.exists(worker.rng.u64(ABSENT), false))?;
                crew.rate(duration, |worker, _| client.exists(worker.rng.u64(..entries), true))
            }
            Phase::Absent => crew.rate(duration, |worker, _| client.get_absent(worker)),
            Phase::ReverseSeek => {
                let probes = client.data.probes(entries);
                crew.rate(duration, |_, step| {
                    let probe = &probes[step as usize % probes.len()];
                    client.seek(&probe.key(), Direction::Reverse, probe.predecessor)
                })
            }
            Phase::Mixed => {
                let pair = |worker: &mut Worker, _| {
                    client.get(worker.rng.u64(..entries))?;
                    client.append(worker)
                };
                client.synced(|| crew.repeat(duration / 3, pair))?;
                let pairs = client.synced(|| crew.repeat(duration, pair))?.rate();
                for range in crew.appended() {
                    client.spot_check(crew, range)?;
                }
                Ok(2.0 * pairs)
            }
        }
    }

    /// Times the harness with no engine. It makes a key and a value and checks the value, which is
    /// the work of a put and of a get together.
    fn overhead(&self, data: &Dataset, crew: &mut Crew) -> Result<f64> {
        let rate = crew.rate(self.duration / 20, |worker, _| {
            let index = worker.rng.u64(..self.entries);
            black_box(data.key(index));
            let value = black_box(data.value(index, 0, &mut worker.buffer));
            black_box(data.is_value(index, 0, value));
            Ok(())
        })?;
        Ok(crew.size() as f64 / rate)
    }
}

#[cfg(test)]
mod tests;
