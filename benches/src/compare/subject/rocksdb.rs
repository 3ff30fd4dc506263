//! The `rocksdb` crate's API. One source is compiled twice, so Tidewal gets no call or hint of its
//! own.

use std::sync::Arc;

use anyhow::{Context, Result};
use tidewal_compat::store::TidewalStore;
use tidewal_migrate::RocksStore;

use super::{Check, Row, Subject, Visit};

/// Room in a batch for a record's tag and lengths, or for its header.
const RECORD_OVERHEAD: usize = 16;

macro_rules! subject {
    ($name:ident, $store:ident, $($rocksdb:ident)::+) => {
        /// The options are kept, because the calls that take none make a set each time.
        pub struct $name {
            store: Arc<$store>,
            read: $($rocksdb)::+::ReadOptions,
            write: $($rocksdb)::+::WriteOptions,
            synced: $($rocksdb)::+::WriteOptions,
        }

        impl $name {
            pub fn new(store: Arc<$store>) -> Self {
                let mut synced = $($rocksdb)::+::WriteOptions::default();
                synced.set_sync(true);
                Self { store, read: Default::default(), write: Default::default(), synced }
            }
        }

        impl Subject for $name {
            fn put(&self, key: &[u8], value: &[u8]) -> Result<()> {
                Ok(self.store.db().put_opt(key, value, &self.write)?)
            }

            fn put_synced(&self, key: &[u8], value: &[u8]) -> Result<()> {
                Ok(self.store.db().put_opt(key, value, &self.synced)?)
            }

            fn put_all(&self, rows: &[Row]) -> Result<()> {
                let len = rows.iter().map(|(key, value)| key.len() + value.len() + RECORD_OVERHEAD);
                let len = len.sum::<usize>() + RECORD_OVERHEAD;
                let mut batch = $($rocksdb)::+::WriteBatch::with_capacity_bytes(len);
                rows.iter().for_each(|(key, value)| batch.put(key, value));
                Ok(self.store.db().write_opt(batch, &self.write)?)
            }

            fn get(&self, key: &[u8], check: Check) -> Result<()> {
                check(self.store.db().get_pinned_opt(key, &self.read)?.as_deref())
            }

            fn get_all(&self, keys: &[&[u8]], check: Check) -> Result<()> {
                let db = self.store.db();
                let family = db.cf_handle($($rocksdb)::+::DEFAULT_COLUMN_FAMILY_NAME);
                let family = family.context("the default column family is not open")?;
                let keys = keys.iter().copied();
                let values = db.batched_multi_get_cf_opt(&family, keys, false, &self.read);
                values.into_iter().try_for_each(|value| check(value?.as_deref()))
            }

            fn exists(&self, key: &[u8]) -> Result<bool> {
                self.has(key)
            }

            fn seek_back(
                &self,
                target: &[u8],
                check: &mut dyn FnMut(Option<Row>) -> Result<()>,
            ) -> Result<()> {
                let mut iterator = self.store.db().raw_iterator();
                iterator.seek_for_prev(target);
                let row = iterator.item();
                if row.is_none() {
                    iterator.status()?;
                }
                check(row)
            }

            fn scan(&self, first: &[u8], is_bulk: bool, visit: Visit) -> Result<()> {
                let mut options = $($rocksdb)::+::ReadOptions::default();
                options.fill_cache(!is_bulk);
                let mut iterator = self.store.db().raw_iterator_opt(options);
                iterator.seek(first);
                while let Some(row) = iterator.item()
                    && visit(row)?
                {
                    iterator.next();
                }
                Ok(iterator.status()?)
            }

            fn sync(&self) -> Result<()> {
                Ok(self.store.db().flush_wal(true)?)
            }

            fn settle(&self) -> Result<()> {
                self.store.db().flush()?;
                Ok(self.store.db().wait_for_compact(&Default::default())?)
            }
        }
    };
}

subject!(RocksDb, RocksStore, tidewal_migrate::rocksdb);
subject!(Tidewal, TidewalStore, tidewal_compat);

impl RocksDb {
    /// `key_may_exist` has false positives. A get consults the same filters, so asking both would
    /// only add to the cost of an exact answer.
    fn has(&self, key: &[u8]) -> Result<bool> {
        Ok(self.store.db().get_pinned_opt(key, &self.read)?.is_some())
    }
}

impl Tidewal {
    /// Here `key_may_exist` is exact.
    fn has(&self, key: &[u8]) -> Result<bool> {
        Ok(self.store.db().key_may_exist_opt(key, &self.read))
    }
}
