//! RocksDB's byte format for a batch.
//!
//! ```text
//! batch  := sequence: u64 LE, count: u32 LE, record*
//! record := tag: u8, [column family: varint], string, [string]
//! string := length: varint, bytes
//! ```
//!
//! Each kind of record has one tag for the default column family, and another that is followed by
//! a family's id. Log data belongs to no family and is not counted. Nor is the tag that does
//! nothing, with which a transaction's batch starts.

use std::ops::Range;

use crate::engine::{FamilyId, Op};
use crate::{Error, ErrorKind};

pub(super) const HEADER_LEN: usize = 12;
const COUNT: Range<usize> = 8..HEADER_LEN;
pub(super) const DEFAULT_FAMILY_ID: FamilyId = 0;
const NO_OP: u8 = 0xd;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Put,
    Delete,
    SingleDelete,
    Merge,
    DeleteRange,
    LogData,
}

impl Kind {
    const ALL: [Self; 6] = [
        Self::Put,
        Self::Delete,
        Self::SingleDelete,
        Self::Merge,
        Self::DeleteRange,
        Self::LogData,
    ];

    /// The tags without and with a column family.
    fn tags(self) -> [u8; 2] {
        match self {
            Self::Put => [0x1, 0x5],
            Self::Delete => [0x0, 0x4],
            Self::SingleDelete => [0x7, 0x8],
            Self::Merge => [0x2, 0x6],
            Self::DeleteRange => [0xf, 0xe],
            Self::LogData => [0x3, 0x3],
        }
    }

    fn has_value(self) -> bool {
        matches!(self, Self::Put | Self::Merge | Self::DeleteRange)
    }

    fn name_in_errors(self) -> &'static str {
        match self {
            Self::Put => "Put",
            Self::Delete | Self::SingleDelete => "Delete",
            Self::Merge => "Merge",
            Self::DeleteRange => "DeleteRange",
            Self::LogData => "Blob",
        }
    }
}

pub(super) struct Record<'a> {
    pub(super) kind: Kind,
    pub(super) family: FamilyId,
    /// The key, the start of a range, or log data.
    pub(super) key: &'a [u8],
    /// The value, the operand or the end of a range. Empty for the other kinds.
    pub(super) value: &'a [u8],
}

impl<'a> Record<'a> {
    /// `None` for an operation that RocksDB does not have.
    pub(super) fn from_op(op: &Op<'a>) -> Option<Self> {
        let (kind, family, key, value) = match *op {
            Op::Put { family, key, value } => (Kind::Put, family, key, value),
            Op::Delete { family, key } => (Kind::Delete, family, key, &[][..]),
            Op::SingleDelete { family, key } => (Kind::SingleDelete, family, key, &[][..]),
            Op::Merge { family, key, operand } => (Kind::Merge, family, key, operand),
            Op::DeleteRange { family, from, to } => (Kind::DeleteRange, family, from, to),
            Op::LogData(data) => (Kind::LogData, DEFAULT_FAMILY_ID, data, &[][..]),
            _ => return None,
        };
        Some(Self { kind, family, key, value })
    }

    pub(super) fn encoded_len(&self) -> usize {
        let varint_len = |number: usize| (number | 1).ilog2() as usize / 7 + 1;
        let string_len = |string: &[u8]| varint_len(string.len()) + string.len();
        let family_len =
            if self.family == DEFAULT_FAMILY_ID { 0 } else { varint_len(self.family as usize) };
        let value_len = if self.kind.has_value() { string_len(self.value) } else { 0 };
        1 + family_len + string_len(self.key) + value_len
    }

    pub(super) fn append_to(&self, batch: &mut Vec<u8>) {
        // Bytes that are too few for a header stay so, and writing them is an error.
        let Some(count) = count(batch) else { return };
        if self.kind != Kind::LogData {
            batch[COUNT].copy_from_slice(&count.wrapping_add(1).to_le_bytes());
        }
        let [plain_tag, family_tag] = self.kind.tags();
        if self.family == DEFAULT_FAMILY_ID {
            batch.push(plain_tag);
        } else {
            batch.push(family_tag);
            put_varint(batch, self.family.into());
        }
        put_string(batch, self.key);
        if self.kind.has_value() {
            put_string(batch, self.value);
        }
    }

    fn take(tag: u8, input: &mut &'a [u8]) -> Result<Self, Error> {
        let kind = Kind::ALL
            .into_iter()
            .find(|kind| kind.tags().contains(&tag))
            .ok_or_else(|| corruption(&format!("unknown WriteBatch tag: {tag}")))?;
        Self::take_fields(kind, tag != kind.tags()[0], input)
            .ok_or_else(|| corruption(&format!("bad WriteBatch {}", kind.name_in_errors())))
    }

    fn take_fields(kind: Kind, names_family: bool, input: &mut &'a [u8]) -> Option<Self> {
        let family =
            if names_family { take_varint(input)?.try_into().ok()? } else { DEFAULT_FAMILY_ID };
        let key = take_string(input)?;
        let value = if kind.has_value() { take_string(input)? } else { &[] };
        Some(Self { kind, family, key, value })
    }

    fn into_op(self) -> Op<'a> {
        let Self { kind, family, key, value } = self;
        match kind {
            Kind::Put => Op::Put { family, key, value },
            Kind::Delete => Op::Delete { family, key },
            Kind::SingleDelete => Op::SingleDelete { family, key },
            Kind::Merge => Op::Merge { family, key, operand: value },
            Kind::DeleteRange => Op::DeleteRange { family, from: key, to: value },
            Kind::LogData => Op::LogData(key),
        }
    }
}

/// The number of records that the header claims, if there is a header.
pub(super) fn count(batch: &[u8]) -> Option<u32> {
    Some(u32::from_le_bytes(batch.get(COUNT)?.try_into().ok()?))
}

/// The records in order. Whatever follows an error is meaningless.
pub(super) fn records(batch: &[u8]) -> impl Iterator<Item = Result<Record<'_>, Error>> {
    let mut input = batch.get(HEADER_LEN..).unwrap_or_default();
    std::iter::from_fn(move || {
        let tag = std::iter::from_fn(|| input.split_off_first()).find(|&&tag| tag != NO_OP)?;
        Some(Record::take(*tag, &mut input))
    })
}

/// The engine's operations for a whole batch, or an error if any of it is malformed.
pub(super) fn decode(batch: &[u8]) -> Result<Vec<Op<'_>>, Error> {
    let claimed =
        count(batch).ok_or_else(|| corruption("malformed WriteBatch (too small)"))? as usize;
    // A record takes at least two bytes, whatever the header says.
    let mut ops = Vec::with_capacity(claimed.min(batch.len() / 2));
    let mut counted = 0;
    for record in records(batch) {
        let record = record?;
        counted += usize::from(record.kind != Kind::LogData);
        ops.push(record.into_op());
    }
    if counted != claimed {
        return Err(corruption("WriteBatch has wrong count"));
    }
    Ok(ops)
}

fn corruption(detail: &str) -> Error {
    Error::new(ErrorKind::Corruption, detail)
}

/// RocksDB's lengths stop at 32 bits. Longer ones are kept here, for the engine to refuse.
fn put_varint(output: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        output.push(number as u8 | 0x80);
        number >>= 7;
    }
    output.push(number as u8);
}

fn take_varint(input: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..63).step_by(7) {
        let byte = *input.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

fn put_string(output: &mut Vec<u8>, string: &[u8]) {
    put_varint(output, string.len() as u64);
    output.extend_from_slice(string);
}

fn take_string<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(take_varint(input)?).ok()?;
    input.split_off(..len)
}
