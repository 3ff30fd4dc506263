//! Turning statistics on, and reading them.

use std::sync::Arc;

use crate::Options;
use crate::counters::statistics::{Histogram, HistogramData, Statistics, StatsLevel, Ticker};

impl Options {
    /// Starts a new set of statistics, which counts the calls to every database that is opened with
    /// these options or a later clone of them.
    pub fn enable_statistics(&mut self) {
        self.statistics = Some(Arc::new(Statistics::new()));
    }

    /// Sets how much the statistics measure, if they are enabled.
    pub fn set_statistics_level(&self, level: StatsLevel) {
        if let Some(statistics) = &self.statistics {
            statistics.set_level(level);
        }
    }

    /// Every counter and histogram, a line each, if statistics are enabled.
    pub fn get_statistics(&self) -> Option<String> {
        self.statistics.as_ref().map(ToString::to_string)
    }

    /// A counter, or 0 if statistics are not enabled.
    pub fn get_ticker_count(&self, ticker: Ticker) -> u64 {
        self.statistics.as_ref().map_or(0, |statistics| statistics.count(ticker))
    }

    /// A histogram, which is empty if statistics are not enabled.
    pub fn get_histogram_data(&self, histogram: Histogram) -> HistogramData {
        self.statistics.as_ref().map(|it| it.summary(histogram)).unwrap_or_default()
    }
}
