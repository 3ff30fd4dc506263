//! Three ways to leave debris in the path of reads. Gets and seeks are timed before and right
//! after each, with no flush or compaction asked for.

use std::time::Duration;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use tidewal_compat::MergeOperands;

use super::table;
use crate::client::Client;
use crate::crew::{Crew, Worker};
use crate::data::{Dataset, SMALL_VALUE, scatter};
use crate::flags::{chosen, parse_amount, parse_seconds};
use crate::lab::{Job, Lab};
use crate::report::{Row, Table, Target, Unit};
use crate::store::{Direction, Store, open_tidewal};

/// A generous guess at the bytes on disk for each of `count`.
const ROOM_PER_COUNT: u64 = 1024;

#[derive(clap::Args)]
pub struct Args {
    /// How many range deletes, merges, and entries in the queue
    #[arg(long, value_name = "COUNT", default_value = "1M", value_parser = parse_amount)]
    count: u64,
    /// How long each kind of read is timed
    #[arg(long, value_name = "SECONDS", default_value = "0.5", value_parser = parse_seconds)]
    seconds: Duration,
    /// The workloads to run [default: all]
    #[arg(long, value_delimiter = ',')]
    workloads: Vec<Debris>,
}

/// A database whose keys sort in the order of their indexes.
struct Case<'a> {
    client: &'a Client,
    crew: Crew,
    count: u64,
    duration: Duration,
}

/// Operations a second.
#[derive(Serialize, Deserialize)]
pub struct Speeds {
    get: f64,
    seek: f64,
}

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
enum Debris {
    RangeDeletes,
    Merges,
    Queue,
}

#[derive(Serialize, Deserialize)]
pub struct Trial {
    debris: Debris,
    count: u64,
    duration: Duration,
}

pub fn run(args: &Args, lab: &Lab) -> Result<Vec<Table>> {
    let (count, duration) = (args.count, args.seconds);
    let measure = |debris| {
        let title = match debris {
            Debris::RangeDeletes => format!("{count} range deletes of one key each"),
            Debris::Merges => format!("{count} merges to one key"),
            Debris::Queue => format!("Deleting the first three quarters of a queue of {count}"),
        };
        eprintln!("{title}");
        let trial = Trial { debris, count, duration };
        let [before, after] = lab.in_scratch(count * ROOM_PER_COUNT, |lab| lab.isolate(&trial))?;
        let rows = [("get", before.get, after.get), ("seek", before.seek, after.seek)]
            .into_iter()
            .flat_map(|(read, before, after)| {
                [
                    Row::new(format!("{read} before"), Unit::PerSecond, [before]),
                    Row::new(format!("{read} after"), Unit::PerSecond, [after]),
                    Row::new(format!("{read} slowdown"), Unit::Times, [before / after])
                        .aiming(Target::AtMost(3.0)),
                ]
            });
        Ok(table(title, rows.collect::<Vec<_>>()))
    };
    chosen(&args.workloads).into_iter().map(measure).collect()
}

impl Job for Trial {
    const NAME: &str = "tombstones";
    /// Before and after.
    type Outcome = [Speeds; 2];

    fn run(&self, lab: &Lab) -> Result<[Speeds; 2]> {
        let backend = open_tidewal(&lab.dir, |options| {
            options.set_merge_operator_associative("sum", sum);
        })?;
        let store = Store::new(backend)?;
        let client = &Client { store, data: Dataset::new(lab.seed, SMALL_VALUE).grouped(1) };
        let case = Case { client, crew: lab.crew(), count: self.count, duration: self.duration };
        match self.debris {
            Debris::RangeDeletes => range_deletes(case),
            Debris::Merges => merges(case),
            Debris::Queue => queue(case),
        }
    }
}

/// Deletes every odd entry. Gets read even ones; seeks go back from odd ones, over a tombstone.
fn range_deletes(mut case: Case) -> Result<[Speeds; 2]> {
    let Case { client, count, .. } = case;
    let speeds = |case: &mut Case, step_back| {
        case.speeds(
            |worker| client.get(2 * worker.rng.u64(..count)),
            |worker| {
                let odd = 2 * worker.rng.u64(..count) + 1;
                client.seek(&client.data.key(odd), Direction::Reverse, odd - step_back)
            },
        )
    };
    client.fill(&mut case.crew, 0..2 * count)?;
    let before = speeds(&mut case, 0)?;
    let order = scatter(count);
    case.crew.each(0..count, |_, step| client.store.delete_group(2 * order(step) + 1))?;
    let after = speeds(&mut case, 1)?;
    client.check_contents(&mut case.crew, count, |index| {
        (index < 2 * count && index % 2 == 0).then_some(0)
    })?;
    Ok([before, after])
}

/// Adds one to a counter again and again. Gets and seeks read that counter.
fn merges(mut case: Case) -> Result<[Speeds; 2]> {
    let Case { client, count, .. } = case;
    let Store { backend, family } = &client.store;
    // A bare group number, which sorts among the other keys and is none of them.
    let counter = &(count / 2).to_be_bytes()[..];
    let speeds = |case: &mut Case, total: u64| {
        let expected = &total.to_le_bytes()[..];
        let check = |right| {
            ensure!(right, "wrong answer: the counter should be {total}");
            Ok(())
        };
        case.speeds(
            |_| check(backend.get(family, counter)?.as_deref() == Some(expected)),
            |_| {
                let look =
                    |entry: Option<(&[u8], &[u8])>| check(entry == Some((counter, expected)));
                client.store.seek(counter, Direction::Forward, look)?
            },
        )
    };
    client.fill(&mut case.crew, 0..count)?;
    backend.put(family, counter, &0_u64.to_le_bytes())?;
    let before = speeds(&mut case, 0)?;
    case.crew.each(0..count, |_, _| Ok(backend.merge(family, counter, &1_u64.to_le_bytes())?))?;
    Ok([before, speeds(&mut case, count)?])
}

/// Deletes from the head, one key at a time. Gets read the last quarter; seeks find the head.
fn queue(mut case: Case) -> Result<[Speeds; 2]> {
    let Case { client, count, .. } = case;
    let consumed = count * 3 / 4;
    let speeds = |case: &mut Case, head| {
        case.speeds(
            |worker| client.get(worker.rng.u64(consumed..count)),
            |_| client.seek(&[], Direction::Forward, head),
        )
    };
    client.fill(&mut case.crew, 0..count)?;
    let before = speeds(&mut case, 0)?;
    case.crew.each(0..consumed, |_, index| client.delete(index))?;
    let after = speeds(&mut case, consumed)?;
    client.check_holds(&mut case.crew, consumed..count)?;
    Ok([before, after])
}

impl Case<'_> {
    fn speeds(
        &mut self,
        get: impl Fn(&mut Worker) -> Result<()> + Sync,
        seek: impl Fn(&mut Worker) -> Result<()> + Sync,
    ) -> Result<Speeds> {
        Ok(Speeds {
            get: self.crew.rate(self.duration, |worker, _| get(worker))?,
            seek: self.crew.rate(self.duration, |worker, _| seek(worker))?,
        })
    }
}

/// Adds little-endian `u64`s, and fails on anything else.
fn sum(_key: &[u8], base: Option<&[u8]>, operands: &MergeOperands) -> Option<Vec<u8>> {
    let number = |bytes: &[u8]| bytes.try_into().ok().map(u64::from_le_bytes);
    let total: Option<u64> = base.into_iter().chain(operands).map(number).sum();
    Some(total?.to_le_bytes().into())
}
