//! What checking and repair tell their caller.

use std::fmt;
use std::path::PathBuf;

use crate::Error;

/// What [`Database::check`](crate::Database::check) found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckReport {
    /// Each names a file and an offset. Empty if the database is sound.
    pub damage: Vec<Error>,
    /// Log records whose checksums were verified.
    pub records: u64,
    /// Index entries that were verified, each against the record that it points to.
    pub entries: u64,
}

/// What [`Database::repair`](crate::Database::repair) did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairReport {
    /// What it found. If nothing, it changed nothing.
    pub damage: Vec<Error>,
    /// What it could not put right. Every key that none of these touches is as it was.
    pub losses: Vec<Loss>,
    /// Its copies of the damaged files, and its list of the losses as text.
    pub kept: Vec<PathBuf>,
}

/// Something that repair could not restore.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// A value or merge operand of this key is gone, and with it the key's earlier history.
    Value {
        /// The column family's name.
        family: String,
        /// The key.
        key: Vec<u8>,
    },
    /// The index of these keys was rebuilt from a log that no longer has all their history. They
    /// may be missing, have older values, or have come back after being deleted.
    Keys {
        /// The column family's name.
        family: String,
        /// The least key affected, or `None` for no limit.
        first: Option<Vec<u8>>,
        /// The greatest key affected, or `None` for no limit.
        last: Option<Vec<u8>>,
    },
    /// Writes that no index held yet are gone, perhaps part of a batch. Their keys are unknown, and
    /// have their older values.
    Writes {
        /// The segment, or the one before it if it is missing.
        path: PathBuf,
        /// Where the loss starts.
        offset: u64,
    },
    /// The control file and its copy are both gone, so everything was rebuilt from the log. Column
    /// families whose creation is no longer in it are named `family-ID`, and sort bytewise.
    Control,
}

impl fmt::Display for Loss {
    /// Keys are shown in hex, and names quoted and escaped.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hex = |key: &[u8]| {
            key.iter().fold("0x".to_owned(), |text, byte| text + &format!("{byte:02x}"))
        };
        match self {
            Self::Value { family, key } => {
                write!(f, "the value of key {} in {family:?} is lost", hex(key))
            }
            Self::Keys { family, first, last } => {
                let first = first.as_deref().map_or("the first".into(), hex);
                let last = last.as_deref().map_or("the last".into(), hex);
                write!(
                    f,
                    "keys from {first} through {last} in {family:?} may be lost, stale or back after deletion"
                )
            }
            Self::Writes { path, offset } => {
                write!(
                    f,
                    "writes at offset {offset} of {} are lost; their keys have older values",
                    path.display()
                )
            }
            Self::Control => f.write_str(
                "the control file is lost; any key may be lost, stale or back after deletion",
            ),
        }
    }
}
