//! Divides a source into key ranges of like size.

use rocksdb::properties;

use super::{Source, SourceFamily, Table};
use crate::base::meter::Effort;
use crate::base::parallel;
use crate::base::piece::Piece;
use crate::{Options, Result, audit};

/// Enough that no thread is left working alone for long.
const PIECES_PER_THREAD: u64 = 8;
/// A piece's bytes on disk. The greater bounds what resuming reads back for each thread.
const PIECE_WEIGHT: (u64, u64) = (64 << 10, 256 << 20);
/// A table is sampled at this many keys for each piece that it would fill.
const SAMPLES_PER_PIECE: u64 = 2;

const BLOB_BYTES: &str = "rocksdb.live-blob-file-size";

/// A key, and the bytes on disk that are taken to follow it.
type Mark = (Vec<u8>, u64);

impl Source {
    /// Any keys would do as bounds. Only the balance depends on what the tables suggest.
    pub fn pieces(&self, options: &Options) -> Result<Vec<Piece>> {
        let families = self.families().iter().zip(&self.tables);
        let efforts = families.map(|(family, tables)| self.effort(family, tables));
        let efforts = efforts.collect::<Result<Vec<_>>>()?;
        let threads = options.thread_count();
        let total: Effort = efforts.iter().copied().sum();
        let target = total.weight / PIECES_PER_THREAD / threads as u64;
        let target = target.clamp(PIECE_WEIGHT.0, PIECE_WEIGHT.1);

        let mut pieces = Vec::new();
        for (index, (family, effort)) in self.families().iter().zip(efforts).enumerate() {
            // Blob files and the log are taken to be spread over the keys as the tables are.
            let tables = &self.tables[index];
            let scale = effort.weight as f64 / table_bytes(tables).max(1) as f64;
            let marks = parallel::map(threads, tables, |_, table| Ok(marks(table, scale, target)))?;
            let mut marks = marks.concat();
            marks.sort_by(|(a, _), (b, _)| family.order.compare(a, b));
            divide(family, index, effort, marks, target, &mut pieces);
        }
        Ok(pieces)
    }

    fn effort(&self, family: &SourceFamily, tables: &[Table]) -> Result<Effort> {
        let elsewhere = self.property(family, BLOB_BYTES)?
            + self.property(family, properties::CUR_SIZE_ALL_MEM_TABLES)?;
        let items = self.property(family, properties::ESTIMATE_NUM_KEYS)?;
        Ok(Effort { items, weight: table_bytes(tables) + elsewhere })
    }
}

fn table_bytes(tables: &[Table]) -> u64 {
    tables.iter().map(|table| table.len).sum()
}

fn marks(table: &Table, scale: f64, target: u64) -> Vec<Mark> {
    let weight = (table.len as f64 * scale) as u64;
    let wanted = (weight.saturating_mul(SAMPLES_PER_PIECE) / target) as usize;
    // Damage is for the audit and the scan to report.
    let sampled = (wanted > 1).then(|| audit::sample_keys(&table.path, wanted).ok()).flatten();
    let keys = sampled.filter(|keys| !keys.is_empty());
    let keys = keys.unwrap_or_else(|| vec![table.first_key.clone()]);
    let share = weight / keys.len() as u64;
    keys.into_iter().map(|key| (key, share)).collect()
}

/// Adds pieces of about `target` bytes that cover the family, cut at some of the sorted `marks`.
fn divide(
    family: &SourceFamily,
    index: usize,
    effort: Effort,
    marks: Vec<Mark>,
    target: u64,
    pieces: &mut Vec<Piece>,
) {
    let mut add = |lower, upper, weight: u64| {
        let items = (effort.items as f64 * weight as f64 / effort.weight.max(1) as f64) as u64;
        pieces.push(Piece { family: index, lower, upper, effort: Effort { items, weight } });
    };
    let (mut lower, mut weight, mut left) = (None::<Vec<u8>>, 0, effort.weight);
    for (key, following) in marks {
        let is_new = lower.as_ref().is_none_or(|lower| family.order.compare(lower, &key).is_lt());
        if weight >= target && is_new {
            add(lower.replace(key.clone()), Some(key), weight);
            (weight, left) = (0, left.saturating_sub(weight));
        }
        weight += following;
    }
    add(lower, None, left);
}
