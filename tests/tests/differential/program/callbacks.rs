//! Scripts for the comparators, filters and merge operators that random histories leave out.

use std::ffi::CStr;
use std::path::Path;

use super::Db;
use super::corners::{Notes, compact_all, creating};
use super::rocksdb::compaction_filter::{CompactionFilter, Decision};
use super::rocksdb::compaction_filter_factory::{CompactionFilterContext, CompactionFilterFactory};
use super::rocksdb::{Direction, Error, IteratorMode, Options, ReadOptions, WriteBatch};

/// Its comparator panics on any key that is not eight bytes, so the engine may make none up.
pub fn numeric_comparator(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let number = |key: &[u8]| u64::from_le_bytes(key.try_into().expect("a key that was given"));
    let mut options = creating();
    options.set_comparator("numeric", Box::new(move |a, b| number(a).cmp(&number(b))));
    let db = Db::open(&options, path)?;
    for key in (0..2_000u64).step_by(97) {
        db.put(key.to_le_bytes(), key.to_string())?;
    }
    db.flush()?;
    let mut batch = WriteBatch::default();
    batch.delete_range(200u64.to_le_bytes(), 513u64.to_le_bytes());
    db.write(batch)?;
    db.compact_range(Some(255u64.to_le_bytes()), Some(1_024u64.to_le_bytes()));
    drop(db);

    notes.refusal(Db::open_default(path), "comparator");
    let db = Db::open(&options, path)?;
    let mut bounded = ReadOptions::default();
    bounded.set_iterate_range(100u64.to_le_bytes()..1_280u64.to_le_bytes());
    notes.rows(db.iterator_opt(IteratorMode::End, bounded));
    notes.rows(db.iterator(IteratorMode::From(&1_792u64.to_le_bytes(), Direction::Forward)));
    Ok(())
}

pub fn keys_that_compare_equal(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let mut options = creating();
    let caseless = |a: &[u8], b: &[u8]| a.to_ascii_lowercase().cmp(&b.to_ascii_lowercase());
    options.set_comparator("caseless", Box::new(caseless));
    let db = Db::open(&options, path)?;
    for (round, keys) in [["a", "B", "c"], ["A", "b", "D"]].into_iter().enumerate() {
        keys.iter().try_for_each(|key| db.put(key, round.to_string()))?;
        notes.rows(db.iterator(IteratorMode::Start));
        db.flush()?;
    }
    db.delete("C")?;
    compact_all(&db);
    notes.see(db.multi_get(["a", "B", "c", "d"]));
    notes.rows(db.iterator(IteratorMode::Start));
    Ok(())
}

/// Removes every second key that it sees, if `compact_range` made it.
struct Thinning {
    is_manual: bool,
    seen: usize,
}

impl CompactionFilter for Thinning {
    fn filter(&mut self, _level: u32, _key: &[u8], _value: &[u8]) -> Decision {
        self.seen += 1;
        if self.is_manual && self.seen.is_multiple_of(2) {
            Decision::Remove
        } else {
            Decision::Keep
        }
    }

    fn name(&self) -> &CStr {
        c"thinning"
    }
}

impl CompactionFilterFactory for Thinning {
    type Filter = Self;

    fn create(&mut self, context: CompactionFilterContext) -> Self {
        Self { is_manual: context.is_manual_compaction, seen: 0 }
    }

    fn name(&self) -> &CStr {
        c"thinning"
    }
}

pub fn filter_factory(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let mut options = creating();
    options.set_compaction_filter_factory(Thinning { is_manual: false, seen: 0 });
    let db = Db::open(&options, path)?;
    ('a'..='k').try_for_each(|key| db.put([key as u8], ""))?;
    db.delete("b")?;
    for _ in 0..2 {
        compact_all(&db);
        notes.rows(db.iterator(IteratorMode::Start));
        notes.see(db.latest_sequence_number());
    }
    db.cancel_all_background_work(true);
    compact_all(&db);
    notes.rows(db.iterator(IteratorMode::Start));
    Ok(())
}

pub fn built_in_callbacks(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let operators = [
        "uint64add",
        "max",
        "put",
        "bytesxor",
        "stringappend",
        "{id=StringAppendOperator;delimiter=--}",
    ];
    for (index, operator) in operators.into_iter().enumerate() {
        let text =
            format!("merge_operator={operator};comparator=rocksdb.ReverseBytewiseComparator");
        let db =
            Db::open(&creating().get_options_from_string(text)?, path.join(index.to_string()))?;
        db.put("based", 7u64.to_le_bytes())?;
        for operand in [&u64::MAX.to_le_bytes()[..], b"short", b"", &5u64.to_le_bytes()] {
            db.merge("based", operand)?;
            db.merge("bare", operand)?;
            notes.rows(db.iterator(IteratorMode::Start));
        }
        let path = db.path().to_owned();
        drop(db);
        let (options, families) = super::settings::load(&path)?;
        notes
            .rows(Db::open_cf_descriptors(&options, path, families)?.iterator(IteratorMode::Start));
    }
    for text in ["merge_operator=mine", "comparator=mine", "compaction_filter=mine"] {
        notes.outcome(Options::default().get_options_from_string(text).map(drop));
    }
    Ok(())
}
