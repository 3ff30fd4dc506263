//! Space comes back: unasked, or by the time that `compact` returns.

use std::time::Duration;

use tidewal_engine::{Compression, Database, Family, FamilyOptions, Options, RelocationStrategy};

use crate::support::{self, disk_bytes, eventually, get, noise, open, open_with, scan};

const KEYS: u64 = 4000;
const VALUE_LEN: u64 = 1000;

fn options(automatic: bool) -> Options {
    let mut options = support::options();
    options.segment_size = 128 << 10;
    options.index_file_size = 64 << 10;
    options.cell_size = 16 << 10;
    options.relocation.automatic = automatic;
    options.relocation.interval = Duration::from_millis(5);
    options
}

fn put(database: &Database, family: &Family, key: &[u8], seed: u64) {
    database.put(family, key, &noise(seed, VALUE_LEN as usize)).unwrap();
}

/// Stores `KEYS` values, and deletes three in four.
fn fill_and_thin(database: &Database, family: &Family) {
    (0..KEYS).for_each(|n| put(database, family, &noise(n, 16), n));
    (0..KEYS).filter(|n| n % 4 > 0).for_each(|n| database.delete(family, &noise(n, 16)).unwrap());
}

fn assert_thinned(database: &Database, family: &Family) {
    let mut expected: Vec<_> =
        (0..KEYS).step_by(4).map(|n| (noise(n, 16), noise(n, VALUE_LEN as usize))).collect();
    expected.sort();
    assert!(scan(database, family) == expected);
}

#[test]
fn deleted_space_comes_back_with_no_call_by_either_strategy() {
    for strategy in
        [RelocationStrategy::Cheaper, RelocationStrategy::LogBased, RelocationStrategy::IndexBased]
    {
        let dir = tempfile::tempdir().unwrap();
        let mut options = options(true);
        options.relocation.strategy = strategy;
        let (database, family) = open(dir.path(), options);
        fill_and_thin(&database, &family);
        eventually("the space is back", || disk_bytes(dir.path()) < KEYS / 4 * VALUE_LEN * 3 / 2);
        assert_thinned(&database, &family);
        if strategy != RelocationStrategy::Cheaper {
            assert_eq!(
                database.stats().scanned_bytes > 0,
                strategy == RelocationStrategy::LogBased
            );
        }
    }
}

#[test]
fn compact_has_given_the_space_back_when_it_returns() {
    for (first, last) in [(None, None), (Some(&[0][..]), Some(&[255; 17][..]))] {
        let dir = tempfile::tempdir().unwrap();
        let mut one_segment = options(false);
        one_segment.segment_size = 64 << 20;
        let (database, family) = open(dir.path(), one_segment);
        fill_and_thin(&database, &family);
        database.compact(&family, first, last).unwrap();
        let stats = database.stats();
        assert!(stats.log_bytes + stats.index_bytes < KEYS / 4 * VALUE_LEN * 6 / 5, "{stats:?}");
        assert_thinned(&database, &family);

        database.delete_range(&family, b"", &[255; 17]).unwrap();
        database.compact(&family, first, last).unwrap();
        assert_eq!((database.stats().cells, database.stats().index_bytes), (1, 0));
        drop(database);
        assert!(disk_bytes(dir.path()) < 16 << 10);
    }
}

#[test]
fn a_snapshot_keeps_its_values_until_it_is_dropped() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), options(true));
    fill_and_thin(&database, &family);
    let snapshot = database.snapshot();
    let pinned = database.get(&family, &noise(0, 16), None).unwrap().unwrap();
    let rows = scan(&database, &family);
    database.delete_range(&family, b"", &[255; 17]).unwrap();
    database.compact(&family, None, None).unwrap();
    assert!(support::try_scan(&database, &family, Some(&snapshot)).unwrap() == rows);

    drop(snapshot);
    eventually("the space is back", || {
        database.stats().log_bytes + database.stats().index_bytes < 32 << 10
    });
    assert_eq!(*pinned, noise(0, VALUE_LEN as usize));
}

