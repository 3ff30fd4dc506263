//! Reading rows back from Tidewal.

use tidewal_engine::{Bounds, Cursor, Database, Family, Value};

use crate::Result;
use crate::base::row::Row;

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
