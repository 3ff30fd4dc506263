//! Bytes that were read, wherever they live.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use super::ReadMap;
use crate::base::Lease;

/// A value that has been read and checked. Where its file is mapped this points into the map, with
/// no copy, and stays valid whatever happens to the key or the database afterwards.
#[derive(Clone)]
pub struct Value {
    backing: Backing,
    start: usize,
    len: usize,
}

#[derive(Clone)]
enum Backing {
    Mapped(Lease<ReadMap>),
    Shared(Arc<[u8]>),
    Owned(Vec<u8>),
}

impl Value {
    pub(crate) fn owned(bytes: Vec<u8>) -> Self {
        Self { start: 0, len: bytes.len(), backing: Backing::Owned(bytes) }
    }

    /// `None` if the range is outside the map.
    #[inline]
    pub(super) fn mapped(map: Lease<ReadMap>, start: usize, len: usize) -> Option<Self> {
        map.get(start, len)?;
        Some(Self { backing: Backing::Mapped(map), start, len })
    }

    /// Keeps only the last `len` bytes.
    pub(crate) fn suffix(self, len: usize) -> Self {
        Self { start: self.start + (self.len - len), len, ..self }
    }

    /// Keeps at most the first `len` bytes, without a copy.
    #[doc(hidden)]
    #[must_use]
    pub fn truncated(self, len: usize) -> Self {
        Self { len: len.min(self.len), ..self }
    }

    /// A copy that holds nothing but its own bytes, and is cheap to clone.
    pub(crate) fn shared(&self) -> Self {
        Self { backing: Backing::Shared(Arc::from(&**self)), start: 0, len: self.len }
    }

    /// The bytes as a vector, reusing the allocation if there is one.
    pub fn into_vec(self) -> Vec<u8> {
        match self.backing {
            Backing::Owned(mut bytes) => {
                bytes.truncate(self.start + self.len);
                bytes.drain(..self.start);
                bytes
            }
            _ => self.to_vec(),
        }
    }
}

impl Deref for Value {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.backing {
            Backing::Mapped(map) => map.get(self.start, self.len).expect("checked when made"),
            Backing::Shared(bytes) => &bytes[self.start..][..self.len],
            Backing::Owned(bytes) => &bytes[self.start..][..self.len],
        }
    }
}

impl AsRef<[u8]> for Value {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