#[test]
fn pruning_an_epoch_frees_its_segments_unread() {
    for way in ["range delete", "position", "dropped family"] {
        let dir = tempfile::tempdir().unwrap();
        let (database, kept) = open(dir.path(), options(true));
        let old = if way == "dropped family" {
            database.create_family("old", FamilyOptions::default()).unwrap()
        } else {
            kept.clone()
        };
        let key = |epoch: u8, n| [vec![epoch], noise(n, 16)].concat();
        (0..KEYS).for_each(|n| put(&database, &old, &key(0, n), n));
        let position = database.position();
        (0..KEYS).for_each(|n| put(&database, &kept, &key(1, n), n));
        match way {
            "range delete" => database.delete_range(&old, &[0], &[1]).unwrap(),
            "position" => database.drop_before(&old, position).unwrap(),
            _ => database.drop_family(&old).unwrap(),
        }
        drop(old);
        eventually(way, || database.stats().log_bytes < KEYS * VALUE_LEN * 11 / 10);
        assert_eq!(
            (database.stats().relocated_bytes, database.stats().scanned_bytes),
            (0, 0),
            "{way}"
        );
        assert_eq!(scan(&database, &kept).len() as u64, KEYS);
    }
}

#[test]
fn a_pruned_epoch_goes_even_while_garbage_is_within_its_share() {
    let dir = tempfile::tempdir().unwrap();
    let mut tolerant = options(true);
    tolerant.relocation.garbage_share = 0.75;
    let (database, family) = open(dir.path(), tolerant);
    let epoch = KEYS / 2;
    (0..8 * epoch).for_each(|n| {
        put(&database, &family, &[vec![(n / epoch) as u8], noise(n, 16)].concat(), n)
    });
    for pruned in 1..7 {
        database
            .flush()
            .and_then(|()| database.delete_range(&family, &[pruned], &[pruned + 1]))
            .unwrap();
        let kept = (8 - u64::from(pruned)) * epoch * VALUE_LEN;
        eventually("the epoch is gone", || {
            database.stats().log_bytes < kept + epoch * VALUE_LEN / 2
        });
    }
    assert_eq!(database.stats().relocated_bytes, 0);
}

#[test]
fn the_index_and_the_log_of_small_values_are_reclaimed_too() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), options(true));
    for round in 0..40u64 {
        (0..KEYS).for_each(|n| database.put(&family, &noise(n, 16), &round.to_be_bytes()).unwrap());
    }
    // Compacted, a key takes 46 bytes. At rest a tenth may be hidden in older runs, each run is
    // padded to whole pages, and a tenth of the index files may be dead. The rounds wrote over 1,000.
    eventually("the space is back", || {
        let (stats, space) = (database.stats(), database.space().unwrap());
        stats.log_bytes + stats.index_bytes < KEYS * 75
            && space.dead_bytes <= space.live_bytes / 4 + options(true).segment_size / 16
    });
    assert!(scan(&database, &family).iter().map(|(_, value)| value[7]).eq([39; KEYS as usize]));
}

#[test]
fn compression_shrinks_what_it_can_and_may_be_turned_off_later() {
    let dir = tempfile::tempdir().unwrap();
    let mut lz4 = FamilyOptions::default();
    lz4.compression = Compression::Lz4;
    let (database, family) = open_with(dir.path(), options(false), lz4);
    let value = |n: u64| noise(n, 50).repeat(20);
    (0..KEYS).for_each(|n| database.put(&family, &n.to_be_bytes(), &value(n)).unwrap());
    assert!(database.stats().log_bytes < KEYS * VALUE_LEN / 5);
    drop(database);

    let (database, family) = open(dir.path(), options(false));
    (0..KEYS).step_by(2).for_each(|n| database.delete(&family, &n.to_be_bytes()).unwrap());
    database.compact(&family, None, None).unwrap();
    assert!(
        (1..KEYS).step_by(2).all(|n| get(&database, &family, &n.to_be_bytes()) == Some(value(n)))
    );
}

#[test]
fn tombstones_and_operands_go_once_readers_trip_over_them() {
    for debris in ["deletes", "range deletes", "operands"] {
        let dir = tempfile::tempdir().unwrap();
        let mut options = support::options();
        options.relocation.automatic = false;
        let (database, family) = open_with(dir.path(), options, support::appending());
        for key in (0..500u32).map(u32::to_be_bytes) {
            database.put(&family, &key, b"").unwrap();
            match debris {
                "deletes" => database.delete(&family, &key),
                "range deletes" => database.delete_range(&family, &key, &[&key[..], &[0]].concat()),
                _ => database.merge(&family, b"", b"+"),
            }
            .unwrap();
        }
        assert_eq!(database.stats().flushes, 0);
        eventually(debris, || {
            let mut cursor = database.cursor(&family, Default::default(), None);
            cursor.seek_first().and_then(|()| cursor.value()).unwrap();
            database.stats().flushes > 0 && database.stats().dirty_bytes == 0
        });
        assert_eq!(database.stats().runs, u64::from(debris == "operands"));
    }
}
