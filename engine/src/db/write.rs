//! The write path: check, throttle, reserve, copy, index, publish.

use super::{Database, Family, Op, Position, Shared};
use crate::base::{Call, Count};
use crate::log::{Purpose, Record, RecordKind};
use crate::table::{PREPARED_FAMILY, Table, Tables};
use crate::{Error, MAX_KEY_LEN, MAX_VALUE_LEN, Result};

/// Must hold when a write's turn comes, or else the write is refused with its error.
pub(super) type Condition<'a> = &'a dyn Fn() -> Result<()>;

#[cold]
pub(super) fn too_long(what: &str, len: usize, limit: usize) -> Error {
    Error::InvalidArgument(format!("{what} of {len} bytes is over the limit of {limit}"))
}

/// The application cannot name the family of prepared transactions.
#[inline]
pub(super) fn check_families(ops: &[Op<'_>]) -> Result<()> {
    let is_hidden = ops.iter().any(|op| op.record().family == PREPARED_FAMILY);
    if is_hidden { Err(Error::UnknownFamilyId(PREPARED_FAMILY)) } else { Ok(()) }
}

/// Checks a record, and returns its table and its compressed value, if it is to have one.
#[inline]
pub(super) fn admit<'t>(
    tables: &'t Tables,
    record: &Record<'_>,
) -> Result<(&'t Table, Option<Vec<u8>>)> {
    let table = tables.get(record.family).ok_or(Error::UnknownFamilyId(record.family))?;
    let Record { key, value, .. } = *record;
    match record.kind {
        _ if key.len() > MAX_KEY_LEN => Err(too_long("a key", key.len(), MAX_KEY_LEN)),
        RecordKind::DeleteRange if value.len() > MAX_KEY_LEN => {
            Err(too_long("a key", value.len(), MAX_KEY_LEN))
        }
        RecordKind::DeleteRange if table.order.cmp(key, value).is_gt() => {
            Err(Error::InvalidArgument("the range's end comes before its start".into()))
        }
        _ if value.len() > MAX_VALUE_LEN => Err(too_long("a value", value.len(), MAX_VALUE_LEN)),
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
        Position(self.with_present(|context, _| context.log.publication.published()))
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
        check_families(ops)?;
        match ops {
            [] => self.store()?.context.health.check(),
            [op] => self.write_one(op.record()),
            _ => self.write_batch(ops.iter().map(Op::record), None),
        }
    }

    /// Like [`Self::write`], for data that is loaded and not written: [`Self::updates_since`] leaves
    /// it out, and all of it together takes `sequence_numbers`, which cost eight bytes each.
    #[doc(hidden)]
    pub fn ingest(&self, ops: &[Op<'_>], sequence_numbers: u64) -> Result<()> {
        check_families(ops)?;
        let number = Record { sequenced: true, ..Record::new(RecordKind::Padding, 0, &[], &[]) };
        let records = ops.iter().map(|op| op.record().unsequenced());
        self.write_batch(records.chain((0..sequence_numbers).map(|_| number)), None)
    }

    /// Runs `write`. One that frees space is refused for want of it only when no more can be given back.
    #[inline]
    pub(super) fn with_room<T>(
        &self,
        purpose: Purpose,
        write: impl Fn() -> Result<T>,
    ) -> Result<T> {
        match write() {
            Err(error) if purpose == Purpose::Free && error.is_shortage() => {
                let Shared { store, relocator, .. } = self.shared()?;
                relocator.make_room_for(store, write)
            }
            written => written,
        }
    }

    fn write_one(&self, record: Record<'_>) -> Result<()> {
        let store = self.store()?;
        let _timing = store.context.meter.start(Call::Write);
        let tables = store.catalog.live();
        let (table, compressed) = admit(&tables, &record)?;
        let given = (record.key.len() + record.value.len()) as u64;
        let record = record.stored_as(compressed.as_deref());
        self.with_room(record.purpose(), || {
            store.throttle(1, given).and_then(|()| table.write(&record))
        })?;
        store.context.meter.add(Count::BytesGiven, given);
        Ok(())
    }

    #[inline]
    pub(super) fn write_batch<'a>(
        &self,
        records: impl Iterator<Item = Record<'a>> + Clone,
        condition: Option<Condition<'_>>,
    ) -> Result<()> {
        let store = self.store()?;
        let meter = &store.context.meter;
        let _timing = meter.start(Call::Write);
        let tables = store.catalog.live();
        let mut compressed_values = Vec::new();
        let (mut count, mut given, mut body_len, mut purpose) = (0, 0, 0, Purpose::Free);
        for record in records.clone() {
            let (_, compressed) = admit(&tables, &record)?;
            body_len += record.stored_as(compressed.as_deref()).encoded_len() as u64;
            given += (record.key.len() + record.value.len()) as u64;
            purpose = purpose.min(record.purpose());
            compressed_values.extend(compressed.map(|value| (count, value)));
            count += 1;
        }
        self.with_room(purpose, || store.throttle(count, body_len))?;
        store.context.health.check()?;
        // Beforehand too, so that a refusal seldom costs space and the check in turn is quick.
        condition.map_or(Ok(()), |condition| condition())?;

        let body_len_bytes = body_len.to_le_bytes();
        let header = Record::new(RecordKind::Batch, 0, &[], &body_len_bytes);
        let len = header.encoded_len() as u64 + body_len;
        let mut reservation =
            self.with_room(purpose, || store.context.log.reserve(len, purpose))?;
        reservation.append(&header, header.encoded_len());
        // Decided before any record is copied: recovery and readers believe whatever is whole.
        let verdict = match condition {
            Some(condition) => reservation.wait_for_turn().and_then(|()| condition()),
            None => Ok(()),
        };
        let mut compressed_values = compressed_values.iter().peekable();
        let mut operations = 0;
        for (index, record) in records.enumerate() {
            let compressed = compressed_values.next_if(|(owner, _)| *owner == index);
            let record = record.stored_as(compressed.map(|(_, value)| &value[..]));
            let record = if verdict.is_ok() { record } else { record.as_padding() };
            let location = reservation.append(&record, record.encoded_len());
            tables.get(record.family).expect("checked above").apply(&record, location);
            operations += u64::from(record.sequenced);
        }
        meter.add(Count::LogBytes, len);
        reservation
            .publish(operations)
            .and(verdict)
            .inspect(|()| meter.add(Count::BytesGiven, given))
    }
}
