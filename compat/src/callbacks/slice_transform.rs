//! Prefix extractors. They decide where prefix iteration ends, and nothing that is stored.

use std::fmt;

use crate::CStrLike;

/// Gives a key's prefix.
pub type TransformFn<'a> = fn(&'a [u8]) -> &'a [u8];

/// Says whether a key has a prefix.
pub type InDomainFn = fn(&[u8]) -> bool;

/// Says which part of a key is its prefix, for
/// [`Options::set_prefix_extractor`](crate::Options::set_prefix_extractor).
pub struct SliceTransform(pub(crate) Extractor);

impl SliceTransform {
    /// The prefix is what `transform_fn` returns, for the keys that `in_domain_fn` accepts.
    pub fn create(
        _name: impl CStrLike,
        transform_fn: TransformFn,
        in_domain_fn: Option<InDomainFn>,
    ) -> SliceTransform {
        // SAFETY: only a lifetime changes. The crate's signature lets the caller pick it, yet
        // RocksDB calls the function on keys that live for the call alone. So a function that is
        // sound there keeps no reference to its argument, and is sound for any lifetime.
        #[expect(unsafe_code, reason = "keeps the signature of the rocksdb crate")]
        let transform = unsafe { std::mem::transmute::<TransformFn, Transform>(transform_fn) };
        Self(Extractor::Custom(transform, in_domain_fn))
    }

    /// The prefix is the first `len` bytes. A shorter key has none.
    pub fn create_fixed_prefix(len: usize) -> SliceTransform {
        Self(Extractor::Fixed(len))
    }

    /// The prefix is the whole key.
    pub fn create_noop() -> SliceTransform {
        Self(Extractor::Whole)
    }
}

type Transform = fn(&[u8]) -> &[u8];

#[derive(Clone, Copy)]
pub(crate) enum Extractor {
    Fixed(usize),
    /// As `Fixed`, but a shorter key is its own prefix.
    Capped(usize),
    Whole,
    Custom(Transform, Option<InDomainFn>),
}

impl Extractor {
    pub(crate) fn prefix(self, key: &[u8]) -> Option<&[u8]> {
        match self {
            Self::Fixed(len) => key.get(..len),
            Self::Capped(len) => key.get(..len).or(Some(key)),
            Self::Whole => Some(key),
            Self::Custom(transform, in_domain) => {
                in_domain.is_none_or(|in_domain| in_domain(key)).then(|| transform(key))
            }
        }
    }

    /// Reads any of RocksDB's spellings of a built-in extractor.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let len = |spellings: [&str; 2]| {
            spellings.into_iter().find_map(|start| text.strip_prefix(start)?.parse().ok())
        };
        len(["fixed:", "rocksdb.FixedPrefix."])
            .map(Self::Fixed)
            .or(len(["capped:", "rocksdb.CappedPrefix."]).map(Self::Capped))
            .or((text == "rocksdb.Noop").then_some(Self::Whole))
    }
}

/// As an option string has it. A function cannot be spelt, so it counts as no extractor.
impl fmt::Display for Extractor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(len) => write!(f, "fixed:{len}"),
            Self::Capped(len) => write!(f, "capped:{len}"),
            Self::Whole => f.write_str("rocksdb.Noop"),
            Self::Custom(..) => f.write_str("nullptr"),
        }
    }
}
