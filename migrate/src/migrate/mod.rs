//! From RocksDB to Tidewal: a migration, and its dry run.

mod batch;
mod copy;
mod footprint;
mod found;
mod survey;

use std::path::Path;

use serde::Serialize;

use self::found::Found;
pub use self::survey::{Survey, survey};
use crate::destination::{Destination, Journal, Plan, Receipt, Work};
use crate::endpoints::{Endpoints, Engine};
use crate::source::{Inventory, Job, Obstacles, Source};
use crate::{Error, MigratedFamily, Options, Result};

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

/// Copies the column families of the RocksDB database at `source` into a new Tidewal database.
///
/// `destination` must be missing, empty, or left by an earlier run on the same unchanged source,
/// whose work is then kept. On success it is durable and closed. Until then it does not open as a
/// database. On Linux no writer can open the source meanwhile; everywhere, a write to it is noticed.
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
        let families = families.map(|(family, tally)| family.migrated(tally));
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
