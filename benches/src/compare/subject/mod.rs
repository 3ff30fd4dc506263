//! The calls that the A/B makes, each answered with an engine's best call for the job.

mod fjall;
mod rocksdb;

use std::path::Path;

use anyhow::{Result, bail};

use self::fjall::Fjall;
use self::rocksdb::{RocksDb, Tidewal};
use super::spec::Contender;
use crate::store::{open_rocksdb, open_tidewal, use_blobs};

pub type Row<'a> = (&'a [u8], &'a [u8]);
/// Is shown an answer where the engine holds it, and fails if it is wrong.
pub type Check<'a> = &'a mut dyn FnMut(Option<&[u8]>) -> Result<()>;
/// Is shown a row, and says whether to go on.
pub type Visit<'a> = &'a mut dyn FnMut(Row) -> Result<bool>;

/// An open database. Every write that has returned survives the death of the process.
pub trait Subject: Sync {
    fn put(&self, key: &[u8], value: &[u8]) -> Result<()>;

    /// A put that survives power loss.
    fn put_synced(&self, key: &[u8], value: &[u8]) -> Result<()>;

    /// One atomic batch.
    fn put_all(&self, rows: &[Row]) -> Result<()>;

    fn get(&self, key: &[u8], check: Check) -> Result<()>;

    /// Calls `check` for each key in turn.
    fn get_all(&self, keys: &[&[u8]], check: Check) -> Result<()>;

    /// An exact answer.
    fn exists(&self, key: &[u8]) -> Result<bool>;

    /// Shows the last row at or before `target`, with a new iterator.
    fn seek_back(
        &self,
        target: &[u8],
        check: &mut dyn FnMut(Option<Row>) -> Result<()>,
    ) -> Result<()>;

    /// Visits the rows from `first` on, with a new iterator. A bulk scan need not fill any cache.
    fn scan(&self, first: &[u8], is_bulk: bool, visit: Visit) -> Result<()>;

    /// Makes every write so far survive power loss.
    fn sync(&self) -> Result<()>;

    /// Writes out what is buffered, and waits for the compaction that this leaves owing.
    fn settle(&self) -> Result<()>;
}

pub fn open(contender: Contender, dir: &Path) -> Result<Box<dyn Subject>> {
    Ok(match contender {
        Contender::Tidewal => Box::new(Tidewal::new(open_tidewal(dir, |_| ())?)),
        Contender::Unmetered => {
            let store = open_tidewal(dir, |options| {
                options.tune_tidewal(|engine| engine.count_calls = false);
            })?;
            Box::new(Tidewal::new(store))
        }
        Contender::RocksDb => Box::new(RocksDb::new(open_rocksdb(dir, |_| ())?)),
        Contender::BlobDb => Box::new(RocksDb::new(open_rocksdb(dir, use_blobs)?)),
        Contender::Fjall => Box::new(Fjall::open(dir)?),
        Contender::MappedLog | Contender::BufferedLog | Contender::DirectLog => {
            bail!("a bare log cannot be read")
        }
    })
}
