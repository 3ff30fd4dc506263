//! Figures and messages that come from Tidewal's own workings.

use std::sync::mpsc;
use std::thread;

use tidewal_compat::perf::{self, get_memory_usage_stats};
use tidewal_compat::statistics::{Histogram, StatsLevel, Ticker};
use tidewal_compat::{
    Cache, DB, DBCompressionType, InfoLogger, LogLevel, PerfContext, PerfMetric, PerfStatsLevel,
    Range, WriteBufferManager, properties,
};

use crate::{compact_all, creating, eventually, scratch};

#[test]
fn caches_and_managers_show_the_memory_of_open_databases() {
    let (dir, mut options) = (scratch(), creating());
    let caches = [1, 2].map(|mib| Cache::new_lru_cache(mib << 20));
    let manager = WriteBufferManager::new_write_buffer_manager(1 << 20, false);
    options.set_row_cache(&caches[0]);
    options.set_blob_cache(&caches[1]);
    options.set_write_buffer_manager(&manager);
    let db = DB::open(&options, &dir).unwrap();
    (0..1_000u32).for_each(|key| db.put(key.to_be_bytes(), [0; 100]).unwrap());
    let dirty = db.tidewal().stats().dirty_bytes;
    assert!(dirty > 0);
    assert_eq!(manager.get_usage() as u64, dirty);
    assert_eq!(get_memory_usage_stats(Some(&[&db, &db]), None).unwrap().mem_table_total, dirty);

    db.flush().unwrap();
    (0..1_000u32).for_each(|key| drop(db.get(key.to_be_bytes()).unwrap()));
    let cached = db.tidewal().stats().cached_bytes;
    let usage = get_memory_usage_stats(Some(&[&db]), Some(&[&caches[0], &caches[1], &caches[0]]));
    let usage = usage.unwrap();
    assert!(cached > 0);
    assert_eq!((usage.cache_total, usage.mem_table_readers_total), (cached.next_multiple_of(2), 0));
    drop(db);
    assert_eq!((caches[0].get_usage(), manager.get_usage()), (0, 0));
}

#[test]
fn measuring_from_another_thread_never_puts_off_a_close() {
    let (dir, mut options, cache) = (scratch(), creating(), Cache::new_lru_cache(1));
    options.set_row_cache(&cache);
    thread::scope(|scope| {
        let reopening =
            scope.spawn(|| (0..20).try_for_each(|_| DB::open(&options, &dir).map(drop)));
        while !reopening.is_finished() {
            cache.get_usage();
        }
        assert_eq!(reopening.join().unwrap(), Ok(()));
    });
}

#[test]
fn sizes_are_those_of_one_family_and_of_what_is_alive() {
    let dir = scratch();
    let mut options = creating();
    options.set_compression_type(DBCompressionType::None);
    let db = DB::open_cf_with_opts(&options, &dir, [("a", options.clone())]).unwrap();
    let cf = &db.cf_handle("a").unwrap();
    (0..100).for_each(|key| db.put_cf(cf, [key], [0; 1_000]).unwrap());
    db.delete_range_cf(cf, [0], [50]).unwrap();
    let number = |name| db.property_int_value_cf(cf, name).unwrap().unwrap();
    assert_eq!(number(properties::ESTIMATE_NUM_KEYS), 50);
    let size = number(properties::ESTIMATE_LIVE_DATA_SIZE);
    assert!((50_000..52_000).contains(&size), "{size}");
    assert_eq!(db.get_column_family_metadata_cf(cf).size, size);
    let ranges = [Range::new(&[0], &[75]), Range::new(&[75], &[0])];
    assert_eq!(db.get_approximate_sizes_cf(cf, &ranges), [size / 2, 0]);
    let empty = db.get_column_family_metadata();
    assert_eq!((empty.size, empty.file_count), (0, 0));
}

#[test]
fn files_stay_until_each_hold_is_undone() {
    let (dir, mut options) = (scratch(), creating());
    options.set_compression_type(DBCompressionType::None);
    options.tune_tidewal(|engine| engine.segment_size = 16 << 10);
    let db = DB::open(&options, &dir).unwrap();
    (0..100).for_each(|key| db.put([key], [0; 1_000]).unwrap());
    let files = db.live_files().unwrap();
    let are_all_there = || files.iter().all(|file| dir.path().join(&file.name[1..]).exists());
    db.disable_file_deletions().unwrap();
    db.disable_file_deletions().unwrap();
    db.delete_file_in_range([0], [200]).unwrap();
    db.enable_file_deletions().unwrap();
    compact_all(&db);
    assert!(are_all_there());
    db.enable_file_deletions().unwrap();
    eventually(|| !are_all_there());
}

#[test]
fn each_level_of_statistics_adds_to_the_one_before() {
    use StatsLevel::{DisableAll, ExceptDetailedTimers, ExceptHistogramOrTimers, ExceptTimers};

    let (dir, mut options) = (scratch(), creating());
    options.enable_statistics();
    let db = DB::open(&options, &dir).unwrap();
    for level in [DisableAll, ExceptHistogramOrTimers, ExceptTimers, ExceptDetailedTimers] {
        options.set_statistics_level(level);
        db.get("key").unwrap();
    }
    let samples = |histogram| options.get_histogram_data(histogram).count();
    assert_eq!(options.get_ticker_count(Ticker::NumberKeysRead), 3);
    assert_eq!((samples(Histogram::BytesPerRead), samples(Histogram::DbGet)), (2, 1));
}

#[test]
fn perf_counters_belong_to_their_thread() {
    let (dir, mut options) = (scratch(), creating());
    options.set_merge_operator_associative("four", |_, _, _| Some(vec![0; 4]));
    let db = DB::open(&options, &dir).unwrap();
    db.merge("key", "").unwrap();
    let read = || {
        perf::set_perf_stats(PerfStatsLevel::EnableTime);
        db.get("key").unwrap();
        let context = PerfContext::default();
        (
            context.metric(PerfMetric::GetReadBytes),
            context.metric(PerfMetric::MergeOperatorTimeNanos) > 0,
        )
    };
    for _ in 0..2 {
        assert_eq!(thread::scope(|scope| scope.spawn(read).join().unwrap()), (4, true));
    }
    assert_eq!(PerfContext::default().report(true), "");
}

#[test]
fn a_logger_hears_what_is_grave_enough() {
    let heard_at = |level| {
        let (dir, mut options, (sender, heard)) = (scratch(), creating(), mpsc::channel());
        let hear = move |level, _: &str| sender.send(level).unwrap();
        options.set_info_logger(InfoLogger::new_callback_logger(level, hear));
        drop(DB::open(&options, &dir).unwrap());
        compact_all(&DB::open_for_read_only(&options, &dir, false).unwrap());
        Vec::from_iter(heard.try_iter())
    };
    use LogLevel::{Info, Warn};
    assert_eq!(heard_at(Info), [Info, Info, Info, Warn, Info]);
    assert_eq!(heard_at(Warn), [Warn]);
}
