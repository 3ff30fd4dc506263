//! The engines under test. One adapter source is compiled against both the `rocksdb` crate and
//! Tidewal's stand-in for it, so the two get the same calls and the same options.

use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::lab::Lab;
use crate::system::{self, Meter};

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[value(rename_all = "lower")]
pub enum Engine {
    Tidewal,
    RocksDb,
    BlobDb,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Self::Tidewal => "Tidewal",
            Self::RocksDb => "RocksDB",
            Self::BlobDb => "BlobDB",
        }
    }

    /// Opens this engine in `lab.dir` with the common options, and hands it to `workload`.
    pub fn run<W: Workload>(self, lab: &Lab, workload: &W) -> Result<W::Outcome> {
        let meter = &Meter::start(&lab.dir)?;
        match self {
            Self::Tidewal => workload.run(Tidewal::open(&lab.dir, |_| ())?, lab, meter),
            Self::RocksDb => workload.run(RocksDb::open(&lab.dir, |_| ())?, lab, meter),
            Self::BlobDb => {
                let store = RocksDb::open(&lab.dir, |options| {
                    options.set_enable_blob_files(true);
                    options.set_min_blob_size(256);
                    options.set_enable_blob_gc(true);
                })?;
                workload.run(store, lab, meter)
            }
        }
    }
}

/// Work that can run on any engine. It is compiled once for each, so no call is dynamic.
pub trait Workload {
    type Outcome;
    /// `meter` was started before `store` was opened, so it misses nothing prepared ahead.
    fn run(&self, store: impl Store, lab: &Lab, meter: &Meter) -> Result<Self::Outcome>;
}

#[derive(Clone, Copy, Debug)]
pub enum Direction {
    /// To the first key at or after the target.
    Forward,
    /// To the last key at or before the target.
    Reverse,
}

/// What the workloads ask of an engine. Reads lend their answer to a closure, so none is copied.
pub trait Store: Sync {
    fn put(&self, key: &[u8], value: &[u8]) -> Result<()>;
    fn get<T>(&self, key: &[u8], look: impl FnOnce(Option<&[u8]>) -> T) -> Result<T>;
    /// Exact: never true for an absent key.
    fn exists(&self, key: &[u8]) -> Result<bool>;
    /// Seeks with a new iterator, since one that is kept would not see later writes.
    fn seek<T>(
        &self,
        target: &[u8],
        direction: Direction,
        look: impl FnOnce(Option<(&[u8], &[u8])>) -> T,
    ) -> Result<T>;
    /// Visits entries in order from `first`, for as long as `visit` returns true.
    fn scan(&self, first: &[u8], visit: impl FnMut(&[u8], &[u8]) -> Result<bool>) -> Result<()>;
    /// Makes every write so far survive power loss.
    fn sync(&self) -> Result<()>;
    /// Writes out what is buffered, and waits for the compaction that this leaves owing.
    fn settle(&self) -> Result<()>;
}

/// Defines `$name` over the crate `$rocksdb`. Each supplies its own `has` and `drain`.
macro_rules! adapter {
    ($name:ident, $($rocksdb:ident)::+) => {
        pub struct $name {
            pub db: $($rocksdb)::+::DB,
            /// Kept, because the calls that take no options allocate a set each time.
            read: $($rocksdb)::+::ReadOptions,
            write: $($rocksdb)::+::WriteOptions,
        }

        impl $name {
            /// Opens or creates a database, tuned much as Sui tunes RocksDB and then by `adjust`.
            pub fn open(
                dir: &Path,
                adjust: impl FnOnce(&mut $($rocksdb)::+::Options),
            ) -> Result<Self> {
                use $($rocksdb)::+::{BlockBasedOptions, Cache, DB, DBCompressionType, Options};

                let mut table = BlockBasedOptions::default();
                table.set_bloom_filter(10.0, false);
                table.set_block_cache(&Cache::new_lru_cache(1 << 30));

                let mut options = Options::default();
                options.create_if_missing(true);
                options.increase_parallelism(system::cores().try_into()?);
                options.set_write_buffer_size(256 << 20);
                options.set_max_write_buffer_number(6);
                options.set_enable_pipelined_write(true);
                options.set_compression_type(DBCompressionType::Lz4);
                options.set_block_based_table_factory(&table);
                options.set_level_zero_file_num_compaction_trigger(4);
                options.set_level_zero_slowdown_writes_trigger(48);
                options.set_level_zero_stop_writes_trigger(64);
                // The size of level 0 at its trigger. A smaller level 1 would be rewritten more.
                options.set_max_bytes_for_level_base(1 << 30);
                adjust(&mut options);

                Ok(Self {
                    db: DB::open(&options, dir)?,
                    read: Default::default(),
                    write: Default::default(),
                })
            }
        }

        impl Store for $name {
            fn put(&self, key: &[u8], value: &[u8]) -> Result<()> {
                Ok(self.db.put_opt(key, value, &self.write)?)
            }

            fn get<T>(&self, key: &[u8], look: impl FnOnce(Option<&[u8]>) -> T) -> Result<T> {
                Ok(look(self.db.get_pinned_opt(key, &self.read)?.as_deref()))
            }

            fn exists(&self, key: &[u8]) -> Result<bool> {
                self.has(key)
            }

            fn seek<T>(
                &self,
                target: &[u8],
                direction: Direction,
                look: impl FnOnce(Option<(&[u8], &[u8])>) -> T,
            ) -> Result<T> {
                let mut iterator = self.db.raw_iterator();
                match direction {
                    Direction::Forward => iterator.seek(target),
                    Direction::Reverse => iterator.seek_for_prev(target),
                }
                let entry = iterator.item();
                if entry.is_none() {
                    iterator.status()?;
                }
                Ok(look(entry))
            }

            fn scan(
                &self,
                first: &[u8],
                mut visit: impl FnMut(&[u8], &[u8]) -> Result<bool>,
            ) -> Result<()> {
                let mut iterator = self.db.raw_iterator();
                iterator.seek(first);
                while let Some((key, value)) = iterator.item()
                    && visit(key, value)?
                {
                    iterator.next();
                }
                Ok(iterator.status()?)
            }

            fn sync(&self) -> Result<()> {
                Ok(self.db.flush_wal(true)?)
            }

            fn settle(&self) -> Result<()> {
                self.db.flush()?;
                self.drain()
            }
        }
    };
}

adapter!(RocksDb, tidewal_migrate::rocksdb);
adapter!(Tidewal, tidewal_compat);

impl RocksDb {
    /// RocksDB's `key_may_exist` has false positives. A get consults the same filters, so asking
    /// both would only add to the cost of an exact answer.
    fn has(&self, key: &[u8]) -> Result<bool> {
        self.get(key, |value| value.is_some())
    }

    fn drain(&self) -> Result<()> {
        Ok(self.db.wait_for_compact(&Default::default())?)
    }
}

impl Tidewal {
    /// Tidewal's `key_may_exist` is exact.
    fn has(&self, key: &[u8]) -> Result<bool> {
        Ok(self.db.key_may_exist_opt(key, &self.read))
    }

    /// Tidewal merges its index as it flushes, so a flush leaves no backlog.
    fn drain(&self) -> Result<()> {
        Ok(())
    }

    /// Deletes the keys whose first eight bytes, as a big-endian number, equal `group`.
    pub fn delete_group(&self, group: u64) -> Result<()> {
        let mut batch = tidewal_compat::WriteBatch::default();
        batch.delete_range(group.to_be_bytes(), (group + 1).to_be_bytes());
        Ok(self.db.write(batch)?)
    }
}
