//! Plants each kind of wrong answer in a real engine, and expects the trial to fail on it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::*;
use crate::compare::corpus;
use crate::compare::spec::{Contender, Role, Setup};
use crate::compare::subject::{self, Check, Row, Visit};

const ENTRIES: u64 = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    LosesOnePut,
    LosesPutsAfterTheFill,
    LosesOverwrites,
    LosesSyncedPuts,
    LosesEndOfBatch,
    GetFlipsLastBit,
    GetFindsNothing,
    GetInventsValues,
    MultiGetReorders,
    MultiGetStopsEarly,
    AlwaysExists,
    NeverExists,
    /// Gives a real entry before the target, with its right value, but not the nearest.
    SeekGoesTooFar,
    SeekCutsValue,
    ScanRepeats,
    ScanCutsValue,
    BulkScanSkips,
    /// Only once the fill is proved.
    ScanSkips,
}

struct Faulty {
    inner: Box<dyn Subject>,
    fault: Option<Fault>,
    puts: AtomicU64,
    /// The proof ends by asking whether keys exist.
    questions: AtomicU64,
}

impl Faulty {
    fn has(&self, fault: Fault) -> bool {
        self.fault == Some(fault)
    }
}

impl Subject for Faulty {
    fn put(&self, key: &[u8], value: &[u8]) -> Result<()> {
        match (self.fault, self.puts.fetch_add(1, Relaxed)) {
            (Some(Fault::LosesOnePut), 77) | (Some(Fault::LosesPutsAfterTheFill), ENTRIES..) => {
                Ok(())
            }
            (Some(Fault::LosesOverwrites), _) if self.inner.exists(key)? => Ok(()),
            _ => self.inner.put(key, value),
        }
    }

    fn put_synced(&self, key: &[u8], value: &[u8]) -> Result<()> {
        if self.has(Fault::LosesSyncedPuts) { Ok(()) } else { self.inner.put_synced(key, value) }
    }

    fn put_all(&self, rows: &[Row]) -> Result<()> {
        self.inner.put_all(&rows[..rows.len() - usize::from(self.has(Fault::LosesEndOfBatch))])
    }

    fn get(&self, key: &[u8], check: Check) -> Result<()> {
        self.inner.get(key, &mut |value| {
            let mut value = value.map(<[u8]>::to_vec);
            match (self.fault, &mut value) {
                (Some(Fault::GetFlipsLastBit), Some(value)) => *value.last_mut().unwrap() ^= 1,
                (Some(Fault::GetFindsNothing), Some(_)) => value = None,
                (Some(Fault::GetInventsValues), None) => value = Some(Vec::new()),
                _ => {}
            }
            check(value.as_deref())
        })
    }

    fn get_all(&self, keys: &[&[u8]], check: Check) -> Result<()> {
        let mut keys = keys.to_vec();
        match self.fault {
            Some(Fault::MultiGetReorders) => keys.sort(),
            Some(Fault::MultiGetStopsEarly) => keys.truncate(5),
            _ => {}
        }
        self.inner.get_all(&keys, check)
    }

    fn exists(&self, key: &[u8]) -> Result<bool> {
        self.questions.fetch_add(1, Relaxed);
        Ok(self.has(Fault::AlwaysExists)
            || !self.has(Fault::NeverExists) && self.inner.exists(key)?)
    }

    fn seek_back(
        &self,
        target: &[u8],
        check: &mut dyn FnMut(Option<Row>) -> Result<()>,
    ) -> Result<()> {
        let [far, cut] =
            [Fault::SeekGoesTooFar, Fault::SeekCutsValue].map(|it| usize::from(self.has(it)));
        self.inner.seek_back(&target[..target.len() - 2 * far], &mut |row| {
            check(row.map(|(key, value)| (key, &value[cut..])))
        })
    }

