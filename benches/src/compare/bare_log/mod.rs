//! A log with no index, which is the limit for writes.
//!
//! It keeps the engines' promises for a write: a record has a checksum, survives the death of the
//! process once its call has returned, and is on the disk when the clock stops. No one way is the
//! quickest on every machine, so there are three.

mod helpers;
mod tail;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::thread;
use std::time::Instant;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use self::helpers::STEP;
use self::tail::Tail;
use super::sample::{QUICK_CALLS, Sample, clocked};
use super::spec::{Contender, Setup};
use crate::crew::{Crew, Timed, join};
use crate::data::{Dataset, KEY_LEN};
use crate::lab::{Job, Lab};
use crate::os::{allocate, open_uncached};

/// A checksum, the key's length, and the value's.
const HEADER_LEN: usize = 16;
const RING_LEN: u64 = 32 << 20;
const SPOT_CHECKS: u64 = 1000;

#[derive(Serialize, Deserialize)]
pub struct BareLog {
    pub way: Contender,
    pub setup: Setup,
}

impl Job for BareLog {
    const NAME: &str = "bare-log";
    /// `None` for the direct way on a file system without direct I/O.
    type Outcome = Option<Sample>;

    fn run(&self, lab: &Lab) -> Result<Option<Sample>> {
        let (path, data) = (lab.dir.join("log"), Dataset::new(lab.seed, self.setup.value_len));
        let file = create(&path)?;
        let log = if self.way == Contender::DirectLog {
            open_uncached(&path)?
        } else {
            Some(file.try_clone()?)
        };
        let Some(log) = log else { return Ok(None) };

        let crew = &mut lab.crew();
        let sample = Sample::take(&lab.dir, crew, QUICK_CALLS, |crew| {
            let start = Instant::now();
            self.write(&log, &data, crew, &lab.dir)?;
            log.sync_all()?;
            Ok(Timed { operations: self.setup.entries, elapsed: start.elapsed() })
        })?;
        self.check(&file, &data, lab.seed)?;
        Ok(Some(sample))
    }
}

impl BareLog {
    fn record_len(&self) -> u64 {
        (HEADER_LEN + KEY_LEN + self.setup.value_len) as u64
    }

    fn write(&self, log: &File, data: &Dataset, crew: &mut Crew, dir: &Path) -> Result<()> {
        let len = self.setup.entries * self.record_len();
        allocate(log, len.next_multiple_of(STEP))?;
        let tail = &if self.way == Contender::MappedLog {
            Tail::new(log, len, crew.size())?
        } else {
            let ring = create(&dir.join("ring"))?;
            allocate(&ring, RING_LEN)?;
            Tail::new(&ring, len, crew.size())?
        };
        thread::scope(|scope| {
            let mut helpers = Vec::new();
            for helper in helpers::of(self.way, tail, log) {
                helpers.push(scope.spawn(move || helper().inspect_err(|_| tail.abandon())));
            }
            let append = clocked(|worker, index| {
                let (key, value) = (data.key(index), data.value(index, 0, &mut worker.buffer));
                tail.append(worker.id, [&header(&key, value), &key, value])
            });
            let written = crew.each(0..self.setup.entries, append).inspect_err(|_| tail.abandon());
            helpers.into_iter().try_for_each(join)?;
            written.map(drop)
        })
    }

    /// Reads back the last record, and others from all over the log.
    fn check(&self, log: &File, data: &Dataset, seed: u64) -> Result<()> {
        let (entries, mut rng) = (self.setup.entries, fastrand::Rng::with_seed(seed));
        let mut record = vec![0; self.record_len() as usize];
        for number in (0..SPOT_CHECKS).map(|_| rng.u64(..entries)).chain([entries - 1]) {
            log.read_exact_at(&mut record, number * self.record_len())?;
            let (key, value) = record[HEADER_LEN..].split_at(KEY_LEN);
            let is_entry = data.index_of(key).is_some_and(|index| data.is_value(index, 0, value));
            ensure!(
                is_entry && record.starts_with(&header(key, value)),
                "wrong answer: record {number} of the log"
            );
        }
        Ok(())
    }
}

fn header(key: &[u8], value: &[u8]) -> [u8; HEADER_LEN] {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(key);
    checksum.update(value);
    (u128::from(checksum.finalize()) | (key.len() as u128) << 32 | (value.len() as u128) << 64)
        .to_le_bytes()
}

fn create(path: &Path) -> Result<File> {
    Ok(File::options().read(true).write(true).create_new(true).open(path)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compare::spec::Role;

    #[test]
    fn each_way_writes_a_log_longer_than_its_ring_and_damage_is_noticed() {
        for way in Contender::BARE_LOGS {
            let dir = tempfile::tempdir().unwrap();
            let lab = Lab { dir: dir.path().into(), threads: 3, seed: 1 };
            let run =
                BareLog { way, setup: Setup::new(Role::Limit, 100_000, RING_LEN + 3 * STEP, 3) };
            let Some(sample) = run.run(&lab).unwrap() else {
                assert_eq!(way, Contender::DirectLog);
                continue;
            };
            assert_eq!(sample.operations, run.setup.entries);

            let log = File::options().read(true).write(true).open(dir.path().join("log")).unwrap();
            log.write_all_at(&[0; 8], run.setup.entries * run.record_len() - 8).unwrap();
            assert!(run.check(&log, &Dataset::new(1, 100_000), 1).is_err());
        }
    }
}
