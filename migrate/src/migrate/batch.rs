//! Writing rows to the destination.

use std::ops::Range;

use tidewal_engine::{Database, FamilyId, Op};

use crate::Result;
use crate::base::row::Row;

const BATCH_BYTES: usize = 256 << 10;
const BATCH_ENTRIES: usize = 1024;

/// Gathers small rows, so that they share the cost of a write.
///
/// A row is never split between two writes. So whatever a crash leaves is whole rows, and a
/// migration can go on after the last of them.
pub(crate) struct Batch<'a> {
    database: &'a Database,
    family: FamilyId,
    bytes: Vec<u8>,
    entries: Vec<(Kind, Range<usize>, Range<usize>)>,
}

#[derive(Clone, Copy)]
enum Kind {
    Put,
    Merge,
}

impl<'a> Batch<'a> {
    pub fn new(database: &'a Database, family: FamilyId) -> Self {
        Self { database, family, bytes: Vec::new(), entries: Vec::new() }
    }

    pub fn add(&mut self, row: &Row<'_>) -> Result<()> {
        let size = row.size() as usize;
        if self.bytes.len() + size > BATCH_BYTES || self.entries.len() >= BATCH_ENTRIES {
            self.write()?;
        }
        let base = row.base.map(|value| (Kind::Put, value));
        let parts = base.into_iter().chain(row.operands.iter().map(|it| (Kind::Merge, &it[..])));
        if size > BATCH_BYTES {
            let ops: Vec<_> = parts.map(|(kind, value)| self.op(kind, row.key, value)).collect();
            return Ok(self.database.write(&ops)?);
        }
        let key = self.store(row.key);
        for (kind, value) in parts {
            let entry = (kind, key.clone(), self.store(value));
            self.entries.push(entry);
        }
        Ok(())
    }

    fn store(&mut self, bytes: &[u8]) -> Range<usize> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        start..self.bytes.len()
    }

    fn op<'b>(&self, kind: Kind, key: &'b [u8], value: &'b [u8]) -> Op<'b> {
        let family = self.family;
        match kind {
            Kind::Put => Op::Put { family, key, value },
            Kind::Merge => Op::Merge { family, key, operand: value },
        }
    }

    /// Writes what has been gathered. Dropping the batch does not.
    pub fn write(&mut self) -> Result<()> {
        if self.entries.is_empty() {
            return Ok(());
        }
        let ops: Vec<_> = self
            .entries
            .iter()
            .map(|(kind, key, value)| {
                self.op(*kind, &self.bytes[key.clone()], &self.bytes[value.clone()])
            })
            .collect();
        self.database.write(&ops)?;
        self.bytes.clear();
        self.entries.clear();
        Ok(())
    }
}
