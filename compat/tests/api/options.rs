//! What options amount to in the engine, and which are refused.

use std::sync::mpsc;

use tidewal_compat::{
    BlockBasedOptions, Cache, DB, DBCompactionStyle, DBCompressionType, ErrorKind, Options,
    ReadOptions, engine,
};

use crate::{creating, scratch};

const MIB: usize = 1 << 20;

/// The options with which the engine is opened.
fn translated(mut database: Options, families: Vec<Options>) -> engine::Options {
    let (sender, seen) = mpsc::channel();
    database.tune_tidewal(move |engine| sender.send(engine.clone()).expect("it is awaited"));
    let families = (0..).map(|number: u32| number.to_string()).zip(families);
    let dir = scratch();
    drop(DB::open_cf_with_opts(&database, &dir, families).expect("it opens"));
    seen.recv().expect("the tuning was called")
}

fn with_cache(cache: &Cache, write_buffer_mib: usize) -> Options {
    let (mut options, mut table) = (creating(), BlockBasedOptions::default());
    table.set_block_cache(cache);
    options.set_block_based_table_factory(&table);
    options.set_write_buffer_size(write_buffer_mib * MIB);
    options.set_max_write_buffer_number(3);
    options
}

#[test]
fn the_budget_is_each_cache_once_plus_the_largest_write_buffers() {
    let budget = |database, families| translated(database, families).memory_budget / MIB;
    let [shared, other] = [500, 40].map(|mib| Cache::new_lru_cache(mib * MIB));
    let families =
        || vec![with_cache(&shared, 10), with_cache(&shared, 100), with_cache(&other, 1)];
    assert_eq!(budget(creating(), families()), 500 + 40 + 3 * 100);

    let mut capped = creating();
    capped.set_db_write_buffer_size(7 * MIB);
    assert_eq!(budget(capped, families()), 500 + 40 + 7);
    assert_eq!(budget(with_cache(&other, 1), vec![]), 256);
    assert_eq!(budget(creating(), vec![]), engine::Options::default().memory_budget / MIB);
}

#[test]
fn absurd_sizes_still_give_a_working_database() {
    let mut options = with_cache(&Cache::new_lru_cache(usize::MAX), usize::MAX / MIB);
    options.set_max_open_files(0);
    options.set_max_background_jobs(i32::MAX);
    let dir = scratch();
    let db = DB::open(&options, &dir).unwrap();
    db.put("key", "value").unwrap();
    db.flush().unwrap();
    assert_eq!(db.get("key").unwrap().unwrap(), b"value");
}

#[test]
fn the_limit_on_open_files_carries_over_unless_negative() {
    for (asked, expected) in [(50, 50), (-1, engine::Options::default().max_open_files)] {
        let mut options = creating();
        options.set_max_open_files(asked);
        assert_eq!(translated(options, vec![]).max_open_files, expected);
    }
}

#[test]
fn any_codec_in_use_turns_compression_on() {
    let is_compressed = |set: &dyn Fn(&mut Options)| {
        let (dir, mut options) = (scratch(), creating());
        options.set_compression_type(DBCompressionType::None);
        set(&mut options);
        let db = DB::open(&options, &dir).unwrap();
        for key in 0..100u8 {
            db.put([key], [key; 50_000]).unwrap();
        }
        assert_eq!(db.get([7]).unwrap().unwrap(), [7; 50_000]);
        db.tidewal().stats().log_bytes < 2_500_000
    };
    let zstd = DBCompressionType::Zstd;
    assert!(!is_compressed(&|_| {}));
    assert!(!is_compressed(&|options| options.set_blob_compression_type(zstd)));
    assert!(is_compressed(&|options| options.set_bottommost_compression_type(zstd)));
    assert!(is_compressed(&|options| {
        options.set_blob_compression_type(zstd);
        options.set_enable_blob_files(true);
    }));
    if cfg!(feature = "zstd") {
        assert!(is_compressed(&|options| options.set_compression_type(zstd)));
        assert!(is_compressed(&|options| options.set_compression_per_level(&[zstd])));
    }
}

#[test]
fn options_that_would_change_results_are_refused_by_name_before_anything_is_made() {
    let refused = |name: &str, set: &dyn Fn(&mut Options)| {
        let (parent, mut options) = (scratch(), creating());
        set(&mut options);
        let error = DB::open(&options, parent.path().join("db")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotSupported);
        assert!(error.as_ref().contains(name), "{error}");
        assert_eq!(parent.path().read_dir().unwrap().count(), 0);
    };
    refused("Fifo", &|options| {
        options.set_compaction_style(DBCompactionStyle::Fifo);
        options.set_merge_operator_associative("none", |_, _, _| None);
    });
    for text in ["merge_operator=sortlist", "comparator=leveldb.BytewiseComparator.u64ts"] {
        let error = creating().get_options_from_string(text).map(drop).unwrap_err();
        assert!(
            error.kind() == ErrorKind::NotSupported && error.as_ref().ends_with(text),
            "{error}"
        );
    }
    refused("set_comparator_with_ts", &|options| {
        let (keys, times) = (Box::new(<[u8]>::cmp), Box::new(<[u8]>::cmp));
        options.set_comparator_with_ts("ts", 8, keys, times, Box::new(|a, _, b, _| a.cmp(b)));
    });
}

#[test]
#[expect(deprecated)]
fn range_deletes_apply_even_where_they_may_be_ignored() {
    let dir = scratch();
    let db = DB::open_cf(&creating(), &dir, ["a"]).unwrap();
    let cf = &db.cf_handle("a").unwrap();
    db.put_cf(cf, "key", "value").unwrap();
    db.delete_range_cf(cf, "a", "z").unwrap();
    let mut options = ReadOptions::default();
    options.set_ignore_range_deletions(true);
    assert_eq!(db.get_cf_opt(cf, "key", &options), Ok(None));
}
