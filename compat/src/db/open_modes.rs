//! The other ways to open a database: for reading only, as a secondary, and with a time to live.

use std::fs;
use std::path::Path;
use std::time::Duration;

use super::open::{with_default_options, with_options};
use super::{Access, DBCommon, DBInner, DBWithThreadMode, ThreadMode};
use crate::{ColumnFamilyDescriptor, Error, ErrorKind, Options};

impl<T: ThreadMode> DBWithThreadMode<T> {
    /// Opens the default column family for reading only. As in RocksDB, this form ignores
    /// `error_if_log_file_exist`.
    pub fn open_for_read_only<P: AsRef<Path>>(
        opts: &Options,
        path: P,
        error_if_log_file_exist: bool,
    ) -> Result<Self, Error> {
        Self::open_cf_descriptors_read_only(opts, path, [], error_if_log_file_exist)
    }

    /// [`open_cf_descriptors_read_only`](Self::open_cf_descriptors_read_only) with default options
    /// for each family.
    pub fn open_cf_for_read_only<P, I, N>(
        opts: &Options,
        path: P,
        cfs: I,
        error_if_log_file_exist: bool,
    ) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = N>,
        N: AsRef<str>,
    {
        let cfs = with_default_options(cfs);
        Self::open_cf_descriptors_read_only(opts, path, cfs, error_if_log_file_exist)
    }

    /// [`open_cf_descriptors_read_only`](Self::open_cf_descriptors_read_only) with pairs of name
    /// and options.
    pub fn open_cf_with_opts_for_read_only<P, I, N>(
        db_opts: &Options,
        path: P,
        cfs: I,
        error_if_log_file_exist: bool,
    ) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = (N, Options)>,
        N: AsRef<str>,
    {
        let cfs = with_options(cfs);
        Self::open_cf_descriptors_read_only(db_opts, path, cfs, error_if_log_file_exist)
    }

    /// Opens some column families as they are now, and changes no file. The database may be open
    /// for writing, in any process. Writes fail with `NotSupported`.
    ///
    /// With `error_if_log_file_exist`, it fails if there are writes that were not flushed.
    pub fn open_cf_descriptors_read_only<P, I>(
        opts: &Options,
        path: P,
        cfs: I,
        error_if_log_file_exist: bool,
    ) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = ColumnFamilyDescriptor>,
    {
        let cfs: Vec<_> = cfs.into_iter().collect();
        let must_be_flushed = error_if_log_file_exist && !cfs.is_empty();
        let db = Self::open_plain(opts, path.as_ref(), cfs, Access::ReadOnly)?;
        if must_be_flushed && db.tidewal().stats().replayed_bytes > 0 {
            return Err(Error::new(
                ErrorKind::Corruption,
                "The db was opened in readonly mode with error_if_wal_file_exists flag but a \
                 non-empty WAL file already exists",
            ));
        }
        Ok(db)
    }

    /// Opens the default column family as a secondary.
    pub fn open_as_secondary<P: AsRef<Path>>(
        opts: &Options,
        primary_path: P,
        secondary_path: P,
    ) -> Result<Self, Error> {
        Self::open_cf_descriptors_as_secondary(opts, primary_path, secondary_path, [])
    }

    /// [`open_cf_descriptors_as_secondary`](Self::open_cf_descriptors_as_secondary) with default
    /// options for each family.
    pub fn open_cf_as_secondary<P, I, N>(
        opts: &Options,
        primary_path: P,
        secondary_path: P,
        cfs: I,
    ) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = N>,
        N: AsRef<str>,
    {
        let cfs = with_default_options(cfs);
        Self::open_cf_descriptors_as_secondary(opts, primary_path, secondary_path, cfs)
    }

    /// Opens some column families for reading only, in a way that can
    /// [follow](Self::try_catch_up_with_primary) the process that writes them. The directory
    /// `secondary_path` is made, as RocksDB makes it, and stays empty.
    pub fn open_cf_descriptors_as_secondary<P, I>(
        opts: &Options,
        path: P,
        secondary_path: P,
        cfs: I,
    ) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = ColumnFamilyDescriptor>,
    {
        let secondary_path = opts.env().resolve(secondary_path.as_ref())?;
        let db = Self::open_plain(opts, path.as_ref(), cfs, Access::Secondary)?;
        // Nothing needs it, so failing to make it is no error.
        let _ = fs::create_dir(secondary_path);
        Ok(db)
    }

    /// Opens a database that has only the default column family, with a time to live.
    pub fn open_with_ttl<P: AsRef<Path>>(
        opts: &Options,
        path: P,
        ttl: Duration,
    ) -> Result<Self, Error> {
        Self::open_cf_descriptors_with_ttl(opts, path, [], ttl)
    }

    /// [`open_cf_descriptors_with_ttl`](Self::open_cf_descriptors_with_ttl) with default options for
    /// each family.
    pub fn open_cf_with_ttl<P, I, N>(
        opts: &Options,
        path: P,
        cfs: I,
        ttl: Duration,
    ) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = N>,
        N: AsRef<str>,
    {
        Self::open_cf_descriptors_with_ttl(opts, path, with_default_options(cfs), ttl)
    }

    /// Opens a database whose values are removed some time after they are `ttl` old, and by
    /// `compact_range` at the latest. Until then they can be read. Less than a second means never,
    /// and a descriptor may have a [time of its own](crate::ColumnFamilyTtl).
    ///
    /// Each value is stored with the four bytes of its time of writing, which any other kind of
    /// opening shows as its end. So a database must always be opened with a time to live, or never.
    pub fn open_cf_descriptors_with_ttl<P, I>(
        opts: &Options,
        path: P,
        cfs: I,
        ttl: Duration,
    ) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = ColumnFamilyDescriptor>,
    {
        Self::open_plain(opts, path.as_ref(), cfs, Access::WithTtl(ttl))
    }
}

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// Makes a secondary see every write that its primary has finished.
    pub fn try_catch_up_with_primary(&self) -> Result<(), Error> {
        if self.store().access != Access::Secondary {
            return Err(Error::new(
                ErrorKind::NotSupported,
                "Supported only by secondary instance",
            ));
        }
        self.tidewal().catch_up().map_err(Error::from_engine)
    }
}
