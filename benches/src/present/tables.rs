//! The tables of a report, and the charts that go with them.

use super::chart::{self, Chart, Group};
use super::grid::Grid;
use crate::compare::index::{Format, Point, Sweep};
use crate::compare::results::{Cell, Quantity, Results, Summary};
use crate::compare::sample::Sample;
use crate::compare::spec::{Contender, Role, Stage, Workload, threads};
use crate::report::Unit;

/// A warm read that fetches more than this from the disk, on average, was not warm.
const WARM_BYTES: f64 = 64.0;
/// Follows the rate of such a read.
pub const NOT_WARM: &str = "†";

const OTHER_ENGINES: [Contender; 3] = [Contender::RocksDb, Contender::BlobDb, Contender::Fjall];
const BYTES_READ: Quantity = Quantity::cost(|it| per_operation(it, it.bytes_read? as f64));
/// What a fill costs.
const FILL_COSTS: [(&str, Unit, Quantity); 6] = [
    ("settling", Unit::Seconds, Quantity::cost(|it| Some(it.settling?.seconds))),
    ("write p99.9", Unit::Seconds, Quantity::P999),
    ("written per byte stored (process)", Unit::Times, Quantity::WRITTEN),
    ("written per byte stored (device)", Unit::Times, Quantity::DEVICE_WRITTEN),
    ("disk use per byte stored", Unit::Times, Quantity::DISK_USE),
    ("peak heap", Unit::Bytes, Quantity::HEAP),
];
const DETAILS: [(&str, Unit, Quantity); 8] = [
    ("p50", Unit::Seconds, Quantity::cost(|it| Some(it.latency?.p50))),
    ("p99", Unit::Seconds, Quantity::cost(|it| Some(it.latency?.p99))),
    ("p99.9", Unit::Seconds, Quantity::P999),
    ("CPU/op", Unit::Seconds, Quantity::cost(|it| per_operation(it, it.cpu_seconds))),
    ("Read/op", Unit::Bytes, BYTES_READ),
    ("Written/op", Unit::Bytes, Quantity::cost(|it| per_operation(it, it.bytes_written? as f64))),
    ("Disk use", Unit::Bytes, Quantity::cost(|it| Some(it.disk_use as f64))),
    ("Heap", Unit::Bytes, Quantity::HEAP),
];

pub struct Block {
    pub grid: Grid,
    pub chart: Option<Chart>,
}

impl From<Grid> for Block {
    fn from(grid: Grid) -> Self {
        Self { grid, chart: None }
    }
}

fn per_operation(sample: &Sample, amount: f64) -> Option<f64> {
    Some(amount / sample.operations as f64)
}

fn show(summary: Option<Summary>, unit: Unit) -> String {
    summary.map_or("n/a".into(), |summary| unit.show(summary.median))
}

fn with_spread(rate: Summary) -> String {
    let spread = rate.spread().map_or(String::new(), |spread| format!(" ±{:.0}%", spread * 100.0));
    Unit::PerSecond.show(rate.median) + &spread
}

pub fn was_not_warm(cell: &Cell, contender: Contender) -> bool {
    matches!(cell.task.workload.stage(), Stage::Read | Stage::Mix)
        && cell.summary(contender, BYTES_READ).is_some_and(|read| read.median > WARM_BYTES)
}

fn rate(cell: &Cell, contender: Contender) -> String {
    let mark = if was_not_warm(cell, contender) { NOT_WARM } else { "" };
    cell.summary(contender, Quantity::RATE).map_or(String::new(), |rate| with_spread(rate) + mark)
}

fn ratio(cell: &Cell, rivals: &[Contender], quantity: Quantity) -> String {
    cell.duel(rivals, quantity).map_or(String::new(), |duel| Unit::Times.show(duel.ratio()))
}

fn contenders(cells: &[&Cell]) -> Vec<Contender> {
    let mut all: Vec<_> =
        cells.iter().flat_map(|cell| &cell.outcomes).map(|it| it.contender).collect();
    all.sort();
    all.dedup();
    all
}

/// A row and a group of bars for each cell.
pub fn rates(title: String, cells: &[&Cell], label: fn(&Cell) -> String) -> Block {
    let contenders = contenders(cells);
    let is_limit = cells.iter().any(|cell| cell.setup.role == Role::Limit);
    let rivals: &[_] = if is_limit { &Contender::BARE_LOGS } else { &Contender::BASELINES };
    let row = |cell: &&Cell| {
        let rates = contenders.iter().map(|&contender| rate(cell, contender));
        let ratios =
            [rivals, &[Contender::Fjall]].map(|rivals| ratio(cell, rivals, Quantity::RATE));
        [label(cell)].into_iter().chain(rates).chain(ratios).collect()
    };
    let group = |cell: &&Cell| {
        let bar = |&contender| Some((contender, cell.summary(contender, Quantity::RATE)?));
        let bars = contenders.iter().filter_map(bar).collect();
        Group { label: label(cell), ratio: ratio(cell, rivals, Quantity::RATE), bars }
    };
    let heading = match cells {
        [first, ..] if cells.iter().all(|cell| cell.setup == first.setup) => {
            format!("Operations a second: {}", first.setup.long_name())
        }
        _ => "Operations a second".into(),
    };
    let names = contenders.iter().map(|contender| contender.name());
    let header = [&*title].into_iter().chain(names).chain(["Ratio", "Over fjall"]);
    Block {
        grid: Grid::new(header, 1, cells.iter().map(row).collect()),
        chart: Some(chart::bars(
            &heading,
            &contenders,
            &cells.iter().map(group).collect::<Vec<_>>(),
        )),
    }
}

