//! The operations that a write is made of.

use crate::FamilyId;
use crate::log::{Record, RecordKind};

/// One operation of an atomic [`Database::write`](crate::Database::write).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the arguments of the calls named")]
pub enum Op<'a> {
    /// As [`Database::put`](crate::Database::put).
    Put { family: FamilyId, key: &'a [u8], value: &'a [u8] },
    /// As [`Database::delete`](crate::Database::delete).
    Delete { family: FamilyId, key: &'a [u8] },
    /// As [`Database::merge`](crate::Database::merge).
    Merge { family: FamilyId, key: &'a [u8], operand: &'a [u8] },
    /// As [`Database::delete_range`](crate::Database::delete_range).
    DeleteRange { family: FamilyId, from: &'a [u8], to: &'a [u8] },
    /// A delete that [`Database::updates_since`](crate::Database::updates_since) tells from others.
    SingleDelete { family: FamilyId, key: &'a [u8] },
    /// Bytes that go into the log and nowhere else.
    LogData(&'a [u8]),
}

impl<'a> Op<'a> {
    #[inline]
    pub(super) fn record(&self) -> Record<'a> {
        match *self {
            Self::Put { family, key, value } => Record::new(RecordKind::Put, family, key, value),
            Self::Delete { family, key } => Record::new(RecordKind::Delete, family, key, &[]),
            Self::Merge { family, key, operand } => {
                Record::new(RecordKind::Merge, family, key, operand)
            }
            Self::DeleteRange { family, from, to } => {
                Record::new(RecordKind::DeleteRange, family, from, to)
            }
            Self::SingleDelete { family, key } => {
                Record::new(RecordKind::SingleDelete, family, key, &[])
            }
            Self::LogData(bytes) => Record::new(RecordKind::LogData, 0, &[], bytes),
        }
    }

    /// The inverse of [`Self::record`]. `None` for a record that the engine wrote for itself.
    pub(super) fn of(record: Record<'a>) -> Option<Self> {
        let Record { kind, family, key, value, sequenced, .. } = record;
        Some(match kind {
            RecordKind::LogData => Self::LogData(value),
            _ if !sequenced => return None,
            RecordKind::Put => Self::Put { family, key, value },
            RecordKind::Delete => Self::Delete { family, key },
            RecordKind::SingleDelete => Self::SingleDelete { family, key },
            RecordKind::Merge => Self::Merge { family, key, operand: value },
            RecordKind::DeleteRange => Self::DeleteRange { family, from: key, to: value },
            _ => return None,
        })
    }
}
