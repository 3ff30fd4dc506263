//! The calls that are timed. Each read knows its answer, and any other is an error.

use std::hint::black_box;

use anyhow::{Result, bail, ensure};

use crate::compare::corpus::Corpus;
use crate::compare::spec::{Skew, Workload};
use crate::compare::subject::Subject;
use crate::compare::zipf::Ranks;
use crate::crew::Worker;
use crate::data::{ABSENT, Version};

pub const BATCH_LEN: usize = 100;
pub const MULTI_GET_LEN: usize = 32;
/// The most entries among which one worker's overwrites fall.
const OVERWRITTEN: u64 = 1 << 18;
/// After a turn, this many of each worker's newest writes are read back, and as many others.
const SPOT_CHECKS: u64 = 100;

/// Picks the entries to read or overwrite.
pub struct Picker<'a> {
    corpus: &'a dyn Corpus,
    entries: u64,
    ranks: Ranks,
    is_skewed: bool,
}

impl<'a> Picker<'a> {
    pub fn new(corpus: &'a dyn Corpus, workload: Workload, skew: Skew) -> Self {
        let entries = corpus.entries();
        let len = if workload == Workload::Write { entries.min(OVERWRITTEN) } else { entries };
        Self { corpus, entries, ranks: Ranks::new(skew, len), is_skewed: skew != Skew::Uniform }
    }

