//! Which cells a run has: the suites, and the flags that narrow or replace them.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::ValueEnum;

use super::index::IndexRun;
use super::node::NodeRun;
use super::spec::Contender::{BlobDb, Fjall, RocksDb, Tidewal, Unmetered};
use super::spec::Workload::*;
use super::spec::{CROWD, Contender, KeyShape, Role, Setup, Skew, Task, Workload};
use crate::data::{LARGE_VALUE, SMALL_VALUE};
use crate::flags::{chosen, parse_amount, parse_seconds, parse_value_size};
use crate::os::IS_LINUX;

pub const PAPER_VALUES: [usize; 3] = [LARGE_VALUE, 128, SMALL_VALUE];
pub const PAPER_SKEWS: [Skew; 2] = [Skew::Uniform, Skew::Steep];
pub const PAPER_WORKLOADS: [Workload; 7] =
    [Write, Mixed, MixedExists, MixedSeek, Get, Exists, ReverseSeek];
/// Bytes of large and of small values.
pub const FULL_SIZES: [u64; 2] = [4 << 30, 1 << 30];

const QUICK_SIZES: [u64; 2] = [256 << 20, 32 << 20];
const METRICS_TURN: Duration = Duration::from_millis(5);
const BASICS: [Workload; 5] = [Get, Exists, Absent, ReverseSeek, Mixed];
const USUAL: [Contender; 3] = [Tidewal, RocksDb, BlobDb];
const WITH_PEER: [Contender; 4] = [Tidewal, RocksDb, BlobDb, Fjall];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    /// The cells that have floors, with values of 1 KiB and 64 bytes
    Floors,
    /// The paper's 42 cells
    Paper,
    /// Zipf 0.99, batches, synced writes, multi-get, scans, 1 and 16 threads, and cold gets
    Extra,
    /// Fresh fills beside the bare log, and with 16 threads
    Limit,
    /// Large and compressible values, sequential keys and Sui's keys
    Shapes,
    /// fjall beside the others
    Peer,
    /// The example node, with pruning
    Node,
    /// Tidewal with metrics on and off
    Metrics,
    /// The optimistic index against the header index
    Index,
}

#[derive(clap::Args)]
pub struct Selection {
    /// A run of under five minutes: 256MiB, or 32MiB of values under 1 KiB, and turns of 0.1 seconds
    #[arg(long)]
    quick: bool,
    /// The suites to run. --workloads, --skews and --value-sizes narrow them [default: all]
    #[arg(long, value_delimiter = ',')]
    suites: Vec<Suite>,
    /// The engines to run [default: those of the suite]
    #[arg(long, value_delimiter = ',')]
    engines: Vec<Contender>,
    /// Without --suites, runs just these. The fill always runs
    #[arg(long, value_delimiter = ',')]
    workloads: Vec<Workload>,
    /// Zipf's exponents. Without --suites, runs just these [default: uniform]
    #[arg(long, value_delimiter = ',')]
    skews: Vec<Skew>,
    /// Bytes in a value. Without --suites, runs just these [default: 1024,64]
    #[arg(long, value_name = "SIZES", value_delimiter = ',', value_parser = parse_value_size)]
    value_sizes: Vec<usize>,
    /// Runs no suite, but keys of this shape
    #[arg(long, value_name = "SHAPE", conflicts_with = "suites")]
    key_shape: Option<KeyShape>,
    /// Runs no suite, but values that compress to about half
    #[arg(long, conflicts_with = "suites")]
    compressible: bool,
    /// Runs no suite, but a copy of the rows of this RocksDB database, which is only read
    #[arg(long, value_name = "DIR", conflicts_with_all = ["suites", "value_sizes", "key_shape", "compressible"])]
    pub from: Option<PathBuf>,
    /// The column families to copy [default: the three largest]
    #[arg(long, value_delimiter = ',', requires = "from")]
    pub families: Vec<String>,
    /// Bytes of values in a main data set. The others are fractions of it [default: 4GiB, or 1GiB
    /// of values under 1 KiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_amount)]
    size: Option<u64>,
    /// The length of a turn [default: 0.3]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    seconds: Option<Duration>,
    /// Turns that each engine takes in a cell
    #[arg(long, value_name = "COUNT", default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..=1000))]
    pub repeats: u16,
}

/// The cells on one data set.
#[derive(Clone)]
pub struct Heat {
    pub setup: Setup,
    /// The file of the user's rows.
    pub copy: Option<PathBuf>,
    pub contenders: Vec<Contender>,
    /// In the order of running, the fill first.
    pub tasks: Vec<Task>,
    pub turn: Duration,
    pub repeats: u16,
}

#[derive(Default)]
pub struct Plan {
    pub heats: Vec<Heat>,
    pub index: Option<IndexRun>,
}

