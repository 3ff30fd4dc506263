//! Reads a column family in order, with pending merges left unfolded.
//!
//! We lack the application's merge operator. Ours computes nothing: it sets its arguments aside.
//! An iterator calls it on the calling thread, once, while moving onto the key concerned, so what
//! is set aside after a move belongs to the new key. No stored value can imitate that.

use std::cell::Cell;

use rocksdb::{ColumnFamily, DB, DBRawIterator, MergeOperands, ReadOptions};

use crate::Result;

/// One key's data: a value, merge operands, or both.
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
    iterator: DBRawIterator<'a>,
    merge: Option<PendingMerge>,
}

impl<'a> Rows<'a> {
    pub(super) fn start(db: &'a DB, handle: &ColumnFamily) -> Result<Self> {
        let mut options = ReadOptions::default();
        options.set_total_order_seek(true);
        options.set_verify_checksums(true);
        options.fill_cache(false);
        let iterator = db.raw_iterator_cf_opt(handle, options);
        let mut rows = Self { iterator, merge: None };
        rows.step(DBRawIterator::seek_to_first)?;
        Ok(rows)
    }

    /// `None` only once every row has been read.
    pub fn current(&self) -> Option<Row<'_>> {
        let (key, value) = self.iterator.item()?;
        Some(match &self.merge {
            Some(merge) => Row { key, base: merge.base.as_deref(), operands: &merge.operands },
            None => Row { key, base: Some(value), operands: &[] },
        })
    }

    pub fn advance(&mut self) -> Result<()> {
        self.step(DBRawIterator::next)
    }

    fn step(&mut self, step: impl FnOnce(&mut DBRawIterator<'a>)) -> Result<()> {
        step(&mut self.iterator);
        self.merge = CAPTURED.take();
        // An iterator that fails looks like one that has reached the end.
        if !self.iterator.valid() {
            self.iterator.status()?;
        }
        Ok(())
    }
}
