//! Transactions, where they differ from RocksDB's or meet Tidewal's other parts.

use tidewal_compat::checkpoint::TransactionDBCheckpoint;
use tidewal_compat::{
    DB, ErrorKind, IteratorMode, MultiThreaded, OptimisticTransactionDB, SliceTransform,
    Transaction, TransactionDB, TransactionDBOptions, WriteBatchWithTransaction,
};

use crate::{contents, creating, scratch};

type Locking = TransactionDB<MultiThreaded>;
type Optimistic = OptimisticTransactionDB<MultiThreaded>;

fn open_impatient(path: &std::path::Path) -> Locking {
    let mut options = TransactionDBOptions::new();
    options.set_default_lock_timeout(0);
    Locking::open(&creating(), &options, path).expect("it opens")
}

#[test]
fn a_checkpoint_has_the_prepared_transactions_and_a_plain_opening_keeps_them() {
    let dir = scratch();
    let (db, copy) = (open_impatient(&dir.path().join("live")), dir.path().join("copy"));
    let transaction = db.transaction();
    transaction.put("k", "promised").unwrap();
    transaction.set_name(b"name").unwrap();
    transaction.prepare().unwrap();
    TransactionDBCheckpoint::new(&db).unwrap().create_checkpoint(&copy).unwrap();
    transaction.rollback().unwrap();

    assert_eq!(contents(&DB::open_default(&copy).unwrap()), "");
    assert_eq!(Locking::list_cf(&creating(), &copy).unwrap(), ["default"]);
    let copy = open_impatient(&copy);
    copy.prepared_transactions().remove(0).commit().unwrap();
    assert_eq!(copy.get("k").unwrap().unwrap(), b"promised");
    assert_eq!(db.get("k").unwrap(), None);
}

#[test]
fn a_single_delete_takes_its_lock() {
    let dir = scratch();
    let db = open_impatient(dir.path());
    let mut batch = WriteBatchWithTransaction::default();
    batch.single_delete("k");
    db.put("k", "v").unwrap();
    let transaction = db.transaction();
    transaction.rebuild_from_writebatch(&batch).unwrap();
    assert_eq!(transaction.get("k").unwrap(), None);
    assert_eq!(transaction.get_writebatch().len(), 1);
    assert_eq!(db.write(batch).unwrap_err().kind(), ErrorKind::TimedOut);
}

#[test]
fn a_merge_without_an_operator_cannot_be_prepared() {
    let dir = scratch();
    let db = open_impatient(dir.path());
    let transaction = db.transaction();
    transaction.merge("k", "operand").unwrap();
    transaction.set_name(b"name").unwrap();
    assert_eq!(transaction.prepare().unwrap_err().kind(), ErrorKind::InvalidArgument);
    drop(transaction);
    assert_eq!(db.merge("k", "operand").unwrap_err().kind(), ErrorKind::InvalidArgument);
    db.put("k", "v").unwrap();
    assert!(db.tidewal().prepared().unwrap().is_empty());
}

#[test]
fn a_prefix_bounds_its_own_writes_too_and_a_refresh_keeps_them() {
    let dir = scratch();
    let mut options = creating();
    options.set_prefix_extractor(SliceTransform::create_fixed_prefix(1));
    let db = Optimistic::open(&options, dir.path()).unwrap();
    let transaction = db.transaction();
    db.put("a1", "").unwrap();
    ["a2", "b1"].iter().for_each(|key| transaction.put(key, "").unwrap());
    assert_eq!(transaction.prefix_iterator("a").count(), 2);

    let mut iterator = transaction.full_iterator(IteratorMode::Start);
    db.put("c1", "").unwrap();
    assert_eq!(iterator.by_ref().count(), 3);
    iterator.refresh(IteratorMode::Start).unwrap();
    assert_eq!(iterator.count(), 4);
}

/// Programs write signatures such as this one, which need the lifetime to shrink.
#[test]
fn a_transaction_lends_itself_for_less_than_its_life() {
    fn first<'a>(transaction: &'a Transaction<'a, Optimistic>) -> Box<[u8]> {
        transaction.iterator(IteratorMode::Start).next().unwrap().unwrap().0
    }
    let dir = scratch();
    let db = Optimistic::open_default(dir.path()).unwrap();
    let transaction = db.transaction();
    transaction.put("k", "v").unwrap();
    assert_eq!(*first(&transaction), *b"k");
    transaction.commit().unwrap();
}
