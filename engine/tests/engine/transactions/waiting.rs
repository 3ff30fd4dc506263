//! Waiting for locks. A pause only makes it likely that another thread is waiting by then: each
//! test holds either way.

use std::thread;
use std::time::{Duration, Instant};

use tidewal_engine::transaction::LockMode::{Exclusive, Shared};
use tidewal_engine::transaction::LockOptions;
use tidewal_engine::{Error, Op};

use super::{detecting, impatient, open, open_locking, patient, waiting_at_most};
use crate::support::get;

const PAUSE: Duration = Duration::from_millis(50);

/// Well inside the limit of `patient`, at which a waiter that nobody woke would try again.
fn assert_was_woken(started: Instant) {
    assert!(started.elapsed() < Duration::from_secs(100));
}

#[test]
fn a_waiter_gets_the_lock_after_the_commit_and_a_time_out_leaves_nothing_behind() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let holder = coordinator.begin(patient());
    holder.put(&family, b"k", b"first").unwrap();

    let (started, hasty) = (Instant::now(), coordinator.begin(waiting_at_most(PAUSE)));
    assert!(matches!(hasty.put(&family, b"k", b"lost"), Err(Error::LockTimedOut)));
    assert!(started.elapsed() >= PAUSE && hasty.writes().is_empty());

    thread::scope(|scope| {
        scope.spawn(|| {
            let waiter = coordinator.begin(patient());
            waiter.claim(&family, b"k", Shared).unwrap();
            assert_eq!(waiter.get(&family, b"k", None).unwrap().as_deref(), Some(&b"first"[..]));
        });
        thread::sleep(PAUSE);
        holder.commit().unwrap();
    });
    assert_was_woken(started);
    hasty.put(&family, b"k", b"second").unwrap();
}

#[test]
fn exactly_one_of_a_circle_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    for size in 2..6 {
        let circle: Vec<_> = (0..size).map(|key| (key, coordinator.begin(detecting()))).collect();
        circle.iter().for_each(|(key, member)| member.put(&family, &[*key], b"").unwrap());
        let refusals: Vec<_> = thread::scope(|scope| {
            let family = &family;
            let waits = circle.into_iter().map(|(key, member)| {
                scope.spawn(move || member.put(family, &[(key + 1) % size], b"").err())
            });
            waits.collect::<Vec<_>>().into_iter().filter_map(|it| it.join().unwrap()).collect()
        });
        assert!(matches!(refusals[..], [Error::Deadlock]), "{refusals:?}");
    }
}

#[test]
fn a_circle_through_a_sharer_that_came_late_is_found() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let [early, writer, late] = [(); 3].map(|()| coordinator.begin(detecting()));
    early.claim(&family, b"shared", Shared).unwrap();
    writer.put(&family, b"own", b"").unwrap();
    thread::scope(|scope| {
        let family = &family;
        let writer = scope.spawn(move || writer.put(family, b"shared", b""));
        thread::sleep(PAUSE);
        late.claim(family, b"shared", Shared).unwrap();
        let late_outcome = late.put(family, b"own", b"");
        drop((early, late));
        let outcomes = (late_outcome, writer.join().unwrap());
        let is_found =
            matches!(outcomes, (Ok(()), Err(Error::Deadlock)) | (Err(Error::Deadlock), Ok(())));
        assert!(is_found, "{outcomes:?}");
    });
}

#[test]
fn a_wait_that_is_over_makes_no_circle() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let [first, second] = [(); 2].map(|()| coordinator.begin(detecting()));
    first.set_savepoint();
    first.put(&family, b"a", b"").unwrap();
    second.put(&family, b"b", b"").unwrap();
    thread::scope(|scope| {
        let family = &family;
        scope.spawn(move || second.put(family, b"a", b"").unwrap());
        thread::sleep(PAUSE);
        assert!(first.rollback_to_savepoint().unwrap());
        first.put(family, b"b", b"").unwrap();
    });
}

#[test]
fn every_lock_of_an_expired_transaction_can_be_taken_and_stays_taken() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let mut options = patient();
    options.lifetime = Some(PAUSE);
    let (started, forgotten) = (Instant::now(), coordinator.begin(options));
    let thief = coordinator.begin(patient());
    for (transaction, value) in [(&forgotten, b"old"), (&thief, b"new")] {
        transaction.put(&family, b"a", value).unwrap();
        transaction.put(&family, b"b", value).unwrap();
    }
    assert!(started.elapsed() >= PAUSE);
    assert_was_woken(started);
    assert!(matches!(forgotten.commit(), Err(Error::Expired)));
    drop(forgotten);

    let third = coordinator.begin(impatient());
    assert!(matches!(third.claim(&family, b"a", Shared), Err(Error::LockTimedOut)));
    thief.commit().unwrap();
    assert_eq!(get(coordinator.database(), &family, b"b").unwrap(), b"new");
}

#[test]
fn an_expired_sharer_does_not_cost_the_other_its_lock() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let mut options = patient();
    options.lifetime = Some(Duration::ZERO);
    let (expired, lasting) = (coordinator.begin(options), coordinator.begin(impatient()));
    lasting.claim(&family, b"k", Shared).unwrap();
    expired.claim(&family, b"k", Shared).unwrap();
    let outcome = coordinator.begin(impatient()).claim(&family, b"k", Exclusive);
    assert!(matches!(outcome, Err(Error::LockTimedOut)));
    lasting.claim(&family, b"k", Exclusive).unwrap();
}

#[test]
fn the_limit_counts_keys_in_each_family_and_can_be_waited_for() {
    let dir = tempfile::tempdir().unwrap();
    let mut locks = LockOptions::default();
    locks.max_locks_per_family = Some(2);
    let (coordinator, family) = open_locking(dir.path(), &locks);
    let other = coordinator.database().create_family("other", Default::default()).unwrap();
    let [holder, sharer] = [(); 2].map(|()| coordinator.begin(impatient()));
    holder.claim(&family, b"a", Shared).unwrap();
    holder.claim(&family, b"b", Shared).unwrap();
    sharer.claim(&family, b"a", Shared).unwrap();
    sharer.claim(&other, b"a", Shared).unwrap();
    drop(sharer);
    let third = [Op::Delete { family: family.id(), key: b"c" }];
    let refused = coordinator.lock_batch(&third, Some(Duration::ZERO));
    assert!(matches!(refused, Err(Error::TooManyLocks)));

    let started = Instant::now();
    thread::scope(|scope| {
        scope.spawn(|| drop(coordinator.lock_batch(&third, patient().lock_timeout).unwrap()));
        thread::sleep(PAUSE);
        drop(holder);
    });
    assert_was_woken(started);
}
