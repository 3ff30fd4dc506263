//! The write path: check, throttle, reserve, copy, index, publish.

use super::{Database, Family, Position};
use crate::log::{Purpose, Record, RecordKind};
use crate::table::{Table, Tables};
use crate::{Error, FamilyId, MAX_KEY_LEN, MAX_VALUE_LEN, Result};

/// One operation of an atomic [`Database::write`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the arguments of the calls named")]
pub enum Op<'a> {
    /// As [`Database::put`].
    Put { family: FamilyId, key: &'a [u8], value: &'a [u8] },
    /// As [`Database::delete`].
    Delete { family: FamilyId, key: &'a [u8] },
    /// As [`Database::merge`].
    Merge { family: FamilyId, key: &'a [u8], operand: &'a [u8] },
    /// As [`Database::delete_range`].
    DeleteRange { family: FamilyId, from: &'a [u8], to: &'a [u8] },
    /// Bytes that go into the log and nowhere else.
    LogData(&'a [u8]),
}

impl<'a> Op<'a> {
    #[inline]
    fn record(&self) -> Record<'a> {
        match *self {
            Self::Put { family, key, value } => Record::new(RecordKind::Put, family, key, value),
            Self::Delete { family, key } => Record::new(RecordKind::Delete, family, key, &[]),
            Self::Merge { family, key, operand } => {
                Record::new(RecordKind::Merge, family, key, operand)
            }
            Self::DeleteRange { family, from, to } => {
                Record::new(RecordKind::DeleteRange, family, from, to)
            }
            Self::LogData(bytes) => Record::new(RecordKind::LogData, 0, &[], bytes),
        }
    }
}

#[cold]
fn too_long(what: &str, len: usize, limit: usize) -> Error {
    Error::InvalidArgument(format!("a {what} of {len} bytes is over the limit of {limit}"))
}

/// Checks a record, and returns its table and its compressed value, if it is to have one.
#[inline]
fn prepare<'t>(tables: &'t Tables, record: &Record<'_>) -> Result<(&'t Table, Option<Vec<u8>>)> {
    let table = tables.get(record.family).ok_or(Error::UnknownFamilyId(record.family))?;
    let Record { key, value, .. } = *record;
    match record.kind {
        _ if key.len() > MAX_KEY_LEN => Err(too_long("key", key.len(), MAX_KEY_LEN)),
        RecordKind::DeleteRange if value.len() > MAX_KEY_LEN => {
            Err(too_long("key", value.len(), MAX_KEY_LEN))
        }
        RecordKind::DeleteRange if table.order.cmp(key, value).is_gt() => {
            Err(Error::InvalidArgument("the range's end comes before its start".into()))
        }
        _ if value.len() > MAX_VALUE_LEN => Err(too_long("value", value.len(), MAX_VALUE_LEN)),
        RecordKind::Put | RecordKind::Merge => Ok((table, table.compress(value))),
        _ => Ok((table, None)),
    }
}

impl Database {
    /// Sets a key's value.
    #[inline]
    pub fn put(&self, family: &Family, key: &[u8], value: &[u8]) -> Result<()> {
        self.write_one(Op::Put { family: self.table_of(family)?.id, key, value }.record())
    }

    /// Deletes a key, which need not exist.
    #[inline]
    pub fn delete(&self, family: &Family, key: &[u8]) -> Result<()> {
        self.write_one(Op::Delete { family: self.table_of(family)?.id, key }.record())
    }

    /// Adds an operand for the family's [`MergeOperator`](crate::MergeOperator) to fold into the
    /// key's value.
    #[inline]
    pub fn merge(&self, family: &Family, key: &[u8], operand: &[u8]) -> Result<()> {
        self.write_one(Op::Merge { family: self.table_of(family)?.id, key, operand }.record())
    }

    /// Deletes the keys from `from` up to, and not including, `to`.
    pub fn delete_range(&self, family: &Family, from: &[u8], to: &[u8]) -> Result<()> {
        self.write_one(Op::DeleteRange { family: self.table_of(family)?.id, from, to }.record())
    }

    /// The present moment: after every write that has returned, and before any that starts later.
    pub fn position(&self) -> Position {
        Position(self.shared.store.context.log.publication.published())
    }

    /// Deletes the family's keys whose last write came before `position`. Segments that hold
    /// nothing else are then freed without being read.
    ///
    /// Refused for a family with a merge operator, whose values have no one time of writing.
    pub fn drop_before(&self, family: &Family, position: Position) -> Result<()> {
        let id = self.table_of(family)?.id;
        if family.has_merge_operator() {
            return Err(Error::InvalidArgument(
                "cannot drop by position in a column family with a merge operator".into(),
            ));
        }
        if position > self.position() {
            return Err(Error::InvalidArgument(format!(
                "position {} lies in the future",
                position.0
            )));
        }
        self.write_one(Record::new(RecordKind::DropBefore, id, &[], &position.0.to_le_bytes()))
    }

    /// Applies `ops` in order, and atomically: readers and recovery see all of them or none.
    ///
    /// If any is refused, none is applied.
    pub fn write(&self, ops: &[Op<'_>]) -> Result<()> {
        match ops {
            [] => self.shared.store.context.health.check(),
            [op] => self.write_one(op.record()),
            _ => self.write_batch(ops),
        }
    }

    fn write_one(&self, record: Record<'_>) -> Result<()> {
        let store = &self.shared.store;
        let tables = store.catalog.live();
        let (table, compressed) = prepare(&tables, &record)?;
        store.throttle(1, (record.key.len() + record.value.len()) as u64)?;
        table.write(&record.stored_as(compressed.as_deref()))
    }

    fn write_batch(&self, ops: &[Op<'_>]) -> Result<()> {
        let store = &self.shared.store;
        let tables = store.catalog.live();
        let mut compressed_values = Vec::new();
        let (mut body_len, mut purpose) = (0, Purpose::Free);
        for (index, record) in ops.iter().map(Op::record).enumerate() {
            let (_, compressed) = prepare(&tables, &record)?;
            body_len += record.stored_as(compressed.as_deref()).encoded_len() as u64;
            purpose = purpose.min(record.purpose());
            compressed_values.extend(compressed.map(|value| (index, value)));
        }
        store.throttle(ops.len(), body_len)?;
        store.context.health.check()?;

        let body_len_bytes = body_len.to_le_bytes();
        let header = Record::new(RecordKind::Batch, 0, &[], &body_len_bytes);
        let mut reservation =
            store.context.log.reserve(header.encoded_len() as u64 + body_len, purpose)?;
        reservation.append(&header, header.encoded_len());
        let mut compressed_values = compressed_values.iter().peekable();
        let mut operations = 0;
        for (index, record) in ops.iter().map(Op::record).enumerate() {
            let compressed = compressed_values.next_if(|(owner, _)| *owner == index);
            let record = record.stored_as(compressed.map(|(_, value)| &value[..]));
            let location = reservation.append(&record, record.encoded_len());
            tables.get(record.family).expect("checked above").apply(&record, location);
            operations += u64::from(record.sequenced);
        }
        reservation.publish(operations)
    }
}
