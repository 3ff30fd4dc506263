//! The order of keys, and places and ranges in that order.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::Comparator;

/// A column family's key order.
#[derive(Clone, Default)]
pub(crate) struct KeyOrder(pub Option<Arc<dyn Comparator>>);

impl KeyOrder {
    #[inline]
    pub(crate) fn cmp(&self, a: &[u8], b: &[u8]) -> Ordering {
        match &self.0 {
            None => cmp_bytes(a, b),
            Some(comparator) => comparator.compare(a, b),
        }
    }

    /// Whether keys may be hashed, stripped of a prefix and treated as numbers.
    #[inline]
    pub(crate) fn is_bytewise(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.0.as_deref().map(Comparator::name)
    }

    /// Compares two lower bounds, of which `None` is the least.
    pub(crate) fn cmp_lower(&self, a: Option<&[u8]>, b: Option<&[u8]>) -> Ordering {
        match (a, b) {
            (Some(a), Some(b)) => self.cmp(a, b),
            _ => a.is_some().cmp(&b.is_some()),
        }
    }

    /// Compares two upper bounds, of which `None` is the greatest.
    pub(crate) fn cmp_upper(&self, a: Option<&[u8]>, b: Option<&[u8]>) -> Ordering {
        match (a, b) {
            (Some(a), Some(b)) => self.cmp(a, b),
            _ => a.is_none().cmp(&b.is_none()),
        }
    }
}

/// A place between keys. Scans start from one, which makes the two directions symmetric.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Gap<'a> {
    Start,
    Before(&'a [u8]),
    After(&'a [u8]),
    End,
}

impl<'a> Gap<'a> {
    #[inline]
    pub(crate) fn key(self) -> Option<&'a [u8]> {
        match self {
            Self::Before(key) | Self::After(key) => Some(key),
            Self::Start | Self::End => None,
        }
    }

    /// Whether a key lies before this gap, given how it compares with the gap's own key.
    #[inline]
    pub(crate) fn follows(self, compare_with: impl FnOnce(&[u8]) -> Ordering) -> bool {
        match self {
            Self::Start => false,
            Self::Before(key) => compare_with(key).is_lt(),
            Self::After(key) => compare_with(key).is_le(),
            Self::End => true,
        }
    }

    #[inline]
    pub(crate) fn follows_key(self, order: &KeyOrder, key: &[u8]) -> bool {
        self.follows(|own| order.cmp(key, own))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

impl Direction {
    /// Turns key order into the order in which a scan meets keys.
    #[inline]
    pub(crate) fn apply(self, ordering: Ordering) -> Ordering {
        match self {
            Self::Forward => ordering,
            Self::Backward => ordering.reverse(),
        }
    }

    /// The gap that a scan is in once it has passed `key`.
    pub(crate) fn past(self, key: &[u8]) -> Gap<'_> {
        match self {
            Self::Forward => Gap::After(key),
            Self::Backward => Gap::Before(key),
        }
    }
}

/// A range of keys. The default is every key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bounds {
    /// The least key inside, or `None` for no limit.
    pub lower: Option<Vec<u8>>,
    /// The least key past the end, or `None` for no limit.
    pub upper: Option<Vec<u8>>,
}

impl Bounds {
    pub(crate) fn lower(&self) -> Option<&[u8]> {
        self.lower.as_deref()
    }

    pub(crate) fn upper(&self) -> Option<&[u8]> {
        self.upper.as_deref()
    }

    pub(crate) fn start(&self) -> Gap<'_> {
        self.lower().map_or(Gap::Start, Gap::Before)
    }

    pub(crate) fn end(&self) -> Gap<'_> {
        self.upper().map_or(Gap::End, Gap::Before)
    }

    pub(crate) fn contains(&self, order: &KeyOrder, key: &[u8]) -> bool {
        !self.start().follows_key(order, key) && self.end().follows_key(order, key)
    }

    pub(crate) fn covers(&self, order: &KeyOrder, other: &Self) -> bool {
        order.cmp_lower(self.lower(), other.lower()).is_le()
            && order.cmp_upper(self.upper(), other.upper()).is_ge()
    }

    /// The keys in both ranges, if there can be any.
    pub(crate) fn intersect(&self, order: &KeyOrder, other: &Self) -> Option<Self> {
        let lower = std::cmp::max_by(self.lower(), other.lower(), |a, b| order.cmp_lower(*a, *b));
        let upper = std::cmp::min_by(self.upper(), other.upper(), |a, b| order.cmp_upper(*a, *b));
        let empty = lower.zip(upper).is_some_and(|(lower, upper)| order.cmp(lower, upper).is_ge());
        (!empty).then(|| Self { lower: lower.map(Vec::from), upper: upper.map(Vec::from) })
    }

    pub(crate) fn key_bytes(&self) -> usize {
        self.lower().map_or(0, <[u8]>::len) + self.upper().map_or(0, <[u8]>::len)
    }
}

/// The first eight bytes settle most comparisons, with no call.
#[inline(always)]
fn cmp_bytes(a: &[u8], b: &[u8]) -> Ordering {
    match (a.first_chunk(), b.first_chunk()) {
        (Some(a), Some(b)) if a != b => u64::from_be_bytes(*a).cmp(&u64::from_be_bytes(*b)),
        _ => a.cmp(b),
    }
}

/// `key` without `prefix`, if it starts with that. Most prefixes are a byte or two, and not worth a call.
#[inline(always)]
pub(crate) fn strip_prefix<'a>(key: &'a [u8], prefix: &[u8]) -> Option<&'a [u8]> {
    let (start, rest) = key.split_at_checked(prefix.len())?;
    let is_same = match prefix.len() {
        ..4 => start.iter().zip(prefix).all(|(a, b)| a == b),
        _ => start == prefix,
    };
    is_same.then_some(rest)
}

#[inline]
pub(crate) fn common_prefix_len(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let whole = 8 * words.take_while(|(a, b)| a == b).count();
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
}

/// The eight bytes of `key` from `skip` on as a number, padded with zeros. Among keys that share
/// their first `skip` bytes, a smaller head means a smaller key.
#[inline]
pub(crate) fn head(key: &[u8], skip: usize) -> u64 {
    let rest = key.get(skip..).unwrap_or_default();
    match rest.first_chunk() {
        Some(bytes) => u64::from_be_bytes(*bytes),
        None => rest.iter().zip((0..8).rev()).map(|(&byte, i)| u64::from(byte) << (8 * i)).sum(),
    }
}
