use crate::Options;

/// Receives [`Progress`] reports.
pub type ProgressFn = dyn Fn(Progress) + Send + Sync;

/// A part of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Searching the source's tables for what cannot be carried over. Counts files.
    Checking,
    /// Writing the destination. Counts keys.
    Copying,
    /// Comparing source and destination. Counts the source's keys.
    Comparing,
}

/// How far a [`Stage`] has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The stage under way.
    pub stage: Stage,
    /// Files or keys done.
    pub done: u64,
    /// An estimate of the final count, never less than `done`.
    pub total: u64,
    /// Bytes that this stage has read.
    pub bytes: u64,
}

const ITEMS_PER_REPORT: u64 = 4096;
const BYTES_PER_REPORT: u64 = 4 << 20;

/// Counts one stage's work, and reports it at the start, now and then, and at the end.
pub(crate) struct Meter<'a> {
    listener: Option<&'a ProgressFn>,
    progress: Progress,
    reported_bytes: u64,
}

impl<'a> Meter<'a> {
    pub fn start(options: &'a Options, stage: Stage, total: u64) -> Self {
        let mut meter = Self {
            listener: options.progress.as_deref(),
            progress: Progress { stage, done: 0, total, bytes: 0 },
            reported_bytes: 0,
        };
        meter.report();
        meter
    }

    /// Counts one file or key of this size.
    pub fn advance(&mut self, bytes: u64) {
        self.progress.done += 1;
        self.progress.bytes += bytes;
        if self.progress.done.is_multiple_of(ITEMS_PER_REPORT)
            || self.progress.bytes - self.reported_bytes >= BYTES_PER_REPORT
        {
            self.report();
        }
    }

    pub fn finish(mut self) {
        self.progress.total = self.progress.done;
        self.report();
    }

    fn report(&mut self) {
        self.progress.total = self.progress.total.max(self.progress.done);
        self.reported_bytes = self.progress.bytes;
        if let Some(listener) = self.listener {
            listener(self.progress);
        }
    }
}
