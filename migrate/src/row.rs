//! A key's data as either engine stores it, and what is summed over many.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};
use tidewal_engine::{Bounds, Cursor, Database, Family, Value};

use crate::Result;

/// One key's data: a value, merge operands, or both.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Row<'a> {
    pub key: &'a [u8],
    pub base: Option<&'a [u8]>,
    /// Oldest first.
    pub operands: &'a [Vec<u8>],
}

impl Row<'_> {
    pub fn size(&self) -> u64 {
        let operands: usize = self.operands.iter().map(Vec::len).sum();
        (self.key.len() + self.base.map_or(0, <[u8]>::len) + operands) as u64
    }
}

/// Counts rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub keys: u64,
    pub bytes: u64,
    pub keys_with_merges: u64,
    /// The puts and merges that it takes to write them.
    pub operations: u64,
}

impl Tally {
    #[inline]
    pub fn count(&mut self, row: &Row<'_>) {
        self.keys += 1;
        self.bytes += row.size();
        self.keys_with_merges += u64::from(!row.operands.is_empty());
        self.operations += u64::from(row.base.is_some()) + row.operands.len() as u64;
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.keys += other.keys;
        self.bytes += other.bytes;
        self.keys_with_merges += other.keys_with_merges;
        self.operations += other.operations;
    }
}

/// Reads a range of a Tidewal column family in order, with pending merges left unfolded.
pub(crate) struct StoredRows {
    cursor: Cursor,
    base: Option<Value>,
    operands: Vec<Vec<u8>>,
}

impl StoredRows {
    pub fn start(database: &Database, family: &Family, bounds: Bounds) -> Result<Self> {
        let cursor = database.cursor(family, bounds, None);
        let mut rows = Self { cursor, base: None, operands: Vec::new() };
        rows.cursor.seek_first()?;
        rows.read()?;
        Ok(rows)
    }

    /// `None` only once every row has been read.
    pub fn current(&self) -> Option<Row<'_>> {
        Some(Row { key: self.cursor.key()?, base: self.base.as_deref(), operands: &self.operands })
    }

    pub fn advance(&mut self) -> Result<()> {
        self.cursor.move_next()?;
        self.read()
    }

    fn read(&mut self) -> Result<()> {
        (self.base, self.operands) = match self.cursor.unmerged()? {
            Some(row) => (row.base, row.operands.iter().map(|operand| operand.to_vec()).collect()),
            None => (None, Vec::new()),
        };
        Ok(())
    }
}
