//! An unfinished migration's plan, and a line for each key range that it has copied.
//!
//! A line is written only once its range is durable, and is itself never synced. Losing it costs
//! no more than reading that range back: the database, not the journal, says where to go on.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::lines;
use crate::base::error::IoContext;
use crate::base::paths::{sync_folder, unless_absent};
use crate::base::piece::Piece;
use crate::base::row::Tally;
use crate::source::Job;
use crate::{Error, Result};

pub(super) const NAME: &str = "JOURNAL";

/// Fixed when a migration starts, so that every later run divides the keys in the same way.
#[derive(Serialize, Deserialize)]
pub(crate) struct Plan {
    pub job: Job,
    pub pieces: Vec<Piece>,
}

/// A piece of the plan that is whole in the destination.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Copied {
    pub piece: usize,
    pub tally: Tally,
    /// Its tables were searched for wide-column rows.
    pub was_searched: bool,
}

/// A journal as it was found.
pub(crate) struct Journal {
    path: PathBuf,
    pub plan: Plan,
    /// By their places in the plan.
    pub copied: HashMap<usize, Copied>,
    intact_len: u64,
}

impl Journal {
    pub fn create(destination: &Path, plan: Plan) -> Result<Self> {
        let staging = super::staging(destination);
        let intact_len = lines::create(&staging, NAME, &plan)?;
        Ok(Self { path: staging.join(NAME), plan, copied: HashMap::new(), intact_len })
    }

    /// `None` if no migration to `destination` has got as far as writing one.
    pub fn read(destination: &Path) -> Result<Option<Self>> {
        let path = super::staging(destination).join(NAME);
        let Some(bytes) = unless_absent(fs::read(&path)).or_cannot("read", &path)? else {
            return Ok(None);
        };
        let mut rest = bytes.as_slice();
        let plan = lines::decode_first(&mut rest).ok_or_else(|| Error::CannotResume {
            path: destination.to_owned(),
            reason: "whose journal is damaged, or from a later release",
        })?;
        let copied = std::iter::from_fn(|| lines::decode::<Copied>(&mut rest));
        let copied = copied.map(|copied| (copied.piece, copied)).collect();
        Ok(Some(Self { path, plan, copied, intact_len: (bytes.len() - rest.len()) as u64 }))
    }

    /// Cuts off a torn line, and returns what adds new ones.
    pub fn appender(&self) -> Result<impl Fn(&Copied) -> Result<()> + Sync> {
        let file = File::options().append(true).open(&self.path).or_cannot("open", &self.path)?;
        file.set_len(self.intact_len).or_cannot("write", &self.path)?;
        let file = Mutex::new(file);
        Ok(move |copied: &Copied| {
            let written = lines::encode(copied).and_then(|it| file.lock().write_all(it.as_bytes()));
            written.or_cannot("write", &self.path)
        })
    }

    /// For a migration whose receipt is durable.
    pub fn remove(destination: &Path) -> Result<()> {
        let staging = super::staging(destination);
        if super::remove(&staging.join(NAME))? { sync_folder(&staging) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The names of the fields are the stored format.
    #[test]
    fn lines_of_format_1_are_read_and_written_unchanged() {
        let plan = concat!(
            r#"{"job":{"source":"0f","selected":["a"]},"pieces":[{"family":0,"lower":[7],"#,
            r#""upper":null,"effort":{"items":3,"weight":40}}]}"#,
        );
        let copied = concat!(
            r#"{"piece":0,"tally":{"keys":3,"bytes":40,"keys_with_merges":1,"operations":4},"#,
            r#""was_searched":true}"#,
        );
        let read: (Plan, Copied) =
            (serde_json::from_str(plan).unwrap(), serde_json::from_str(copied).unwrap());
        assert_eq!(serde_json::to_string(&read).unwrap(), format!("[{plan},{copied}]"));
    }
}
