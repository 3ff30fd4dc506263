//! What the two kinds of database do alike, under one name.

use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;

use super::rocksdb::{
    BoundColumnFamily, DBAccess, Error, MultiThreaded, OptimisticTransactionDB,
    OptimisticTransactionOptions, SnapshotWithThreadMode, Transaction, TransactionDB,
    TransactionDBOptions, TransactionOptions, WriteBatchWithTransaction, WriteOptions,
};
use super::{Churn, creating, descriptors};

pub type Optimistic = OptimisticTransactionDB<MultiThreaded>;
pub type Pessimistic = TransactionDB<MultiThreaded>;
pub type Handle<'db> = Arc<BoundColumnFamily<'db>>;
pub type Batch = WriteBatchWithTransaction<true>;

pub trait Kind: DBAccess + Churn + Sized {
    fn open(path: &Path, max_locks: Option<i64>) -> Self;
    fn begin(&self, snapshot: bool, rng: &mut Rng) -> Transaction<'_, Self>;
    fn recovered(&self) -> Vec<Transaction<'_, Self>>;
    fn handle(&self, name: &str) -> Handle<'_>;
    fn write_outside(&self, batch: Batch) -> Result<(), Error>;

    fn take_snapshot(&self) -> SnapshotWithThreadMode<'_, Self> {
        SnapshotWithThreadMode::new(self)
    }
}

impl Kind for Optimistic {
    fn open(path: &Path, _max_locks: Option<i64>) -> Self {
        Self::open_cf_descriptors(&creating(), path, descriptors()).expect("it opens")
    }

    fn begin(&self, snapshot: bool, _rng: &mut Rng) -> Transaction<'_, Self> {
        let mut options = OptimisticTransactionOptions::new();
        options.set_snapshot(snapshot);
        self.transaction_opt(&WriteOptions::new(), &options)
    }

    fn recovered(&self) -> Vec<Transaction<'_, Self>> {
        Vec::new()
    }

    fn handle(&self, name: &str) -> Handle<'_> {
        self.cf_handle(name).expect("it was opened")
    }

    fn write_outside(&self, batch: Batch) -> Result<(), Error> {
        self.write(batch)
    }
}

impl Kind for Pessimistic {
    fn open(path: &Path, max_locks: Option<i64>) -> Self {
        let mut options = TransactionDBOptions::new();
        options.set_default_lock_timeout(0);
        options.set_txn_lock_timeout(0);
        options.set_max_num_locks(max_locks.unwrap_or(-1));
        Self::open_cf_descriptors(&creating(), &options, path, descriptors()).expect("it opens")
    }

    fn begin(&self, snapshot: bool, rng: &mut Rng) -> Transaction<'_, Self> {
        let mut options = TransactionOptions::new();
        options.set_snapshot(snapshot);
        options.set_deadlock_detect(rng.bool());
        options.set_skip_prepare(rng.u8(..10) > 0);
        options.set_max_write_batch_size(if rng.u8(..5) == 0 { rng.usize(1..80) } else { 0 });
        self.transaction_opt(&WriteOptions::new(), &options)
    }

    fn recovered(&self) -> Vec<Transaction<'_, Self>> {
        self.prepared_transactions()
    }

    fn handle(&self, name: &str) -> Handle<'_> {
        self.cf_handle(name).expect("it was opened")
    }

    fn write_outside(&self, batch: Batch) -> Result<(), Error> {
        self.write(batch)
    }
}
