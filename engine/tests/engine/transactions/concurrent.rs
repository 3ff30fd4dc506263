//! Threads move money between a few accounts, while the engine flushes and relocates. No reader
//! may ever see a wrong total, and each account must end as the committed transfers say.

use std::thread;

use tidewal_engine::transaction::{Coordinator, LockMode, Transaction};
use tidewal_engine::{Database, Error, Family, Op, Result, Snapshot};

use super::{detecting, open, patient};
use crate::support::{self, rounds, seed};

const ACCOUNTS: u8 = 6;
const THREADS: u64 = 4;

/// An account with nothing in it is deleted, so that a lost deletion shows too.
fn balance(value: Option<impl AsRef<[u8]>>) -> i64 {
    value.map_or(0, |value| i64::from_le_bytes(*value.as_ref().first_chunk().unwrap()))
}

fn balances(database: &Database, family: &Family, at: &Snapshot) -> Vec<i64> {
    (0..ACCOUNTS).map(|key| balance(database.get(family, &[key], Some(at)).unwrap())).collect()
}

fn transfer(transaction: &Transaction<'_>, family: &Family, from: u8, to: u8) -> Result<()> {
    for (account, change) in [(from, -1), (to, 1)] {
        transaction.claim(family, &[account], LockMode::Shared)?;
        let before = balance(transaction.get(family, &[account], transaction.snapshot())?);
        thread::yield_now();
        match before + change {
            0 => transaction.delete(family, &[account])?,
            after => transaction.put(family, &[account], &after.to_le_bytes().repeat(20))?,
        }
    }
    Ok(())
}

/// `attempt` makes and commits one transfer, with a name that is the thread's own.
fn bank(attempt: impl Fn(&Coordinator, &Family, [u8; 2], &[u8]) -> Result<()> + Sync) {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let (database, seed) = (coordinator.database(), seed());
    let teller = |teller: u64| {
        let mut rng = fastrand::Rng::with_seed(seed * THREADS + teller);
        let mut changes = [0; ACCOUNTS as usize];
        for _ in 0..rounds(150) {
            let accounts = [rng.u8(..ACCOUNTS), rng.u8(..ACCOUNTS)];
            while let Err(error) = attempt(&coordinator, &family, accounts, &[teller as u8]) {
                assert!(matches!(error, Error::Conflict | Error::Deadlock), "{error}");
            }
            changes[usize::from(accounts[0])] -= 1;
            changes[usize::from(accounts[1])] += 1;
            assert_eq!(balances(database, &family, &database.snapshot()).iter().sum::<i64>(), 0);
        }
        changes
    };
    let changes: Vec<_> = thread::scope(|scope| {
        let tellers: Vec<_> = (0..THREADS).map(|it| scope.spawn(move || teller(it))).collect();
        tellers.into_iter().map(|teller| teller.join().unwrap()).collect()
    });
    let total = |account| changes.iter().map(|changes| changes[account]).sum::<i64>();
    let expected: Vec<_> = (0..usize::from(ACCOUNTS)).map(total).collect();
    assert_eq!(balances(database, &family, &database.snapshot()), expected);

    drop((coordinator, family));
    let (coordinator, family) = open(dir.path());
    assert!(coordinator.take_recovered().is_empty());
    let database = coordinator.database();
    assert_eq!(balances(database, &family, &database.snapshot()), expected);
}

#[test]
fn optimistic_transfers() {
    bank(|coordinator, family, [from, to], _| {
        let mut options = patient();
        options.snapshot = from % 2 == 0;
        let transaction = Transaction::optimistic(coordinator.database(), options);
        transfer(&transaction, family, from, to)?;
        transaction.commit()
    });
}

/// Each lock is shared first, so deadlocks are common, and one that is missed is a time-out.
#[test]
fn locking_transfers_in_one_phase_and_in_two() {
    bank(|coordinator, family, [from, to], name| {
        let mut options = detecting();
        options.snapshot = from % 2 == 0;
        let transaction = coordinator.begin(options);
        transfer(&transaction, family, from, to)?;
        if to % 2 == 0 {
            transaction.set_name(name)?;
            transaction.prepare()?;
        }
        transaction.commit()
    });
}

/// A transaction rewrites a value as it found it, while a plain writer appends to it.
#[test]
fn an_optimistic_commit_never_covers_a_plain_write() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let (database, appends) = (coordinator.database(), rounds(2000) as usize);
    thread::scope(|scope| {
        let append = || (0..appends).for_each(|_| database.merge(&family, b"k", b"x").unwrap());
        let appender = scope.spawn(append);
        while !appender.is_finished() {
            let transaction = Transaction::optimistic(database, patient());
            transaction.claim(&family, b"k", LockMode::Exclusive).unwrap();
            let value = transaction.get(&family, b"k", None).unwrap();
            transaction.put(&family, b"k", value.as_deref().unwrap_or_default()).unwrap();
            assert!(matches!(transaction.commit(), Ok(()) | Err(Error::Conflict)));
        }
    });
    assert_eq!(support::get(database, &family, b"k").unwrap().len(), appends);
}

#[test]
fn batches_do_not_deadlock_whatever_their_order() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let lock_often = |keys: [&[u8]; 3]| {
        let ops = keys.map(|key| Op::Delete { family: family.id(), key });
        for _ in 0..rounds(3000) {
            drop(coordinator.lock_batch(&ops, patient().lock_timeout).unwrap());
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| lock_often([b"a", b"b", b"a"]));
        lock_often([b"b", b"a", b"b"]);
    });
}
