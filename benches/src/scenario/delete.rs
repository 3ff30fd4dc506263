//! The paper's delete experiment: fill, then delete most keys uniformly, with relocation on and off.

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::large_entries;
use crate::client::Client;
use crate::data::{LARGE_VALUE, scatter};
use crate::flags::{parse_amount, parse_seconds};
use crate::gauge::watch;
use crate::lab::{Job, Lab};
use crate::report::{Row, Table, Target, Unit};
use crate::space::disk_use;
use crate::store::{Store, open_tidewal};

/// One entry in this many survives, so every segment keeps some and none can go unread.
const SURVIVOR_EVERY: u64 = 4;
const SPACE_TARGET: f64 = 1.25;
/// How long disk use that meets the target must stand still to count as level.
const LEVEL_FOR: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub struct Args {
    /// Bytes of 1 KiB values to store before deleting
    #[arg(long, value_name = "SIZE", default_value = "8GiB", value_parser = parse_amount)]
    size: u64,
    /// Seconds to wait for relocation that shows no progress
    #[arg(long, value_name = "SECONDS", default_value = "15", value_parser = parse_seconds)]
    patience: Duration,
}

#[derive(Serialize, Deserialize)]
pub struct Trial {
    entries: u64,
    relocate: bool,
    /// The longest pause before the timed deletes. Relocation ends it by starting.
    pause: Duration,
    patience: Duration,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    paused: Duration,
    deletes_per_second: f64,
    /// Bytes relocated during the timed deletes.
    moved: u64,
    /// The share of the timed deletes that had passed when relocation last made progress.
    overlap: f64,
    /// Disk use over live data, once level.
    space: f64,
    /// Seconds from the last delete until then.
    waited: f64,
}

pub fn run(args: &Args, lab: &Lab) -> Result<Table> {
    let entries = large_entries(args.size, SURVIVOR_EVERY);
    let measure = |relocate, pause| {
        eprintln!("Relocation {}", if relocate { "on" } else { "off" });
        let trial = Trial { entries, relocate, pause, patience: args.patience };
        lab.in_scratch(2 * args.size, |lab| lab.isolate(&trial))
    };
    let on = measure(true, args.patience)?;
    // The same pause, so that the flushers are as far ahead in one run as in the other.
    let off = measure(false, on.paused)?;
    // If nothing moved while the clock ran, the two rates say nothing about relocation.
    let cost = (on.moved > 0).then(|| 1.0 - on.deletes_per_second / off.deletes_per_second);
    Ok(Table {
        title: format!("Deleting three quarters of {entries} keys with 1 KiB values"),
        columns: vec!["relocation on".into(), "off".into()],
        rows: vec![
            Row::new("disk use over live data", Unit::Times, [on.space, off.space])
                .aiming(Target::AtMost(SPACE_TARGET)),
            Row::new("level after", Unit::Seconds, [on.waited]),
            Row::new("deletes", Unit::PerSecond, [on.deletes_per_second, off.deletes_per_second]),
            Row::new("throughput lost", Unit::Share, [cost]).aiming(Target::Under(0.15)),
            Row::new("relocated while timed", Unit::Bytes, [on.moved as f64, off.moved as f64]),
            Row::new("timed work that relocation overlapped", Unit::Share, [on.overlap]),
        ],
    })
}

impl Job for Trial {
    const NAME: &str = "delete";
    type Outcome = Outcome;

    fn run(&self, lab: &Lab) -> Result<Outcome> {
        let backend = open_tidewal(&lab.dir, |options| {
            let relocate = self.relocate;
            options.tune_tidewal(move |engine| engine.relocation.automatic = relocate);
        })?;
        let (client, crew) =
            (Client::new(lab, Store::new(backend.clone())?, LARGE_VALUE), &mut lab.crew());
        client.fill(crew, 0..self.entries)?;
        client.store.settle()?;

        let survivors = self.entries / SURVIVOR_EVERY;
        let doomed = self.entries - survivors;
        let order = scatter(doomed);
        let delete = |_: &mut _, step| {
            let nth = order(step);
            let index = nth + nth / (SURVIVOR_EVERY - 1) + 1;
            client.delete(index)
        };
        let relocated = || backend.db().tidewal().stats().relocated_bytes;

        // From here on the only calls that write are deletes.
        //
        // They are so quick that they could end before relocation began. So half of them come
        // first, and the clock starts once values are moving. It then covers one whole cycle of
        // the order: the other half, and the first half again.
        crew.each(0..doomed / 2, delete)?;
        let (idle, since) = (relocated(), Instant::now());
        while relocated() == idle && since.elapsed() < self.pause {
            sleep(POLL);
        }
        let paused = since.elapsed();
        let (timed, progress) =
            watch(|| Ok(relocated()), || crew.each(doomed / 2..doomed / 2 + doomed, delete))?;
        let (progress, intervals) = (&progress.0, progress.0.len() - 1);
        let last_move = progress.windows(2).rposition(|pair| pair[1] > pair[0]);

        let live = client.data.bytes(survivors) as f64;
        let (space, waited) = self.wait_until_level(&lab.dir, live)?;
        client.check_contents(crew, survivors, |index| {
            (index < self.entries && index % SURVIVOR_EVERY == 0).then_some(0)
        })?;
        Ok(Outcome {
            paused,
            deletes_per_second: timed.rate(),
            moved: progress[intervals] - progress[0],
            overlap: last_move.map_or(0.0, |at| (at + 1) as f64 / intervals as f64),
            space,
            waited: waited.as_secs_f64(),
        })
    }
}

impl Trial {
    /// Watches the directory, making no call on the database. Returns its size over `live`, and how
    /// long that took to stop changing.
    fn wait_until_level(&self, dir: &Path, live: f64) -> Result<(f64, Duration)> {
        let start = Instant::now();
        let (mut level, mut reached) = (disk_use(dir)? as f64 / live, Duration::ZERO);
        loop {
            let space = disk_use(dir)? as f64 / live;
            if (space - level).abs() > 0.001 {
                (level, reached) = (space, start.elapsed());
            }
            let enough = if space <= SPACE_TARGET { LEVEL_FOR } else { Duration::MAX };
            if !self.relocate || start.elapsed() - reached >= enough.min(self.patience) {
                return Ok((space, reached));
            }
            sleep(5 * POLL);
        }
    }
}
