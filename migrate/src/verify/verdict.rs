//! What a comparison finds.

use std::fmt;

use serde::Serialize;

use super::Contents;
use crate::base::printable;

const KEPT_DIFFERENCES: usize = 20;

/// The outcome of a comparison that ran to its end.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verdict {
    /// The number of keys that are the same in both.
    pub matching_keys: u64,
    /// The number of differences. A column family that one side lacks counts once.
    pub differences: u64,
    /// The first few of them.
    pub first_differences: Vec<Difference>,
    /// What each side holds in each column family that both have.
    pub families: Vec<ComparedFamily>,
}

/// A column family that both databases have.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ComparedFamily {
    /// Its name.
    pub name: String,
    /// What it holds in the RocksDB database.
    pub source: Contents,
    /// What it holds in the Tidewal database.
    pub destination: Contents,
}

impl Verdict {
    /// Whether the two databases hold exactly the same data.
    pub fn is_same(&self) -> bool {
        self.differences == 0
    }

    /// Adds the outcome for keys that come after those so far.
    pub(super) fn extend(&mut self, later: Self) {
        self.matching_keys += later.matching_keys;
        self.differences += later.differences;
        self.first_differences.extend(later.first_differences);
        self.first_differences.truncate(KEPT_DIFFERENCES);
        for family in later.families {
            match self.families.last_mut().filter(|last| last.name == family.name) {
                Some(last) => {
                    last.source += family.source;
                    last.destination += family.destination;
                }
                None => self.families.push(family),
            }
        }
    }

    pub(super) fn record(&mut self, family: &str, key: Option<&[u8]>, kind: DifferenceKind) {
        self.differences += 1;
        if self.first_differences.len() < KEPT_DIFFERENCES {
            let (family, key) = (family.to_owned(), key.map(<[u8]>::to_vec));
            self.first_differences.push(Difference { family, key, kind });
        }
    }
}

/// One way in which the destination departs from the source. Its display is safe to print.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The column family.
    pub family: String,
    /// The key, or `None` if the difference is the column family itself.
    pub key: Option<Vec<u8>>,
    /// What is different.
    pub kind: DifferenceKind,
}

/// What is different about a key or a column family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DifferenceKind {
    /// Only the source has it.
    Missing,
    /// Only the destination has it.
    Extra,
    /// The value differs.
    Value,
    /// The merge operands that await folding differ.
    Operands,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "column family {:?}", self.family)?;
        if let Some(key) = &self.key {
            write!(f, ", key {}", printable::key(key))?;
        }
        f.write_str(match self.kind {
            DifferenceKind::Missing => ": only in the source",
            DifferenceKind::Extra => ": only in the destination",
            DifferenceKind::Value => ": the values differ",
            DifferenceKind::Operands => ": the merge operands differ",
        })
    }
}
