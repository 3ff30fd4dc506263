//! The floors that Tidewal is held to, each judged on cells of one run.

use serde::Serialize;

use super::grid::{Grid, MISSED};
use crate::compare::plan::{PAPER_SKEWS, PAPER_VALUES, PAPER_WORKLOADS};
use crate::compare::results::{Cell, Duel, Quantity, Results, Summary};
use crate::compare::spec::Contender::{self, Tidewal, Unmetered};
use crate::compare::spec::{CROWD, Role, Setup, Skew, Task, Workload, threads};
use crate::data::{LARGE_VALUE, SMALL_VALUE};
use crate::report::Unit;

/// Times the better baseline's rate, with large values and with small ones.
const RATE_FLOORS: [(Workload, Skew, [f64; 2]); 9] = [
    (Workload::Fill, Skew::Uniform, [4.0, 4.0]),
    (Workload::Get, Skew::Uniform, [3.0, 2.0]),
    (Workload::Exists, Skew::Uniform, [8.0, 4.0]),
    (Workload::Absent, Skew::Uniform, [1.5, 1.5]),
    (Workload::ReverseSeek, Skew::Uniform, [4.0, 3.0]),
    (Workload::Mixed, Skew::Uniform, [3.0, 3.0]),
    (Workload::Get, Skew::Steep, [2.5, 2.0]),
    (Workload::SyncedWrite, Skew::Uniform, [1.0, 1.0]),
    (Workload::ColdGet, Skew::Uniform, [1.0, 1.0]),
];

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
enum Bound {
    AtLeast(f64),
    Over(f64),
    AtMost(f64),
    Under(f64),
}

/// One of Tidewal's figures, over the figure that it is held against.
#[derive(Serialize)]
pub struct Verdict {
    data: String,
    name: String,
    unit: Unit,
    tidewal: f64,
    against: String,
    reference: f64,
    ratio: f64,
    bound: Bound,
    pub met: bool,
}

impl Verdict {
    fn new(
        setup: &Setup,
        name: &str,
        unit: Unit,
        tidewal: f64,
        against: (&str, f64),
        bound: Bound,
    ) -> Self {
        let (against, reference) = (against.0.into(), against.1);
        let ratio = tidewal / reference;
        let met = match bound {
            Bound::AtLeast(limit) => ratio >= limit,
            Bound::Over(limit) => ratio > limit,
            Bound::AtMost(limit) => ratio <= limit,
            Bound::Under(limit) => ratio < limit,
        };
        Self {
            data: setup.name(),
            name: name.into(),
            unit,
            tidewal,
            against,
            reference,
            ratio,
            bound,
            met,
        }
    }

    fn of_duel(
        setup: &Setup,
        name: &str,
        unit: Unit,
        duel: Option<Duel>,
        bound: Bound,
    ) -> Option<Self> {
        duel.map(|it| Self::new(setup, name, unit, it.tidewal, (it.rival.name(), it.rivals), bound))
    }
}

/// A floor whose cells were not run is left out.
pub fn judge(results: &Results) -> Vec<Verdict> {
    let mut verdicts = Vec::new();
    for setup in results.setups() {
        let cells = || results.cells.iter().filter(|cell| cell.setup == *setup);
        match setup.role {
            Role::Main => verdicts.extend(main(results, setup)),
            Role::Limit => verdicts.extend(limit(results, setup)),
            Role::Node => verdicts.extend(cells().map(|cell| rate(cell, 1.0))),
            Role::Metrics => verdicts.extend(cells().map(metrics)),
            Role::Shape | Role::Peer | Role::Copied => {}
        }
    }
    verdicts.into_iter().chain([paper(results)]).flatten().collect()
}

fn rate(cell: &Cell, floor: f64) -> Option<Verdict> {
    let duel = cell.duel(&Contender::BASELINES, Quantity::RATE);
    Verdict::of_duel(&cell.setup, &cell.name(), Unit::PerSecond, duel, Bound::AtLeast(floor))
}

