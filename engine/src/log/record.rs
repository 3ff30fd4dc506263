//! Log records. Every kind has one shape:
//!
//! ```text
//! checksum:u32  tag:u8  family:varint  key_len:varint  value_len:varint  [version:varint]  key  value
//! ```
//!
//! The tag holds the kind (bits 0-3), the value's codec (bits 4-5), "has no sequence number"
//! (bit 6) and "was moved, so its version follows" (bit 7).

use super::Purpose;
use crate::FamilyId;
use crate::base::codec::{CHECKSUM_LEN, Reader, seal, varint_len, write_varint};

/// Zero is never a kind, so unwritten space is never a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RecordKind {
    Put = 1,
    Delete = 2,
    Merge = 3,
    /// The key is the range's start, and the value its end.
    DeleteRange = 4,
    /// The value is a `u64`: the length of the records that follow and stand or fall with this one.
    Batch = 5,
    /// Fills space that was reserved for a write whose condition failed, or takes a sequence number.
    Padding = 6,
    /// The application's own bytes, in the value. Never indexed.
    LogData = 7,
    /// The key is the family's name, and the value its comparator's, as an optional string.
    CreateFamily = 8,
    DropFamily = 9,
    /// The value is a `u64`: the family's entries with a lower version are deleted.
    DropBefore = 10,
    /// A delete, to all but those who read the history of writes.
    SingleDelete = 11,
}

impl RecordKind {
    fn from_tag(tag: u8) -> Option<Self> {
        use RecordKind::*;
        const KINDS: [RecordKind; 11] = [
            Put,
            Delete,
            Merge,
            DeleteRange,
            Batch,
            Padding,
            LogData,
            CreateFamily,
            DropFamily,
            DropBefore,
            SingleDelete,
        ];
        KINDS.get(usize::from(tag & KIND).checked_sub(1)?).copied()
    }
}

const KIND: u8 = 0x0f;
const CODEC: u8 = 0x30;
const LZ4: u8 = 0x10;
const UNSEQUENCED: u8 = 0x40;
const MOVED: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Record<'a> {
    pub kind: RecordKind,
    pub family: FamilyId,
    pub key: &'a [u8],
    pub value: &'a [u8],
    pub compressed: bool,
    /// Whether it counts as one of the application's operations.
    pub sequenced: bool,
    /// Set on a relocated copy, whose position is not its version.
    pub moved_version: Option<u64>,
}

struct Header {
    tag: u8,
    family: FamilyId,
    key_len: usize,
    value_len: usize,
    moved_version: Option<u64>,
}

impl Header {
    #[inline]
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        reader.take(CHECKSUM_LEN)?;
        let tag = reader.u8().filter(|tag| tag & KIND != 0)?;
        Some(Self {
            tag,
            family: reader.varint()?,
            key_len: reader.varint()?,
            value_len: reader.varint()?,
            moved_version: if tag & MOVED == 0 { None } else { Some(reader.varint()?) },
        })
    }
}

impl<'a> Record<'a> {
    #[inline]
    pub(crate) fn new(kind: RecordKind, family: FamilyId, key: &'a [u8], value: &'a [u8]) -> Self {
        use RecordKind::*;
        let sequenced = matches!(kind, Put | Delete | SingleDelete | Merge | DeleteRange);
        Self { kind, family, key, value, compressed: false, sequenced, moved_version: None }
    }

    #[inline]
    pub(crate) fn purpose(&self) -> Purpose {
        use RecordKind::*;
        let frees =
            matches!(self.kind, Delete | SingleDelete | DeleteRange | DropFamily | DropBefore);
        if frees { Purpose::Free } else { Purpose::Store }
    }

    /// The same record, not counted among the application's operations.
    pub(crate) fn unsequenced(self) -> Self {
        Self { sequenced: false, ..self }
    }

    /// A record of the same length that does nothing.
    pub(crate) fn as_padding(self) -> Self {
        Self { kind: RecordKind::Padding, ..self.unsequenced() }
    }

    /// The same record with its value in `compressed` form, if there is one.
    #[inline]
    pub(crate) fn stored_as(self, compressed: Option<&'a [u8]>) -> Self {
        compressed.map_or(self, |value| Self { value, compressed: true, ..self })
    }

