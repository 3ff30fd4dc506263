//! The space that rows will take in Tidewal.

use crate::base::row::{Row, Tally};

/// What a value costs beside its key and itself: a record's header, and an index entry's.
const RECORD_OVERHEAD: u64 = 10;
const ENTRY_OVERHEAD: u64 = 14;
/// Index entries are rewritten as cells split, and the old ones stay until their whole file is dead.
const INDEX_COPIES: u64 = 2;
/// One row in this many is compressed to see how well that works. Prime, to stay out of step.
const SAMPLE_EVERY: u64 = 13;
/// Rows this large are all tried, since a few of them may be most of the data.
const ALWAYS_SAMPLED: u64 = 64 << 10;

/// Estimates the space that rows take in Tidewal.
#[derive(Default)]
pub(super) struct Footprint {
    pub tally: Tally,
    uncompressed_bytes: u64,
    saved_bytes: u64,
}

impl Footprint {
    pub fn add(&mut self, row: &Row<'_>, is_compressed: bool, inline_len: usize) {
        let stands_for = match self.tally.keys % SAMPLE_EVERY {
            _ if !is_compressed => 0,
            _ if row.size() >= ALWAYS_SAMPLED => 1,
            turn => u64::from(turn == SAMPLE_EVERY - 1) * SAMPLE_EVERY,
        };
        self.tally.count(row);
        let key_len = row.key.len() as u64;
        for value in row.base.into_iter().chain(row.operands.iter().map(Vec::as_slice)) {
            let inline = if value.len() <= inline_len { value.len() as u64 } else { 0 };
            self.uncompressed_bytes += RECORD_OVERHEAD + key_len + value.len() as u64;
            self.uncompressed_bytes += INDEX_COPIES * (ENTRY_OVERHEAD + key_len + inline);
            if stands_for > 0 {
                self.saved_bytes += stands_for * saving(value);
            }
        }
    }

    pub fn stored_bytes(&self) -> u64 {
        self.uncompressed_bytes.saturating_sub(self.saved_bytes.min(self.tally.bytes))
    }
}

/// What the engine gains by compressing a value. It leaves short ones and slight gains alone.
fn saving(value: &[u8]) -> u64 {
    let saved = || value.len().saturating_sub(lz4_flex::block::compress(value).len() + 2);
    (value.len() >= 96).then(saved).filter(|&saved| saved >= value.len() / 8).unwrap_or(0) as u64
}
