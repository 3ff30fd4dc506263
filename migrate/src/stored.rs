//! Opens a Tidewal database without its application, and says what it holds.

use std::fs;
use std::path::Path;

use serde::Serialize;
use tidewal_engine::{Bounds, DEFAULT_FAMILY, Database, Family, FamilyOptions};

use crate::comparator::KeyOrder;
use crate::endpoints::{Endpoints, Engine};
use crate::error::IoContext;
use crate::{Error, Options, Result, parallel, settings};

/// [`inspect`] counts this many of a family's keys before it settles for an estimate.
const ALWAYS_COUNTED: u64 = 100_000;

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
        settings::check_selection(&options.families, &names)?;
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
    Database::open(folder, settings::for_database(), families).map_err(|error| match error {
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

/// Makes the new folder `destination` a copy of a Tidewal database, which may be in use, and
/// returns the copy's sequence number. Only the default family's comparator is needed.
pub fn checkpoint(
    database: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<u64> {
    let Endpoints { source, destination } =
        Endpoints::resolve(Engine::Tidewal, database.as_ref(), destination.as_ref(), options)?;
    if destination.exists() {
        return Err(Error::DestinationExists(destination));
    }
    let families = StoredFamily::list(&source, options)?;
    let database = open_some(&source, &families, std::iter::empty(), options)?;
    if let Some(parent) = destination.parent() {
        fs::create_dir_all(parent).or_cannot("create", parent)?;
    }
    database.checkpoint(&destination).map_err(|it| Error::from(it).writing(&destination))?;
    Ok(database.sequence())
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
    Ok(Database::open_read_only(folder, settings::for_database(), families)?)
}

/// What a Tidewal database holds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The selected column families, oldest first.
    pub families: Vec<InspectedFamily>,
    /// The number of puts, deletes, merges and range deletes since the database was created.
    pub sequence: u64,
    /// Bytes of log and index that are in use, in all column families.
    pub live_bytes: u64,
    /// Bytes that await being given back. Overwrites and deletes count once they are flushed.
    pub dead_bytes: u64,
}

/// One column family of an [`Inspection`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct InspectedFamily {
    /// Its name.
    pub name: String,
    /// The name of its comparator, unless it is the default one.
    pub comparator: Option<String>,
    /// The number of keys. `None` if the comparator is not known, as for `bytes`.
    pub keys: Option<u64>,
    /// Whether `keys` is a count, and not an estimate.
    pub is_counted: bool,
    /// An estimate of the bytes that its keys and values take.
    pub bytes: Option<u64>,
}

/// Describes a Tidewal database, which may be in use. The keys of a large column family are
/// estimated unless `counts_all` is set, which reads its whole index.
pub fn inspect(
    database: impl AsRef<Path>,
    counts_all: bool,
    options: &Options,
) -> Result<Inspection> {
    let mut families = StoredFamily::list(database.as_ref(), options)?;
    let known = families.iter().filter(|it| options.selects(&it.name) && it.order(options).is_ok());
    let database = open_some(database.as_ref(), &families, known, options)?;
    let space = database.space()?;

    families.retain(|family| options.selects(&family.name));
    let limit = if counts_all { u64::MAX } else { ALWAYS_COUNTED };
    let families = parallel::map(options.thread_count(), &families, |_, stored| {
        let (mut keys, mut is_counted, mut bytes) = (None, false, None);
        if let Some(family) = database.family(&stored.name) {
            let estimate = family.estimate(&Bounds::default())?;
            let counted = count_keys(&database, &family, limit)?;
            keys = Some(counted.unwrap_or(estimate.keys.max(limit)));
            (is_counted, bytes) = (counted.is_some(), Some(estimate.bytes));
        }
        let comparator = stored.comparator.clone();
        Ok(InspectedFamily { name: stored.name.clone(), comparator, keys, is_counted, bytes })
    })?;
    Ok(Inspection {
        families,
        sequence: database.sequence(),
        live_bytes: space.live_bytes,
        dead_bytes: space.dead_bytes,
    })
}

/// `None` if there are more than `limit`.
fn count_keys(database: &Database, family: &Family, limit: u64) -> Result<Option<u64>> {
    let mut cursor = database.cursor(family, Bounds::default(), None);
    cursor.seek_first()?;
    for count in 0..=limit {
        if cursor.key().is_none() {
            return Ok(Some(count));
        }
        cursor.move_next()?;
    }
    Ok(None)
}
