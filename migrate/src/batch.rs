use std::ops::Range;

use tidewal_engine::{Database, FamilyId, Op};

use crate::Result;
use crate::source::Row;

const BATCH_BYTES: usize = 256 << 10;
const BATCH_ENTRIES: usize = 1024;

/// Gathers small rows, so that they share the cost of a write.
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
        if let Some(base) = row.base {
            self.push(Kind::Put, row.key, base)?;
        }
        row.operands.iter().try_for_each(|operand| self.push(Kind::Merge, row.key, operand))
    }

    fn push(&mut self, kind: Kind, key: &[u8], value: &[u8]) -> Result<()> {
        let size = key.len() + value.len();
        if self.bytes.len() + size > BATCH_BYTES || self.entries.len() == BATCH_ENTRIES {
            self.write()?;
        }
        if size > BATCH_BYTES {
            return Ok(self.database.write(&[self.op(kind, key, value)])?);
        }
        let entry = (kind, self.store(key), self.store(value));
        self.entries.push(entry);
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
