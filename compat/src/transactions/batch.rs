//! A transaction's writes as the batch that RocksDB would keep them in.

use parking_lot::Mutex;

use crate::WriteBatchWithTransaction;
use crate::engine::Op;
use crate::engine::transaction::Transaction;

/// RocksDB starts a locking transaction's batch with this, to keep a place for a prepare marker.
const NOOP_TAG: u8 = 0x0d;

/// What has to be known beside the writes, which are in the engine.
pub(super) struct Batch {
    starts_with_noop: bool,
    /// 0 is no limit.
    max_size: usize,
    /// The size after each write, if there is a limit. Entries outlive a rollback.
    sizes: Mutex<Vec<usize>>,
}

impl Batch {
    pub(super) fn optimistic() -> Self {
        Self { starts_with_noop: false, max_size: 0, sizes: Mutex::default() }
    }

    pub(super) fn pessimistic(max_size: usize) -> Self {
        Self { starts_with_noop: true, max_size, sizes: Mutex::default() }
    }

    pub(super) fn encode(&self, ops: &[Op<'_>]) -> WriteBatchWithTransaction<true> {
        let mut batch = WriteBatchWithTransaction::new();
        if self.starts_with_noop {
            batch = WriteBatchWithTransaction::from_data(&[batch.data(), &[NOOP_TAG]].concat());
        }
        ops.iter().for_each(|op| batch.push_op(op));
        batch
    }

    /// Whether there is room for `op` as the transaction's next write.
    pub(super) fn admits(&self, transaction: &Transaction<'_>, op: &Op<'_>) -> bool {
        if self.max_size == 0 {
            return true;
        }
        let mut sizes = self.sizes.lock();
        sizes.truncate(transaction.writes().len());
        let empty = self.encode(&[]).size_in_bytes();
        let size = sizes.last().unwrap_or(&empty) + self.encode(&[*op]).size_in_bytes() - empty;
        sizes.push(size);
        size <= self.max_size
    }
}
