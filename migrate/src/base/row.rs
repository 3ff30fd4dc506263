//! A key's data as either engine stores it, and what is summed over many.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

/// One key's data: a value, merge operands, or both.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Row<'a> {
    pub key: &'a [u8],
    pub base: Option<&'a [u8]>,
    /// Oldest first.
    pub operands: &'a [Vec<u8>],
}

impl Row<'_> {
    pub fn size(&self) -> u64 {
        let operands: usize = self.operands.iter().map(Vec::len).sum();
        (self.key.len() + self.base.map_or(0, <[u8]>::len) + operands) as u64
    }
}

/// Counts rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub keys: u64,
    pub bytes: u64,
    pub keys_with_merges: u64,
    /// The puts and merges that it takes to write them.
    pub operations: u64,
}

impl Tally {
    #[inline]
    pub fn count(&mut self, row: &Row<'_>) {
        self.keys += 1;
        self.bytes += row.size();
        self.keys_with_merges += u64::from(!row.operands.is_empty());
        self.operations += u64::from(row.base.is_some()) + row.operands.len() as u64;
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.keys += other.keys;
        self.bytes += other.bytes;
        self.keys_with_merges += other.keys_with_merges;
        self.operations += other.operations;
    }
}
