//! Reads a column family in order, with pending merges left unfolded.
//!
//! We lack the application's merge operator. Ours computes nothing: it sets its arguments aside.
//! An iterator calls it on the calling thread, once, while moving onto the key concerned, so what
//! is set aside after a move belongs to the new key. No stored value can imitate that.

use std::cell::Cell;

use rocksdb::MergeOperands;
use tidewal_compat::store::{self, Backend, Cursor, Scan};
use tidewal_engine::Bounds;

use crate::base::row::Row;
use crate::{Error, Result};

struct PendingMerge {
    base: Option<Vec<u8>>,
    operands: Vec<Vec<u8>>,
}

thread_local! {
    static CAPTURED: Cell<Option<PendingMerge>> = const { Cell::new(None) };
}

pub(super) fn capture_merges(options: &mut rocksdb::Options) {
    options.set_merge_operator(
        "tidewal.CaptureOperands",
        |_: &[u8], base: Option<&[u8]>, operands: &MergeOperands| {
            CAPTURED.set(Some(PendingMerge {
                base: base.map(<[u8]>::to_vec),
                operands: operands.iter().map(<[u8]>::to_vec).collect(),
            }));
            Some(Vec::new())
        },
        |_: &[u8], _: Option<&[u8]>, _: &MergeOperands| None,
    );
}

pub(crate) struct Rows<'a> {
    cursor: Box<dyn Cursor + 'a>,
    merge: Option<PendingMerge>,
}

impl<'a> Rows<'a> {
    pub(super) fn start(store: &'a dyn Backend, family: &str, bounds: Bounds) -> Result<Self> {
        let scan = Scan::between(bounds.lower, bounds.upper).bulk();
        let cursor = store.family(family).and_then(|family| store.cursor(&family, scan));
        let mut rows = Self { cursor: cursor.map_err(Error::reading)?, merge: None };
        rows.step(|cursor| cursor.seek_to_first())?;
        Ok(rows)
    }

    /// `None` only once every row has been read.
    #[inline]
    pub fn current(&self) -> Option<Row<'_>> {
        let (key, value) = self.cursor.entry()?;
        Some(match &self.merge {
            Some(merge) => Row { key, base: merge.base.as_deref(), operands: &merge.operands },
            None => Row { key, base: Some(value), operands: &[] },
        })
    }

    #[inline]
    pub fn advance(&mut self) -> Result<()> {
        self.step(|cursor| cursor.next())
    }

    #[inline]
    fn step(&mut self, step: impl FnOnce(&mut dyn Cursor) -> store::Result<()>) -> Result<()> {
        let moved = step(&mut *self.cursor);
        self.merge = CAPTURED.take();
        moved.map_err(Error::reading)
    }
}
