//! Adds up the work of several threads, and reports it.

use std::iter::Sum;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::{Options, Progress, ProgressFn, Stage};

const ITEMS_PER_REPORT: u64 = 4096;
const BYTES_PER_REPORT: u64 = 4 << 20;

/// What a task is expected to take.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Effort {
    /// Files or keys.
    pub items: u64,
    /// Bytes on disk.
    pub weight: u64,
}

impl Sum for Effort {
    fn sum<I: Iterator<Item = Self>>(efforts: I) -> Self {
        efforts.fold(Self::default(), |sum, effort| Self {
            items: sum.items.saturating_add(effort.items),
            weight: sum.weight.saturating_add(effort.weight),
        })
    }
}

/// One stage's work. It is reported at the start, now and then, and at the end.
pub(crate) struct Meter<'a> {
    listener: Option<&'a ProgressFn>,
    total_weight: f64,
    progress: Mutex<Progress>,
}

impl<'a> Meter<'a> {
    pub fn start(options: &'a Options, stage: Stage, total: Effort) -> Self {
        Self::resume(options, stage, total, Effort::default(), 0)
    }

    /// Starts with `done`, and this many `bytes`, already behind it.
    pub fn resume(
        options: &'a Options,
        stage: Stage,
        total: Effort,
        done: Effort,
        bytes: u64,
    ) -> Self {
        let meter = Self {
            listener: options.progress.as_deref(),
            total_weight: total.weight.max(1) as f64,
            progress: Mutex::new(Progress {
                stage,
                done: 0,
                total: total.items,
                bytes: 0,
                share: 0.0,
            }),
        };
        meter.add(done.items, bytes, done.weight as f64);
        meter
    }

    /// A counter for one task, which takes no lock for each item.
    pub fn gauge(&self, expected: Effort) -> Gauge<'_> {
        Gauge {
            meter: self,
            item_weight: expected.weight as f64 / expected.items.max(1) as f64,
            weight_left: expected.weight as f64,
            items: 0,
            bytes: 0,
        }
    }

    pub fn finish(self) {
        self.report(|progress| (progress.total, progress.share) = (progress.done, 1.0));
    }

    fn add(&self, items: u64, bytes: u64, weight: f64) {
        self.report(|progress| {
            progress.done += items;
            progress.total = progress.total.max(progress.done);
            progress.bytes += bytes;
            progress.share = (progress.share + weight / self.total_weight).min(1.0);
        });
    }

    /// The listener is called under the lock, so that it sees the counts rise.
    fn report(&self, change: impl FnOnce(&mut Progress)) {
        if let Some(listener) = self.listener {
            let mut progress = self.progress.lock();
            change(&mut progress);
            listener(*progress);
        }
    }
}

/// Counts one task's items. However wrong the estimate of their number, the task adds its own
/// weight to the stage's share and no more.
pub(crate) struct Gauge<'a> {
    meter: &'a Meter<'a>,
    item_weight: f64,
    weight_left: f64,
    /// Not yet reported.
    items: u64,
    bytes: u64,
}

impl Gauge<'_> {
    /// Counts one file or key of this size.
    #[inline]
    pub fn advance(&mut self, bytes: u64) {
        self.items += 1;
        self.bytes += bytes;
        if self.items == ITEMS_PER_REPORT || self.bytes >= BYTES_PER_REPORT {
            let weight = (self.items as f64 * self.item_weight).min(self.weight_left);
            self.meter.add(self.items, self.bytes, weight);
            (self.items, self.bytes, self.weight_left) = (0, 0, self.weight_left - weight);
        }
    }

    pub fn finish(self) {
        self.meter.add(self.items, self.bytes, self.weight_left);
    }
}
