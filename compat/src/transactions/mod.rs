//! The two kinds of database that have transactions.

#[macro_use]
mod reads;

mod batch;
mod locked_writes;
mod optimistic;
mod options;
mod pessimistic;
mod transaction;

pub use self::optimistic::OptimisticTransactionDB;
pub use self::options::{OptimisticTransactionOptions, TransactionDBOptions, TransactionOptions};
pub use self::pessimistic::TransactionDB;
pub use self::transaction::Transaction;
use crate::engine::Op;
use crate::{Error, Options, WriteBatchWithTransaction};

#[cfg(not(feature = "multi-threaded-cf"))]
type DefaultThreadMode = crate::SingleThreaded;
#[cfg(feature = "multi-threaded-cf")]
type DefaultThreadMode = crate::MultiThreaded;

fn creating() -> Options {
    let mut options = Options::default();
    options.create_if_missing(true);
    options
}

/// The type has no call that adds a range delete, but `from_data` can bring one in.
fn ops_without_ranges(
    batch: &WriteBatchWithTransaction<true>,
    refusal: impl FnOnce() -> Error,
) -> Result<Vec<Op<'_>>, Error> {
    let ops = batch.ops()?;
    if ops.iter().any(|op| matches!(op, Op::DeleteRange { .. })) { Err(refusal()) } else { Ok(ops) }
}

fn range_cannot_be_locked() -> Error {
    Error::invalid_argument("DeleteRangeCF not implemented")
}
