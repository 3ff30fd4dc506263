//! Conflicts, conditional writes and prepared transactions. The crash tests have the last too.

use tidewal_engine::{Database, Error, FamilyId, Op};

use crate::support::{
    self, appending, copy_of, get, manual_options, open, open_with, rounds, tiny_options,
};

#[test]
fn every_write_since_a_snapshot_is_found_wherever_it_has_got_to() {
    let mut rng = fastrand::Rng::with_seed(support::seed());
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open_with(dir.path(), tiny_options(), appending());
    // The sequence number of each key's last write.
    let mut written = [0; 200];
    let mut snapshots = Vec::new();
    for _ in 0..rounds(3000) {
        let key = rng.u8(..197);
        let width = if rng.u8(..20) == 0 { 3 } else { 1 };
        match rng.u8(..4) {
            _ if width > 1 => database.delete_range(&family, &[key], &[key + width]),
            0 => database.put(&family, &[key], &[key; 100]),
            1 => database.merge(&family, &[key], b"+"),
            _ => database.delete(&family, &[key]),
        }
        .unwrap();
        written[key.into()..usize::from(key + width)].fill(database.sequence());
        match rng.u8(..100) {
            0 | 1 => snapshots.push(database.transaction_snapshot()),
            2..5 if !snapshots.is_empty() => {
                database.compact(&family, None, None).unwrap();
                let since = snapshots.swap_remove(rng.usize(..snapshots.len()));
                for (key, written) in (0..).zip(written) {
                    let found = database.written_since(&family, &[key], &since).unwrap();
                    assert_eq!(found, written > since.sequence(), "key {key}");
                }
            }
            _ => {}
        }
    }
    let plain = database.written_since(&family, b"key", &database.snapshot());
    assert!(matches!(plain, Err(Error::InvalidArgument(_))));
}

#[test]
fn dropping_old_writes_conflicts_only_with_their_keys() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), manual_options());
    database.put(&family, b"old", b"value").unwrap();
    let epoch = database.position();
    database.put(&family, b"new", b"value").unwrap();
    let since = database.transaction_snapshot();
    database.drop_before(&family, epoch).unwrap();
    for _ in 0..2 {
        let conflicts = |key: &[u8; 3]| database.written_since(&family, key, &since).unwrap();
        assert_eq!([b"old", b"new", b"nil"].map(conflicts), [true, false, false]);
        database.compact(&family, None, None).unwrap();
    }
}

#[test]
fn conditional_increments_lose_none() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), tiny_options());
    let try_increment = || {
        let since = database.transaction_snapshot();
        let count = database.get(&family, b"count", Some(&since))?;
        let count = count.map_or(0, |bytes| u64::from_le_bytes(bytes[..].try_into().unwrap()));
        let put = Op::Put { family: 0, key: b"count", value: &(count + 1).to_le_bytes() };
        database.write_if_unchanged(&[put], &[(&family, b"count", &since)])
    };
    let increment = |_| {
        while let Err(error) = try_increment() {
            assert!(matches!(error, Error::Conflict), "{error}");
        }
    };
    std::thread::scope(|scope| {
        (0..4).for_each(|_| drop(scope.spawn(|| (0..500).for_each(increment))))
    });
    assert_eq!(get(&database, &family, b"count").unwrap(), 2000u64.to_le_bytes());
    assert_eq!(database.sequence(), 2000);
}

#[test]
fn a_prepared_transaction_waits_unseen_until_it_is_decided_once() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), manual_options());
    let ops = [Op::Put { family: 0, key: b"key", value: &[7; 100] }, Op::LogData(b"note")];
    [b"kept", b"undo"].iter().for_each(|name| database.prepare(*name, &ops).unwrap());
    assert!(matches!(database.prepare(b"kept", &[]), Err(Error::InvalidArgument(_))));
    let unknown = [Op::Delete { family: 9, key: b"key" }];
    assert!(matches!(database.prepare(b"other", &unknown), Err(Error::UnknownFamilyId(9))));
    (0..3).for_each(|version| drop(support::replace_version(&database, &family, version)));

    let killed = copy_of(dir.path());
    let mut strict = manual_options();
    strict.require_all_families = true;
    let (database, family) = open(killed.path(), strict);
    let prepared = database.prepared().unwrap();
    let found: Vec<_> = prepared.iter().map(|(name, update)| (&name[..], update.ops())).collect();
    assert_eq!(found, [(&b"kept"[..], ops.to_vec()), (b"undo", ops.to_vec())]);
    assert_eq!((get(&database, &family, b"key"), database.sequence()), (None, 300));

    database
        .commit_prepared(b"kept", &ops)
        .and_then(|()| database.rollback_prepared(b"undo"))
        .unwrap();
    assert!(matches!(database.commit_prepared(b"kept", &ops), Err(Error::InvalidArgument(_))));
    assert_eq!(
        (get(&database, &family, b"key"), database.prepared().unwrap()),
        (Some(vec![7; 100]), vec![])
    );
    let updates: Vec<_> = database.updates_since(301).unwrap().map(Result::unwrap).collect();
    assert_eq!(updates.iter().map(|update| update.ops()).collect::<Vec<_>>(), [ops]);
}

#[test]
fn the_family_of_prepared_transactions_is_out_of_reach() {
    let dir = tempfile::tempdir().unwrap();
    let (database, _) = open(dir.path(), manual_options());
    database.prepare(b"name", &[]).unwrap();
    let delete = [Op::Delete { family: FamilyId::MAX, key: b"name" }];
    for result in
        [database.write(&delete), database.ingest(&delete, 0), database.prepare(b"", &delete)]
    {
        assert!(matches!(result, Err(Error::UnknownFamilyId(FamilyId::MAX))));
    }
    assert!(database.create_family("\0prepared transactions", Default::default()).is_err());
    let later = database.create_family("later", Default::default()).unwrap();
    database.put(&later, b"key", b"value").unwrap();
    assert_eq!((later.id(), database.families().len()), (1, 2));
    assert_eq!(Database::list_families(dir.path()).unwrap(), ["default", "later"]);
}