fn main(results: &Results, setup: &Setup) -> Vec<Option<Verdict>> {
    let Some(size) = [LARGE_VALUE, SMALL_VALUE].iter().position(|&len| len == setup.value_len)
    else {
        return Vec::new();
    };
    let floor = |(workload, skew, floors): (_, _, [f64; 2])| {
        rate(results.cell(setup, setup.task(workload, skew))?, floors[size])
    };
    let mut verdicts = Vec::from(RATE_FLOORS.map(floor));
    if let Some(fill) = results.cell(setup, setup.task(Workload::Fill, Skew::Uniform)) {
        let against = |name, unit, rivals: &[Contender], quantity, bound| {
            Verdict::of_duel(setup, name, unit, fill.duel(rivals, quantity), bound)
        };
        let (baselines, floor) = (&Contender::BASELINES, Bound::AtLeast(RATE_FLOORS[0].2[size]));
        verdicts.insert(
            1,
            against(
                "fill, until settled",
                Unit::PerSecond,
                baselines,
                Quantity::SETTLED_RATE,
                floor,
            ),
        );
        let name = "bytes written per byte stored";
        verdicts.extend([
            against(
                "write p99.9 in the fill",
                Unit::Seconds,
                &[Contender::RocksDb],
                Quantity::P999,
                Bound::AtMost(1.0),
            ),
            if setup.value_len == LARGE_VALUE {
                let written = fill.summary(Tidewal, Quantity::WRITTEN);
                written.map(|it| {
                    Verdict::new(
                        setup,
                        name,
                        Unit::Times,
                        it.median,
                        ("the data", 1.0),
                        Bound::AtMost(1.15),
                    )
                })
            } else {
                against(name, Unit::Times, baselines, Quantity::WRITTEN, Bound::Under(1.0))
            },
        ]);
    }
    verdicts
}

fn limit(results: &Results, setup: &Setup) -> [Option<Verdict>; 2] {
    let usual = setup.task(Workload::Fill, Skew::Uniform);
    let [usual, crowded] =
        [usual, Task { threads: CROWD, ..usual }].map(|task| results.cell(setup, task));
    let bare = usual.and_then(|cell| cell.duel(&Contender::BARE_LOGS, Quantity::RATE));
    let crowding = || {
        let median = |cell: Option<&Cell>| Some(cell?.summary(Tidewal, Quantity::RATE)?.median);
        let (name, against) =
            (crowded.filter(|_| setup.threads != CROWD)?.name(), threads(setup.threads));
        Some(Verdict::new(
            setup,
            &name,
            Unit::PerSecond,
            median(crowded)?,
            (&against, median(usual)?),
            Bound::AtLeast(0.7),
        ))
    };
    [
        Verdict::of_duel(
            setup,
            "fill, beside the bare log",
            Unit::PerSecond,
            bare,
            Bound::AtLeast(0.8),
        ),
        crowding(),
    ]
}

/// Each turn with metrics is compared with its neighbour without, which takes out the drift.
fn metrics(cell: &Cell) -> Option<Verdict> {
    let off = cell
        .summary(Unmetered, Quantity::RATE)
        .filter(|_| cell.task.workload != Workload::Fill)?
        .median;
    let pairs = cell.samples(Tidewal).iter().zip(cell.samples(Unmetered));
    let ratio = Summary::of(pairs.map(|(on, off)| on.rate() / off.rate()))?.median;
    let name = format!("{}, metrics on", cell.name());
    Some(Verdict::new(
        &cell.setup,
        &name,
        Unit::PerSecond,
        ratio * off,
        ("metrics off", off),
        Bound::Over(0.98),
    ))
}

pub fn is_in_paper(cell: &Cell) -> bool {
    let Cell { setup, task, .. } = cell;
    setup.role == Role::Main
        && PAPER_VALUES.contains(&setup.value_len)
        && PAPER_WORKLOADS.contains(&task.workload)
        && PAPER_SKEWS.contains(&task.skew)
        && task.threads == setup.threads
}

/// Tidewal is ahead in all the paper's cells if it is ahead in the closest.
fn paper(results: &Results) -> Option<Verdict> {
    let cells = results.cells.iter().filter(|cell| is_in_paper(cell));
    let duels: Vec<_> = cells
        .filter_map(|cell| Some((cell, cell.duel(&Contender::BASELINES, Quantity::RATE)?)))
        .collect();
    let &(cell, duel) = duels.iter().min_by(|a, b| a.1.ratio().total_cmp(&b.1.ratio()))?;
    let name = format!("closest of {} paper cells: {}", duels.len(), cell.name());
    Verdict::of_duel(&cell.setup, &name, Unit::PerSecond, Some(duel), Bound::Over(1.0))
}

pub fn grid(verdicts: &[Verdict]) -> Grid {
    let row = |it: &Verdict| {
        let (words, limit) = match it.bound {
            Bound::AtLeast(limit) => ("at least", limit),
            Bound::Over(limit) => ("over", limit),
            Bound::AtMost(limit) => ("at most", limit),
            Bound::Under(limit) => ("under", limit),
        };
        vec![
            it.data.clone(),
            it.name.clone(),
            it.unit.show(it.tidewal),
            format!("{} {}", it.against, it.unit.show(it.reference)),
            Unit::Times.show(it.ratio),
            format!("{words} {limit}"),
            if it.met { "met" } else { MISSED }.into(),
        ]
    };
    Grid::new(
        ["Values", "Figure", "Tidewal", "Against", "Ratio", "Target", ""],
        2,
        verdicts.iter().map(row).collect(),
    )
}
