//! Data that goes by itself: times to live, FIFO limits, and `delete_file_in_range`.

use std::thread;
use std::time::Duration;

use tidewal_compat::{
    DB, DBCompactionStyle, DBCompressionType, ErrorKind, FifoCompactOptions, IteratorMode, Options,
    WriteBatch,
};

use crate::{compact_all, contents, creating, eventually, scratch};

#[test]
fn values_expire_unasked_and_stay_gone() {
    let (dir, mut options) = (scratch(), creating());
    options.tune_tidewal(|engine| engine.relocation.interval = Duration::from_millis(1));
    let db = DB::open_with_ttl(&options, &dir, Duration::from_secs(1)).unwrap();
    db.put("key", "value").unwrap();
    eventually(|| contents(&db).is_empty());
    drop(db);
    assert_eq!(contents(&DB::open_default(&dir).unwrap()), "");
}

/// RocksDB reads the last four bytes as a time, and deletes the value if that is long ago.
#[test]
fn a_time_to_live_given_by_mistake_deletes_nothing() {
    let dir = scratch();
    let db = DB::open_default(&dir).unwrap();
    db.put("a", "value1").unwrap();
    db.put("b", "x").unwrap();
    drop(db);
    let db = DB::open_with_ttl(&creating(), &dir, Duration::from_secs(1)).unwrap();
    compact_all(&db);
    let first = db.iterator(IteratorMode::Start).next().unwrap();
    assert_eq!(first.unwrap_err().kind(), ErrorKind::Corruption);
    drop(db);
    assert_eq!(contents(&DB::open_default(&dir).unwrap()), "a=value1 b=x");
}

/// RocksDB drops a single delete there without a word.
#[test]
fn a_single_delete_works_with_a_time_to_live() {
    let dir = scratch();
    let db = DB::open_with_ttl(&creating(), &dir, Duration::MAX).unwrap();
    let mut batch = WriteBatch::default();
    batch.put("a", "1");
    batch.put("b", "2");
    batch.single_delete("a");
    db.write(batch).unwrap();
    compact_all(&db);
    assert_eq!(contents(&db), "b=2");
}

fn fifo(max_bytes: u64) -> Options {
    let (mut options, mut limit) = (creating(), FifoCompactOptions::default());
    limit.set_max_table_files_size(max_bytes);
    options.set_compaction_style(DBCompactionStyle::Fifo);
    options.set_fifo_compaction_options(&limit);
    options.set_compression_type(DBCompressionType::None);
    options.set_write_buffer_size(10_000);
    options
}

/// Each entry takes 1,000 bytes.
fn fill(db: &DB, keys: std::ops::Range<u8>) {
    keys.for_each(|key| db.put([key], [0; 999]).expect("it is written"));
}

fn keys(db: &DB) -> Vec<u8> {
    db.iterator(IteratorMode::Start).map(|row| row.expect("it is read").0[0]).collect()
}

#[test]
fn fifo_drops_whole_write_buffers_and_remembers_them_across_opens() {
    let (dir, options) = (scratch(), fifo(30_000));
    let db = DB::open_cf_with_opts(
        &options,
        &dir,
        [("default", options.clone()), ("other", creating())],
    )
    .unwrap();
    db.put_cf(&db.cf_handle("other").unwrap(), "oldest", "of all").unwrap();
    fill(&db, 0..55);
    assert_eq!(keys(&db), Vec::from_iter(20..55));
    assert!(db.get_cf(&db.cf_handle("other").unwrap(), "oldest").unwrap().is_some());
    drop(db);

    let db = DB::open_cf_with_opts(
        &options,
        &dir,
        [("default", options.clone()), ("other", creating())],
    )
    .unwrap();
    assert_eq!(keys(&db), Vec::from_iter(30..55));
    fill(&db, 55..65);
    assert_eq!(keys(&db), Vec::from_iter(40..65));
}

#[test]
fn fifo_keeps_what_it_found_until_newer_data_fills_the_limit() {
    let dir = scratch();
    fill(&DB::open_default(&dir).unwrap(), 0..100);
    let db = DB::open(&fifo(20_000), &dir).unwrap();
    compact_all(&db);
    fill(&db, 100..120);
    assert_eq!(keys(&db), Vec::from_iter(0..120));
    fill(&db, 120..130);
    assert_eq!(keys(&db), Vec::from_iter(110..130));
}

#[test]
fn fifo_counts_compressed_values_at_their_stored_size() {
    let (dir, mut options) = (scratch(), fifo(30_000));
    options.set_bottommost_compression_type(DBCompressionType::Lz4);
    let db = DB::open(&options, &dir).unwrap();
    fill(&db, 0..100);
    assert_eq!(keys(&db).len(), 100);
}

#[test]
fn fifo_limits_can_be_set_later_and_held_back() {
    let dir = scratch();
    let db = DB::open(&fifo(u64::MAX), &dir).unwrap();
    let limit = ("compaction_options_fifo", "{max_table_files_size=1;}");
    db.set_options(&[limit, ("disable_auto_compactions", "true")]).unwrap();
    fill(&db, 0..30);
    assert_eq!(keys(&db), Vec::from_iter(0..30));
    compact_all(&db);
    assert_eq!(keys(&db), Vec::from_iter(20..30));
}

#[test]
fn fifo_drops_by_age() {
    let (dir, mut options) = (scratch(), fifo(u64::MAX));
    options.set_ttl(3_600);
    let db = DB::open(&options, &dir).unwrap();
    fill(&db, 0..10);
    thread::sleep(Duration::from_millis(2_100));
    fill(&db, 10..20);
    assert_eq!(keys(&db), Vec::from_iter(0..20));
    db.set_options(&[("ttl", "1")]).unwrap();
    fill(&db, 20..22);
    db.flush().unwrap();
    let left = keys(&db);
    assert!(left[0] >= 10 && left.ends_with(&[20, 21]), "{left:?}");
}

#[test]
fn deleting_files_spares_the_end_of_the_range_unless_it_would_end_a_file() {
    let dir = scratch();
    let db = DB::open_default(&dir).unwrap();
    fill(&db, 0..8);
    db.delete_file_in_range([5], [7]).unwrap();
    db.flush().unwrap();
    db.delete_file_in_range([1], [3]).unwrap();
    assert_eq!(keys(&db), [0, 3, 4, 7]);
    db.delete_file_in_range([4], [7]).unwrap();
    assert_eq!((db.latest_sequence_number(), db.get_updates_since(0).unwrap().count()), (8, 8));
    drop(db);
    assert_eq!(keys(&DB::open_default(&dir).unwrap()), [0, 3]);
}
