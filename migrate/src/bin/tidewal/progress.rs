//! Progress on standard error: a bar on a terminal, and plain lines anywhere else.

use std::time::{Duration, Instant};

use indicatif::{HumanBytes, HumanCount, HumanDuration};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use parking_lot::Mutex;
use tidewal_migrate::{Progress, Stage};

use crate::output::note;

const LINE_INTERVAL: Duration = Duration::from_secs(10);
/// A rate over less time than this says little.
const LEAST_TIME: Duration = Duration::from_millis(500);
const BAR_TEMPLATE: &str = "{prefix:9} [{bar:12}] {wide_msg}";
const BAR_STEPS: u64 = 1000;

pub struct Display {
    bar: ProgressBar,
    shown: Mutex<Option<Shown>>,
}

/// The stage that is being shown.
struct Shown {
    /// Its first report. What a resumed migration had done by then is no part of the rate.
    first: Progress,
    started: Instant,
    last_line: Option<Instant>,
}

impl Display {
    /// The bar is wiped when this is dropped.
    pub fn on_stderr() -> Self {
        let style = ProgressStyle::with_template(BAR_TEMPLATE)
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .progress_chars("=> ");
        let bar = ProgressBar::new(BAR_STEPS).with_style(style);
        Self { bar: bar.with_finish(ProgressFinish::AndClear), shown: Mutex::new(None) }
    }

    pub fn update(&self, progress: Progress) {
        let (verb, unit) = match progress.stage {
            Stage::Checking => ("Checking", "files"),
            Stage::Copying => ("Copying", "keys"),
            Stage::Comparing => ("Comparing", "keys"),
            Stage::Surveying => ("Reading", "keys"),
            _ => ("Working", "items"),
        };
        let now = Instant::now();
        let mut shown = self.shown.lock();
        shown.take_if(|shown| shown.first.stage != progress.stage);
        // Checking is usually over at once, and then needs no line.
        let last_line = (progress.stage == Stage::Checking).then_some(now);
        let shown = shown.get_or_insert(Shown { first: progress, started: now, last_line });
        let pace = pace(&shown.first, &progress, now - shown.started);

        if !self.bar.is_hidden() {
            self.bar.set_prefix(verb);
            self.bar.set_position((progress.share * BAR_STEPS as f64) as u64);
            self.bar.set_message(pace);
        } else if shown.last_line.is_none_or(|at| now - at >= LINE_INTERVAL) {
            shown.last_line = Some(now);
            let (done, total) = (HumanCount(progress.done), HumanCount(progress.total));
            note(format_args!("{verb}: {pace}; {done} of about {total} {unit}"));
        }
    }
}

/// The share and bytes done, and once they can be told, the rate and the time left.
fn pace(first: &Progress, now: &Progress, elapsed: Duration) -> String {
    let done = format!("{}%, {}", (now.share * 100.0) as u8, HumanBytes(now.bytes));
    let left = elapsed.as_secs_f64() * (1.0 - now.share) / (now.share - first.share);
    match Duration::try_from_secs_f64(left) {
        Ok(left) if elapsed >= LEAST_TIME => {
            let rate = ((now.bytes - first.bytes) as f64 / elapsed.as_secs_f64()) as u64;
            format!("{done} at {}/s, {} left", HumanBytes(rate), HumanDuration(left))
        }
        _ => done,
    }
}
