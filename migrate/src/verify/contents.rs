//! A count and a digest of rows.
//!
//! ```text
//! seed   = XXH3-64(key), then XXH3-64(operand, seed) for each operand from the oldest
//! row    = XXH3-128(value, seed), or if there is no value the complement of XXH3-128("", seed)
//! digest = the sum of the rows, modulo 2^128
//! ```
//!
//! A sum does not depend on how the keys were divided among threads.

use std::ops::AddAssign;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed, xxh3_128_with_seed};

use crate::base::row::Row;

/// What a column family holds, in brief. The same data gives the same figures in either engine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contents {
    /// The number of keys.
    pub keys: u64,
    /// Covers each key, value and merge operand. It shows accidents, and is no defence against
    /// forgery.
    pub digest: u128,
}

impl Contents {
    #[inline]
    pub(super) fn of(row: &Row<'_>) -> Self {
        let chain = |seed, operand: &Vec<u8>| xxh3_64_with_seed(operand, seed);
        let seed = row.operands.iter().fold(xxh3_64(row.key), chain);
        let hash = xxh3_128_with_seed(row.base.unwrap_or_default(), seed);
        Self { keys: 1, digest: if row.base.is_some() { hash } else { !hash } }
    }
}

impl AddAssign for Contents {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.keys += other.keys;
        self.digest = self.digest.wrapping_add(other.digest);
    }
}