    /// Any entry of the fill. A skew counts back from the worker's own newest entry, into the fill.
    #[inline]
    pub fn pick(&self, worker: &mut Worker) -> u64 {
        let rank = self.ranks.pick(&mut worker.rng);
        if !self.is_skewed {
            return rank;
        }
        match rank.checked_sub(worker.appended.end - worker.appended.start) {
            None => worker.appended.end - 1 - rank,
            Some(rank) => self.corpus.filled_at(self.entries - 1 - rank),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Calls<'a> {
    pub subject: &'a dyn Subject,
    pub corpus: &'a dyn Corpus,
    entries: u64,
}

impl<'a> Calls<'a> {
    pub fn new(subject: &'a dyn Subject, corpus: &'a dyn Corpus) -> Self {
        Self { subject, corpus, entries: corpus.entries() }
    }

    #[inline]
    pub fn put(self, worker: &mut Worker, index: u64, version: Version) -> Result<()> {
        self.corpus.key(index, &mut worker.key);
        self.subject.put(&worker.key, self.corpus.value(index, version, &mut worker.buffer))
    }

    /// Puts a key that nobody has written.
    #[inline]
    pub fn append(self, worker: &mut Worker) -> Result<()> {
        worker.appended.end += 1;
        self.put(worker, worker.appended.end - 1, 0)
    }

    pub fn append_synced(self, worker: &mut Worker) -> Result<()> {
        let index = worker.appended.end;
        worker.appended.end += 1;
        self.corpus.key(index, &mut worker.key);
        self.subject.put_synced(&worker.key, self.corpus.value(index, 0, &mut worker.buffer))
    }

    pub fn append_batch(self, worker: &mut Worker) -> Result<()> {
        let (first, mut value) = (worker.appended.end, Vec::new());
        worker.appended.end += BATCH_LEN as u64;
        worker.buffer.clear();
        let spans: [_; BATCH_LEN] = std::array::from_fn(|at| {
            let index = first + at as u64;
            self.corpus.key(index, &mut worker.key);
            [&worker.key, self.corpus.value(index, 0, &mut value)].map(|bytes: &[u8]| {
                worker.buffer.extend_from_slice(bytes);
                worker.buffer.len() - bytes.len()..worker.buffer.len()
            })
        });
        self.subject
            .put_all(&spans.map(|[key, value]| (&worker.buffer[key], &worker.buffer[value])))
    }

    /// Each worker overwrites entries of its own, so the last version of each is known.
    #[inline]
    pub fn overwrite(self, worker: &mut Worker, picker: &Picker) -> Result<()> {
        let slot = picker.ranks.pick(&mut worker.rng) as usize;
        if slot >= worker.overwrites.len() {
            worker.overwrites.resize(slot + 1, 0);
        }
        // Zero is kept for an entry that was never put.
        let version = worker.overwrites[slot].checked_add(1).unwrap_or(1);
        worker.overwrites[slot] = version;
        self.put(worker, worker.overwritten(slot as u64), version)
    }

    #[inline]
    pub fn get(self, worker: &mut Worker, index: u64) -> Result<()> {
        self.get_version(worker, index, 0)
    }

    pub fn get_many(self, worker: &mut Worker, picker: &Picker) -> Result<()> {
        let indexes: [_; MULTI_GET_LEN] = std::array::from_fn(|_| picker.pick(worker));
        worker.buffer.clear();
        let spans = indexes.map(|index| {
            self.corpus.key(index, &mut worker.key);
            worker.buffer.extend_from_slice(&worker.key);
            worker.buffer.len() - worker.key.len()..worker.buffer.len()
        });
        let mut unanswered = indexes.iter();
        self.subject.get_all(&spans.map(|span| &worker.buffer[span]), &mut |value| {
            let Some(&index) = unanswered.next() else {
                bail!("wrong answer: a multi-get gave too many values");
            };
            self.check("multi-get", index, 0, value)
        })?;
        ensure!(unanswered.len() == 0, "wrong answer: a multi-get gave too few values");
        Ok(())
    }

    #[inline]
    pub fn get_absent(self, worker: &mut Worker) -> Result<()> {
        self.subject.get(self.absent_key(worker), &mut |value| {
            ensure!(value.is_none(), "wrong answer: a get found a key that was never written");
            Ok(())
        })
    }

    #[inline]
    pub fn exists(self, worker: &mut Worker, index: u64) -> Result<()> {
        self.corpus.key(index, &mut worker.key);
        ensure!(self.subject.exists(&worker.key)?, "wrong answer: exists denied entry {index}");
        Ok(())
    }

    pub fn exists_absent(self, worker: &mut Worker) -> Result<()> {
        let exists = self.subject.exists(self.absent_key(worker))?;
        ensure!(!exists, "wrong answer: exists affirmed a key that was never written");
        Ok(())
    }

    /// Seeks from just after an entry's key, so the answer is known whatever is written meanwhile.
    #[inline]
    pub fn seek_back(self, worker: &mut Worker, index: u64) -> Result<()> {
        self.corpus.key(index, &mut worker.key);
        worker.key.push(0);
        let target = &worker.key[..];
        let (index, expected) = match self.corpus.successor(index) {
            Some(successor) => (successor, target),
            None => (index, &target[..target.len() - 1]),
        };
        self.subject.seek_back(target, &mut |row| {
            let value = row.filter(|(key, _)| *key == expected).map(|(_, value)| value);
            self.check("reverse seek", index, 0, value)
        })
    }

    /// The harness's part of an `exists`, with no engine.
    #[inline]
    pub fn rehearse_key(self, worker: &mut Worker, index: u64) -> Result<()> {
        self.corpus.key(index, &mut worker.key);
        black_box(&worker.key);
        Ok(())
    }

    /// Its part of a put and of a get together.
    #[inline]
    pub fn rehearse_value(self, worker: &mut Worker, index: u64) -> Result<()> {
        self.rehearse_key(worker, index)?;
        let value = black_box(self.corpus.value(index, 0, &mut worker.buffer));
        self.check("rehearsal", index, 0, Some(value))
    }

    /// Reads back some of what a worker has written.
    pub fn check_writes(self, worker: &mut Worker) -> Result<()> {
        let appended = worker.appended.clone();
        for newest in appended.clone().rev().take(SPOT_CHECKS as usize) {
            let other = worker.rng.u64(appended.clone());
            self.get(worker, newest)?;
            self.get(worker, other)?;
        }
        for slot in 0..SPOT_CHECKS.min(worker.overwrites.len() as u64) {
            if let version @ 1.. = worker.overwrites[slot as usize] {
                self.get_version(worker, worker.overwritten(slot), version)?;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn check(
        self,
        call: &str,
        index: u64,
        version: Version,
        value: Option<&[u8]>,
    ) -> Result<()> {
        let Some(value) = value else {
            bail!("wrong answer: a {call} did not find entry {index}");
        };
        ensure!(
            self.corpus.is_value(index, version, value),
            "wrong answer: a {call} gave entry {index} a value other than the last one written"
        );
        Ok(())
    }

    #[inline]
    fn get_version(self, worker: &mut Worker, index: u64, version: Version) -> Result<()> {
        self.corpus.key(index, &mut worker.key);
        self.subject.get(&worker.key, &mut |value| self.check("get", index, version, value))
    }

    #[inline]
    fn absent_key(self, worker: &mut Worker) -> &[u8] {
        self.corpus.key(ABSENT.start + worker.rng.u64(..self.entries), &mut worker.key);
        &worker.key
    }
}
