//! Follows a quantity, such as the heap or disk use, while work goes on.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::Result;

use crate::crew::join;
use crate::os;

const SAMPLE_INTERVAL: Duration = Duration::from_millis(50);

/// Runs `work`, and returns with its result the peak of the heap, where that is measured.
pub fn watch_heap<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, Option<f64>)> {
    if !os::IS_LINUX {
        return Ok((work()?, None));
    }
    watch(os::heap, work).map(|(outcome, heap)| (outcome, Some(heap.peak())))
}

/// Runs `work` while another thread reads `gauge`: at the start, at short intervals, and at the end.
pub fn watch<T>(
    gauge: impl Fn() -> Result<u64> + Sync,
    work: impl FnOnce() -> Result<T>,
) -> Result<(T, Samples)> {
    let gauge = &gauge;
    let mut samples = vec![gauge()?];
    thread::scope(|scope| {
        let (working, finished) = mpsc::channel::<()>();
        let sampler = scope.spawn(move || {
            while finished.recv_timeout(SAMPLE_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                samples.push(gauge()?);
            }
            samples.push(gauge()?);
            anyhow::Ok(Samples(samples))
        });
        let outcome = work();
        drop(working);
        Ok((outcome?, join(sampler)?))
    })
}

/// At least two readings of a gauge, oldest first.
pub struct Samples(pub Vec<u64>);

impl Samples {
    pub fn peak(&self) -> f64 {
        self.0.iter().fold(0.0, |peak, &sample| peak.max(sample as f64))
    }

    pub fn mean(&self) -> f64 {
        self.0.iter().sum::<u64>() as f64 / self.0.len() as f64
    }
}
