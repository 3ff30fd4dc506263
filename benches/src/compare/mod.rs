//! The A/B: the same phases on each engine in turn, side by side.

mod trial;

use std::time::Duration;

use anyhow::{Context, Result, ensure};

pub use self::trial::Trial;
use self::trial::{Outcome, Phase, Plan};
use crate::data::{KEY_LEN, STAMP_LEN};
use crate::flags::{chosen, parse_amount, parse_seconds};
use crate::lab::Lab;
use crate::report::{Row, Table, Unit, per};
use crate::store::Engine;

#[derive(clap::Args)]
pub struct Args {
    /// A short run: 256MiB, or 32MiB of values under 1 KiB, and 0.5 seconds a workload
    #[arg(long)]
    quick: bool,
    /// The engines to run [default: all]
    #[arg(long, value_delimiter = ',')]
    engines: Vec<Engine>,
    /// Bytes in a value; each size gets a run of its own
    #[arg(long, value_delimiter = ',', default_value = "1024,64", value_parser = parse_value_size)]
    value_sizes: Vec<usize>,
    /// Bytes of values to store [default: 4GiB, or 1GiB of values under 1 KiB]
    #[arg(long, value_parser = parse_amount)]
    size: Option<u64>,
    /// How long each workload after the fill is timed [default: 3]
    #[arg(long, value_parser = parse_seconds)]
    seconds: Option<Duration>,
    /// The workloads to run. The fill always runs [default: all]
    #[arg(long, value_delimiter = ',')]
    workloads: Vec<Phase>,
}

pub fn run(args: &Args, lab: &Lab) -> Result<Vec<Table>> {
    let engines = chosen(&args.engines);
    let compare = |&value_len| {
        let plan = args.plan(value_len);
        let stored = plan.entries * (KEY_LEN + value_len) as u64;
        let measure = |&engine: &Engine| {
            eprintln!("{}, {value_len}-byte values", engine.name());
            let trial = Trial { engine, plan: plan.clone() };
            lab.in_scratch(3 * stored, |lab| lab.isolate(&trial)).context(engine.name())
        };
        let outcomes = engines.iter().map(measure).collect::<Result<Vec<_>>>()?;
        Ok(tabulate(&plan, stored, &engines, &outcomes))
    };
    args.value_sizes.iter().map(compare).collect()
}

impl Args {
    fn plan(&self, value_len: usize) -> Plan {
        let (large, small, millis) =
            if self.quick { (256 << 20, 32 << 20, 500) } else { (4 << 30, 1 << 30, 3000) };
        let size = self.size.unwrap_or(if value_len < 1024 { small } else { large });
        let mut phases = chosen(&self.workloads);
        if !phases.contains(&Phase::Fill) {
            phases.insert(0, Phase::Fill);
        }
        Plan {
            value_len,
            entries: size.div_ceil(value_len as u64),
            duration: self.seconds.unwrap_or(Duration::from_millis(millis)),
            phases,
        }
    }
}

fn tabulate(plan: &Plan, stored: u64, engines: &[Engine], outcomes: &[Outcome]) -> Table {
    let row = |name, unit, better, value: &dyn Fn(&Outcome) -> Option<f64>| {
        let row = Row::new(name, unit, outcomes.iter().map(value));
        if engines.first() == Some(&Engine::Tidewal) { row.against_best(better) } else { row }
    };
    let rate = |(at, phase): (usize, &Phase)| {
        row(phase.name(), Unit::PerSecond, f64::max, &|o| o.rates.get(at).copied())
    };
    let cost = |name, bytes: fn(&Outcome) -> Option<u64>| {
        row(name, Unit::Times, f64::min, &|o| per(bytes(o), stored))
    };
    let mut rows: Vec<_> = plan.phases.iter().enumerate().map(rate).collect();
    rows.extend([
        cost("written per byte stored (process)", |o| o.traffic.process_written),
        cost("written per byte stored (device)", |o| o.traffic.device_written),
        cost("disk use per byte stored", |o| Some(o.disk_use)),
        Row::new("settling after the fill", Unit::Seconds, outcomes.iter().map(|o| o.settling)),
        Row::new("harness, per operation", Unit::Seconds, outcomes.iter().map(|o| o.overhead)),
    ]);
    Table {
        title: format!(
            "{} keys with {}-byte values ({}); a ratio is Tidewal over the better baseline",
            plan.entries,
            plan.value_len,
            Unit::Bytes.show(stored as f64),
        ),
        columns: engines.iter().map(|engine| engine.name().into()).collect(),
        rows,
    }
}

fn parse_value_size(text: &str) -> Result<usize> {
    let size = usize::try_from(parse_amount(text)?)?;
    ensure!((STAMP_LEN..=1 << 30).contains(&size), "must be from {STAMP_LEN} bytes to 1GiB");
    Ok(size)
}