    fn scan(&self, first: &[u8], is_bulk: bool, visit: Visit) -> Result<()> {
        let skips = is_bulk && self.has(Fault::BulkScanSkips)
            || self.questions.load(Relaxed) > 0 && self.has(Fault::ScanSkips);
        let mut rows = 0;
        self.inner.scan(first, is_bulk, &mut |(key, value)| {
            rows += 1;
            if self.has(Fault::ScanRepeats) {
                visit((key, value))?;
            }
            let cut = usize::from(self.has(Fault::ScanCutsValue));
            Ok(skips && rows == 2 || visit((key, &value[cut..]))?)
        })
    }

    fn sync(&self) -> Result<()> {
        self.inner.sync()
    }

    fn settle(&self) -> Result<()> {
        self.inner.settle()
    }
}

fn run_with(fault: Option<Fault>, workload: Workload, skew: Skew) -> Result<()> {
    let dir = tempfile::tempdir()?;
    let lab = Lab { dir: dir.path().into(), threads: 2, seed: 3 };
    let setup = Setup::new(Role::Main, 64, ENTRIES * 64, lab.threads);
    let inner = subject::open(Contender::RocksDb, &lab.dir)?;
    let faulty = Faulty { inner, fault, puts: 0.into(), questions: 0.into() };
    let mut trial = Trial::new(Box::new(faulty), corpus::open(&setup, lab.seed, None)?, &lab);
    trial.fill(lab.threads, &Meter::start(&lab.dir)?)?;
    trial.prove()?;
    // Each turn makes at least one call, and these are enough for a mix to make both of its kinds.
    (0..20).try_for_each(|_| {
        trial.turn(setup.task(workload, skew), Duration::from_micros(100)).map(drop)
    })
}

#[test]
fn a_sound_engine_passes() {
    run_with(None, Workload::Mixed, Skew::Steep).unwrap();
}

#[test]
fn every_planted_fault_fails_the_trial() {
    use Workload::*;
    for (fault, workload, expected) in [
        (Fault::LosesOnePut, HarnessKey, "a scan gave 199 of 200 entries"),
        (Fault::LosesPutsAfterTheFill, Write, "a get did not find"),
        (Fault::LosesPutsAfterTheFill, MixedExists, "a get did not find"),
        (Fault::LosesOverwrites, Write, "other than the last one written"),
        (Fault::LosesSyncedPuts, SyncedWrite, "a get did not find"),
        (Fault::LosesEndOfBatch, Batch, "a get did not find"),
        (Fault::GetFlipsLastBit, Get, "a get gave entry"),
        (Fault::GetFlipsLastBit, Mixed, "a get gave entry"),
        (Fault::GetFindsNothing, ColdGet, "a get did not find"),
        (Fault::GetInventsValues, Absent, "a get found"),
        (Fault::MultiGetReorders, MultiGet, "a multi-get gave entry"),
        (Fault::MultiGetStopsEarly, MultiGet, "too few values"),
        (Fault::AlwaysExists, Exists, "exists affirmed"),
        (Fault::NeverExists, Exists, "exists denied"),
        (Fault::NeverExists, MixedExists, "exists denied"),
        (Fault::SeekGoesTooFar, ReverseSeek, "a reverse seek did not find"),
        (Fault::SeekCutsValue, MixedSeek, "a reverse seek gave entry"),
        (Fault::ScanRepeats, HarnessKey, "out of order"),
        (Fault::ScanCutsValue, HarnessKey, "a scan gave entry"),
        (Fault::BulkScanSkips, FullScan, "of 200 entries"),
        (Fault::ScanSkips, ShortScan, "left out a row"),
    ] {
        let skew = if fault == Fault::LosesOverwrites { Skew::Steep } else { Skew::Uniform };
        let Err(error) = run_with(Some(fault), workload, skew) else {
            panic!("{fault:?} went unnoticed in {workload:?}");
        };
        let error = format!("{error:#}");
        assert!(
            error.starts_with("wrong answer") && error.contains(expected),
            "{fault:?}: {error}"
        );
    }
}
