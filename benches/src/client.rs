//! An engine and a data set together. Every read says what it expects, and any other answer is an
//! error, so no workload can time a read without checking it.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail, ensure};

use crate::crew::{Crew, Timed, Worker};
use crate::data::{ABSENT, Dataset, KEY_LEN, Version};
use crate::lab::Lab;
use crate::store::{Direction, Store};

/// How many keys a spot check reads from the whole of a range, and again from its end.
const SPOT_CHECKS: u64 = 25_000;

pub struct Client {
    pub store: Store,
    pub data: Dataset,
}

impl Client {
    pub fn new(lab: &Lab, store: Store, value_len: usize) -> Self {
        Self { store, data: Dataset::new(lab.seed, value_len) }
    }

    pub fn put(&self, worker: &mut Worker, index: u64, version: Version) -> Result<()> {
        let value = self.data.value(index, version, &mut worker.buffer);
        Ok(self.store.backend.put(&self.store.family, &self.data.key(index), value)?)
    }

    pub fn delete(&self, index: u64) -> Result<()> {
        Ok(self.store.backend.delete(&self.store.family, &self.data.key(index))?)
    }

    /// Puts a key that nobody has written, and adds it to [`Worker::appended`].
    pub fn append(&self, worker: &mut Worker) -> Result<()> {
        self.put(worker, worker.appended.end, 0)?;
        worker.appended.end += 1;
        Ok(())
    }

    /// Puts the first version of every entry in `range`.
    pub fn fill(&self, crew: &mut Crew, range: Range<u64>) -> Result<Timed> {
        crew.each(range, |worker, index| self.put(worker, index, 0))
    }

    /// Gets an entry that was put once.
    pub fn get(&self, index: u64) -> Result<()> {
        let Some(value) = self.store.backend.get(&self.store.family, &self.data.key(index))? else {
            bail!("wrong answer: a get did not find entry {index}");
        };
        self.check_value("get", index, 0, &value)
    }

    /// Gets a random key that was never put.
    pub fn get_absent(&self, worker: &mut Worker) -> Result<()> {
        let index = worker.rng.u64(ABSENT);
        let found = self.store.backend.get(&self.store.family, &self.data.key(index))?.is_some();
        ensure!(!found, "wrong answer: a get found entry {index}, which was never written");
        Ok(())
    }

    /// Seeks from `target`, which must lead to the first version of entry `expected`.
    pub fn seek(&self, target: &[u8], direction: Direction, expected: u64) -> Result<()> {
        self.store.seek(target, direction, |entry| match entry {
            Some((key, value)) if key == self.data.key(expected) => {
                self.check_value("seek", expected, 0, value)
            }
            _ => bail!(
                "wrong answer: a seek ({direction:?}) from {target:02x?} missed entry {expected}"
            ),
        })?
    }

    /// Gets the newest entries of `range`, and others from all over it.
    pub fn spot_check(&self, crew: &mut Crew, range: Range<u64>) -> Result<()> {
        let checks = SPOT_CHECKS.min(range.end - range.start);
        crew.each(range.end - checks..range.end, |worker, index| {
            self.get(index)?;
            self.get(worker.rng.u64(range.clone()))
        })?;
        Ok(())
    }

    /// Scans the whole database. It must hold, in order, exactly the `entries` entries to which
    /// `version_of` gives a version.
    pub fn check_contents(
        &self,
        crew: &mut Crew,
        entries: u64,
        version_of: impl Fn(u64) -> Option<Version> + Sync,
    ) -> Result<()> {
        let found = AtomicU64::new(0);
        crew.each(0..256, |_, first_byte| {
            let first_byte = [first_byte as u8];
            let mut previous = Vec::with_capacity(KEY_LEN);
            previous.extend(first_byte);
            let mut count = 0;
            self.store.scan(&first_byte, |key, value| {
                ensure!(*key > *previous, "wrong answer: a scan gave {key:02x?} out of order");
                if !key.starts_with(&first_byte) {
                    return Ok(false);
                }
                let index = self.data.index_of(key);
                let Some((index, version)) = index.zip(index.and_then(&version_of)) else {
                    bail!("wrong answer: a scan gave {key:02x?}, which should be absent");
                };
                self.check_value("scan", index, version, value)?;
                key.clone_into(&mut previous);
                count += 1;
                Ok(true)
            })?;
            found.fetch_add(count, Relaxed);
            Ok(())
        })?;
        let found = found.into_inner();
        ensure!(found == entries, "wrong answer: a scan gave {found} of {entries} entries");
        Ok(())
    }

    /// [`Self::check_contents`], for a database that holds the first versions of `range`.
    pub fn check_holds(&self, crew: &mut Crew, range: Range<u64>) -> Result<()> {
        self.check_contents(crew, range.end - range.start, |index| {
            range.contains(&index).then_some(0)
        })
    }

    fn check_value(&self, call: &str, index: u64, version: Version, value: &[u8]) -> Result<()> {
        ensure!(
            self.data.is_value(index, version, value),
            "wrong answer: a {call} gave entry {index} a value other than the last one written"
        );
        Ok(())
    }
}
