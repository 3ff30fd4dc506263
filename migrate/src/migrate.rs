use std::path::Path;

use tidewal_engine::Database;

use crate::batch::Batch;
use crate::destination::{self, Destination};
use crate::paths::Endpoints;
use crate::progress::Meter;
use crate::source::{Source, SourceFamily};
use crate::{Options, Result, Stage, settings};

/// The outcome of a migration that finished.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Migration {
    /// Each column family, in the order in which the source created them.
    pub families: Vec<MigratedFamily>,
}

/// What was carried over from one column family, and what its application must open it with.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MigratedFamily {
    /// The column family's name.
    pub name: String,
    /// The number of keys.
    pub keys: u64,
    /// The size of the keys, values and merge operands, uncompressed.
    pub bytes: u64,
    /// How many of the keys have merge operands that the application has yet to fold.
    pub keys_with_merges: u64,
    /// The name of the comparator, unless it is the default one.
    pub comparator: Option<String>,
    /// The name of the merge operator that the source was last opened with.
    pub merge_operator: Option<String>,
    /// The source was last opened with a time to live, so each value ends in its write time.
    pub has_ttl: bool,
}

/// Copies every column family of the RocksDB database at `source` into a new Tidewal database.
///
/// `destination` must be missing, empty, or left by a migration that was killed. On success it is
/// durable and closed. Until then it does not open as a database, and on failure it is cleared.
/// No writer can open the source meanwhile.
pub fn migrate(
    source: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<Migration> {
    let paths = Endpoints::resolve(source.as_ref(), destination.as_ref(), options)?;
    // Opening a large source takes a while, so a mistake here is reported first.
    destination::check_vacant(&paths.destination)?;
    let source = Source::open(&paths.source, options)?;

    let destination = Destination::claim(&paths.destination)?;
    let mut engine_options = settings::for_database();
    engine_options.create_if_missing = true;
    engine_options.create_missing_families = true;
    let families = source.families().iter().map(settings::for_family).collect();
    let database = Database::open(destination.staging(), engine_options, families)?;

    let mut meter = Meter::start(options, Stage::Copying, source.estimate_keys()?);
    let migrated = source
        .families()
        .iter()
        .map(|family| copy_family(&source, family, &database, &mut meter))
        .collect::<Result<_>>()?;
    // Flushed, so that the application's first open has nothing to replay.
    database.flush()?;
    database.close()?;
    source.check_unchanged()?;
    destination.publish()?;
    meter.finish();
    Ok(Migration { families: migrated })
}

fn copy_family(
    source: &Source,
    family: &SourceFamily,
    database: &Database,
    meter: &mut Meter<'_>,
) -> Result<MigratedFamily> {
    let mut migrated = MigratedFamily {
        name: family.name.clone(),
        keys: 0,
        bytes: 0,
        keys_with_merges: 0,
        comparator: family.order.comparator().map(|comparator| comparator.name().to_owned()),
        merge_operator: family.merge_operator.clone(),
        has_ttl: family.has_ttl,
    };
    let target = database
        .family(&family.name)
        .ok_or_else(|| tidewal_engine::Error::FamilyNotFound(family.name.clone()))?;
    let mut batch = Batch::new(database, target.id());
    let mut rows = source.rows(family)?;
    while let Some(row) = rows.current() {
        batch.add(&row)?;
        migrated.keys += 1;
        migrated.bytes += row.size();
        migrated.keys_with_merges += u64::from(!row.operands.is_empty());
        meter.advance(row.size());
        rows.advance()?;
    }
    batch.write()?;
    Ok(migrated)
}
