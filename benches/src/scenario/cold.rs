//! What a read costs the device when the filters are in memory and nothing else is.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{large_entries, table};
use crate::client::Client;
use crate::crew::{Crew, Worker};
use crate::data::LARGE_VALUE;
use crate::flags::parse_amount;
use crate::lab::{Job, Lab};
use crate::page_cache::evict;
use crate::report::{Row, Table, Target, Unit, per};
use crate::store::{Store, open_tidewal};
use crate::system::Meter;

/// One key in this many is read, so that few reads find a page that an earlier one brought in.
const READ_ONE_IN: u64 = 2000;
/// One absent key is looked up for this many stored: dozens in each cell, which loads its filters,
/// and too few to make it hot, which would load its index.
const LOAD_FILTERS_ONE_IN: u64 = 512;

type Read<'a> = &'a (dyn Fn(&mut Worker) -> Result<()> + Sync);

#[derive(clap::Args, Serialize, Deserialize)]
pub struct Args {
    /// Bytes of 1 KiB values to store
    #[arg(long, value_name = "SIZE", default_value = "4GiB", value_parser = parse_amount)]
    size: u64,
}

pub fn run(args: &Args, lab: &Lab) -> Result<Table> {
    lab.in_scratch(2 * args.size, |lab| lab.isolate(args))
}

impl Job for Args {
    const NAME: &str = "cold";
    type Outcome = Table;

    fn run(&self, lab: &Lab) -> Result<Table> {
        measure(large_entries(self.size, 1), lab)
    }
}

fn measure(entries: u64, lab: &Lab) -> Result<Table> {
    eprintln!("Filling");
    let client = Client::new(lab, Store::new(open_tidewal(&lab.dir, |_| ())?)?, LARGE_VALUE);
    client.fill(&mut lab.crew(), 0..entries)?;
    client.store.settle()?;
    // Closing empties the engine's own caches.
    drop(client);
    evict(&lab.dir)?;

    eprintln!("Reading");
    let backend = open_tidewal(&lab.dir, |_| ())?;
    let client = Client::new(lab, Store::new(backend.clone())?, LARGE_VALUE);
    // One thread, so that the device cannot merge the reads of two.
    let crew = &mut Crew::new(1, lab.seed);
    crew.each(0..entries.div_ceil(LOAD_FILTERS_ONE_IN), |worker, _| client.get_absent(worker))?;

    let reads = entries.div_ceil(READ_ONE_IN);
    let mut rows = Vec::new();
    let mut time = |name, most_reads, most_bytes: Option<f64>, read: Read| {
        let resident = evict(&lab.dir)?;
        let cached = backend.db().tidewal().stats().cached_bytes;
        let meter = Meter::start(&lab.dir)?;
        let timed = crew.each(0..reads, |worker, _| read(worker))?;
        let traffic = meter.read()?;
        let row = |what, unit, value| Row::new(format!("{name}: {what}"), unit, [value]);
        let bytes = |what, total| {
            row(what, Unit::Bytes, per(total, reads)).aiming(most_bytes.map(Target::AtMost))
        };
        rows.extend([
            row("device reads", Unit::Count, per(traffic.device_reads, reads))
                .aiming(Target::AtMost(most_reads)),
            bytes("bytes read (device)", traffic.device_read),
            bytes("bytes read (process)", traffic.process_read),
            row("rate on one thread", Unit::PerSecond, Some(timed.rate())),
            row("mapped pages that escaped eviction", Unit::Bytes, Some(resident as f64)),
            row("filters and cells in memory", Unit::Bytes, Some(cached as f64)),
        ]);
        anyhow::Ok(())
    };
    time("absent key", 0.05, None, &|worker| client.get_absent(worker))?;
    time("get", 2.2, Some(16384.0), &|worker| client.get(worker.rng.u64(..entries)))?;
    Ok(table(format!("{reads} cold reads among {entries} keys with 1 KiB values"), rows))
}
