//! A Tidewal database, opened without its application.

mod checkpoint;
mod inspect;
mod repair;
mod rows;

use std::path::Path;

use tidewal_engine::{DEFAULT_FAMILY, Database, Family, FamilyOptions};

pub use self::checkpoint::checkpoint;
pub use self::inspect::{InspectedFamily, Inspection, inspect};
pub use self::repair::repair;
pub(crate) use self::rows::StoredRows;
use crate::base::comparator::KeyOrder;
use crate::endpoints::Engine;
use crate::{Error, Options, Result};

const MEMORY_BUDGET: usize = 256 << 20;

/// Nothing is overwritten during a migration or a verification, so nothing is relocated either.
pub(crate) fn settings() -> tidewal_engine::Options {
    let mut options = tidewal_engine::Options::default();
    options.memory_budget = MEMORY_BUDGET;
    options.relocation.automatic = false;
    options
}

/// A column family as the database describes it.
pub(crate) struct StoredFamily {
    pub name: String,
    comparator: Option<String>,
}

impl StoredFamily {
    /// Every column family, oldest first. Fails if `options` selects one that is not there.
    pub fn list(folder: &Path, options: &Options) -> Result<Vec<Self>> {
        Engine::Tidewal.expect_in(folder)?;
        let families = Database::list_comparators(folder)?;
        let names: Vec<_> = families.iter().map(|(name, _)| name.clone()).collect();
        options.check_selection(&names)?;
        Ok(families.into_iter().map(|(name, comparator)| Self { name, comparator }).collect())
    }

    pub fn order(&self, options: &Options) -> Result<KeyOrder> {
        let Some(name) = &self.comparator else { return Ok(KeyOrder::Bytewise) };
        KeyOrder::named(name, &options.comparators).ok_or_else(|| Error::UnknownComparator {
            family: self.name.clone(),
            comparator: name.clone(),
        })
    }

    /// With no merge operator and no filter, nothing is folded or pruned.
    fn settings(&self, options: &Options) -> Result<(String, FamilyOptions)> {
        let mut settings = FamilyOptions::default();
        settings.comparator = self.order(options)?.comparator();
        Ok((self.name.clone(), settings))
    }
}

pub(crate) fn family(database: &Database, name: &str) -> Result<Family> {
    let missing = || tidewal_engine::Error::FamilyNotFound(name.to_owned()).into();
    database.family(name).ok_or_else(missing)
}

/// Opens a Tidewal database for writing, with the comparators that its column families name. It
/// has no merge operators and no filters, and gives space back only when it is asked to.
pub fn open(database: impl AsRef<Path>, options: &Options) -> Result<Database> {
    let folder = database.as_ref();
    let families = StoredFamily::list(folder, options)?;
    let families = families.iter().map(|family| family.settings(options)).collect::<Result<_>>()?;
    Database::open(folder, settings(), families).map_err(|error| match error {
        tidewal_engine::Error::Locked { .. } => Error::SourceInUse(folder.to_owned()),
        error => error.into(),
    })
}

/// Like [`open`], for reading the selected column families as they are now. It changes nothing,
/// and works beside a program that has the database open.
pub fn open_read_only(database: impl AsRef<Path>, options: &Options) -> Result<Database> {
    let families = StoredFamily::list(database.as_ref(), options)?;
    let selected = families.iter().filter(|family| options.selects(&family.name));
    open_some(database.as_ref(), &families, selected, options)
}

fn open_some<'a>(
    folder: &Path,
    all: &'a [StoredFamily],
    wanted: impl Iterator<Item = &'a StoredFamily>,
    options: &Options,
) -> Result<Database> {
    let default = all.iter().filter(|family| family.name == DEFAULT_FAMILY);
    let families = default.chain(wanted.filter(|family| family.name != DEFAULT_FAMILY));
    let families = families.map(|family| family.settings(options)).collect::<Result<_>>()?;
    Ok(Database::open_read_only(folder, settings(), families)?)
}
