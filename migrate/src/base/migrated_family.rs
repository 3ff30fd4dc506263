//! What is reported of one column family that has been copied. A receipt stores it too.

use serde::{Deserialize, Serialize};

use super::comparator::KeyOrder;
use super::row::Tally;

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
