//! What a finished migration leaves beside its database, so that the same command can say so.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};
pub(super) use tidewal_engine::FINISHED_MIGRATION as NAME;

use super::lines;
use crate::base::error::IoContext;
use crate::base::paths::unless_absent;
use crate::source::Job;
use crate::{MigratedFamily, Result};

#[derive(Serialize, Deserialize)]
pub(crate) struct Receipt {
    pub job: Job,
    pub families: Vec<MigratedFamily>,
}

impl Receipt {
    /// `None` unless the folder holds an intact one.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(NAME);
        let bytes = unless_absent(fs::read(&path)).or_cannot("read", &path)?;
        Ok(bytes.and_then(|bytes| lines::decode_first(&mut bytes.as_slice())))
    }

    /// The database in `folder` must be whole and durable.
    pub fn write(&self, folder: &Path) -> Result<()> {
        lines::create(folder, NAME, self).map(drop)
    }
}
