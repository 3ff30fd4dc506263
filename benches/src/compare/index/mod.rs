//! The index microbenchmark: the optimistic index over window sizes, against the header index.

mod formats;

use std::fs::File;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use self::formats::{ENTRY_LEN, Lookup};
pub use self::formats::{Format, Shelf};
use super::order::alternating;
use super::sample::{Sample, clocked};
use super::spec::CROWD;
use crate::crew::{Crew, OwnLine};
use crate::data::{ABSENT, Dataset, STAMP_LEN};
use crate::lab::{Job, Lab};
use crate::{os, page_cache};

/// As in the paper.
const ENTRIES_PER_INDEX: u64 = 1_000_000;
const WINDOWS: [u64; 6] = [100, 200, 400, 800, 1600, 3200];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Io {
    Direct,
    /// Through the page cache, which is emptied before each turn.
    Buffered,
    /// From the page cache.
    Cached,
}

impl Io {
    pub fn name(self) -> &'static str {
        match self {
            Self::Direct => "direct I/O",
            Self::Buffered => "empty page cache",
            Self::Cached => "warm page cache",
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct IndexRun {
    pub shelf: Shelf,
    pub turn: Duration,
    pub repeats: u16,
}

/// The formats side by side, under one condition.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sweep {
    pub shelf: Shelf,
    pub io: Io,
    pub threads: u16,
    pub points: Vec<Point>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Point {
    pub format: Format,
    /// Calls to read, over all the samples.
    pub reads: u64,
    pub samples: Vec<Sample>,
}

impl IndexRun {
    /// With about `size` bytes of indexes.
    pub fn new(size: u64, turn: Duration, repeats: u16) -> Self {
        let total = size.div_ceil(ENTRY_LEN as u64).max(1);
        let entries = total.min(ENTRIES_PER_INDEX);
        Self { shelf: Shelf { indexes: total / entries, entries }, turn, repeats }
    }

    fn sweep(&self, file: &File, io: Io, crew: &mut Crew, lab: &Lab) -> Result<Sweep> {
        let (shelf, data) = (self.shelf, Dataset::new(lab.seed, STAMP_LEN));
        let formats = WINDOWS.map(|window| Format::Optimistic { window });
        let point = |format| Point { format, reads: 0, samples: Vec::new() };
        let mut points: Vec<_> = formats.into_iter().chain([Format::Header]).map(point).collect();
        if io == Io::Cached {
            page_cache::load(&lab.dir)?;
        }
        for at in alternating(points.len(), self.repeats) {
            if io != Io::Cached {
                page_cache::evict(&lab.dir)?;
            }
            let format = points[at].format;
            let reads: Vec<_> = (0..crew.size()).map(|_| OwnLine(AtomicU64::new(0))).collect();
            let look_up = clocked(|worker, step| {
                let (index, is_direct) = (worker.rng.u64(..shelf.indexes), io == Io::Direct);
                let stored = index * shelf.entries + worker.rng.u64(..shelf.entries);
                let expected = step.is_multiple_of(2).then_some(stored);
                let key = data.key(expected.unwrap_or(ABSENT.start + stored));
                let buffer = &mut worker.buffer;
                let mut lookup = Lookup { file, is_direct, shelf, index, buffer, reads: 0 };
                let found = lookup.find(format, &key)?;
                reads[worker.id as usize].0.fetch_add(lookup.reads, Relaxed);
                ensure!(
                    found == expected,
                    "wrong answer: {format:?} gave {found:?} for {expected:?}"
                );
                Ok(())
            });
            let sample = Sample::take(&lab.dir, crew, 1, |crew| crew.repeat(self.turn, look_up))?;
            points[at].samples.push(sample);
            points[at].reads += reads.iter().map(|reads| reads.0.load(Relaxed)).sum::<u64>();
        }
        Ok(Sweep { shelf, io, threads: crew.size() as u16, points })
    }
}

impl Job for IndexRun {
    const NAME: &str = "index";
    type Outcome = Vec<Sweep>;

    fn run(&self, lab: &Lab) -> Result<Vec<Sweep>> {
        let path = lab.dir.join("indexes");
        self.shelf.write(&path, &Dataset::new(lab.seed, STAMP_LEN))?;
        let mut sweeps = Vec::new();
        for io in [Io::Direct, Io::Buffered, Io::Cached] {
            let file = match io {
                Io::Direct => os::open_uncached(&path)?,
                Io::Buffered | Io::Cached => Some(File::open(&path)?),
            };
            let Some(file) = file else {
                eprintln!("This file system has no direct I/O, so that is left out.");
                continue;
            };
            // Read-ahead would fetch far more than either format asks for.
            os::expect_random_reads(&file)?;
            let crowd = (io != Io::Cached && lab.threads != CROWD).then_some(CROWD);
            for threads in [lab.threads].into_iter().chain(crowd) {
                sweeps.push(self.sweep(&file, io, &mut Crew::new(threads, lab.seed), lab)?);
            }
        }
        Ok(sweeps)
    }
}
