//! Opening, listing and destroying databases.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use super::{DBCommon, DBInner, DBWithThreadMode, DBWithThreadModeInner, Rules, Store, ThreadMode};
use crate::engine::{self, Database};
use crate::{
    ColumnFamily, ColumnFamilyDescriptor, DEFAULT_COLUMN_FAMILY_NAME, Error, ErrorKind, Options,
};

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
        Self::open_as(opts, path.as_ref(), cfs, Access::ReadWrite, |store| {
            Ok(DBWithThreadModeInner(store))
        })
    }
}

/// What an opening may do, and how it treats values.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    ReadWrite,
}

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// Opens a database of the kind that `wrap` makes.
    pub(crate) fn open_as(
        opts: &Options,
        path: &Path,
        cfs: impl IntoIterator<Item = ColumnFamilyDescriptor>,
        access: Access,
        wrap: impl FnOnce(Store) -> Result<D, Error>,
    ) -> Result<Self, Error> {
        let descriptors: Vec<_> = cfs.into_iter().collect();
        let (store, handles) = open_store(opts, path, &descriptors, access)?;
        let handles = if descriptors.is_empty() { Vec::new() } else { handles };
        Ok(Self { handles: T::with_families(handles), inner: wrap(store)?, path: path.to_owned() })
    }

    /// The names of a database's column families, oldest first. The database may be open.
    pub fn list_cf<P: AsRef<Path>>(opts: &Options, path: P) -> Result<Vec<String>, Error> {
        Database::list_families(opts.env().resolve(path.as_ref())?).map_err(|error| match error {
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
            opts.env().resolve(path.as_ref())?,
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
    pub fn destroy<P: AsRef<Path>>(opts: &Options, path: P) -> Result<(), Error> {
        Database::destroy(opts.env().resolve(path.as_ref())?).map_err(Error::from_engine)
    }
}

fn open_store(
    opts: &Options,
    path: &Path,
    descriptors: &[ColumnFamilyDescriptor],
    _access: Access,
) -> Result<(Store, Vec<ColumnFamily>), Error> {
    let unlisted = Options::default();
    let default =
        (DEFAULT_COLUMN_FAMILY_NAME, if descriptors.is_empty() { opts } else { &unlisted });
    let listed = descriptors.iter().map(|descriptor| (descriptor.name(), &descriptor.options));
    let (mut families, mut rules) = (Vec::new(), HashMap::new());
    for (name, options) in listed.chain([default]) {
        // The first mention of a name counts.
        if !rules.contains_key(name) {
            let (options, its_rules) = Rules::new(name, options)?;
            families.push((name.to_owned(), options));
            rules.insert(name, its_rules);
        }
    }
    let options = opts.for_database(descriptors)?;

    let path = &opts.env().resolve(path)?;
    fs::create_dir_all(path).map_err(|error| {
        Error::new(ErrorKind::Unknown, format!("Failed to create RocksDB directory: `{error:?}`."))
    })?;
    match Database::open(path, options, families) {
        Ok(database) => {
            let handle = |family: engine::Family| {
                Some(ColumnFamily { rules: rules.remove(family.name())?, family })
            };
            let handles: Vec<_> = database.families().into_iter().filter_map(handle).collect();
            Ok((Store::new(database, &handles, opts.env().clone())?, handles))
        }
        Err(damage @ engine::Error::Corruption { .. }) if opts.skips_damaged_records() => {
            Err(Error::unsupported(format_args!(
                "set_wal_recovery_mode(SkipAnyCorruptedRecord), and found damage: {damage}"
            )))
        }
        Err(error) => Err(Error::from_engine(error)),
    }
}
