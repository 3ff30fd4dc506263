//! What a caller is told while the work goes on.

/// Receives [`Progress`] reports.
pub type ProgressFn = dyn Fn(Progress) + Send + Sync;

/// A part of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Looking over the source's tables for what cannot be carried over. Counts files.
    Checking,
    /// Writing the destination. Counts keys.
    Copying,
    /// Comparing source and destination. Counts the source's keys.
    Comparing,
    /// Reading the source for a dry run. Counts keys.
    Surveying,
}

/// How far a [`Stage`] has come. A resumed migration starts from what it had done.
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
    /// The part of the stage that is done, from 0 to 1. It goes by size on disk, so it tells the
    /// time left better than `done` does.
    pub share: f64,
}
