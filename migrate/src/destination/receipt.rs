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

#[cfg(test)]
mod tests {
    use super::*;

    /// The names of the fields are the stored format.
    #[test]
    fn a_receipt_of_format_1_is_read_and_written_unchanged() {
        let json = concat!(
            r#"{"format":1,"job":{"source":"0f","selected":["a"]},"families":[{"name":"a","#,
            r#""keys":3,"bytes":40,"keys_with_merges":1,"comparator":null,"#,
            r#""merge_operator":"sum","has_ttl":false}]}"#,
        );
        let line = format!("{:08x} {json}\n", crc32c::crc32c(json.as_bytes()));
        let [old, new] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        fs::write(old.path().join(NAME), &line).unwrap();
        Receipt::read(old.path()).unwrap().unwrap().write(new.path()).unwrap();
        assert_eq!(fs::read_to_string(new.path().join(NAME)).unwrap(), line);
    }
}
