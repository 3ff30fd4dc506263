//! Estimates of keys and of space.

use tidewal_engine::Bounds;

use crate::support::{self, manual_options, open, open_read_only, write_version};

fn between(lower: &[u8], upper: &[u8]) -> Bounds {
    Bounds { lower: Some(lower.into()), upper: Some(upper.into()) }
}

#[test]
fn a_small_range_is_counted_exactly() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), support::options());
    (0..3).for_each(|version| drop(write_version(&database, &family, version)));
    database.delete_range(&family, &[10], &[30]).unwrap();
    let keys = |bounds| family.estimate(&bounds).unwrap().keys;
    assert_eq!(
        [Bounds::default(), between(&[5], &[35]), between(&[9], &[2])].map(keys),
        [80, 10, 0]
    );
    assert_eq!(family.estimate(&between(&[0], &[2])).unwrap().dirty_keys, 6);
    database.flush().unwrap();
    let estimate = family.estimate(&Bounds::default()).unwrap();
    assert!(estimate.dirty_keys == 0 && (80_000..82_000).contains(&estimate.bytes), "{estimate:?}");
}

#[test]
fn a_large_range_is_estimated_closely() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = support::options();
    options.cell_size = 64 << 10;
    let (database, family) = open(dir.path(), options);
    (0..30_000)
        .for_each(|seed| database.put(&family, &support::noise(seed, 16), &[0; 200]).unwrap());
    for _ in 0..2 {
        let estimate = family.estimate(&between(&[64], &[192])).unwrap();
        assert!((14_000..16_000).contains(&estimate.keys), "{estimate:?}");
        assert!((200..300).contains(&(estimate.bytes / estimate.keys)), "{estimate:?}");
        database.flush().unwrap();
    }
}

#[test]
fn space_tells_the_living_from_the_dead_in_every_family() {
    let dir = tempfile::tempdir().unwrap();
    let (database, _) = open(dir.path(), manual_options());
    let family = database.create_family("unopened", Default::default()).unwrap();
    (0..5).for_each(|version| drop(write_version(&database, &family, version)));
    database.flush().unwrap();
    for space in [database.space().unwrap(), open_read_only(dir.path()).0.space().unwrap()] {
        assert!((90_000..130_000).contains(&space.live_bytes), "{space:?}");
        assert!((380_000..450_000).contains(&space.dead_bytes), "{space:?}");
    }
}

#[test]
fn a_log_that_grows_slowly_is_allocated_little_ahead() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), support::options());
    for key in 0..9 {
        database.put(&family, &[key], &vec![0; 1 << 20]).and_then(|()| database.flush()).unwrap();
    }
    assert!(support::disk_bytes(dir.path()) < 10 << 20);
}

#[test]
fn the_positions_that_a_new_segment_skips_are_not_taken_for_bulk_writes() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), support::options());
    for _ in 0..2 {
        (0..100).for_each(|_| database.put(&family, b"key", &[0; 100]).unwrap());
        database.flush().and_then(|()| database.compact(&family, None, None)).unwrap();
    }
    database.put(&family, b"key", b"value").unwrap();
    // Time for the preparer to go wrong, if it is going to.
    std::thread::sleep(std::time::Duration::from_millis(200));
    assert!(support::disk_bytes(dir.path()) < 1 << 20);
}
