//! Transactions. The differential test checks what one thread can see against RocksDB.

mod concurrent;
mod conflicts;
mod own_writes;
mod prepared;
mod waiting;

use std::path::Path;
use std::time::Duration;

use tidewal_engine::Family;
use tidewal_engine::transaction::{Coordinator, LockOptions, TransactionOptions};

use crate::support::{appending, open_with, tiny_options};

fn open(path: &Path) -> (Coordinator, Family) {
    open_locking(path, &LockOptions::default())
}

fn open_locking(path: &Path, locks: &LockOptions) -> (Coordinator, Family) {
    let (database, family) = open_with(path, tiny_options(), appending());
    (Coordinator::new(database, locks).unwrap(), family)
}

fn waiting_at_most(time: Duration) -> TransactionOptions {
    let mut options = TransactionOptions::default();
    options.lock_timeout = Some(time);
    options
}

fn impatient() -> TransactionOptions {
    waiting_at_most(Duration::ZERO)
}

/// The limit only keeps a failure from hanging.
fn patient() -> TransactionOptions {
    waiting_at_most(Duration::from_secs(120))
}

fn detecting() -> TransactionOptions {
    let mut options = patient();
    options.deadlock_search = Some(50);
    options
}
