//! Plants each kind of wrong answer in a real engine, and expects the trial to fail on it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tidewal_compat::store::{
    self, Backend, Batch, Change, Cursor, Durability, Family, Scan, Value, View,
};
use tidewal_compat::{LiveFile, Options};

use super::*;
use crate::store::open_rocksdb;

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
    inner: Arc<dyn Backend>,
    fault: Option<Fault>,
    puts: AtomicU64,
}

struct FaultyCursor<'a> {
    inner: Box<dyn Cursor + 'a>,
    fault: Option<Fault>,
    has_sought_back: bool,
}

/// Passes calls on unspoilt.
macro_rules! forward {
    ($this:ty; $($name:ident($($argument:ident: $type:ty),*) -> $output:ty;)*) => {$(
        fn $name(self: $this, $($argument: $type),*) -> $output {
            self.inner.$name($($argument),*)
        }
    )*};
}

impl View for Faulty {
    fn get(&self, family: &Family, key: &[u8]) -> store::Result<Option<Value<'_>>> {
        let mut value = self.inner.get(family, key)?.map(|value| value.to_vec());
        match (self.fault, &mut value) {
            (Some(Fault::GetFlipsLastBit), Some(value)) => *value.last_mut().unwrap() ^= 1,
            (Some(Fault::GetFindsNothing), Some(_)) => value = None,
            (Some(Fault::GetInventsValues), None) => value = Some(Vec::new()),
            _ => {}
        }
        Ok(value.map(Value::new))
    }

    fn exists(&self, family: &Family, key: &[u8]) -> store::Result<bool> {
        match self.fault {
            Some(Fault::AlwaysExists) => Ok(true),
            Some(Fault::NeverExists) => Ok(false),
            _ => self.inner.exists(family, key),
        }
    }

    fn cursor(&self, family: &Family, scan: Scan) -> store::Result<Box<dyn Cursor + '_>> {
        let inner = self.inner.cursor(family, scan)?;
        Ok(Box::new(FaultyCursor { inner, fault: self.fault, has_sought_back: false }))
    }

    forward! {
        &Self;
        multi_get(family: &Family, keys: &[&[u8]]) -> Vec<store::Result<Option<Value<'_>>>>;
    }
}

impl Backend for Faulty {
    fn apply(&self, family: &Family, change: Change<'_>) -> store::Result<()> {
        match (self.fault, self.puts.fetch_add(1, Relaxed)) {
            (Some(Fault::LosesOnePut), 77) | (Some(Fault::LosesPutsAfterTheFill), ENTRIES..) => {
                Ok(())
            }
            _ => self.inner.apply(family, change),
        }
    }

    forward! {
        &Self;
        name() -> &str;
        path() -> &Path;
        family(name: &str) -> store::Result<Family>;
        families() -> Vec<Family>;
        create_family(name: &str, options: &Options) -> store::Result<Family>;
        drop_family(name: &str) -> store::Result<()>;
        write(batch: &Batch, durability: Durability) -> store::Result<()>;
        snapshot() -> Box<dyn View + '_>;
        sync() -> store::Result<()>;
        flush(family: &Family) -> store::Result<()>;
        compact(family: &Family, first: Option<&[u8]>, last: Option<&[u8]>) -> store::Result<()>;
        wait_for_compactions() -> store::Result<()>;
        checkpoint(path: &Path) -> store::Result<()>;
        catch_up() -> store::Result<()>;
        property(family: &Family, name: &str) -> store::Result<Option<u64>>;
        live_files() -> store::Result<Vec<LiveFile>>;
    }
}

impl Cursor for FaultyCursor<'_> {
    fn seek_for_prev(&mut self, key: &[u8]) -> store::Result<()> {
        self.has_sought_back = true;
        self.inner.seek_for_prev(key)?;
        if self.fault == Some(Fault::SeekGoesTooFar) { self.inner.prev() } else { Ok(()) }
    }

    fn next(&mut self) -> store::Result<()> {
        if self.fault == Some(Fault::ScanRepeats) { Ok(()) } else { self.inner.next() }
    }

    fn entry(&self) -> Option<(&[u8], &[u8])> {
        let cut = usize::from(self.has_sought_back && self.fault == Some(Fault::SeekCutsValue));
        self.inner.entry().map(|(key, value)| (key, &value[..value.len() - cut]))
    }

    forward! {
        &mut Self;
        seek_to_first() -> store::Result<()>;
        seek_to_last() -> store::Result<()>;
        seek(key: &[u8]) -> store::Result<()>;
        prev() -> store::Result<()>;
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
    let faulty = Faulty { inner: open_rocksdb(&lab.dir, |_| ())?, fault, puts: 0.into() };
    plan.run(Store::new(Arc::new(faulty))?, &lab, &Meter::start(&lab.dir)?)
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
