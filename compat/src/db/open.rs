//! Opening, listing and destroying databases.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::time::Duration;

use super::store::Opening;
use super::{DBCommon, DBInner, DBWithThreadMode, DBWithThreadModeInner, Store, ThreadMode};
use crate::base::held::is_held_here;
use crate::base::shadow_marker;
use crate::callbacks::comparator;
use crate::engine::{self, Database};
use crate::family::Rules;
use crate::{
    ColumnFamily, ColumnFamilyDescriptor, ColumnFamilyTtl, DEFAULT_COLUMN_FAMILY_NAME, Error,
    ErrorKind, Options,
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
        Self::open_cf_descriptors(opts, path, with_default_options(cfs))
    }

    /// [`open_cf_descriptors`](Self::open_cf_descriptors) with pairs of name and options.
    pub fn open_cf_with_opts<P, I, N>(opts: &Options, path: P, cfs: I) -> Result<Self, Error>
    where
        P: AsRef<Path>,
        I: IntoIterator<Item = (N, Options)>,
        N: AsRef<str>,
    {
        Self::open_cf_descriptors(opts, path, with_options(cfs))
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
        Self::open_plain(opts, path.as_ref(), cfs, Access::ReadWrite)
    }

    pub(super) fn open_plain(
        opts: &Options,
        path: &Path,
        cfs: impl IntoIterator<Item = ColumnFamilyDescriptor>,
        access: Access,
    ) -> Result<Self, Error> {
        Self::open_as(opts, path, cfs, access, |store| Ok(DBWithThreadModeInner(store)))
    }
}

pub(crate) fn with_options(
    cfs: impl IntoIterator<Item = (impl AsRef<str>, Options)>,
) -> impl Iterator<Item = ColumnFamilyDescriptor> {
    cfs.into_iter().map(|(name, options)| ColumnFamilyDescriptor::new(name.as_ref(), options))
}

pub(crate) fn with_default_options(
    names: impl IntoIterator<Item = impl AsRef<str>>,
) -> impl Iterator<Item = ColumnFamilyDescriptor> {
    with_options(names.into_iter().map(|name| (name, Options::default())))
}

/// What an opening may do, and how it treats values.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    ReadWrite,
    WithTtl(Duration),
    ReadOnly,
    Secondary,
}

impl Access {
    /// The time to live of a family that asks for `wish`: zero for never, and `None` where values
    /// have no stamps.
    pub(super) fn ttl_for(self, wish: ColumnFamilyTtl) -> Option<Duration> {
        let Self::WithTtl(of_database) = self else { return None };
        Some(match wish {
            ColumnFamilyTtl::Disabled => Duration::ZERO,
            ColumnFamilyTtl::Duration(ttl) => ttl,
            ColumnFamilyTtl::SameAsDb => of_database,
        })
    }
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
        Database::list_families(opts.env().resolve(path.as_ref())?).map_err(reading_error)
    }

    /// Salvages what can be read of a damaged database that is not open. Copies of the damaged
    /// files are kept in its subdirectory `damaged`.
    ///
    /// It needs the comparator of every column family. It takes that of `opts`, and then any with
    /// the right name that other options in this process hold.
    ///
    /// What was lost is logged; [`Database::repair`] returns it as a report.
    pub fn repair<P: AsRef<Path>>(opts: &Options, path: P) -> Result<(), Error> {
        let mut comparators =
            Vec::from_iter(opts.for_family(DEFAULT_COLUMN_FAMILY_NAME)?.comparator);
        comparators.extend(comparator::all_in_use());
        comparators.push(comparator::reverse_bytewise());
        let path = opts.env().resolve(path.as_ref())?;
        let report = Database::repair(path, opts.for_database(&[])?, &comparators);
        for loss in report.map_err(Error::from_engine)?.losses {
            opts.logger.warn(format_args!("repair could not restore everything: {loss}"));
        }
        Ok(())
    }

    /// Deletes a database, and no other file. It fails while the database is open, and succeeds if
    /// there is none.
    pub fn destroy<P: AsRef<Path>>(opts: &Options, path: P) -> Result<(), Error> {
        let path = opts.env().resolve(path.as_ref())?;
        Database::destroy(&path).map_err(Error::from_engine)?;
        shadow_marker::clear_away(&path)
    }
}

/// The error of a call that would never make a database.
fn reading_error(error: engine::Error) -> Error {
    match error {
        engine::Error::NotFound { path } => Error::new(
            ErrorKind::IOError,
            format!("No such file or directory: {} holds no database", path.display()),
        ),
        error => Error::from_engine(error),
    }
}

fn open_store(
    opts: &Options,
    path: &Path,
    descriptors: &[ColumnFamilyDescriptor],
    access: Access,
) -> Result<(Store, Vec<ColumnFamily>), Error> {
    let unlisted = if descriptors.is_empty() { opts.clone() } else { Options::default() };
    let default = ColumnFamilyDescriptor::new(DEFAULT_COLUMN_FAMILY_NAME, unlisted);
    let (mut families, mut rules) = (Vec::new(), HashMap::new());
    for descriptor in descriptors.iter().chain([&default]) {
        let (name, ttl) = (descriptor.name(), access.ttl_for(descriptor.ttl()));
        // The first mention of a name counts.
        if !rules.contains_key(name) {
            let (options, its_rules) = Rules::new(name, &descriptor.options, ttl)?;
            families.push((name.to_owned(), options));
            rules.insert(name, its_rules);
        }
    }
    let options = opts.for_database(descriptors)?;
    let memory_budget = options.memory_budget;

    let path = &opts.env().resolve(path)?;
    let database = match access {
        Access::ReadOnly | Access::Secondary => {
            Database::open_read_only(path, options, families).map_err(reading_error)?
        }
        Access::ReadWrite | Access::WithTtl(_) => {
            open_for_writing(path, options, families, opts.skips_damaged_records)?
        }
    };
    let handle =
        |family: engine::Family| Some(ColumnFamily { rules: rules.remove(family.name())?, family });
    let handles: Vec<_> = database.families().into_iter().filter_map(handle).collect();
    let opening = Opening { options: opts, descriptors, access, memory_budget };
    Ok((Store::new(database, &handles, &opening)?, handles))
}

fn open_for_writing(
    path: &Path,
    options: engine::Options,
    families: Vec<(String, engine::FamilyOptions)>,
    would_skip_damage: bool,
) -> Result<Database, Error> {
    // The engine would first complain of the options, and RocksDB of the lock.
    if is_held_here(path) {
        return Err(Error::from_engine(engine::Error::Locked { path: path.join("LOCK") }));
    }
    shadow_marker::refuse(path)?;
    fs::create_dir_all(path).map_err(|error| {
        Error::new(ErrorKind::Unknown, format!("Failed to create RocksDB directory: `{error:?}`."))
    })?;
    Database::open(path, options, families).map_err(|error| match error {
        engine::Error::Corruption { .. } if would_skip_damage => Error::unsupported(format_args!(
            "set_wal_recovery_mode(SkipAnyCorruptedRecord), and found damage: {error}"
        )),
        error => Error::from_engine(error),
    })
}
