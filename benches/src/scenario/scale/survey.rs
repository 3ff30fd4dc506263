//! What a closed database's keys cost, part by part.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use tidewal_compat::engine::{Bounds, DEFAULT_FAMILY, Database, Options};

use crate::data::{ABSENT, Dataset, SMALL_VALUE};
use crate::lab::{Job, Lab};
use crate::space::files_under;

/// Random keys looked for in each cell, on average: enough to miss none.
const LOOKS_PER_CELL: u64 = 32;

/// Opens the database so that nothing moves, and nothing is loaded unasked or evicted.
#[derive(Serialize, Deserialize)]
pub struct Survey;

/// Totals. Sizes are in bytes.
#[derive(Serialize, Deserialize)]
pub struct Parts {
    pub log: f64,
    /// Without its garbage, and with it.
    pub index: f64,
    pub index_files: f64,
    /// In the heap.
    pub knots: f64,
    pub filters: f64,
    pub cells: f64,
    pub runs: f64,
    pub files: f64,
    /// To count what is alive in each file, once the summaries are in the page cache.
    pub census_seconds: f64,
}

impl Job for Survey {
    const NAME: &str = "survey";
    type Outcome = Parts;

    fn run(&self, lab: &Lab) -> Result<Parts> {
        let mut options = Options::default();
        options.relocation.automatic = false;
        options.memory_budget = usize::MAX;
        options.residency_interval = Duration::MAX;
        let database = Database::open(&lab.dir, options, Vec::new())?;
        let family = database.family(DEFAULT_FAMILY).context("no default column family")?;
        let (opened, data) = (database.stats(), Dataset::new(lab.seed, SMALL_VALUE));
        let keys = || ABSENT.take((LOOKS_PER_CELL * opened.cells) as usize).map(|it| data.key(it));

        // A seek loads the knots of a cell's runs, and a lookup their filters too.
        for key in keys() {
            database.cursor(&family, Bounds::default(), None).seek(&key)?;
        }
        let knots = database.stats().cached_bytes;
        for key in keys() {
            ensure!(!database.exists(&family, &key, None)?, "wrong answer: an absent key exists");
        }
        let filters = database.stats().cached_bytes - knots;

        let live_bytes = database.space()?.live_bytes;
        let start = Instant::now();
        database.space()?;
        Ok(Parts {
            census_seconds: start.elapsed().as_secs_f64(),
            log: opened.log_bytes as f64,
            // No key has been written twice, so all the log is alive. A file's last run lacks its padding.
            index: live_bytes.saturating_sub(opened.log_bytes).min(opened.index_bytes) as f64,
            index_files: opened.index_bytes as f64,
            knots: knots as f64,
            filters: filters as f64,
            cells: opened.cells as f64,
            runs: opened.runs as f64,
            files: files_under(&lab.dir)?.len() as f64,
        })
    }
}
