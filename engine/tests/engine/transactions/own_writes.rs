//! What a transaction sees and refuses, where RocksDB has no answer to compare with.

use std::sync::Arc;

use tidewal_engine::transaction::{LockMode, Transaction};
use tidewal_engine::{Bounds, Cursor, Error, MAX_KEY_LEN, Op};

use super::{impatient, open};
use crate::support::{Caseless, appending, get, scan};

/// From where it stands to the end, as "key=value" with spaces between.
fn rest(cursor: &mut Cursor) -> String {
    let mut rows = Vec::new();
    while let Some(key) = cursor.key().map(Vec::from) {
        let value = cursor.value().unwrap().unwrap();
        rows.push(format!("{}={}", key.escape_ascii(), value.escape_ascii()));
        cursor.move_next().unwrap();
    }
    rows.join(" ")
}

#[test]
fn a_cursor_survives_a_rollback_and_a_refresh() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let database = coordinator.database();
    [b"a", b"c"].iter().for_each(|key| database.put(&family, *key, b"old").unwrap());
    let transaction = coordinator.begin(impatient());
    transaction.put(&family, b"e", b"kept").unwrap();
    transaction.set_savepoint();
    transaction.delete(&family, b"c").unwrap();
    transaction.put(&family, b"d", b"undone").unwrap();

    let mut cursor = transaction.cursor(&family, Bounds::default(), None);
    cursor.seek_first().unwrap();
    assert!(transaction.rollback_to_savepoint().unwrap());
    assert_eq!(rest(&mut cursor), "a=old c=old e=kept");

    cursor.seek_last().unwrap();
    assert!(cursor.is_current());
    database.put(&family, b"b", b"new").unwrap();
    assert!(!cursor.is_current());
    cursor.refresh();
    assert_eq!(cursor.key(), None);
    cursor.seek(b"b").unwrap();
    assert_eq!(rest(&mut cursor), "b=new c=old e=kept");
}

#[test]
fn a_cursor_gives_stored_and_own_operands_apart() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    coordinator.database().put(&family, b"k", b"base").unwrap();
    let transaction = coordinator.begin(impatient());
    let parts = || {
        let mut cursor = transaction.cursor(&family, Bounds::default(), None);
        cursor.seek_first().unwrap();
        let unmerged = cursor.unmerged().unwrap().unwrap();
        let operands: Vec<_> = unmerged.operands.iter().map(|it| it.to_vec()).collect();
        (unmerged.base.map(|base| base.into_vec()), operands.join(&b' '))
    };
    transaction.merge(&family, b"k", b"1").unwrap();
    transaction.merge(&family, b"k", b"2").unwrap();
    assert_eq!(parts(), (Some(b"base".into()), b"1 2".into()));
    transaction.delete(&family, b"k").unwrap();
    transaction.merge(&family, b"k", b"3").unwrap();
    assert_eq!(parts(), (None, b"3".into()));
}

#[test]
fn keys_that_compare_equal_are_one_key() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, _) = open(dir.path());
    let (database, mut options) = (coordinator.database(), appending());
    options.comparator = Some(Arc::new(Caseless));
    let family = database.create_family("names", options).unwrap();
    database.put(&family, b"AB", b"1").unwrap();

    let transaction = Transaction::optimistic(database, impatient());
    transaction.merge(&family, b"aB", b"2").unwrap();
    transaction.merge(&family, b"ab", b"3").unwrap();
    let mut cursor = transaction.cursor(&family, Bounds::default(), None);
    cursor.seek_first().unwrap();
    assert_eq!(rest(&mut cursor), "ab=123");
    database.delete(&family, b"Ab").unwrap();
    assert!(matches!(transaction.commit(), Err(Error::Conflict)));
}

#[test]
fn a_key_that_came_and_went_is_a_conflict_even_after_a_compaction() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let database = coordinator.database();
    let [early, late] = [(); 2].map(|()| Transaction::optimistic(database, impatient()));
    early.claim(&family, b"k", LockMode::Shared).unwrap();
    late.put(&family, b"other", b"v").unwrap();
    database.put(&family, b"k", b"v").unwrap();
    database.delete(&family, b"k").unwrap();
    late.claim(&family, b"k", LockMode::Shared).unwrap();
    database.compact(&family, None, None).unwrap();
    assert!(matches!(early.commit(), Err(Error::Conflict)));
    late.commit().unwrap();
}

#[test]
fn what_is_refused_stores_nothing() {
    let dirs = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let ((coordinator, family), (_other, foreign)) = (open(dirs[0].path()), open(dirs[1].path()));
    let transaction = coordinator.begin(impatient());
    transaction.put(&family, b"k", b"v").unwrap();
    let range = Op::DeleteRange { family: family.id(), from: b"a", to: b"z" };
    let refusals = [
        transaction.put(&foreign, b"k", b"foreign"),
        transaction.get(&foreign, b"k", None).map(drop),
        transaction.multi_get(&[(&foreign, b"k")], None).remove(0).map(drop),
        transaction.cursor(&foreign, Bounds::default(), None).seek_first(),
        transaction.apply(&range),
        coordinator.lock_batch(&[range], None).map(drop),
    ];
    for refusal in refusals {
        assert!(matches!(refusal, Err(Error::InvalidArgument(_))), "{refusal:?}");
    }

    transaction.set_savepoint();
    transaction.delete(&family, &vec![0; MAX_KEY_LEN + 1]).unwrap();
    assert!(matches!(transaction.commit(), Err(Error::InvalidArgument(_))));
    assert_eq!(scan(coordinator.database(), &family), []);
    assert!(transaction.rollback_to_savepoint().unwrap());
    transaction.commit().unwrap();
    assert_eq!(get(coordinator.database(), &family, b"k").unwrap(), b"v");
    assert!(matches!(transaction.commit(), Err(Error::InvalidArgument(_))));
}
