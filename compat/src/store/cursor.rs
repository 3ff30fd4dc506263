//! Reading in key order.

use super::Result;

/// A position in one column family, which it sees as it was when the cursor was made.
///
/// It starts on no entry, and is on none after it has left its bounds or a move has failed. Only a
/// seek brings it back.
pub trait Cursor: Send {
    /// Moves to the first entry.
    fn seek_to_first(&mut self) -> Result<()>;

    /// Moves to the last entry.
    fn seek_to_last(&mut self) -> Result<()>;

    /// Moves to the first entry at or after `key`.
    fn seek(&mut self, key: &[u8]) -> Result<()>;

    /// Moves to the last entry at or before `key`.
    fn seek_for_prev(&mut self, key: &[u8]) -> Result<()>;

    /// Moves to the next entry.
    fn next(&mut self) -> Result<()>;

    /// Moves to the previous entry.
    fn prev(&mut self) -> Result<()>;

    /// The key and value that the cursor is on.
    fn entry(&self) -> Option<(&[u8], &[u8])>;
}

/// What a [`Cursor`] may see.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scan {
    /// The least key inside, or `None` for no limit.
    pub lower: Option<Vec<u8>>,
    /// The least key past the end, or `None` for no limit.
    pub upper: Option<Vec<u8>>,
    /// A hint that much will be read in order and once: read ahead, and keep it out of caches.
    pub is_bulk: bool,
}

impl Scan {
    /// Every key.
    pub fn all() -> Self {
        Self::default()
    }

    /// The keys from `lower` up to, but not including, `upper`.
    pub fn between(lower: Option<Vec<u8>>, upper: Option<Vec<u8>>) -> Self {
        Self { lower, upper, is_bulk: false }
    }

    /// Hides the keys before `key`.
    pub fn at_least(self, key: impl AsRef<[u8]>) -> Self {
        Self { lower: Some(key.as_ref().to_vec()), ..self }
    }

    /// Hides `key` and the keys after it.
    pub fn below(self, key: impl AsRef<[u8]>) -> Self {
        Self { upper: Some(key.as_ref().to_vec()), ..self }
    }

    /// Sets [`is_bulk`](Self::is_bulk).
    pub fn bulk(self) -> Self {
        Self { is_bulk: true, ..self }
    }
}
