//! fjall, the pure-Rust peer, with RocksDB's memory and durability.

use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use fjall::config::PinningPolicy;
use fjall::{Database, Keyspace, KeyspaceCreateOptions, KvSeparationOptions, PersistMode};

use super::{Check, Row, Subject, Visit};
use crate::store::{CACHE_BYTES, MEMTABLE_BYTES};

/// It keeps five memtables at most, where RocksDB is given six.
const MEMTABLE: u64 = MEMTABLE_BYTES as u64 * 6 / 5;

pub struct Fjall {
    keyspace: Keyspace,
    database: Database,
}

impl Fjall {
    /// By default it hands each write to the kernel before it returns, as the others do.
    pub fn open(dir: &Path) -> Result<Self> {
        let database = Database::builder(dir)
            .cache_size(CACHE_BYTES as u64)
            .max_journaling_size(6 * MEMTABLE)
            .open()?;
        let keyspace = database.keyspace("default", || {
            KeyspaceCreateOptions::default()
                .max_memtable_size(MEMTABLE)
                .with_kv_separation(Some(KvSeparationOptions::default()))
                // RocksDB too holds its filters and indexes outside its cache.
                .filter_block_pinning_policy(PinningPolicy::all(true))
                .index_block_pinning_policy(PinningPolicy::all(true))
        })?;
        Ok(Self { keyspace, database })
    }
}

/// fjall panics on any other.
fn valid(key: &[u8]) -> Result<&[u8]> {
    ensure!(
        (1..=usize::from(u16::MAX)).contains(&key.len()),
        "fjall takes no key of {} bytes",
        key.len()
    );
    Ok(key)
}

impl Subject for Fjall {
    fn put(&self, key: &[u8], value: &[u8]) -> Result<()> {
        Ok(self.keyspace.insert(valid(key)?, value)?)
    }

    fn put_synced(&self, key: &[u8], value: &[u8]) -> Result<()> {
        self.put(key, value)?;
        self.sync()
    }

    fn put_all(&self, rows: &[Row]) -> Result<()> {
        let mut batch = self.database.batch();
        for &(key, value) in rows {
            batch.insert(&self.keyspace, valid(key)?, value);
        }
        Ok(batch.commit()?)
    }

    fn get(&self, key: &[u8], check: Check) -> Result<()> {
        check(self.keyspace.get(key)?.as_deref())
    }

    /// It has no call for several keys.
    fn get_all(&self, keys: &[&[u8]], check: Check) -> Result<()> {
        keys.iter().try_for_each(|key| self.get(key, check))
    }

    fn exists(&self, key: &[u8]) -> Result<bool> {
        Ok(self.keyspace.contains_key(key)?)
    }

    fn seek_back(
        &self,
        target: &[u8],
        check: &mut dyn FnMut(Option<Row>) -> Result<()>,
    ) -> Result<()> {
        let row = self.keyspace.range(..=target).next_back().map(|row| row.into_inner());
        check(row.transpose()?.as_ref().map(|(key, value)| (&**key, &**value)))
    }

    fn scan(&self, first: &[u8], _is_bulk: bool, visit: Visit) -> Result<()> {
        let rows =
            if first.is_empty() { self.keyspace.iter() } else { self.keyspace.range(first..) };
        for row in rows {
            let (key, value) = row.into_inner()?;
            if !visit((&key, &value))? {
                break;
            }
        }
        Ok(())
    }

    fn sync(&self) -> Result<()> {
        Ok(self.database.persist(PersistMode::SyncData)?)
    }

    fn settle(&self) -> Result<()> {
        self.keyspace.rotate_memtable_and_wait()?;
        loop {
            // First, since a flush asks for its compaction only as it ends.
            thread::sleep(Duration::from_millis(20));
            if self.database.active_compactions() == 0 {
                return Ok(());
            }
        }
    }
}
