//! The keys and values of a data set, each known by its index, so that any answer can be checked.

mod copied;
mod generated;

use std::path::Path;

use anyhow::Result;

pub use self::copied::{Copied, Writer};
use self::generated::Generated;
use super::spec::Setup;
use crate::data::Version;

/// The indexes below [`Self::entries`] make up the fill. Any greater one has a key of its own too,
/// for later writes, and those in [`ABSENT`](crate::data::ABSENT) lie among the stored keys.
pub trait Corpus: Sync {
    fn entries(&self) -> u64;

    /// The bytes of key and value in the fill.
    fn bytes(&self) -> u64;

    /// The index that the fill writes at `step`.
    fn filled_at(&self, step: u64) -> u64 {
        step
    }

    /// Replaces what `key` holds.
    fn key(&self, index: u64, key: &mut Vec<u8>);

    /// The value, which may be built in `buffer`.
    fn value<'a>(&'a self, index: u64, version: Version, buffer: &'a mut Vec<u8>) -> &'a [u8];

    fn is_value(&self, index: u64, version: Version, value: &[u8]) -> bool;

    /// The index of a key of the fill. `previous` is that of the key before it, if that is known.
    fn index_of(&self, key: &[u8], previous: Option<u64>) -> Option<u64>;

    /// The entry, if there is one, whose key is that of `index` and then a zero byte.
    fn successor(&self, _index: u64) -> Option<u64> {
        None
    }
}

/// The rows in the file `copy`, or else made-up ones.
pub fn open(setup: &Setup, seed: u64, copy: Option<&Path>) -> Result<Box<dyn Corpus>> {
    Ok(match copy {
        Some(path) => Box::new(Copied::open(path)?),
        None => Box::new(Generated::new(setup, seed)),
    })
}
