//! What a Tidewal database holds.

use std::path::Path;

use serde::Serialize;
use tidewal_engine::{Bounds, Database, Family};

use super::{StoredFamily, open_some};
use crate::base::parallel;
use crate::{Options, Result};

/// [`inspect`] counts this many of a family's keys before it settles for an estimate.
const ALWAYS_COUNTED: u64 = 100_000;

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
/// estimated unless [`Options::count_all_keys`] is set.
pub fn inspect(database: impl AsRef<Path>, options: &Options) -> Result<Inspection> {
    let mut families = StoredFamily::list(database.as_ref(), options)?;
    let known = families.iter().filter(|it| options.selects(&it.name) && it.order(options).is_ok());
    let database = open_some(database.as_ref(), &families, known, options)?;
    let space = database.space()?;

    families.retain(|family| options.selects(&family.name));
    let limit = if options.count_all_keys { u64::MAX } else { ALWAYS_COUNTED };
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
