//! Plants each kind of wrong answer in a real engine, and expects the trial to fail on it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::*;
use crate::store::RocksDb;

const ENTRIES: u64 = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    LosesOnePut,
    LosesPutsAfterTheFill,
    GetFlipsLastBit,
    GetFindsNothing,
    GetInventsValues,
    AlwaysExists,
    NeverExists,
    /// Gives a real entry before the target, with its right value, but not the nearest.
    SeekGoesTooFar,
    SeekCutsValue,
    ScanRepeats,
}

struct Faulty {
    store: RocksDb,
    fault: Option<Fault>,
    puts: AtomicU64,
}

impl Store for Faulty {
    fn put(&self, key: &[u8], value: &[u8]) -> Result<()> {
        match (self.fault, self.puts.fetch_add(1, Relaxed)) {
            (Some(Fault::LosesOnePut), 77) | (Some(Fault::LosesPutsAfterTheFill), ENTRIES..) => {
                Ok(())
            }
            _ => self.store.put(key, value),
        }
    }

    fn get<T>(&self, key: &[u8], look: impl FnOnce(Option<&[u8]>) -> T) -> Result<T> {
        let mut value = self.store.db.get(key)?;
        match (self.fault, &mut value) {
            (Some(Fault::GetFlipsLastBit), Some(value)) => *value.last_mut().unwrap() ^= 1,
            (Some(Fault::GetFindsNothing), Some(_)) => value = None,
            (Some(Fault::GetInventsValues), None) => value = Some(Vec::new()),
            _ => {}
        }
        Ok(look(value.as_deref()))
    }

    fn exists(&self, key: &[u8]) -> Result<bool> {
        match self.fault {
            Some(Fault::AlwaysExists) => Ok(true),
            Some(Fault::NeverExists) => Ok(false),
            _ => self.store.exists(key),
        }
    }

    fn seek<T>(
        &self,
        target: &[u8],
        direction: Direction,
        look: impl FnOnce(Option<(&[u8], &[u8])>) -> T,
    ) -> Result<T> {
        match self.fault {
            Some(Fault::SeekGoesTooFar) => {
                let mut iterator = self.store.db.raw_iterator();
                iterator.seek_for_prev(target);
                iterator.prev();
                Ok(look(iterator.item()))
            }
            Some(Fault::SeekCutsValue) => self.store.seek(target, direction, |entry| {
                look(entry.map(|(key, value)| (key, &value[..value.len() - 1])))
            }),
            _ => self.store.seek(target, direction, look),
        }
    }

    fn scan(
        &self,
        first: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<bool>,
    ) -> Result<()> {
        self.store.scan(first, |key, value| {
            if self.fault == Some(Fault::ScanRepeats) {
                visit(key, value)?;
            }
            visit(key, value)
        })
    }

    fn sync(&self) -> Result<()> {
        self.store.sync()
    }

    fn settle(&self) -> Result<()> {
        self.store.settle()
    }
}

fn run_with(fault: Option<Fault>) -> Result<Outcome> {
    let dir = tempfile::tempdir()?;
    let lab = Lab { dir: dir.path().into(), threads: 2, seed: 3 };
    let plan = Plan {
        value_len: 64,
        entries: ENTRIES,
        duration: Duration::from_millis(5),
        phases: Phase::value_variants().to_vec(),
    };
    let store = Faulty { store: RocksDb::open(&lab.dir, |_| ())?, fault, puts: 0.into() };
    plan.run(store, &lab, &Meter::start(&lab.dir)?)
}

#[test]
fn a_sound_engine_passes() {
    assert_eq!(run_with(None).unwrap().rates.len(), 6);
}

#[test]
fn every_planted_fault_fails_the_trial() {
    for (fault, expected) in [
        (Fault::LosesOnePut, "wrong answer: a scan gave 199 of 200 entries"),
        (Fault::LosesPutsAfterTheFill, "50% put: wrong answer: a get did not find"),
        (Fault::GetFlipsLastBit, "get: wrong answer: a get gave entry"),
        (Fault::GetFindsNothing, "get: wrong answer: a get did not find"),
        (Fault::GetInventsValues, "absent key: wrong answer: a get found"),
        (Fault::AlwaysExists, "exists: wrong answer: exists said true"),
        (Fault::NeverExists, "exists: wrong answer: exists said false"),
        (Fault::SeekGoesTooFar, "reverse seek: wrong answer: a seek (Reverse)"),
        (Fault::SeekCutsValue, "reverse seek: wrong answer: a seek gave entry"),
        (Fault::ScanRepeats, "out of order"),
    ] {
        let Err(error) = run_with(Some(fault)) else {
            panic!("{fault:?} went unnoticed");
        };
        assert!(format!("{error:#}").contains(expected), "{fault:?} gave: {error:#}");
    }
}
