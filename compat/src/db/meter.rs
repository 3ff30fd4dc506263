//! Turns calls into statistics and perf counters.

use std::sync::Arc;
use std::time::Instant;

use crate::counters::perf::{self, PerfMetric};
use crate::counters::statistics::{Histogram, Statistics, StatsLevel, Ticker};
use crate::engine::{Op, Value};
use crate::{Error, write_batch};

type Found = Result<Option<Value>, Error>;

/// Measures the calls to one database.
#[derive(Clone)]
pub(crate) struct Meter(pub(crate) Option<Arc<Statistics>>);

impl Meter {
    /// Whether anyone is looking at the calls that this thread makes.
    #[inline]
    pub(crate) fn is_on(&self) -> bool {
        self.0.is_some() || perf::is_counting()
    }

    /// Starts to measure a call, if anyone is looking.
    #[inline]
    pub(crate) fn start(&self) -> Option<Measurement<'_>> {
        self.is_on().then(|| Measurement::new(self))
    }

    pub(crate) fn add(&self, ticker: Ticker, amount: usize) {
        if let Some(statistics) = &self.0 {
            statistics.add(ticker, amount as u64);
        }
    }

    fn record(&self, histogram: Histogram, sample: usize) {
        if let Some(statistics) = &self.0 {
            statistics.record(histogram, sample as u64);
        }
    }

    fn keeps_times(&self) -> bool {
        self.0.as_ref().is_some_and(|it| it.reaches(StatsLevel::ExceptDetailedTimers))
    }
}

/// The moves of an iterator that are counted apart.
#[derive(Clone, Copy)]
pub(crate) enum MoveKind {
    Seek,
    Next,
    Prev,
}

/// A call in progress. Each method ends it as a call of one kind.
pub(crate) struct Measurement<'a> {
    meter: &'a Meter,
    started: Option<Instant>,
}

impl<'a> Measurement<'a> {
    fn new(meter: &'a Meter) -> Self {
        Self { meter, started: (meter.keeps_times() || perf::is_timing()).then(Instant::now) }
    }

    pub(crate) fn get(self, found: &Found) {
        let len = len_of(found).unwrap_or(0);
        self.record_time(Histogram::DbGet);
        self.meter.add(Ticker::NumberKeysRead, 1);
        self.meter.add(Ticker::BytesRead, len);
        self.meter.record(Histogram::BytesPerRead, len);
        perf::add(PerfMetric::GetReadBytes, len as u64);
    }

    pub(crate) fn multi_get(self, found: &[Found]) {
        let lens = || found.iter().filter_map(len_of);
        let len = lens().sum();
        self.record_time(Histogram::DbMultiget);
        self.meter.add(Ticker::NumberMultigetCalls, 1);
        self.meter.add(Ticker::NumberMultigetKeysRead, found.len());
        self.meter.add(Ticker::NumberMultigetKeysFound, lens().count());
        self.meter.add(Ticker::NumberMultigetBytesRead, len);
        self.meter.record(Histogram::BytesPerMultiget, len);
        perf::add(PerfMetric::MultigetReadBytes, len as u64);
    }

    pub(crate) fn write(self, ops: &[Op<'_>]) {
        let len = write_batch::size_of(ops);
        let keys = ops.iter().filter(|op| !matches!(op, Op::LogData(_))).count();
        self.record_time(Histogram::DbWrite);
        self.meter.add(Ticker::WriteDoneBySelf, 1);
        self.meter.add(Ticker::WriteWithWal, 1);
        self.meter.add(Ticker::NumberKeysWritten, keys);
        self.meter.add(Ticker::BytesWritten, len);
        self.meter.record(Histogram::BytesPerWrite, len);
        perf::add_time(PerfMetric::WriteWalTime, self.started);
    }

    pub(crate) fn sync(self) {
        self.record_time(Histogram::WalFileSyncMicros);
        self.meter.add(Ticker::WalFileSynced, 1);
    }

    /// `found` is the length of the key and value that the iterator ended on.
    pub(crate) fn movement(self, kind: MoveKind, found: Option<usize>) {
        let (tried, succeeded) = match kind {
            MoveKind::Next => (Ticker::NumberDbNext, Ticker::NumberDbNextFound),
            MoveKind::Prev => (Ticker::NumberDbPrev, Ticker::NumberDbPrevFound),
            MoveKind::Seek => {
                self.record_time(Histogram::DbSeek);
                (Ticker::NumberDbSeek, Ticker::NumberDbSeekFound)
            }
        };
        self.meter.add(tried, 1);
        if let Some(len) = found {
            self.meter.add(succeeded, 1);
            self.meter.add(Ticker::IterBytesRead, len);
            perf::add(PerfMetric::IterReadBytes, len as u64);
        }
    }

    /// Rounds up, since most calls here take less than the unit.
    fn record_time(&self, histogram: Histogram) {
        if let Some(started) = self.started.filter(|_| self.meter.keeps_times()) {
            self.meter.record(histogram, started.elapsed().as_nanos().div_ceil(1000) as usize);
        }
    }
}

fn len_of(found: &Found) -> Option<usize> {
    Some(found.as_ref().ok()?.as_ref()?.len())
}