    #[inline]
    pub(crate) fn encoded_len(&self) -> usize {
        let lengths = varint_len(self.key.len() as u64) + varint_len(self.value.len() as u64);
        let varints =
            varint_len(self.family.into()) + lengths + self.moved_version.map_or(0, varint_len);
        CHECKSUM_LEN + 1 + varints + self.key.len() + self.value.len()
    }

    /// `out` must be exactly [`Self::encoded_len`] long.
    #[inline]
    pub(crate) fn encode(&self, out: &mut [u8], salt: u64) {
        let flag = |set: bool, bit: u8| if set { bit } else { 0 };
        out[CHECKSUM_LEN] = self.kind as u8
            | flag(self.compressed, LZ4)
            | flag(!self.sequenced, UNSEQUENCED)
            | flag(self.moved_version.is_some(), MOVED);
        let mut at = CHECKSUM_LEN + 1;
        at += write_varint(&mut out[at..], self.family.into());
        at += write_varint(&mut out[at..], self.key.len() as u64);
        at += write_varint(&mut out[at..], self.value.len() as u64);
        at += self.moved_version.map_or(0, |version| write_varint(&mut out[at..], version));
        let (key, value) = out[at..].split_at_mut(self.key.len());
        key.copy_from_slice(self.key);
        value.copy_from_slice(self.value);
        seal(out, salt);
    }

    /// Decodes a record that is exactly `bytes`. The caller checks the checksum.
    #[inline]
    pub(crate) fn decode(bytes: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let header = Header::read(&mut reader)?;
        let record = Self {
            kind: RecordKind::from_tag(header.tag)?,
            family: header.family,
            key: reader.take(header.key_len)?,
            value: reader.take(header.value_len)?,
            compressed: header.tag & CODEC == LZ4,
            sequenced: header.tag & UNSEQUENCED == 0,
            moved_version: header.moved_version,
        };
        (reader.0.is_empty() && header.tag & CODEC <= LZ4).then_some(record)
    }

    /// The length that the record at the start of `bytes` claims, which may exceed `bytes`.
    pub(crate) fn claimed_len(bytes: &[u8]) -> Option<usize> {
        let mut reader = Reader(bytes);
        let header = Header::read(&mut reader)?;
        (bytes.len() - reader.0.len()).checked_add(header.key_len)?.checked_add(header.value_len)
    }

    /// Likewise for the whole write that starts there: one record, or a batch.
    pub(crate) fn claimed_write_len(bytes: &[u8]) -> Option<usize> {
        let len = Self::claimed_len(bytes)?;
        if bytes[CHECKSUM_LEN] & KIND != RecordKind::Batch as u8 {
            return Some(len);
        }
        let body_len = Reader(Record::decode(bytes.get(..len)?)?.value).u64()?;
        len.checked_add(usize::try_from(body_len).ok()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded(record: &Record<'_>) -> Vec<u8> {
        let mut bytes = vec![0; record.encoded_len()];
        record.encode(&mut bytes, 0);
        bytes
    }

    #[test]
    fn the_layout_is_fixed() {
        let record = Record::new(RecordKind::Put, 3, b"k", b"vv");
        let body = [1, 3, 1, 2, b'k', b'v', b'v'];
        let expected = [&crc32fast::hash(&body).to_le_bytes()[..], &body].concat();
        assert_eq!(encoded(&record), expected);
    }

    #[test]
    fn every_kind_and_flag_round_trips() {
        let value = vec![7; 70_000];
        for tag in 1..=11 {
            let kind = RecordKind::from_tag(tag).unwrap();
            assert_eq!(kind as u8, tag);
            for flags in 0..8 {
                let record = Record {
                    compressed: flags & 1 != 0,
                    sequenced: flags & 2 != 0,
                    moved_version: (flags & 4 != 0).then_some(1 << 40),
                    ..Record::new(kind, 300, b"key", &value)
                };
                let bytes = encoded(&record);
                assert_eq!(Record::claimed_len(&bytes[..32]), Some(bytes.len()));
                assert_eq!(Record::decode(&bytes), Some(record));
                assert_eq!(Record::decode(&bytes[..bytes.len() - 1]), None);
            }
        }
    }

    #[test]
    fn unwritten_space_is_not_a_record() {
        assert_eq!(Record::claimed_write_len(&[0; 64]), None);
    }
}
