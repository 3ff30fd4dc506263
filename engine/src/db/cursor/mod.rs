//! Cursors.

mod overlay;
mod stored;

use std::fmt;

use self::overlay::Blend;
pub(crate) use self::overlay::{Base, Change, Overlay};
use self::stored::Stored;
use super::Snapshot;
use crate::base::{Direction, Gap, Lease};
use crate::table::Table;
use crate::{Bounds, Error, Result, Value};

/// Walks a column family's keys in order, in either direction. What it sees of the database never
/// changes.
///
/// After a move it stands on a key, or on none if it has left its bounds or the move failed. From
/// there only a seek moves it.
pub struct Cursor {
    stored: Stored,
    /// Only a transaction's cursor has one.
    blend: Option<Box<Blend>>,
}

/// A key's value as it is stored, before any merge operator has seen it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unmerged {
    /// The value that the operands apply to, if there is one.
    pub base: Option<Value>,
    /// Oldest first.
    pub operands: Vec<Value>,
}

impl Cursor {
    pub(super) fn new(
        table: Lease<Table>,
        bounds: Bounds,
        snapshot: Snapshot,
        refusal: Option<Error>,
    ) -> Self {
        Self { stored: Stored::new(table, bounds, snapshot, refusal), blend: None }
    }

    /// Makes a new cursor see the database as `overlay` changes it.
    pub(crate) fn beneath(self, overlay: impl Overlay + 'static) -> Self {
        Self { blend: Some(Box::new(Blend::new(Box::new(overlay)))), ..self }
    }

    /// Goes to the first key.
    pub fn seek_first(&mut self) -> Result<()> {
        self.start(Gap::Start, Direction::Forward)
    }

    /// Goes to the last key.
    pub fn seek_last(&mut self) -> Result<()> {
        self.start(Gap::End, Direction::Backward)
    }

    /// Goes to the first key that is at least `key`.
    pub fn seek(&mut self, key: &[u8]) -> Result<()> {
        self.start(Gap::Before(key), Direction::Forward)
    }

    /// Goes to the last key that is at most `key`.
    pub fn seek_back(&mut self, key: &[u8]) -> Result<()> {
        self.start(Gap::After(key), Direction::Backward)
    }

    /// Goes to the next key.
    #[inline]
    pub fn move_next(&mut self) -> Result<()> {
        self.step(Direction::Forward)
    }

    /// Goes to the previous key.
    #[inline]
    pub fn move_prev(&mut self) -> Result<()> {
        self.step(Direction::Backward)
    }

    /// Lets go of the moment that it sees, and takes the present. It then stands on no key.
    pub fn refresh(&mut self) {
        self.stored.refresh();
        if let Some(blend) = &mut self.blend {
            blend.leave();
        }
    }

    /// Whether nothing has been written to the database since the moment that it sees.
    #[doc(hidden)]
    pub fn is_current(&self) -> bool {
        self.stored.is_current()
    }

    /// The key that it stands on.
    #[inline]
    pub fn key(&self) -> Option<&[u8]> {
        match &self.blend {
            None => self.stored.key(),
            Some(blend) => blend.key(&self.stored),
        }
    }

    /// Reads that key's value. A cursor that is not asked for values reads only the index.
    #[inline]
    pub fn value(&mut self) -> Result<Option<Value>> {
        match &self.blend {
            None => self.stored.value(),
            Some(blend) => blend.value(&mut self.stored),
        }
    }

    /// Reads that key's value and pending merge operands apart, which needs no merge operator.
    pub fn unmerged(&mut self) -> Result<Option<Unmerged>> {
        match &self.blend {
            None => self.stored.unmerged(),
            Some(blend) => blend.unmerged(&mut self.stored),
        }
    }

    fn start(&mut self, from: Gap<'_>, direction: Direction) -> Result<()> {
        match &mut self.blend {
            None => self.stored.seek(from, direction),
            Some(blend) => blend.seek(&mut self.stored, from, direction),
        }
    }

    #[inline]
    fn step(&mut self, direction: Direction) -> Result<()> {
        match &mut self.blend {
            None => self.stored.step(direction),
            Some(blend) => blend.step(&mut self.stored, direction),
        }
    }
}

impl fmt::Debug for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor")
            .field("family", &self.stored.table.name)
            .field("key", &self.key())
            .finish()
    }
}
