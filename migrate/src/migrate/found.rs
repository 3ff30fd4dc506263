//! How far earlier runs have come.

use std::path::Path;

use super::Start;
use crate::destination::{self, Journal, Receipt, Work};
use crate::endpoints::Engine;
use crate::source::Job;
use crate::{Error, Options, Result};

/// What earlier runs of one job have left in its destination.
pub(super) enum Found {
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

    pub fn unfinished_in(folder: &Path, job: &Job, options: &Options) -> Result<Self> {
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
