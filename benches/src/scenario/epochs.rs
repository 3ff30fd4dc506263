//! A rolling window of epochs: as each is written, one range delete prunes the oldest.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{LEVEL, large_entries, table};
use crate::client::Client;
use crate::data::{Dataset, LARGE_VALUE};
use crate::flags::parse_amount;
use crate::gauge::watch;
use crate::lab::{Job, Lab};
use crate::report::{Row, Table, Target, Unit, per};
use crate::space::disk_use;
use crate::store::{Store, open_tidewal};
use crate::system::Meter;

/// Epochs that are kept.
const WINDOW: u64 = 4;
/// How many whole windows are written. The first only fills the database. Space comes back an epoch
/// or two at a time, so it takes several windows to see a trend.
const TURNS: u64 = 9;

#[derive(clap::Args, Serialize, Deserialize)]
pub struct Args {
    /// Bytes of 1 KiB values in the window of four epochs
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = parse_amount)]
    size: u64,
}

pub fn run(args: &Args, lab: &Lab) -> Result<Table> {
    lab.in_scratch(3 * args.size, |lab| lab.isolate(args))
}

impl Job for Args {
    const NAME: &str = "epochs";
    type Outcome = Table;

    fn run(&self, lab: &Lab) -> Result<Table> {
        measure(large_entries(self.size, WINDOW), lab)
    }
}

fn measure(entries: u64, lab: &Lab) -> Result<Table> {
    let epoch_len = entries / WINDOW;
    let meter = Meter::start(&lab.dir)?;
    let data = Dataset::new(lab.seed, LARGE_VALUE).grouped(epoch_len);
    let live = data.bytes(entries);
    let (client, crew) =
        (Client { store: Store::new(open_tidewal(&lab.dir, |_| ())?)?, data }, &mut lab.crew());

    let (mut rows, mut means) = (Vec::new(), Vec::new());
    for turn in 0..TURNS {
        let (first, end) = (turn * WINDOW, (turn + 1) * WINDOW);
        let label = format!("epochs {} to {end}", first + 1);
        eprintln!("Writing {label}");
        let write_epoch = |epoch: u64| {
            client.fill(crew, epoch * epoch_len..(epoch + 1) * epoch_len)?;
            epoch.checked_sub(WINDOW).map_or(Ok(()), |oldest| client.store.delete_group(oldest))
        };
        let ((), space) = watch(|| disk_use(&lab.dir), || (first..end).try_for_each(write_epoch))?;
        let name = format!("peak disk use over live data, {label}");
        rows.push(Row::new(name, Unit::Times, [space.peak() / live as f64]));
        means.push(space.mean());
    }
    let (earlier, later) = means[1..].split_at(means.len() / 2);
    let growth = later.iter().sum::<f64>() / earlier.iter().sum::<f64>();
    rows.push(
        Row::new("mean disk use, second half over first", Unit::Times, [growth]).aiming(LEVEL),
    );

    client.store.settle()?;
    client.check_holds(crew, (TURNS - 1) * entries..TURNS * entries)?;
    drop(client);
    rows.extend(meter.read()?.written().map(|(counter, bytes)| {
        let written = per(bytes, TURNS * live);
        Row::new(format!("written per byte put ({counter})"), Unit::Times, [written])
            .aiming(Target::AtMost(1.2))
    }));
    Ok(table(format!("Keeping {WINDOW} epochs of {epoch_len} keys with 1 KiB values"), rows))
}
