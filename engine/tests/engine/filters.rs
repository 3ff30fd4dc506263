//! Relocation filters.

use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
use std::sync::{Arc, OnceLock, Weak, mpsc};

use tidewal_engine::{
    DEFAULT_FAMILY, Database, Decision, Error, FamilyOptions, FilterFactory, RelocationFilter,
    Sweep,
};

use crate::support::{
    self, appending, eventually, get, open, open_with, options, scan, tiny_options,
};

#[derive(Clone)]
struct Filter<F>(F);

impl<F: Fn(&[u8], &[u8]) -> Decision + Clone + Send + Sync + 'static> FilterFactory for Filter<F> {
    fn create(&self, _: Sweep) -> Box<dyn RelocationFilter> {
        Box::new(self.clone())
    }
}

impl<F: Fn(&[u8], &[u8]) -> Decision> RelocationFilter for Filter<F> {
    fn decide(&mut self, key: &[u8], value: &[u8]) -> Decision {
        self.0(key, value)
    }
}

fn filtering(
    manual: bool,
    decide: impl Fn(&[u8], &[u8]) -> Decision + Clone + Send + Sync + 'static,
) -> FamilyOptions {
    let mut options = appending();
    options.filter = Some(Arc::new(Filter(decide)));
    options.manual_filtering = manual;
    options
}

/// Lets a filter reach the database that it belongs to.
type Handle = Arc<OnceLock<Weak<Database>>>;

#[test]
fn each_decision_takes_effect_durably_and_no_snapshot_sees_it() {
    let dir = tempfile::tempdir().unwrap();
    let decide = |key: &[u8], value: &[u8]| match key[0] {
        0 | 2 | 6 | 8 => Decision::Remove,
        3 => Decision::Change(value.repeat(30)),
        7 => Decision::Stop,
        _ => Decision::Keep,
    };
    let (database, family) = open_with(dir.path(), options(), filtering(true, decide));
    for key in 0..9 {
        database.put(&family, &[key], b"a").unwrap();
        database.merge(&family, &[key], b"b").unwrap();
    }
    let (snapshot, before) = (database.snapshot(), scan(&database, &family));
    let keys = || scan(&database, &family).iter().map(|(key, _)| key[0]).collect::<Vec<_>>();
    database.compact(&family, Some(&[1]), Some(&[3])).unwrap();
    assert_eq!(keys(), [0, 1, 3, 4, 5, 6, 7, 8]);
    database.compact(&family, Some(&[4]), None).unwrap();
    assert_eq!(keys(), [0, 1, 3, 4, 5, 7, 8]);
    assert_eq!(get(&database, &family, &[3]).unwrap(), b"ab".repeat(30));
    assert_eq!(support::try_scan(&database, &family, Some(&snapshot)).unwrap(), before);

    let killed = support::copy_of(dir.path());
    let (recovered, recovered_family) = open(killed.path(), options());
    assert_eq!(scan(&recovered, &recovered_family), scan(&database, &family));
    assert_eq!((recovered.sequence(), database.sequence()), (18, 18));
}

#[test]
fn a_write_that_comes_between_a_verdict_and_its_effect_wins() {
    let dir = tempfile::tempdir().unwrap();
    let handle = Handle::default();
    let reach = handle.clone();
    let decide = move |key: &[u8], _: &[u8]| {
        let database = reach.get().unwrap().upgrade().unwrap();
        let family = database.family(DEFAULT_FAMILY).unwrap();
        match key[0] / 2 {
            0 => database.put(&family, key, b"new").unwrap(),
            1 => database.merge(&family, key, b"er").unwrap(),
            2 => database.delete(&family, key).unwrap(),
            _ => database.delete_range(&family, key, &[key[0] + 1]).unwrap(),
        }
        if key[0].is_multiple_of(2) { Decision::Remove } else { Decision::Change(b"stale".into()) }
    };
    let (database, family) = open_with(dir.path(), options(), filtering(true, decide));
    let database = Arc::new(database);
    handle.set(Arc::downgrade(&database)).unwrap();
    (0..8).for_each(|key| database.put(&family, &[key], b"old").unwrap());
    database.compact(&family, None, None).unwrap();
    let values: Vec<_> = scan(&database, &family)
        .into_iter()
        .map(|(_, value)| String::from_utf8(value).unwrap())
        .collect();
    assert_eq!(values, ["new", "new", "older", "older"]);
}

#[test]
fn a_filter_runs_unasked_on_an_idle_database_and_frees_the_space() {
    let dir = tempfile::tempdir().unwrap();
    let pruned_below = Arc::new(AtomicU8::new(0));
    let watermark = pruned_below.clone();
    let decide = move |_: &[u8], value: &[u8]| {
        if value[0] < watermark.load(SeqCst) { Decision::Remove } else { Decision::Keep }
    };
    let (database, family) = open_with(dir.path(), tiny_options(), filtering(false, decide));
    (0..2000u32)
        .for_each(|n| database.put(&family, &n.to_be_bytes(), &[(n % 10) as u8; 500]).unwrap());
    for epoch in [5, 9] {
        pruned_below.store(epoch, SeqCst);
        let left = 200 * usize::from(10 - epoch);
        eventually("it has pruned", || scan(&database, &family).len() == left);
        eventually("the space is back", || database.stats().log_bytes < left as u64 * 600);
    }
}

#[test]
fn a_filter_that_panics_stops_writes_and_not_reads() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) =
        open_with(dir.path(), tiny_options(), filtering(false, |_, _| panic!("a faulty filter")));
    database.put(&family, b"key", b"value").unwrap();
    eventually("the failure is latched", || database.write(&[]).is_err());
    let error = database.put(&family, b"key", b"other").unwrap_err();
    assert!(
        matches!(&error, Error::Panicked { message, .. } if message == "a faulty filter"),
        "{error}"
    );
    assert_eq!(get(&database, &family, b"key").unwrap(), b"value");
    assert!(database.close().is_err());
    let (database, family) = open(dir.path(), options());
    assert_eq!(get(&database, &family, b"key").unwrap(), b"value");
}

#[test]
fn a_filter_may_hold_the_last_reference_to_its_database() {
    let dir = tempfile::tempdir().unwrap();
    let (handle, (holding, is_held)) = (Handle::default(), mpsc::channel());
    let reach = handle.clone();
    let decide = move |_: &[u8], _: &[u8]| {
        if let Some(database) = reach.get().and_then(Weak::upgrade) {
            let _ = holding.send(());
            eventually("the test lets go", || Arc::strong_count(&database) == 1);
        }
        Decision::Keep
    };
    let (database, family) = open_with(dir.path(), tiny_options(), filtering(false, decide));
    let database = Arc::new(database);
    database.put(&family, b"key", b"value").unwrap();
    handle.set(Arc::downgrade(&database)).unwrap();
    is_held.recv().unwrap();
    drop(database);
    eventually("it has closed", || Database::open(dir.path(), options(), Vec::new()).is_ok());
}
