//! Scans of a database that holds just the fill, with a proof that none skips or repeats a row.

use std::sync::Mutex;

use anyhow::{Context, Result, bail, ensure};

use super::calls::Calls;
use crate::crew::{Crew, Timed, Worker};

/// The rows in a short scan.
const STRETCH_LEN: u64 = 50;
/// The threads of a full scan share about this many ranges of keys between them.
const PARTS: u64 = 64;

/// What a full scan has learnt of the order of the keys.
#[derive(Default)]
pub struct Layout {
    stretch_len: u64,
    /// The first and last entries of stretches of consecutive rows.
    stretches: Vec<(u64, u64)>,
}

/// Scans everything, which must be exactly the fill. The operations are its rows.
pub fn survey(calls: Calls, crew: &mut Crew, is_bulk: bool) -> Result<(Layout, Timed)> {
    let entries = calls.corpus.entries();
    // Few enough that the longest holds a whole stretch.
    let parts = (entries / STRETCH_LEN).clamp(1, PARTS.max(crew.size() * 4));
    let mut starts = vec![Vec::new(); parts as usize];
    for part in 1..parts {
        calls.corpus.key(entries / parts * part, &mut starts[part as usize]);
    }
    starts.sort();

    let stretch_len = STRETCH_LEN.min(entries);
    let found = Mutex::new(Vec::new());
    let timed = crew.each(0..parts, |worker, part| {
        let (start, end) = (&starts[part as usize], starts.get(part as usize + 1));
        let (mut rows, mut first, mut stretches) = (0, 0, Vec::new());
        walk(calls, &mut worker.buffer, start, is_bulk, |key, index| {
            if end.is_some_and(|end| **end <= *key) {
                return false;
            }
            if rows % stretch_len == 0 {
                first = index;
            }
            rows += 1;
            if rows % stretch_len == 0 {
                stretches.push((first, index));
            }
            true
        })?;
        found.lock().expect("nothing panics under this lock").push((part, rows, stretches));
        Ok(())
    })?;

    // In key order, so that every engine is asked for the same stretches.
    let mut found = found.into_inner()?;
    found.sort_unstable_by_key(|(part, ..)| *part);
    let rows: u64 = found.iter().map(|(_, rows, _)| rows).sum();
    ensure!(rows == entries, "wrong answer: a scan gave {rows} of {entries} entries");
    let stretches = found.into_iter().flat_map(|(.., stretches)| stretches).collect();
    Ok((Layout { stretch_len, stretches }, Timed { operations: rows, ..timed }))
}

impl Layout {
    pub fn stretch_len(&self) -> u64 {
        self.stretch_len
    }

    /// Scans a random stretch. Ascending rows that reach its end in as many steps are all of it.
    pub fn scan(&self, calls: Calls, worker: &mut Worker) -> Result<()> {
        let &(first, last) =
            worker.rng.choice(&self.stretches).context("the fill is not proved")?;
        calls.corpus.key(first, &mut worker.key);
        let (mut rows, mut reached) = (0, None);
        walk(calls, &mut worker.buffer, &worker.key, false, |_, index| {
            (rows, reached) = (rows + 1, Some(index));
            rows < self.stretch_len
        })?;
        ensure!(
            (rows, reached) == (self.stretch_len, Some(last)),
            "wrong answer: a scan from entry {first} left out a row"
        );
        Ok(())
    }
}

/// Visits keys and their indexes from `start` on. They must ascend, and have their right values.
fn walk(
    calls: Calls,
    previous_key: &mut Vec<u8>,
    start: &[u8],
    is_bulk: bool,
    mut visit: impl FnMut(&[u8], u64) -> bool,
) -> Result<()> {
    let mut previous = None;
    calls.subject.scan(start, is_bulk, &mut |(key, value)| {
        let ascends = if previous.is_some() { **previous_key < *key } else { start <= key };
        ensure!(ascends, "wrong answer: a scan gave {key:02x?} out of order");
        let Some(index) = calls.corpus.index_of(key, previous) else {
            bail!("wrong answer: a scan gave {key:02x?}, which should be absent");
        };
        calls.check("scan", index, 0, Some(value))?;
        previous = Some(index);
        key.clone_into(previous_key);
        Ok(visit(key, index))
    })
}
