//! Two-phase commits across a reopening.

use std::time::Duration;

use tidewal_engine::transaction::{Coordinator, LockMode, Transaction, TransactionOptions};
use tidewal_engine::{Error, Family};

use super::{impatient, open};
use crate::support::{copy_of, get, noise};

/// It appends its name to each of `keys`.
fn prepare<'a>(
    coordinator: &'a Coordinator,
    name: &str,
    keys: &[(&Family, &str)],
) -> Transaction<'a> {
    let transaction = coordinator.begin(impatient());
    for (family, key) in keys {
        transaction.merge(family, key.as_bytes(), name.as_bytes()).unwrap();
    }
    transaction.set_name(name.as_bytes()).unwrap();
    transaction.prepare().unwrap();
    transaction
}

fn is_locked(coordinator: &Coordinator, family: &Family, key: &[u8]) -> bool {
    match coordinator.begin(impatient()).claim(family, key, LockMode::Shared) {
        Err(Error::LockTimedOut) => true,
        outcome => outcome.map(|()| false).unwrap(),
    }
}

fn recovered<const N: usize>(coordinator: &Coordinator) -> [Transaction<'_>; N] {
    let mut transactions = coordinator.take_recovered();
    transactions.sort_by_key(Transaction::name);
    transactions.try_into().unwrap()
}

#[test]
fn a_crash_keeps_prepared_writes_unseen_until_they_are_settled() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let _kept = prepare(&coordinator, "kept", &[(&family, "a"), (&family, "a")]);
    let _undone = prepare(&coordinator, "undone", &[(&family, "b")]);
    prepare(&coordinator, "committed", &[(&family, "c")]).commit().unwrap();
    prepare(&coordinator, "rolled back", &[(&family, "d")]).rollback().unwrap();
    // Their records are now far behind, in segments that hold nothing else of use.
    for round in 0..400 {
        coordinator.database().put(&family, b"filler", &noise(round, 1000)).unwrap();
    }
    coordinator.database().compact(&family, None, None).unwrap();

    let crashed = copy_of(dir.path());
    let (coordinator, family) = open(crashed.path());
    assert_eq!(get(coordinator.database(), &family, b"a"), None);
    assert!(matches!(
        coordinator.begin(impatient()).set_name(b"kept"),
        Err(Error::InvalidArgument(_))
    ));

    let [kept, undone] = recovered(&coordinator);
    assert_eq!(kept.get(&family, b"a", None).unwrap().as_deref(), Some(&b"keptkept"[..]));
    kept.commit().unwrap();
    undone.rollback().unwrap();

    let crashed_again = copy_of(crashed.path());
    let (coordinator, family) = open(crashed_again.path());
    let [] = recovered(&coordinator);
    let values = [b"a", b"b", b"c", b"d"].map(|key| get(coordinator.database(), &family, key));
    assert_eq!(values, [Some(b"keptkept".into()), None, Some(b"committed".into()), None]);
}

#[test]
fn one_that_is_dropped_frees_its_keys_but_keeps_its_name_and_comes_back() {
    let dir = tempfile::tempdir().unwrap();
    {
        let (coordinator, family) = open(dir.path());
        drop(prepare(&coordinator, "1", &[(&family, "k")]));
        drop(prepare(&coordinator, "2", &[(&family, "k")]));
        let outcome = coordinator.begin(impatient()).set_name(b"1");
        assert!(matches!(outcome, Err(Error::InvalidArgument(_))));
    }
    drop(recovered::<2>(&open(dir.path()).0));

    let (coordinator, family) = open(dir.path());
    let [first, second] = recovered(&coordinator);
    assert!(!is_locked(&coordinator, &family, b"k"));
    first.commit().unwrap();
    second.commit().unwrap();
    assert_eq!(get(coordinator.database(), &family, b"k").unwrap(), b"12");
}

#[test]
fn a_dropped_family_does_not_break_the_promise_to_commit() {
    let dir = tempfile::tempdir().unwrap();
    {
        let (coordinator, family) = open(dir.path());
        let doomed = coordinator.database().create_family("doomed", Default::default()).unwrap();
        let now = prepare(&coordinator, "now", &[(&doomed, "a"), (&family, "a")]);
        drop(prepare(&coordinator, "later", &[(&doomed, "b"), (&family, "b")]));
        coordinator.database().drop_family(&doomed).unwrap();
        now.commit().unwrap();
    }
    let (coordinator, family) = open(dir.path());
    let [later] = recovered(&coordinator);
    later.commit().unwrap();
    assert_eq!(get(coordinator.database(), &family, b"a").unwrap(), b"now");
    assert_eq!(get(coordinator.database(), &family, b"b").unwrap(), b"later");
}

#[test]
fn a_prepared_transaction_does_not_expire() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    // On a busy machine it may expire before it is prepared.
    for lifetime in (5..20).map(|power| Duration::from_millis(1 << power)) {
        let mut options = TransactionOptions::default();
        options.lifetime = Some(lifetime);
        let transaction = coordinator.begin(options);
        transaction.put(&family, b"k", b"v").unwrap();
        transaction.set_name(b"name").unwrap();
        if transaction.prepare().is_ok() {
            std::thread::sleep(lifetime);
            assert!(is_locked(&coordinator, &family, b"k"));
            transaction.commit().unwrap();
            break;
        }
    }
    assert_eq!(get(coordinator.database(), &family, b"k").unwrap(), b"v");
}
