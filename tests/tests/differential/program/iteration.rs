//! Scripts for the iterators that have rules of their own.

use std::path::Path;

use super::Db;
use super::corners::{Notes, creating, merging};
use super::rocksdb::{Error, IteratorMode, ReadOptions, ReadTier, SliceTransform, WriteBatch};

pub fn prefixes(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let extractors = [
        SliceTransform::create_fixed_prefix(2),
        SliceTransform::create_fixed_prefix(0),
        SliceTransform::create_noop(),
        SliceTransform::create("one", |key| &key[..key.len().min(1)], None),
    ];
    for (index, extractor) in extractors.into_iter().enumerate() {
        let mut options = creating();
        options.set_prefix_extractor(extractor);
        let db = Db::open(&options, path.join(index.to_string()))?;
        for key in ["", "a", "aa", "aa1", "aa2", "ab1", "b", "bb1"] {
            db.put(key, "")?;
        }
        for prefix in ["", "a", "aa", "aa2", "aa3", "ac", "bb", "c"] {
            notes.rows(db.prefix_iterator(prefix));
        }
        notes.rows(db.full_iterator(IteratorMode::End));
    }
    Ok(())
}

pub fn tailing(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = Db::open_default(path)?;
    let mut options = ReadOptions::default();
    options.set_tailing(true);
    options.set_iterate_upper_bound("y");
    let mut tail = db.raw_iterator_opt(options);
    tail.seek_to_first();
    notes.see((tail.item(), tail.status()));

    ["b", "e", "z"].iter().try_for_each(|key| db.put(key, "first"))?;
    tail.seek("a");
    notes.see(tail.item());
    ["a", "c", "f"].iter().try_for_each(|key| db.put(key, "second"))?;
    db.delete("b")?;
    db.delete("e")?;
    while tail.valid() {
        tail.next();
        notes.see((tail.item(), tail.status()));
    }
    db.put("g", "third")?;
    db.flush()?;
    tail.seek("f\0");
    notes.see(tail.item());
    tail.seek_to_last();
    notes.see(tail.valid());
    notes.outcome(tail.status());
    Ok(())
}

pub fn read_tiers(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = Db::open_default(path)?;
    db.put("key", "value")?;
    for tier in [ReadTier::All, ReadTier::BlockCache, ReadTier::Persisted, ReadTier::Memtable] {
        let mut options = ReadOptions::default();
        options.set_read_tier(tier);
        notes.see(db.get_opt("key", &options));
        notes.rows(db.iterator_opt(IteratorMode::Start, options));
    }
    Ok(())
}

fn note_updates(db: &Db, since: u64, notes: &mut Notes) {
    let read = db.get_updates_since(since).and_then(|mut updates| {
        let was_valid = updates.valid();
        let batches = updates.by_ref().map(|it| it.map(|(at, batch)| (at, batch.data().to_vec())));
        let batches = batches.collect::<Result<Vec<_>, _>>()?;
        Ok((since, was_valid, batches, updates.valid(), updates.status()))
    });
    notes.outcome(read);
}

pub fn updates(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let mut options = merging();
    options.set_wal_ttl_seconds(3_600);
    let open = || Db::open_cf_with_opts(&options, path, [("default", merging()), ("a", merging())]);
    let db = open()?;
    (0..2).for_each(|since| note_updates(&db, since, notes));
    let cf = db.cf_handle("a").expect("just made");
    db.put("once", [7; 300])?;
    let mut batch = WriteBatch::default();
    batch.put_log_data("before");
    batch.single_delete("once");
    batch.merge_cf(&cf, "key", "operand");
    batch.delete_range_cf(&cf, "x", "y");
    batch.put_log_data("after");
    db.write(batch)?;
    db.flush()?;
    db.delete_cf(&cf, "key")?;
    (0..7).for_each(|since| note_updates(&db, since, notes));
    drop(cf);
    drop(db);

    let db = open()?;
    notes.see((db.latest_sequence_number(), db.get("once")));
    db.put("reopened", "")?;
    note_updates(&db, 1, notes);
    Ok(())
}
