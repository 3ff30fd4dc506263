//! Random overwrites of five times the data set, on Tidewal and on RocksDB.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::{LEVEL, large_entries};
use crate::client::Client;
use crate::data::LARGE_VALUE;
use crate::flags::{chosen, parse_amount};
use crate::gauge::watch;
use crate::lab::{Job, Lab};
use crate::report::{Row, Table, Target, Unit, per};
use crate::space::disk_use;
use crate::store::Engine;
use crate::system::{Meter, Traffic};

/// Each round makes as many overwrites as there are keys.
const ROUNDS: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    /// Bytes of 1 KiB values in the data set
    #[arg(long, value_name = "SIZE", default_value = "4GiB", value_parser = parse_amount)]
    size: u64,
    /// The engines to run. Tidewal always runs
    #[arg(long, value_delimiter = ',', default_value = "tidewal,rocksdb")]
    engines: Vec<Engine>,
}

#[derive(Serialize, Deserialize)]
pub struct Trial {
    engine: Engine,
    entries: u64,
}

/// Disk use is given over the live data.
#[derive(Default, Serialize, Deserialize)]
pub struct Outcome {
    peak_space: [f64; ROUNDS],
    mean_space: [f64; ROUNDS],
    final_space: f64,
    overwrites_per_second: f64,
    /// Bytes of the keys and values put, the fill included.
    put: u64,
    traffic: Traffic,
}

pub fn run(args: &Args, lab: &Lab) -> Result<Table> {
    let entries = large_entries(args.size, lab.threads.into());
    let engines = chosen(&[&[Engine::Tidewal], &args.engines[..]].concat());
    let measure = |&engine: &Engine| {
        eprintln!("{}", engine.name());
        let trial = Trial { engine, entries };
        lab.in_scratch(5 * args.size, |lab| lab.isolate(&trial)).context(engine.name())
    };
    let outcomes = engines.iter().map(measure).collect::<Result<Vec<_>>>()?;
    let row = |name: &str, unit, value: &dyn Fn(&Outcome) -> Option<f64>| {
        Row::new(name, unit, outcomes.iter().map(value))
    };

    let mut rows: Vec<_> = (0..ROUNDS)
        .map(|at| {
            let name = format!("peak disk use over live data, round {}", at + 1);
            row(&name, Unit::Times, &|o| Some(o.peak_space[at]))
        })
        .collect();
    let growth = |o: &Outcome| Some(o.mean_space[ROUNDS - 1] / o.mean_space[ROUNDS / 2]);
    rows.extend([
        row("disk use over live data at the last write", Unit::Times, &|o| Some(o.final_space))
            .aiming(Target::AtMost(1.6)),
        row("mean disk use, round 5 over round 3", Unit::Times, &growth).aiming(LEVEL),
        row("overwrites", Unit::PerSecond, &|o| Some(o.overwrites_per_second)),
    ]);
    for (at, (counter, _)) in Traffic::default().written().into_iter().enumerate() {
        let written = |o: &Outcome| per(o.traffic.written()[at].1, o.put);
        let baseline = outcomes[1..].iter().filter_map(written).reduce(f64::min);
        let row = row(&format!("written per byte put ({counter})"), Unit::Times, &written);
        rows.push(row.aiming(baseline.map(Target::Under)));
    }
    Ok(Table {
        title: format!("Overwriting {entries} keys with 1 KiB values, {ROUNDS} times over"),
        columns: engines.iter().map(|engine| engine.name().into()).collect(),
        rows,
    })
}

impl Job for Trial {
    const NAME: &str = "overwrite";
    type Outcome = Outcome;

    fn run(&self, lab: &Lab) -> Result<Outcome> {
        // Before the opening, so that it misses nothing that is prepared ahead.
        let meter = Meter::start(&lab.dir)?;
        let store = self.engine.open(&lab.dir)?;
        let (client, crew) = (Client::new(lab, store, LARGE_VALUE), &mut lab.crew());
        client.fill(crew, 0..self.entries)?;

        // Each worker overwrites its own share of the keys, so the last version of each is known.
        let versions: Vec<_> = (0..self.entries).map(|_| AtomicU32::new(0)).collect();
        let share = self.entries / crew.size();
        let live = client.data.bytes(self.entries);
        let mut outcome = Outcome { put: live * (1 + ROUNDS as u64), ..Outcome::default() };
        let mut seconds = 0.0;
        for round in 0..ROUNDS {
            let (timed, space) = watch(
                || disk_use(&lab.dir),
                || {
                    crew.each(0..self.entries, |worker, _| {
                        let index = worker.id * share + worker.rng.u64(..share);
                        let version = versions[index as usize].fetch_add(1, Relaxed) + 1;
                        client.put(worker, index, version)
                    })
                },
            )?;
            eprintln!("  round {}: {}", round + 1, Unit::PerSecond.show(timed.rate()));
            seconds += timed.elapsed.as_secs_f64();
            outcome.peak_space[round] = space.peak() / live as f64;
            outcome.mean_space[round] = space.mean() / live as f64;
        }
        outcome.final_space = disk_use(&lab.dir)? as f64 / live as f64;
        outcome.overwrites_per_second = (self.entries * ROUNDS as u64) as f64 / seconds;

        client.store.settle()?;
        client.check_contents(crew, self.entries, |index| {
            versions.get(index as usize).map(|version| version.load(Relaxed))
        })?;
        // Read last, to take in the relocation that went on after the last write.
        drop(client);
        outcome.traffic = meter.read()?;
        Ok(outcome)
    }
}
