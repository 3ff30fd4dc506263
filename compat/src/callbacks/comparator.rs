//! A caller's key order.

use std::cmp::Ordering;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use crate::callbacks::thread_safety::AssumeThreadSafe;
use crate::engine;

/// Orders two keys.
pub type CompareFn = dyn Fn(&[u8], &[u8]) -> Ordering;

/// Orders two keys, each with a flag that says whether it ends in a timestamp.
pub type CompareWithoutTsFn = dyn Fn(&[u8], bool, &[u8], bool) -> Ordering;

/// RocksDB's names for its default order, and for the opposite one.
pub(crate) const BYTEWISE: &str = "leveldb.BytewiseComparator";
pub(crate) const REVERSE_BYTEWISE: &str = "rocksdb.ReverseBytewiseComparator";

/// The comparators that the program has made, oldest first. `DB::repair` needs that of every column
/// family, and its signature has room for one.
static MADE: Mutex<Vec<Weak<dyn engine::Comparator>>> = Mutex::new(Vec::new());

pub(crate) fn named(name: String, compare: Box<CompareFn>) -> Arc<dyn engine::Comparator> {
    let comparator: Arc<dyn engine::Comparator> =
        Arc::new(NamedComparator { name, compare: AssumeThreadSafe(compare) });
    let mut made = MADE.lock();
    made.retain(|comparator| comparator.strong_count() > 0);
    made.push(Arc::downgrade(&comparator));
    comparator
}

/// The comparators that some options or database still hold, newest first.
pub(crate) fn all_in_use() -> Vec<Arc<dyn engine::Comparator>> {
    MADE.lock().iter().rev().filter_map(Weak::upgrade).collect()
}

pub(crate) fn reverse_bytewise() -> Arc<dyn engine::Comparator> {
    named(REVERSE_BYTEWISE.to_owned(), Box::new(|a, b| b.cmp(a)))
}

struct NamedComparator {
    name: String,
    compare: AssumeThreadSafe<Box<CompareFn>>,
}

impl engine::Comparator for NamedComparator {
    fn name(&self) -> &str {
        &self.name
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        (self.compare.0)(a, b)
    }
}
