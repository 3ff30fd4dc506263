//! Merge operators: read-modify-write without the read.
//!
//! ```
//! # use tidewal_compat as rocksdb;
//! use rocksdb::{DB, MergeOperands, Options};
//!
//! fn append(_key: &[u8], base: Option<&[u8]>, operands: &MergeOperands) -> Option<Vec<u8>> {
//!     Some(base.into_iter().chain(operands).flatten().copied().collect())
//! }
//!
//! let mut options = Options::default();
//! options.create_if_missing(true);
//! options.set_merge_operator_associative("append", append);
//! # let dir = tempfile::tempdir()?;
//! let db = DB::open(&options, dir.path())?;
//! db.put("word", "tide")?;
//! db.merge("word", "wal")?;
//! assert_eq!(db.get("word")?, Some(b"tidewal".to_vec()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::ffi::CString;
use std::slice;
use std::time::Instant;

use crate::counters::perf::{self, PerfMetric};
use crate::engine;

/// Combines a key's value, if it has one, with its operands. `None` means that it cannot.
pub trait MergeFn:
    Fn(&[u8], Option<&[u8]>, &MergeOperands) -> Option<Vec<u8>> + Send + Sync + 'static
{
}

impl<F> MergeFn for F where
    F: Fn(&[u8], Option<&[u8]>, &MergeOperands) -> Option<Vec<u8>> + Send + Sync + 'static
{
}

/// The operands of one merge, oldest first.
pub struct MergeOperands {
    // A copy, because the type has no lifetime to borrow with.
    bytes: Vec<u8>,
    lengths: Vec<usize>,
}

impl MergeOperands {
    fn new(operands: &[&[u8]]) -> Self {
        Self {
            bytes: operands.concat(),
            lengths: operands.iter().map(|operand| operand.len()).collect(),
        }
    }

    /// The number of operands.
    pub fn len(&self) -> usize {
        self.lengths.len()
    }

    /// Whether there are no operands.
    pub fn is_empty(&self) -> bool {
        self.lengths.is_empty()
    }

    /// The operands, oldest first.
    pub fn iter(&self) -> MergeOperandsIter<'_> {
        MergeOperandsIter { bytes: &self.bytes, lengths: self.lengths.iter() }
    }
}

impl<'a> IntoIterator for &'a MergeOperands {
    type Item = &'a [u8];
    type IntoIter = MergeOperandsIter<'a>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

/// Iterates over [`MergeOperands`].
pub struct MergeOperandsIter<'a> {
    bytes: &'a [u8],
    lengths: slice::Iter<'a, usize>,
}

impl<'a> Iterator for MergeOperandsIter<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<Self::Item> {
        self.bytes.split_off(..*self.lengths.next()?)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.lengths.size_hint()
    }
}

/// A merge operator's name and functions.
pub struct MergeOperatorCallback<F: MergeFn, PF: MergeFn> {
    /// The name, which is not stored.
    pub name: CString,
    /// Applies operands to a value.
    pub full_merge_fn: F,
    /// Combines operands into one.
    pub partial_merge_fn: PF,
}

impl<F: MergeFn, PF: MergeFn> engine::MergeOperator for MergeOperatorCallback<F, PF> {
    fn full_merge(&self, key: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Option<Vec<u8>> {
        let started = perf::is_timing().then(Instant::now);
        let merged = (self.full_merge_fn)(key, base, &MergeOperands::new(operands));
        perf::add_time(PerfMetric::MergeOperatorTimeNanos, started);
        merged
    }

    fn partial_merge(&self, key: &[u8], operands: &[&[u8]]) -> Option<Vec<u8>> {
        (self.partial_merge_fn)(key, None, &MergeOperands::new(operands))
    }
}
