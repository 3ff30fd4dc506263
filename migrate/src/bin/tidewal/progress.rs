//! Progress on standard error: a bar on a terminal, and plain lines anywhere else.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use parking_lot::Mutex;
use tidewal_migrate::{Progress, Stage};

const LINE_INTERVAL: Duration = Duration::from_secs(10);
const BAR_TEMPLATE: &str = "{prefix:9} [{wide_bar}] {msg}, {eta} left";

pub struct Display {
    bar: ProgressBar,
    /// The stage that is being shown, and when its last line was printed.
    shown: Mutex<Option<(Stage, Instant)>>,
}

impl Display {
    /// The bar is wiped when this is dropped.
    pub fn on_stderr() -> Self {
        let style = ProgressStyle::with_template(BAR_TEMPLATE)
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .progress_chars("=> ");
        let bar = ProgressBar::new(0).with_style(style).with_finish(ProgressFinish::AndClear);
        Self { bar, shown: Mutex::new(None) }
    }

    pub fn update(&self, progress: Progress) {
        let (verb, unit) = match progress.stage {
            Stage::Checking => ("Checking", "files"),
            Stage::Copying => ("Copying", "keys"),
            Stage::Comparing => ("Comparing", "keys"),
            _ => ("Working", "items"),
        };
        let status = format!(
            "{} of about {} {unit}, {}",
            HumanCount(progress.done),
            HumanCount(progress.total),
            HumanBytes(progress.bytes)
        );

        let mut shown = self.shown.lock();
        let since = shown.filter(|(stage, _)| *stage == progress.stage).map(|(_, at)| at.elapsed());
        if since.is_none_or(|since| since >= LINE_INTERVAL) {
            *shown = Some((progress.stage, Instant::now()));
            if self.bar.is_hidden() {
                let _ = writeln!(io::stderr(), "{verb}: {status}");
            }
        }
        self.bar.update(|bar| {
            bar.set_len(progress.total);
            bar.set_pos(progress.done);
        });
        self.bar.set_prefix(verb);
        self.bar.set_message(status);
        if since.is_none() {
            self.bar.reset_eta();
        }
    }
}
