//! Key orders, by the names that RocksDB records.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::Comparator;

pub(crate) const BYTEWISE: &str = "leveldb.BytewiseComparator";
/// The name of the comparator that sorts keys by their bytes, greatest first.
pub const REVERSE_BYTEWISE: &str = "rocksdb.ReverseBytewiseComparator";

/// How a column family sorts its keys, in the source and the destination alike.
#[derive(Clone)]
pub(crate) enum KeyOrder {
    Bytewise,
    Reverse,
    /// The caller's, which may not be the one that the keys were written with.
    Custom(Arc<dyn Comparator>),
}

impl KeyOrder {
    /// The order that has this name. RocksDB checks no more than the name, so there is no stand-in.
    pub fn named(name: &str, supplied: &[Arc<dyn Comparator>]) -> Option<Self> {
        match supplied.iter().find(|comparator| comparator.name() == name) {
            Some(comparator) => Some(Self::Custom(comparator.clone())),
            None if name == BYTEWISE => Some(Self::Bytewise),
            None if name == REVERSE_BYTEWISE => Some(Self::Reverse),
            None => None,
        }
    }

    pub fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        match self {
            Self::Bytewise => a.cmp(b),
            Self::Reverse => b.cmp(a),
            Self::Custom(comparator) => comparator.compare(a, b),
        }
    }

    pub fn comparator(&self) -> Option<Arc<dyn Comparator>> {
        match self {
            Self::Bytewise => None,
            Self::Reverse => Some(built_in()),
            Self::Custom(comparator) => Some(comparator.clone()),
        }
    }

    /// The comparator's name, unless it is the default one.
    pub fn name(&self) -> Option<String> {
        self.comparator().map(|comparator| comparator.name().to_owned())
    }
}

/// RocksDB's one built-in comparator besides the default.
pub(crate) fn built_in() -> Arc<dyn Comparator> {
    Arc::new(ReverseBytewise)
}

struct ReverseBytewise;

impl Comparator for ReverseBytewise {
    fn name(&self) -> &str {
        REVERSE_BYTEWISE
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        b.cmp(a)
    }
}
