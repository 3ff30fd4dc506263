//! Opening, listing and destroying databases.

use std::collections::HashSet;
use std::ffi::CString;
use std::fs;
use std::path::Path;

use super::{DBCommon, DBInner, DBWithThreadMode, DBWithThreadModeInner, Store, ThreadMode};
use crate::engine::{self, Database};
use crate::{ColumnFamilyDescriptor, DEFAULT_COLUMN_FAMILY_NAME, Error, ErrorKind, Options};

impl<T: ThreadMode> DBWithThreadMode<T> {
    /// Opens a database with default options, and makes it if it is missing.
    pub fn open_default<P: AsRef<Path>>(path: P) -> Result<Self, Error> {
        let mut opts = Options::default();
        opts.create_if_missing(true);
        Self::open(&opts, path)
    }

    /// Opens a database that has only the default column family, to which `opts` applies too.
    pub fn open<P: AsRef<Path>>(opts: &Options, path: P) -> Result<Self, Error> {
        Self::open_cf_descriptors(opts, path, [])
    }

    /// [`open_cf_descriptors`](Self::open_cf_descriptors) with default options for each family.
    pub fn open_cf<P, I, N>(opts: &Options, path: P, cfs: I) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = N>,
        N: AsRef<str>,
    {
        Self::open_cf_with_opts(opts, path, cfs.into_iter().map(|name| (name, Options::default())))
    }

    /// [`open_cf_descriptors`](Self::open_cf_descriptors) with pairs of name and options.
    pub fn open_cf_with_opts<P, I, N>(opts: &Options, path: P, cfs: I) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = (N, Options)>,
        N: AsRef<str>,
    {
        let describe =
            |(name, options): (N, _)| ColumnFamilyDescriptor::new(name.as_ref(), options);
        Self::open_cf_descriptors(opts, path, cfs.into_iter().map(describe))
    }

    /// Opens a database. `cfs` must name every column family but the default one, which gets
    /// default options if it is left out, or `opts` if the list is empty.
    ///
    /// A RocksDB directory is left untouched, and the error gives the command that converts it.
    pub fn open_cf_descriptors<P, I>(opts: &Options, path: P, cfs: I) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = ColumnFamilyDescriptor>,
    {
        let path = path.as_ref();
        let descriptors: Vec<_> = cfs.into_iter().collect();
        let store = open_store(opts, path, &descriptors)?;
        let families = if descriptors.is_empty() { Vec::new() } else { store.database.families() };
        Ok(Self {
            handles: T::with_families(families),
            inner: DBWithThreadModeInner(store),
            path: path.to_owned(),
        })
    }
}

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// The names of a database's column families, oldest first. The database may be open.
    pub fn list_cf<P: AsRef<Path>>(_opts: &Options, path: P) -> Result<Vec<String>, Error> {
        Database::list_families(checked(path.as_ref())?).map_err(|error| match error {
            engine::Error::NotFound { path } => Error::new(
                ErrorKind::IOError,
                format!("No such file or directory: {} holds no database", path.display()),
            ),
            error => Error::from_engine(error),
        })
    }

    /// Salvages what can be read of a damaged database that is not open. Copies of the damaged
    /// files are kept in its subdirectory `damaged`.
    ///
    /// What was lost is logged through `tracing`; [`Database::repair`] returns it as a report.
    pub fn repair<P: AsRef<Path>>(opts: &Options, path: P) -> Result<(), Error> {
        let comparator = opts.for_family(DEFAULT_COLUMN_FAMILY_NAME)?.comparator;
        let report = Database::repair(
            checked(path.as_ref())?,
            opts.for_database(&[])?,
            comparator.as_slice(),
        );
        for loss in report.map_err(Error::from_engine)?.losses {
            tracing::warn!(%loss, "repair could not restore everything");
        }
        Ok(())
    }

    /// Deletes a database, and no other file. It fails while the database is open, and succeeds if
    /// there is none.
    pub fn destroy<P: AsRef<Path>>(_opts: &Options, path: P) -> Result<(), Error> {
        Database::destroy(checked(path.as_ref())?).map_err(Error::from_engine)
    }
}

fn open_store(
    opts: &Options,
    path: &Path,
    descriptors: &[ColumnFamilyDescriptor],
) -> Result<Store, Error> {
    let unlisted = Options::default();
    let default =
        (DEFAULT_COLUMN_FAMILY_NAME, if descriptors.is_empty() { opts } else { &unlisted });
    let listed = descriptors.iter().map(|descriptor| (descriptor.name(), &descriptor.options));
    // The first mention of a name counts.
    let mut seen = HashSet::new();
    let families = listed
        .chain([default])
        .filter(|(name, _)| seen.insert(*name))
        .map(|(name, options)| Ok((name.to_owned(), options.for_family(name)?)))
        .collect::<Result<_, Error>>()?;
    let options = opts.for_database(descriptors)?;

    fs::create_dir_all(checked(path)?).map_err(|error| {
        Error::new(ErrorKind::Unknown, format!("Failed to create RocksDB directory: `{error:?}`."))
    })?;
    match Database::open(path, options, families) {
        Ok(database) => Store::new(database),
        Err(damage @ engine::Error::Corruption { .. }) if opts.skips_damaged_records() => {
            Err(Error::unsupported(format_args!(
                "set_wal_recovery_mode(SkipAnyCorruptedRecord), and found damage: {damage}"
            )))
        }
        Err(error) => Err(Error::from_engine(error)),
    }
}

/// Refuses a path that holds a zero byte, in the `rocksdb` crate's words.
fn checked(path: &Path) -> Result<&Path, Error> {
    CString::new(path.as_os_str().as_encoded_bytes()).map(|_| path).map_err(|error| {
        Error::new(ErrorKind::Unknown, format!("Failed to convert path to CString: {error}"))
    })
}
