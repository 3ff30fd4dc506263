//! The files of a database, and the room that keys take in them.

use super::{DBCommon, DBInner, DBWithThreadMode, ThreadMode};
use crate::engine::{self, Bounds, Family, Op};
use crate::{AsColumnFamilyRef, DBAccess, DEFAULT_COLUMN_FAMILY_NAME, Error};

/// The keys from one up to, but not including, another.
pub struct Range<'a> {
    start_key: &'a [u8],
    end_key: &'a [u8],
}

impl<'a> Range<'a> {
    /// The keys from `start_key` up to `end_key`.
    pub fn new(start_key: &'a [u8], end_key: &'a [u8]) -> Range<'a> {
        Range { start_key, end_key }
    }
}

/// The size of a column family.
#[derive(Debug, Clone)]
pub struct ColumnFamilyMetaData {
    /// An estimate of the bytes that its keys and values take.
    pub size: u64,
    /// Its name.
    pub name: String,
    /// The number of [live files](DBCommon::live_files), which all families share, or 0 if it has
    /// no keys.
    pub file_count: usize,
}

/// A file of the database. Tidewal's files are shared by all column families, and have neither a
/// level nor a range of keys.
#[derive(Debug, Clone)]
pub struct LiveFile {
    /// Always the default column family's.
    pub column_family_name: String,
    /// A slash, and its name in the database's directory.
    pub name: String,
    /// Its length in bytes.
    pub size: usize,
    /// Always 0.
    pub level: i32,
    /// Always `None`.
    pub start_key: Option<Vec<u8>>,
    /// Always `None`.
    pub end_key: Option<Vec<u8>>,
    /// Always 0.
    pub num_entries: u64,
    /// Always 0.
    pub num_deletions: u64,
}

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// The log segments and index files that are in use.
    pub fn live_files(&self) -> Result<Vec<LiveFile>, Error> {
        let files = self.tidewal().files().map_err(Error::from_engine)?;
        let describe = |file: &engine::FileInfo| LiveFile {
            column_family_name: DEFAULT_COLUMN_FAMILY_NAME.to_owned(),
            name: format!("/{}", file.name),
            size: file.len as usize,
            level: 0,
            start_key: None,
            end_key: None,
            num_entries: 0,
            num_deletions: 0,
        };
        // The others are the few bytes of bookkeeping, which RocksDB does not list either.
        let holds_data =
            |file: &&engine::FileInfo| file.name.ends_with(".seg") || file.name.ends_with(".idx");
        Ok(files.iter().filter(holds_data).map(describe).collect())
    }

    /// The size of the default column family.
    pub fn get_column_family_metadata(&self) -> ColumnFamilyMetaData {
        self.get_column_family_metadata_cf(&self.store().default_handle)
    }

    /// The size of a column family.
    pub fn get_column_family_metadata_cf(
        &self,
        cf: &impl AsColumnFamilyRef,
    ) -> ColumnFamilyMetaData {
        let size = self.size_of(cf.inner(), &Bounds::default());
        let file_count = if size == 0 { 0 } else { self.live_files().map_or(0, |it| it.len()) };
        ColumnFamilyMetaData { size, name: cf.inner().name().to_owned(), file_count }
    }

    /// An estimate of the bytes in each range of the default column family.
    pub fn get_approximate_sizes(&self, ranges: &[Range]) -> Vec<u64> {
        self.get_approximate_sizes_cf(&self.store().default_handle, ranges)
    }

    /// An estimate of the bytes in each range of a column family.
    pub fn get_approximate_sizes_cf(
        &self,
        cf: &impl AsColumnFamilyRef,
        ranges: &[Range],
    ) -> Vec<u64> {
        let bounds = |it: &Range| Bounds {
            lower: Some(it.start_key.into()),
            upper: Some(it.end_key.into()),
        };
        ranges.iter().map(|range| self.size_of(cf.inner(), &bounds(range))).collect()
    }

    /// Text that differs from one database to another. A checkpoint has that of its source.
    pub fn get_db_identity(&self) -> Result<Vec<u8>, Error> {
        Ok(format!("{:016x}", self.tidewal().id()).into_bytes())
    }

    /// [`delete_file_in_range_cf`](Self::delete_file_in_range_cf) in the default column family.
    pub fn delete_file_in_range<K: AsRef<[u8]>>(&self, from: K, to: K) -> Result<(), Error> {
        self.delete_keys(self.default_family(), from.as_ref(), to.as_ref())
            .map_err(Error::from_engine)
    }

    /// Deletes the keys from `from` up to `to`, and `to` itself if it is the family's last and has
    /// been flushed. It takes no sequence number, and is not
    /// among the [updates](Self::get_updates_since).
    ///
    /// RocksDB deletes only those of the keys whose files lie wholly in the range.
    pub fn delete_file_in_range_cf<K: AsRef<[u8]>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        from: K,
        to: K,
    ) -> Result<(), Error> {
        self.delete_keys(cf.inner(), from.as_ref(), to.as_ref()).map_err(Error::from_engine)
    }

    /// RocksDB deletes `to` only where it ends a file. A family's last key does once it is flushed,
    /// and any other hardly ever, so programs that take the range to be half open get away with it.
    fn delete_keys(&self, family: &Family, from: &[u8], to: &[u8]) -> engine::Result<()> {
        let database = self.tidewal();
        let bounds = Bounds { lower: Some(from.into()), upper: None };
        let mut cursor = database.cursor(family, bounds, None);
        cursor.seek_back(to)?;
        if cursor.key().is_none() {
            return Ok(());
        }
        let is_present = cursor.key() == Some(to);
        cursor.move_next()?;
        let onwards = Bounds { lower: Some(to.into()), upper: None };
        let mut ops = vec![Op::DeleteRange { family: family.id(), from, to }];
        if is_present && cursor.key().is_none() && family.estimate(&onwards)?.dirty_keys == 0 {
            ops.push(Op::Delete { family: family.id(), key: to });
        }
        database.ingest(&ops, 0)
    }

    /// RocksDB's signatures have no room for an error, so one is logged and counts as no bytes.
    fn size_of(&self, family: &Family, bounds: &Bounds) -> u64 {
        let failed = |error| {
            self.store().logger.warn(format_args!("no size for {:?}: {error}", family.name()));
            0
        };
        family.estimate(bounds).map_or_else(failed, |estimate| estimate.bytes)
    }
}

impl<T: ThreadMode> DBWithThreadMode<T> {
    /// Keeps every file from being deleted, until
    /// [`enable_file_deletions`](Self::enable_file_deletions) has been called as often as this.
    pub fn disable_file_deletions(&self) -> Result<(), Error> {
        self.store().check_writable()?;
        let hold = self.tidewal().hold_files().map_err(Error::from_engine)?;
        self.store().file_holds.lock().push(hold);
        Ok(())
    }

    /// Undoes one [`disable_file_deletions`](Self::disable_file_deletions), if there was one.
    pub fn enable_file_deletions(&self) -> Result<(), Error> {
        self.store().check_writable()?;
        self.store().file_holds.lock().pop();
        Ok(())
    }
}