pub fn fill_costs(fill: &Cell) -> Grid {
    let contenders = contenders(&[fill]);
    let row = |(name, unit, quantity): (&str, Unit, Quantity)| {
        let values =
            contenders.iter().map(|&contender| show(fill.summary(contender, quantity), unit));
        let ratio = ratio(fill, &Contender::BASELINES, quantity);
        [name.into()].into_iter().chain(values).chain([ratio]).collect()
    };
    let rates = [("fill", Quantity::RATE), ("fill, until settled", Quantity::SETTLED_RATE)];
    let rates = rates.map(|(name, quantity)| (name, Unit::PerSecond, quantity));
    let names = contenders.iter().map(|contender| contender.name().into());
    let header = [fill.setup.name()].into_iter().chain(names).chain(["Ratio".into()]);
    Grid::new(header, 1, rates.into_iter().chain(FILL_COSTS).map(row).collect())
}

/// Every figure of every cell.
pub fn details(title: String, cells: &[&Cell]) -> Grid {
    let mut rows = Vec::new();
    for cell in cells {
        for (at, outcome) in cell.outcomes.iter().enumerate() {
            let (name, contender) =
                (if at == 0 { cell.name() } else { String::new() }, outcome.contender);
            let figures =
                DETAILS.map(|(_, unit, quantity)| show(cell.summary(contender, quantity), unit));
            rows.push(
                [name, contender.name().into(), rate(cell, contender)]
                    .into_iter()
                    .chain(figures)
                    .collect(),
            );
        }
    }
    Grid::new([&title, "Engine", "Rate"].into_iter().chain(DETAILS.map(|(name, ..)| name)), 2, rows)
}

pub fn is_contested(cell: &Cell) -> bool {
    cell.duel(&OTHER_ENGINES, Quantity::RATE).is_some()
}

/// Each rate, and each cost of a main fill, in which another engine beats Tidewal.
pub fn losses(results: &Results) -> Grid {
    let mut rows = Vec::new();
    for cell in results.cells.iter().filter(|cell| !cell.task.workload.is_harness()) {
        let is_main_fill = cell.task.workload == Workload::Fill
            && matches!(cell.setup.role, Role::Main | Role::Copied);
        let costs = FILL_COSTS[1..].iter().filter(|_| is_main_fill);
        let costs = costs.map(|&(name, unit, quantity)| (format!("fill: {name}"), unit, quantity));
        for (name, unit, quantity) in
            [(cell.name(), Unit::PerSecond, Quantity::RATE)].into_iter().chain(costs)
        {
            let duel = cell.duel(&OTHER_ENGINES, quantity);
            if let Some(duel) =
                duel.filter(|it| if quantity.is_cost { it.ratio() > 1.0 } else { it.ratio() < 1.0 })
            {
                let winner = format!("{} {}", duel.rival.name(), unit.show(duel.rivals));
                rows.push(vec![
                    cell.setup.name(),
                    name,
                    unit.show(duel.tidewal),
                    winner,
                    Unit::Times.show(duel.ratio()),
                ]);
            }
        }
    }
    Grid::new(["Values", "Figure", "Tidewal", "Winner", "Ratio"], 2, rows)
}

/// The time that the harness takes with no engine.
pub fn harness(cells: &[&Cell]) -> Grid {
    let row = |cell: &&Cell| {
        let rate = Quantity::RATE.summarise(&cell.outcomes.first()?.samples)?.median;
        Some(vec![
            cell.setup.name(),
            cell.name(),
            Unit::Seconds.show(f64::from(cell.task.threads) / rate),
        ])
    };
    Grid::new(["Values", "Figure", "Per operation"], 2, cells.iter().filter_map(row).collect())
}

/// A row for each format, and a column and a panel for each condition.
pub fn index(sweeps: &[Sweep]) -> Option<Block> {
    let condition = |sweep: &Sweep| format!("{}, {}", sweep.io.name(), threads(sweep.threads));
    let row = |(at, point): (usize, &Point)| {
        let name = match point.format {
            Format::Header => "header".into(),
            Format::Optimistic { window } => format!("optimistic, window {window}"),
        };
        let lookups: u64 =
            point.samples.iter().fold(0, |sum, it| it.operations.saturating_add(sum));
        let rates = sweeps.iter().map(|sweep| {
            let rate =
                sweep.points.get(at).and_then(|point| Quantity::RATE.summarise(&point.samples));
            rate.map_or("n/a".into(), with_spread)
        });
        [name, format!("{:.2}", point.reads as f64 / lookups as f64)]
            .into_iter()
            .chain(rates)
            .collect()
    };
    let rows = sweeps.first()?.points.iter().enumerate().map(row).collect();
    let header =
        ["Index".into(), "Reads per lookup".into()].into_iter().chain(sweeps.iter().map(condition));
    let panels: Vec<_> = sweeps.iter().map(|sweep| (condition(sweep), sweep)).collect();
    Some(Block { grid: Grid::new(header, 1, rows), chart: Some(chart::windows(&panels)) })
}
