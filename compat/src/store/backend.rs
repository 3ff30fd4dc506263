//! The calls that every backend answers.

use std::fmt;
use std::path::Path;

use super::{Batch, Change, Cursor, Family, Result, Scan, Value};
use crate::{LiveFile, Options};

/// Reads, of a [`Backend`] as it is now or of one of its [snapshots](Backend::snapshot).
pub trait View: Send + Sync {
    /// A key's value.
    fn get(&self, family: &Family, key: &[u8]) -> Result<Option<Value<'_>>>;

    /// The values of several keys at one moment, in the order given.
    fn multi_get(&self, family: &Family, keys: &[&[u8]]) -> Vec<Result<Option<Value<'_>>>>;

    /// Whether a key has a value. The answer is exact.
    fn exists(&self, family: &Family, key: &[u8]) -> Result<bool>;

    /// A cursor that sees every key within `scan`, in the family's order.
    fn cursor(&self, family: &Family, scan: Scan) -> Result<Box<dyn Cursor + '_>>;
}

/// An open database with column families.
///
/// It closes when it and all its [`Family`] handles have been dropped. A handle of another database
/// gives `InvalidArgument`, and one of a dropped family `ColumnFamilyDropped`.
pub trait Backend: View {
    /// The engine's name, for logs and reports.
    fn name(&self) -> &str;

    /// The path that the database was opened with.
    fn path(&self) -> &Path;

    /// The handle of an open column family. Any other name gives `InvalidArgument`.
    fn family(&self, name: &str) -> Result<Family>;

    /// The handles of all open column families, in the order of their names.
    fn families(&self) -> Vec<Family>;

    /// Makes an empty column family.
    fn create_family(&self, name: &str, options: &Options) -> Result<Family>;

    /// Deletes a column family with all its data.
    fn drop_family(&self, name: &str) -> Result<()>;

    /// Makes one write, as [`Durability::Logged`].
    fn apply(&self, family: &Family, change: Change<'_>) -> Result<()>;

    /// Sets a key.
    fn put(&self, family: &Family, key: &[u8], value: &[u8]) -> Result<()> {
        self.apply(family, Change::Put(key, value))
    }

    /// Deletes a key.
    fn delete(&self, family: &Family, key: &[u8]) -> Result<()> {
        self.apply(family, Change::Delete(key))
    }

    /// Adds a merge operand to a key.
    fn merge(&self, family: &Family, key: &[u8], operand: &[u8]) -> Result<()> {
        self.apply(family, Change::Merge(key, operand))
    }

    /// Deletes the keys from `from` up to, but not including, `to`. They are gone at once.
    fn delete_range(&self, family: &Family, from: &[u8], to: &[u8]) -> Result<()> {
        self.apply(family, Change::DeleteRange(from, to))
    }

    /// Applies a batch atomically.
    ///
    /// After it has refused a backward range, or a batch with a merge that has no operator, RocksDB
    /// refuses every later write. Tidewal goes on.
    fn write(&self, batch: &Batch, durability: Durability) -> Result<()>;

    /// Every column family as it is now.
    fn snapshot(&self) -> Box<dyn View + '_>;

    /// Makes every logged write that has returned survive power loss.
    fn sync(&self) -> Result<()>;

    /// Writes out what a column family has buffered. Its writes then survive power loss, also the
    /// unlogged ones.
    fn flush(&self, family: &Family) -> Result<()>;

    /// Runs the compaction filter from `first` to `last`, both included, and gives free space back.
    /// Returns when that is done. RocksDB may also filter keys outside the range.
    fn compact(&self, family: &Family, first: Option<&[u8]>, last: Option<&[u8]>) -> Result<()>;

    /// Waits for the background work that earlier flushes have left owing.
    fn wait_for_compactions(&self) -> Result<()>;

    /// Makes a copy of the whole database that its engine can open, in a folder that must not
    /// exist. Files that never change are hard links, where that is possible.
    fn checkpoint(&self, path: &Path) -> Result<()>;

    /// Makes a [secondary](super::Access::Secondary) see what its primary has written since. Any
    /// other database gives `NotSupported`.
    fn catch_up(&self) -> Result<()>;

    /// One of RocksDB's numeric [properties](crate::properties), if the engine has it.
    fn property(&self, family: &Family, name: &str) -> Result<Option<u64>>;

    /// The table files, each of which holds one range of one column family. Tidewal has none.
    fn live_files(&self) -> Result<Vec<LiveFile>>;
}

impl fmt::Debug for dyn Backend + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(self.name()).field("path", &self.path()).finish_non_exhaustive()
    }
}

/// What a write survives once it has returned. A backend takes a level that it does not know for
/// `Synced`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// A clean close. Tidewal treats this as `Logged`.
    Unlogged,
    /// The death of the process.
    #[default]
    Logged,
    /// Power loss.
    Synced,
}
