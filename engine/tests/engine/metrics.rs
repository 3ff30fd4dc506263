//! What `stats` reports.

use tidewal_engine::{Bounds, Op, Stats};

use crate::support::{self, manual_options, open, options, write_version};

#[test]
fn every_call_is_counted_unless_counting_is_off() {
    for count_calls in [true, false] {
        let dir = tempfile::tempdir().unwrap();
        let mut options = options();
        options.count_calls = count_calls;
        let (database, family) = open(dir.path(), options);
        (0..600).for_each(|_| drop(database.get(&family, b"key", None).unwrap()));
        (0..2).for_each(|_| assert!(!database.exists(&family, b"key", None).unwrap()));
        (0..3).for_each(|_| drop(database.multi_get(&[(&family, b"a"), (&family, b"b")], None)));
        (0..4).for_each(|_| database.put(&family, b"key", b"value").unwrap());
        database.write(&[Op::Delete { family: 0, key: b"gone" }; 3]).unwrap();
        (0..6).for_each(|_| database.sync().unwrap());
        let mut cursor = database.cursor(&family, Bounds::default(), None);
        (0..7).for_each(|_| cursor.seek_first().and_then(|()| cursor.move_next()).unwrap());

        let Stats { gets, existence_checks, multi_gets, writes, syncs, seeks, bytes_given, .. } =
            database.stats();
        let expected = |count| if count_calls { count } else { 0 };
        assert_eq!([gets.latency.samples(), syncs.latency.samples()], [3, 6].map(expected));
        let counts =
            [gets, existence_checks, multi_gets, writes, syncs, seeks].map(|calls| calls.count);
        assert_eq!(counts, [600, 2, 3, 5, 6, 7].map(expected));
        assert_eq!(bytes_given, expected(4 * 8 + 3 * 4));
    }
}

#[test]
fn the_bytes_written_are_those_in_the_files_and_the_garbage_is_what_was_replaced() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), manual_options());
    assert_eq!(database.stats().write_amplification(), None);
    for version in 0..2 {
        write_version(&database, &family, version);
    }
    database.flush().unwrap();
    let space = database.space().unwrap();

    let stats = database.stats();
    let headers = 48 * support::files(dir.path(), "seg").len() as u64;
    assert_eq!(stats.log_bytes_written + headers, stats.log_bytes);
    assert!((1.01..1.2).contains(&stats.write_amplification().unwrap()), "{stats:?}");
    assert!(stats.garbage_bytes == space.dead_bytes && stats.garbage_bytes >= 100_000, "{stats:?}");
}

#[test]
fn filters_and_the_value_cache_report_their_hits() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = options();
    options.max_mapped_bytes = 0;
    options.relocation.automatic = false;
    let (database, family) = open(dir.path(), options);
    write_version(&database, &family, 0);
    database.flush().unwrap();
    let present = [[1], [2], [1]].map(|key| database.get(&family, &key, None).unwrap());
    assert!(present.iter().all(Option::is_some));
    assert!((0..5000u32).all(|n| !database.exists(&family, &n.to_le_bytes(), None).unwrap()));

    let stats = database.stats();
    assert_eq!((stats.value_cache_hits, stats.value_cache_misses), (1, 2));
    assert_eq!(stats.searches_in_memory + stats.searches_in_files, 3 + stats.searches_in_vain);
    assert_eq!(stats.filter_refusals + stats.searches_in_vain, 5000);
    assert!((1..50).contains(&stats.searches_in_vain), "{stats:?}");
}

#[test]
fn a_writer_that_outruns_the_flusher_is_seen_to_stall() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), manual_options());
    assert_eq!(database.stats().stalls, 0);
    // Each key alone fills the share of the budget at which writers stop.
    support::eventually("a write stalls", || {
        (0..4).for_each(|n| database.put(&family, &[n; 70_000], b"").unwrap());
        database.stats().stalls > 0
    });
    assert!(!database.stats().stalled.is_zero());
}
