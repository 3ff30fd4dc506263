//! The names of the files in a database directory.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum FileName {
    /// A log segment, by the position of its first byte.
    Segment(u64),
    /// An index file, by number.
    Index(u64),
    /// What readers lock to keep files from being deleted, by number.
    Pin(u64),
    MigrationReceipt,
    Synced,
    /// A control file being written, until it is renamed.
    NextControl,
    /// The same bytes as the control file, unsynced, for repair.
    ControlCopy,
    Control,
    /// While it exists, a backup is being restored here and the directory does not open.
    Restoring,
    Lock,
}

impl FileName {
    /// `None` for any name that we would not have written.
    pub(crate) fn parse(name: &str) -> Option<Self> {
        let number = name.get(..16).and_then(|digits| u64::from_str_radix(digits, 16).ok());
        let numbered =
            number.into_iter().flat_map(|n| [Self::Segment(n), Self::Index(n), Self::Pin(n)]);
        let fixed = [
            Self::MigrationReceipt,
            Self::Synced,
            Self::NextControl,
            Self::ControlCopy,
            Self::Control,
            Self::Restoring,
            Self::Lock,
        ];
        numbered.chain(fixed).find(|candidate| candidate.to_string() == name)
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Segment(start) => write!(f, "{start:016x}.seg"),
            Self::Index(number) => write!(f, "{number:016x}.idx"),
            Self::Pin(number) => write!(f, "{number:016x}.pin"),
            Self::MigrationReceipt => f.write_str(crate::FINISHED_MIGRATION),
            Self::Synced => f.write_str("SYNCED"),
            Self::NextControl => f.write_str("CONTROL.next"),
            Self::ControlCopy => f.write_str("CONTROL.copy"),
            Self::Control => f.write_str("CONTROL"),
            Self::Restoring => f.write_str("RESTORING"),
            Self::Lock => f.write_str("LOCK"),
        }
    }
}

/// Whether RocksDB, LevelDB, LMDB or Tidehunter would have written a file of this name.
pub(crate) fn is_foreign(name: &str) -> bool {
    let numbered = name.split_once('.').is_some_and(|(number, extension)| {
        number.len() >= 6
            && number.bytes().all(|byte| byte.is_ascii_digit())
            && ["sst", "ldb", "blob", "log"].contains(&extension)
    });
    numbered
        || ["CURRENT", "IDENTITY", "data.mdb"].contains(&name)
        || ["MANIFEST-", "OPTIONS-", "wal_"].iter().any(|prefix| name.starts_with(prefix))
}
