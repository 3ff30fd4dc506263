//! What the A/B has measured, as it is saved. Everything that a report shows follows from it.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::index::Sweep;
use super::sample::Sample;
use super::spec::{Contender, Setup, Task};

#[derive(Default, Serialize, Deserialize)]
pub struct Results {
    /// More than one if results have been combined.
    pub runs: Vec<Run>,
    pub cells: Vec<Cell>,
    pub index: Vec<Sweep>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub machine: String,
    pub seed: u64,
    /// The length of a turn on the main data sets.
    pub seconds: f64,
    pub repeats: u16,
    pub is_debug_build: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Cell {
    pub setup: Setup,
    pub task: Task,
    pub outcomes: Vec<Outcome>,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub contender: Contender,
    /// One for each repeat.
    pub samples: Vec<Sample>,
}

impl Results {
    pub fn load(path: &Path) -> Result<Self> {
        let text = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        serde_json::from_slice(&text)
            .with_context(|| format!("{} does not hold the results of an A/B", path.display()))
    }

    /// Adds `later`. A cell that both have is replaced whole, so no ratio spans two runs.
    pub fn merge(&mut self, later: Self) {
        for run in later.runs {
            replace_or_push(&mut self.runs, run, |a, b| a == b);
        }
        for cell in later.cells {
            replace_or_push(&mut self.cells, cell, |a, b| (&a.setup, a.task) == (&b.setup, b.task));
        }
        if !later.index.is_empty() {
            self.index = later.index;
        }
    }

    pub fn cell(&self, setup: &Setup, task: Task) -> Option<&Cell> {
        self.cells.iter().find(|cell| cell.setup == *setup && cell.task == task)
    }

    /// The data sets, in the order in which they were first run.
    pub fn setups(&self) -> Vec<&Setup> {
        let mut setups = Vec::new();
        for cell in &self.cells {
            replace_or_push(&mut setups, &cell.setup, |a, b| a == b);
        }
        setups
    }
}

fn replace_or_push<T>(list: &mut Vec<T>, item: T, is_same: impl Fn(&T, &T) -> bool) {
    match list.iter_mut().find(|known| is_same(known, &item)) {
        Some(known) => *known = item,
        None => list.push(item),
    }
}

/// Something to read off a sample, and which way is better.
#[derive(Clone, Copy)]
pub struct Quantity {
    pub read: fn(&Sample) -> Option<f64>,
    pub is_cost: bool,
}

impl Quantity {
    pub const RATE: Self = Self { read: |sample| Some(sample.rate()), is_cost: false };
    pub const SETTLED_RATE: Self = Self {
        read: |it| Some(it.operations as f64 / (it.seconds + it.settling?.seconds)),
        is_cost: false,
    };
    pub const P999: Self = Self::cost(|sample| Some(sample.latency?.p999));
    pub const HEAP: Self = Self::cost(|sample| Some(sample.heap? as f64));
    /// These three are of a fill, for each byte that it stored.
    pub const WRITTEN: Self = Self::cost(|it| per_byte_stored(it, it.bytes_written?));
    pub const DEVICE_WRITTEN: Self =
        Self::cost(|it| per_byte_stored(it, it.settling?.device_bytes_written?));
    pub const DISK_USE: Self = Self::cost(|it| per_byte_stored(it, it.disk_use));

    pub const fn cost(read: fn(&Sample) -> Option<f64>) -> Self {
        Self { read, is_cost: true }
    }

    /// Over the repeats.
    pub fn summarise(self, samples: &[Sample]) -> Option<Summary> {
        Summary::of(samples.iter().filter_map(self.read))
    }
}

fn per_byte_stored(fill: &Sample, bytes: u64) -> Option<f64> {
    Some(bytes as f64 / fill.settling?.bytes_stored as f64)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    pub median: f64,
    pub least: f64,
    pub most: f64,
    pub count: usize,
}

impl Summary {
    /// Of the finite ones, if there are any.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<_> = values.into_iter().filter(|value| value.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        let (least, most, count) = (*values.first()?, *values.last()?, values.len());
        Some(Self {
            median: values[(count - 1) / 2].midpoint(values[count / 2]),
            least,
            most,
            count,
        })
    }

    /// Half the range, as a share of the median. One value has none.
    pub fn spread(self) -> Option<f64> {
        (self.count > 1 && self.median > 0.0).then(|| (self.most - self.least) / 2.0 / self.median)
    }
}

/// Tidewal's median beside that of the best of some others.
#[derive(Clone, Copy)]
pub struct Duel {
    pub tidewal: f64,
    pub rival: Contender,
    pub rivals: f64,
}

impl Duel {
    pub fn ratio(self) -> f64 {
        self.tidewal / self.rivals
    }
}

impl Cell {
    pub fn name(&self) -> String {
        self.task.name(self.setup.threads)
    }

    pub fn samples(&self, contender: Contender) -> &[Sample] {
        let outcome = self.outcomes.iter().find(|outcome| outcome.contender == contender);
        outcome.map_or(&[], |outcome| &outcome.samples)
    }

    pub fn summary(&self, contender: Contender, quantity: Quantity) -> Option<Summary> {
        quantity.summarise(self.samples(contender))
    }

    pub fn duel(&self, rivals: &[Contender], quantity: Quantity) -> Option<Duel> {
        let median = |contender| Some(self.summary(contender, quantity)?.median);
        let medians = rivals.iter().filter_map(|&rival| Some((rival, median(rival)?)));
        let merit = |value: f64| if quantity.is_cost { -value } else { value };
        let (rival, rivals) = medians.max_by(|a, b| merit(a.1).total_cmp(&merit(b.1)))?;
        Some(Duel { tidewal: median(Contender::Tidewal)?, rival, rivals })
    }
}
