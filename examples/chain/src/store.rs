//! The node's tables. Every call to the `rocksdb` crate is in this file.
//!
//! | Column family | Key | Value |
//! |---|---|---|
//! | `blocks` | height | the digests of its transactions |
//! | `transactions` | digest | the transaction |
//! | `objects` | id, version | the object |
//! | `balances` | account | a sum, kept by a merge operator |
//!
//! Numbers in keys are big-endian, so that they sort by value.

use std::path::Path;

use rocksdb::{
    ColumnFamilyDescriptor, ColumnFamilyRef, DB, DBPinnableSlice, IteratorMode, MergeOperands,
    Options, ReadOptions, Snapshot, WriteBatch,
};

use crate::Result;
use crate::chain::{Block, Digest};

const BLOCKS: &str = "blocks";
const TRANSACTIONS: &str = "transactions";
const OBJECTS: &str = "objects";
const BALANCES: &str = "balances";

pub struct Store {
    db: DB,
}

impl Store {
    pub fn open(path: &Path) -> Result<Self> {
        let mut options = Options::default();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        let mut summing = Options::default();
        summing.set_merge_operator_associative("sum", sum);
        let families = [
            ColumnFamilyDescriptor::new(BLOCKS, Options::default()),
            ColumnFamilyDescriptor::new(TRANSACTIONS, Options::default()),
            ColumnFamilyDescriptor::new(OBJECTS, Options::default()),
            ColumnFamilyDescriptor::new(BALANCES, summing),
        ];
        let db = DB::open_cf_descriptors(&options, path, families)?;
        Ok(Self { db })
    }

    /// Writes a block and all its effects atomically. Returns the bytes written.
    pub fn commit(&self, block: &Block) -> Result<usize> {
        let [blocks, transactions, objects, balances] =
            [BLOCKS, TRANSACTIONS, OBJECTS, BALANCES].map(|name| self.table(name));
        let mut batch = WriteBatch::default();
        batch.put_cf(&blocks, block.height.to_be_bytes(), block.contents());
        for tx in &block.transactions {
            batch.put_cf(&transactions, tx.digest, tx.body());
            batch.put_cf(&objects, object_key(tx.object, tx.number), tx.object_state());
            batch.merge_cf(&balances, tx.payer.to_be_bytes(), (-tx.amount).to_le_bytes());
            batch.merge_cf(&balances, tx.payee.to_be_bytes(), tx.amount.to_le_bytes());
        }
        let bytes = batch.size_in_bytes();
        self.db.write(batch)?;
        Ok(bytes)
    }

    /// Makes every commit so far survive a power cut.
    pub fn sync(&self) -> Result<()> {
        Ok(self.db.flush_wal(true)?)
    }

    /// Deletes the blocks below `height` with their transactions, and gives their space back.
    pub fn prune_below(&self, height: u64) -> Result<()> {
        let [blocks, transactions] = [BLOCKS, TRANSACTIONS].map(|name| self.table(name));
        let mut old = ReadOptions::default();
        old.set_iterate_upper_bound(height.to_be_bytes());
        for block in self.db.iterator_cf_opt(&blocks, old, IteratorMode::Start) {
            let mut batch = WriteBatch::default();
            for digest in block?.1.chunks(size_of::<Digest>()) {
                batch.delete_cf(&transactions, digest);
            }
            self.db.write(batch)?;
        }
        self.db.delete_range_cf(&blocks, 0u64.to_be_bytes(), height.to_be_bytes())?;
        for table in [blocks, transactions] {
            self.db.compact_range_cf(&table, None::<&[u8]>, None::<&[u8]>);
        }
        Ok(())
    }

    /// The height and contents of each block, oldest first.
    pub fn blocks(&self) -> impl Iterator<Item = Result<(u64, Box<[u8]>)>> {
        let rows = self.db.iterator_cf(&self.table(BLOCKS), IteratorMode::Start);
        rows.map(|row| {
            let (height, contents) = row?;
            Ok((u64::from_be_bytes((*height).try_into()?), contents))
        })
    }

    pub fn transaction(&self, digest: &Digest) -> Result<Option<DBPinnableSlice<'_>>> {
        Ok(self.db.get_pinned_cf(&self.table(TRANSACTIONS), digest)?)
    }

    /// The newest version of an object.
    pub fn object(&self, id: u32) -> Result<Option<Vec<u8>>> {
        let mut versions = self.db.raw_iterator_cf(&self.table(OBJECTS));
        versions.seek_for_prev(object_key(id, u64::MAX));
        versions.status()?;
        let newest = versions.item().filter(|(key, _)| key.starts_with(&id.to_be_bytes()));
        Ok(newest.map(|(_, state)| state.to_vec()))
    }

    pub fn snapshot(&self) -> Snapshot<'_> {
        self.db.snapshot()
    }

    /// The balances of the first `accounts` accounts, as they were at a snapshot.
    pub fn balances(&self, accounts: usize, at: &Snapshot) -> Result<Vec<i64>> {
        let table = self.table(BALANCES);
        let keys = (0u32..).take(accounts).map(|account| (&table, account.to_be_bytes()));
        let decode = |row: Option<Vec<u8>>| row.map_or(Some(0), |bytes| amount(&bytes));
        at.multi_get_cf(keys)
            .into_iter()
            .map(|row| Ok(decode(row?).ok_or("a balance is not eight bytes long")?))
            .collect()
    }

    fn table(&self, name: &str) -> ColumnFamilyRef<'_> {
        self.db.cf_handle(name).expect("every table is opened")
    }
}

fn object_key(id: u32, version: u64) -> Vec<u8> {
    [&id.to_be_bytes()[..], &version.to_be_bytes()].concat()
}

fn sum(_account: &[u8], balance: Option<&[u8]>, changes: &MergeOperands) -> Option<Vec<u8>> {
    let total: Option<i64> = balance.into_iter().chain(changes).map(amount).sum();
    Some(total?.to_le_bytes().to_vec())
}

fn amount(bytes: &[u8]) -> Option<i64> {
    bytes.try_into().ok().map(i64::from_le_bytes)
}
