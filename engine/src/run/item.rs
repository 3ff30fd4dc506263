//! What the index knows about one version of a key.
//!
//! ```text
//! tag:u8  version:varint  len:varint  [cold position:varint | value]
//! ```
//!
//! The tag holds the kind (bits 0-1) and the place (bits 2-3). A record that has not moved is at its
//! version, so its position is not stored.

use crate::base::codec::{Reader, write_bytes, write_varint};
use crate::log::{COLD_START, Location, Record, RecordKind};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    Put = 0,
    #[default]
    Delete = 1,
    Merge = 2,
}

/// Where the value or operand is. A delete has an empty inline one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place<'a> {
    Log(Location),
    Inline(&'a [u8]),
}

const AT_VERSION: u8 = 0;
const MOVED: u8 = 1;
const INLINE: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Item<'a> {
    /// The log position of the write that made it.
    pub version: u64,
    pub kind: Kind,
    pub place: Place<'a>,
}

impl<'a> Item<'a> {
    /// An encoded item is at most this much longer than its inline value.
    pub(crate) const MAX_OVERHEAD: usize = 26;

    /// What indexes a put, delete or merge. Values of up to `inline_len` bytes are taken in.
    #[inline]
    pub(crate) fn of(record: &Record<'a>, location: Location, inline_len: usize) -> Option<Self> {
        let kind = match record.kind {
            RecordKind::Put => Kind::Put,
            RecordKind::Merge => Kind::Merge,
            RecordKind::Delete | RecordKind::SingleDelete => Kind::Delete,
            _ => return None,
        };
        let is_short = !record.compressed && record.value.len() <= inline_len;
        let place = if is_short { Place::Inline(record.value) } else { Place::Log(location) };
        Some(Self { version: record.moved_version.unwrap_or(location.position), kind, place })
    }

    /// Encodes it at the start of `out`, and returns its length.
    #[inline(always)]
    pub(crate) fn write(&self, out: &mut [u8]) -> usize {
        let mut len = 1 + write_varint(&mut out[1..], self.version);
        let place = match self.place {
            Place::Inline(value) => {
                len += write_bytes(&mut out[len..], value);
                INLINE
            }
            Place::Log(at) if at.position < COLD_START => {
                debug_assert_eq!(at.position, self.version);
                len += write_varint(&mut out[len..], at.len.into());
                AT_VERSION
            }
            Place::Log(at) => {
                len += write_varint(&mut out[len..], at.len.into());
                len += write_varint(&mut out[len..], at.position - COLD_START);
                MOVED
            }
        };
        out[0] = self.kind as u8 | place << 2;
        len
    }

    #[inline(always)]
    pub(crate) fn decode(reader: &mut Reader<'a>) -> Option<Self> {
        let tag = reader.u8()?;
        let kind = *[Kind::Put, Kind::Delete, Kind::Merge].get(usize::from(tag & 3))?;
        let (version, len) = (reader.varint()?, reader.varint()?);
        let place = match tag >> 2 {
            AT_VERSION => Place::Log(Location { position: version, len }),
            MOVED => {
                Place::Log(Location { position: COLD_START.checked_add(reader.varint()?)?, len })
            }
            INLINE => Place::Inline(reader.take(len as usize)?),
            _ => return None,
        };
        Some(Self { version, kind, place })
    }

    #[inline]
    pub(crate) fn inline_len(&self) -> usize {
        match self.place {
            Place::Log(_) => 0,
            Place::Inline(value) => value.len(),
        }
    }

    /// Roughly the disk bytes that an entry with this item keeps alive.
    pub(crate) fn weight(&self, key_len: usize) -> u64 {
        let entry = (key_len + self.inline_len() + 10) as u64;
        match self.place {
            Place::Log(at) => entry + u64::from(at.len),
            Place::Inline(_) => entry,
        }
    }
}

/// An [`Item`] that owns its inline value. Setting it again reuses the allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct HeldItem {
    pub version: u64,
    pub kind: Kind,
    pub location: Option<Location>,
    pub inline: Vec<u8>,
}

impl HeldItem {
    #[inline]
    pub(crate) fn set(&mut self, item: Item<'_>) {
        (self.version, self.kind) = (item.version, item.kind);
        self.inline.clear();
        self.location = match item.place {
            Place::Log(location) => Some(location),
            Place::Inline(value) => {
                self.inline.extend_from_slice(value);
                None
            }
        };
    }

    #[inline]
    pub(crate) fn as_item(&self) -> Item<'_> {
        let place = self.location.map_or(Place::Inline(&self.inline), Place::Log);
        Item { version: self.version, kind: self.kind, place }
    }
}

impl From<Item<'_>> for HeldItem {
    #[inline]
    fn from(item: Item<'_>) -> Self {
        let mut held = Self::default();
        held.set(item);
        held
    }
}
