//! A caller's key order.

use std::cmp::Ordering;

use crate::engine;
use crate::thread_safety::AssumeThreadSafe;

/// Orders two keys.
pub type CompareFn = dyn Fn(&[u8], &[u8]) -> Ordering;

/// Orders two keys, each with a flag that says whether it ends in a timestamp.
pub type CompareWithoutTsFn = dyn Fn(&[u8], bool, &[u8], bool) -> Ordering;

pub(crate) struct NamedComparator {
    pub(crate) name: String,
    pub(crate) compare: AssumeThreadSafe<Box<CompareFn>>,
}

impl engine::Comparator for NamedComparator {
    fn name(&self) -> &str {
        &self.name
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        (self.compare.0)(a, b)
    }
}