impl Selection {
    pub fn turn(&self) -> Duration {
        self.seconds.unwrap_or(Duration::from_millis(if self.quick { 100 } else { 300 }))
    }

    /// The bytes of values in a main data set.
    pub fn size(&self, value_len: usize) -> u64 {
        let sizes = if self.quick { QUICK_SIZES } else { FULL_SIZES };
        self.size.unwrap_or(sizes[usize::from(value_len < LARGE_VALUE)])
    }

    pub fn plan(&self, threads: u16) -> Result<Plan> {
        let names_cells =
            !(self.workloads.is_empty() && self.skews.is_empty() && self.value_sizes.is_empty());
        if self.suites.is_empty() && (names_cells || self.key_shape.is_some() || self.compressible)
        {
            return Ok(self.plan_named_cells(threads));
        }
        let (suites, mut plan) = (chosen(&self.suites), Plan::default());
        for &suite in &suites {
            self.heats(suite, threads)
                .into_iter()
                .filter_map(|heat| self.narrow(heat))
                .for_each(|heat| plan.add(heat));
        }
        if suites.contains(&Suite::Index) && IS_LINUX {
            plan.index =
                Some(IndexRun::new(self.size(LARGE_VALUE) / 8, self.turn() / 3, self.repeats));
        }
        ensure!(!plan.heats.is_empty() || plan.index.is_some(), "these flags leave no cell to run");
        Ok(plan)
    }

    /// For the user's rows, each set in its file.
    pub fn plan_copies(&self, copies: Vec<(Setup, PathBuf)>) -> Plan {
        let workloads = [&BASICS[..], &[MultiGet, ShortScan, FullScan, Batch, ColdGet]].concat();
        let mut plan = Plan::default();
        for (setup, copy) in copies {
            plan.add(Heat { copy: Some(copy), ..self.named_heat(setup, &workloads) });
        }
        plan
    }

    fn plan_named_cells(&self, threads: u16) -> Plan {
        let (keys, compressible) = (self.key_shape.unwrap_or(KeyShape::Random), self.compressible);
        let role = if keys == KeyShape::Random && !compressible { Role::Main } else { Role::Shape };
        let mut plan = Plan::default();
        for &len in or(&self.value_sizes, &[LARGE_VALUE, SMALL_VALUE]) {
            let setup =
                Setup { keys, compressible, ..Setup::new(role, len, self.size(len), threads) };
            plan.add(self.named_heat(setup, &[&BASICS[..], &[HarnessKey, HarnessValue]].concat()));
        }
        plan
    }

    fn named_heat(&self, setup: Setup, workloads: &[Workload]) -> Heat {
        let mut heat = self.heat(setup, &chosen(or(&self.engines, &USUAL)));
        heat.add(or(&self.workloads, workloads), or(&self.skews, &[Skew::Uniform]));
        heat
    }

    fn heat(&self, setup: Setup, contenders: &[Contender]) -> Heat {
        let (tasks, contenders) = (vec![setup.task(Fill, Skew::Uniform)], contenders.to_vec());
        Heat { setup, copy: None, contenders, tasks, turn: self.turn(), repeats: self.repeats }
    }

