//! Values that are read without a copy.

use std::fmt;
use std::ops::Deref;

use crate::DBPinnableSlice;

/// A value that stays where its backend has it, for as long as this is held.
pub struct Value<'a>(Bytes<'a>);

enum Bytes<'a> {
    Tidewal(DBPinnableSlice<'a>),
    Other(Box<dyn AsRef<[u8]> + Send + Sync + 'a>),
}

impl<'a> Value<'a> {
    /// For a backend's author: a value that `bytes` holds.
    pub fn new(bytes: impl AsRef<[u8]> + Send + Sync + 'a) -> Self {
        Self(Bytes::Other(Box::new(bytes)))
    }

    #[inline]
    pub(super) fn pinned(bytes: DBPinnableSlice<'a>) -> Self {
        Self(Bytes::Tidewal(bytes))
    }
}

impl Deref for Value<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Bytes::Tidewal(bytes) => bytes,
            Bytes::Other(bytes) => (**bytes).as_ref(),
        }
    }
}

impl AsRef<[u8]> for Value<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
