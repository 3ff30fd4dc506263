//! What a typed table adds to the `rocksdb` API's own call and the serialisation.
//!
//! The difference is far smaller than a machine's drift, so the two take many short turns on one
//! database, and each turn is compared with its neighbour.

use std::sync::Arc;

use anyhow::{Result, ensure};
use bincode::Options;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tidewal_compat::typed::{DBMap, Database, Map, MetricConf, ReadWriteOptions};

use super::LARGE_VALUE;
use crate::crew::{Crew, Worker};
use crate::data::{Dataset, Key, STAMP_LEN};
use crate::flags::parse_amount;
use crate::lab::{Job, Lab};
use crate::report::{Row, Table, Target, Unit};
use crate::store::open_tidewal;

const TURNS: u64 = 200;
const ROOM_PER_KEY: u64 = 2 * LARGE_VALUE as u64;

type Call<'a> = &'a (dyn Fn(&mut Worker, u64) -> Result<()> + Sync);

#[derive(clap::Args, Serialize, Deserialize)]
pub struct Args {
    /// Keys to insert, and gets to make, for each kind of value
    #[arg(long, value_name = "COUNT", default_value = "2M", value_parser = parse_amount)]
    keys: u64,
}

pub fn run(args: &Args, lab: &Lab) -> Result<Vec<Table>> {
    lab.in_scratch(args.keys * ROOM_PER_KEY, |lab| lab.isolate(args))
}

impl Job for Args {
    const NAME: &str = "typed";
    type Outcome = Vec<Table>;

    fn run(&self, lab: &Lab) -> Result<Vec<Table>> {
        let keys = self.keys.next_multiple_of(2 * TURNS);
        let data = Dataset::new(lab.seed, LARGE_VALUE);
        // Numbers cost next to nothing to serialise, so they show an overhead best.
        let numbers = |index| [index; 8];
        let bytes = |index| {
            let mut value = Vec::with_capacity(LARGE_VALUE);
            data.value(index, 0, &mut value);
            value
        };
        Ok(vec![
            measure("eight numbers", keys, lab, numbers)?,
            measure("1 KiB of bytes", keys, lab, bytes)?,
        ])
    }
}

fn measure<V>(kind: &str, keys: u64, lab: &Lab, value: impl Fn(u64) -> V + Sync) -> Result<Table>
where
    V: Serialize + DeserializeOwned + PartialEq,
{
    eprintln!("Values of {kind}");
    let dir = tempfile::tempdir_in(&lab.dir)?;
    let backend = open_tidewal(dir.path(), |_| ())?;
    let database = Arc::new(Database::new(backend.clone(), MetricConf::new("bench")));
    let table =
        DBMap::<(Key, u64), V>::reopen(&database, None, &ReadWriteOptions::default(), false)?;
    let (db, data, crew) = (backend.db(), Dataset::new(lab.seed, STAMP_LEN), &mut lab.crew());
    let key = |index| (data.key(index), index);
    let format = bincode::DefaultOptions::new().with_big_endian().with_fixint_encoding();

    let mut rows = race(
        "insert",
        keys,
        crew,
        &|_, index| Ok(table.insert(&key(index), &value(index))?),
        &|_, index| Ok(db.put(format.serialize(&key(index))?, bcs::to_bytes(&value(index))?)?),
    )?;
    table.flush()?;

    // Each side reads what either has written.
    let check = |index, found: Option<V>| {
        ensure!(found == Some(value(index)), "wrong answer: a get of entry {index}");
        Ok(())
    };
    let typed: Call = &|worker, _| {
        let index = worker.rng.u64(..keys);
        check(index, table.get(&key(index))?)
    };
    let raw: Call = &|worker, _| {
        let index = worker.rng.u64(..keys);
        let stored = db.get_pinned(format.serialize(&key(index))?)?;
        check(index, stored.map(|bytes| bcs::from_bytes(&bytes)).transpose()?)
    };
    crew.each(0..keys / 3, raw)?;
    rows.extend(race("get", keys, crew, typed, raw)?);
    let title = format!("{keys} typed keys of 40 bytes, with values of {kind}");
    Ok(Table { title, columns: vec!["Typed".into(), "Raw".into()], rows })
}

/// Calls one side or the other with each number below `count`.
fn race(name: &str, count: u64, crew: &mut Crew, typed: Call, raw: Call) -> Result<Vec<Row>> {
    let (turn_len, mut next) = (count / (2 * TURNS), 0);
    let (mut totals, mut ratios) = ([0.0; 2], Vec::new());
    for turn in 0..TURNS as usize {
        let mut seconds = [0.0; 2];
        for side in [turn % 2, 1 - turn % 2] {
            seconds[side] =
                crew.each(next..next + turn_len, [typed, raw][side])?.elapsed.as_secs_f64();
            totals[side] += seconds[side];
            next += turn_len;
        }
        ratios.push(seconds[0] / seconds[1]);
    }
    ratios.sort_by(f64::total_cmp);
    let median = ratios[ratios.len() / 2];
    Ok(vec![
        Row::new(name, Unit::PerSecond, totals.map(|seconds| (count / 2) as f64 / seconds)),
        Row::new(format!("{name}: typed time over raw, median"), Unit::Times, [median])
            .aiming(Target::AtMost(1.1)),
    ])
}