    fn heats(&self, suite: Suite, threads: u16) -> Vec<Heat> {
        const UNIFORM: &[Skew] = &[Skew::Uniform];
        const ENDS: [usize; 2] = [LARGE_VALUE, SMALL_VALUE];
        let setup = |role, len, fraction| Setup::new(role, len, self.size(len) / fraction, threads);
        let main = |len| self.heat(setup(Role::Main, len, 1), &USUAL);
        let small = |setup| Heat { turn: self.turn() / 2, ..self.heat(setup, &WITH_PEER) };
        let floors = |heat: Heat| heat.with(&BASICS, UNIFORM).with(&[Get], &[Skew::Steep]);
        match suite {
            Suite::Floors => ENDS
                .map(|len| {
                    floors(main(len))
                        .with(&[HarnessKey], &PAPER_SKEWS)
                        .with(&[HarnessValue], UNIFORM)
                })
                .into(),
            Suite::Paper => {
                PAPER_VALUES.map(|len| main(len).with(&PAPER_WORKLOADS, &PAPER_SKEWS)).into()
            }
            Suite::Extra => ENDS
                .map(|len| {
                    main(len)
                        .with(&[Get, Mixed], &[Skew::Mild])
                        .with(
                            &[MultiGet, ShortScan, FullScan, Batch, SyncedWrite, ColdGet],
                            UNIFORM,
                        )
                        .with_threads(&[Get, Write], &[1, CROWD])
                        .with_threads(&[SyncedWrite], &[CROWD])
                })
                .into(),
            Suite::Limit => {
                let bare = [&[Tidewal], &Contender::BARE_LOGS[..]].concat();
                let large = self.heat(setup(Role::Limit, LARGE_VALUE, 1), &bare);
                let small = self.heat(setup(Role::Limit, SMALL_VALUE, 1), &[Tidewal]);
                // Five contenders fill in turn here, so each gets two repeats in three.
                let large = Heat { repeats: (2 * self.repeats).div_ceil(3), ..large };
                [large, small].map(|heat| heat.with_threads(&[Fill], &[CROWD])).into()
            }
            Suite::Shapes => {
                let keyed = |keys| Setup { keys, ..setup(Role::Shape, 256, 16) };
                let [medium, large, kib] =
                    [16 << 10, 256 << 10, LARGE_VALUE].map(|len| setup(Role::Shape, len, 16));
                let compressible = Setup { compressible: true, ..kib };
                let keyed = [KeyShape::Sequential, KeyShape::Digest, KeyShape::Object].map(keyed);
                let setups = [medium, large, compressible].into_iter().chain(keyed);
                setups.map(|setup| small(setup).with(&[Get, ReverseSeek, Mixed], UNIFORM)).collect()
            }
            Suite::Peer => ENDS
                .map(|len| floors(small(setup(Role::Peer, len, 16))).with(&[Get], &[Skew::Mild]))
                .into(),
            Suite::Node => {
                let setup = Setup::new(Role::Node, 0, 0, 1);
                let (tasks, turn) = (vec![setup.task(Node, Skew::Uniform)], self.turn() * 3);
                vec![Heat { tasks, turn, ..self.heat(setup, &NodeRun::ENGINES) }]
            }
            Suite::Metrics => {
                // The cost is far below the machine's drift, so it takes many short turns to see.
                let heat = self.heat(setup(Role::Metrics, SMALL_VALUE, 8), &[Tidewal, Unmetered]);
                let turns = (self.turn().div_duration_f64(METRICS_TURN) * 1.5).ceil();
                let heat = Heat {
                    turn: METRICS_TURN,
                    repeats: self.repeats.saturating_mul(turns as u16),
                    ..heat
                };
                vec![heat.with(&[Get, Exists, Mixed, Write], UNIFORM)]
            }
            Suite::Index => Vec::new(),
        }
    }

    /// What the flags leave of a suite's heat.
    fn narrow(&self, mut heat: Heat) -> Option<Heat> {
        fn allows<T: PartialEq>(named: &[T], value: &T) -> bool {
            named.is_empty() || named.contains(value)
        }
        let engines = &self.engines;
        match heat.setup.role {
            Role::Limit | Role::Metrics => allows(engines, &Tidewal).then_some(())?,
            Role::Node => heat.contenders.retain(|engine| allows(engines, engine)),
            _ => heat.contenders = chosen(or(engines, &heat.contenders)),
        }
        let is_named = |task: &Task| {
            allows(&self.workloads, &task.workload) && allows(&self.skews, &task.skew)
        };
        let is_wanted =
            heat.tasks.iter().any(is_named) && allows(&self.value_sizes, &heat.setup.value_len);
        heat.tasks.retain(|task| task.workload == Fill || is_named(task));
        (is_wanted && !heat.contenders.is_empty()).then_some(heat)
    }
}

impl Heat {
    fn add(&mut self, workloads: &[Workload], skews: &[Skew]) {
        for &workload in workloads {
            let skews = if workload.picks_keys() { skews } else { &[Skew::Uniform] };
            self.tasks.extend(skews.iter().map(|&skew| self.setup.task(workload, skew)));
        }
    }

    fn with(mut self, workloads: &[Workload], skews: &[Skew]) -> Self {
        self.add(workloads, skews);
        self
    }

    fn with_threads(mut self, workloads: &[Workload], counts: &[u16]) -> Self {
        for &workload in workloads {
            self.tasks.extend(counts.iter().map(|&threads| Task {
                skew: Skew::Uniform,
                workload,
                threads,
            }));
        }
        self
    }
}

impl Plan {
    /// Suites that use one data set share its fill.
    fn add(&mut self, heat: Heat) {
        let at =
            self.heats.iter().position(|known| known.setup == heat.setup).unwrap_or_else(|| {
                self.heats.push(heat.clone());
                self.heats.len() - 1
            });
        let tasks = &mut self.heats[at].tasks;
        tasks.extend(heat.tasks);
        tasks.retain(|task| task.workload != ColdGet || IS_LINUX);
        // Within a stage the uniform tasks go first: they need the most of the page cache.
        tasks.sort_by_key(|task| (task.workload.stage(), *task));
        tasks.dedup();
    }

    pub fn steps(&self) -> usize {
        self.heats.iter().map(|heat| heat.tasks.len()).sum::<usize>()
            + usize::from(self.index.is_some())
    }
}

fn or<'a, T>(named: &'a [T], default: &'a [T]) -> &'a [T] {
    if named.is_empty() { default } else { named }
}
