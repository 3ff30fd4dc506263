use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::comparator::KeyOrder;
use crate::destination::{self, Destination, Job, Journal, Plan, Receipt, Work};
use crate::endpoints::{Endpoints, Engine};
use crate::row::Tally;
use crate::source::{Inventory, Obstacles, Source, SourceFamily};
use crate::{Error, Options, Result, copy};

/// The outcome of a migration that finished.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Migration {
    /// Each column family, in the order in which the source created them.
    pub families: Vec<MigratedFamily>,
    /// What this call found in the destination.
    pub start: Start,
}

/// How far earlier runs of a migration had come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Start {
    /// Nowhere, or their work was to be discarded.
    Fresh,
    /// Part of the way.
    Resumed,
    /// To the end, which left nothing to do.
    Finished,
}

/// What was carried over from one column family, and what its application must open it with.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

impl MigratedFamily {
    pub(crate) fn new(family: &SourceFamily, tally: Tally) -> Self {
        Self {
            merge_operator: family.merge_operator.clone(),
            has_ttl: family.has_ttl,
            ..Self::counted(&family.name, &family.order, tally)
        }
    }

    pub(crate) fn counted(name: &str, order: &KeyOrder, tally: Tally) -> Self {
        Self {
            name: name.to_owned(),
            keys: tally.keys,
            bytes: tally.bytes,
            keys_with_merges: tally.keys_with_merges,
            comparator: order.name(),
            merge_operator: None,
            has_ttl: false,
        }
    }
}

/// Copies the column families of the RocksDB database at `source` into a new Tidewal database.
///
/// `destination` must be missing, empty, or left by an earlier run on the same unchanged source,
/// whose work is then kept. On success it is durable and closed. Until then it does not open as a
/// database, and no writer can open the source.
///
/// A run that started afresh takes its work back if the source turns out to be at fault. After any
/// other failure, such as a full disk, the work stays for the next run.
pub fn migrate(
    source: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<Migration> {
    let paths =
        Endpoints::resolve(Engine::RocksDb, source.as_ref(), destination.as_ref(), options)?;
    let obstacles = Obstacles::stop_at_first();
    let (inventory, job, found) = prepare(&paths, options, &obstacles)?;
    if let Found::Finished(receipt) = found {
        return Ok(Migration { families: receipt.families, start: Start::Finished });
    }
    let source = Source::open(inventory, options, &obstacles)?;

    let folder = &paths.destination;
    let claim =
        Destination::claim(folder, Work::Migration).map_err(|error| error.writing(folder))?;
    // Again, now that no other run can change it.
    let found = Found::unfinished_in(folder, &job, options)?;
    let start = found.start();
    match fill(&claim, folder, found, &source, job, options) {
        Ok(families) => Ok(Migration { families, start }),
        Err(error) => {
            // Rows that were read from a changing source are not to be built on.
            let is_void = source.inventory().check_unchanged().err();
            let is_void = is_void.filter(|error| matches!(error, Error::SourceChanged(_)));
            if start == Start::Fresh && (is_void.is_some() || error.lies_in_source()) {
                claim.abandon();
            }
            Err(is_void.unwrap_or(error).writing(folder))
        }
    }
}

/// Fails as [`migrate`] would for any mistake that shows without opening the source. It is quick
/// and writes nothing, so several databases can be checked before the first is migrated.
pub fn check_migration(
    source: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<Start> {
    let paths =
        Endpoints::resolve(Engine::RocksDb, source.as_ref(), destination.as_ref(), options)?;
    let (.., found) = prepare(&paths, options, &Obstacles::stop_at_first())?;
    Ok(found.start())
}

fn prepare(
    paths: &Endpoints,
    options: &Options,
    obstacles: &Obstacles,
) -> Result<(Inventory, Job, Found)> {
    let inventory = Inventory::take(&paths.source, options, obstacles)?;
    let job = inventory.job()?;
    let found = Found::look(&paths.destination, &job, options)?;
    Ok((inventory, job, found))
}

/// Takes the destination from what was `found` in it to a published database.
fn fill(
    claim: &Destination,
    folder: &Path,
    found: Found,
    source: &Source,
    job: Job,
    options: &Options,
) -> Result<Vec<MigratedFamily>> {
    let copy_all = |journal: Journal| {
        let tallies = copy::copy(source, &journal, folder, options)?;
        source.inventory().check_unchanged()?;
        let families = source.families().iter().zip(tallies);
        let families = families.map(|(family, tally)| MigratedFamily::new(family, tally));
        let receipt = Receipt { job: journal.plan.job, families: families.collect() };
        receipt.write(&claim.staging()).map(|()| receipt)
    };
    let receipt = match found {
        Found::Nothing => {
            let plan = Plan { job, pieces: source.pieces(options)? };
            claim.start_afresh()?;
            copy_all(Journal::create(folder, plan)?)?
        }
        Found::Copying(journal) => copy_all(journal)?,
        Found::Publishing(receipt) | Found::Finished(receipt) => receipt,
    };
    Journal::remove(folder)?;
    claim.publish()?;
    Ok(receipt.families)
}

/// What earlier runs of one job have left in its destination.
pub(crate) enum Found {
    Nothing,
    Copying(Journal),
    Publishing(Receipt),
    Finished(Receipt),
}

impl Found {
    /// Fails if the folder holds anything else. Changes nothing.
    pub fn look(folder: &Path, job: &Job, options: &Options) -> Result<Self> {
        if Engine::Tidewal.is_finished_in(folder)?
            && let Some(receipt) = Receipt::read(folder)?
        {
            return match receipt.job.departure_from(job) {
                Some(reason) => Err(Error::OtherMigration { path: folder.to_owned(), reason }),
                None => Ok(Self::Finished(receipt)),
            };
        }
        destination::check_vacant(folder, Work::Migration)?;
        Self::unfinished_in(folder, job, options)
    }

    fn unfinished_in(folder: &Path, job: &Job, options: &Options) -> Result<Self> {
        if options.restart {
            return Ok(Self::Nothing);
        }
        let check = |earlier: &Job| match earlier.departure_from(job) {
            Some(reason) => Err(Error::CannotResume { path: folder.to_owned(), reason }),
            None => Ok(()),
        };
        let staged = Receipt::read(&destination::staging(folder))?;
        if let Some(receipt) = staged.or(Receipt::read(folder)?) {
            return check(&receipt.job).map(|()| Self::Publishing(receipt));
        }
        match Journal::read(folder)? {
            Some(journal) => check(&journal.plan.job).map(|()| Self::Copying(journal)),
            None => Ok(Self::Nothing),
        }
    }

    pub fn start(&self) -> Start {
        match self {
            Self::Nothing => Start::Fresh,
            Self::Copying(_) | Self::Publishing(_) => Start::Resumed,
            Self::Finished(_) => Start::Finished,
        }
    }
}
