//! The history of writes.

use std::time::Duration;

use tidewal_engine::{Compression, Database, Error, FamilyOptions, Op};

use crate::support::{
    self, eventually, get, manual_options, noise, open, open_read_only, open_with, replace_version,
    write_version,
};

fn sequences(database: &Database, since: u64) -> Vec<u64> {
    database.updates_since(since).unwrap().map(|update| update.unwrap().sequence()).collect()
}

#[test]
fn updates_are_the_writes_from_any_sequence_number_on() {
    let mut rng = fastrand::Rng::with_seed(support::seed());
    let dir = tempfile::tempdir().unwrap();
    let mut compressing = FamilyOptions::default();
    compressing.compression = Compression::Lz4;
    let values: Vec<_> = (0..8).map(|seed| noise(seed, 10).repeat(1 << seed)).collect();
    let (mut history, mut next) = (Vec::new(), 1);
    for _ in 0..3 {
        let (database, _) = open_with(dir.path(), manual_options(), compressing.clone());
        for _ in 0..200 {
            let random_op = |_| {
                let (family, key, value) =
                    (0, &values[rng.usize(..2)][..], &values[rng.usize(..8)][..]);
                match rng.u8(..8) {
                    0 => Op::Delete { family, key },
                    1 => Op::SingleDelete { family, key },
                    2 => Op::DeleteRange { family, from: b"", to: key },
                    3 => Op::Merge { family, key, operand: value },
                    4 => Op::LogData(value),
                    _ => Op::Put { family, key, value },
                }
            };
            let count = [1, 1, 2, 5][history.len() % 4];
            let ops: Vec<_> = (0..count).map(random_op).collect();
            database.write(&ops).unwrap();
            let first = std::mem::replace(&mut next, database.sequence() + 1);
            history.push((first..next, ops));
        }
        let (reader, _) = open_read_only(dir.path());
        for since in [0, 1, next - 1, next, next + 1, rng.u64(..next), rng.u64(..next)] {
            let is_wanted = |(numbers, _): &&(std::ops::Range<u64>, _)| numbers.end > since;
            let wanted: Vec<_> = history
                .iter()
                .filter(is_wanted)
                .map(|(numbers, ops)| (numbers.start, ops.clone()))
                .collect();
            for source in [&database, &reader] {
                let updates: Vec<_> =
                    source.updates_since(since).unwrap().map(Result::unwrap).collect();
                let found: Vec<_> =
                    updates.iter().map(|update| (update.sequence(), update.ops())).collect();
                assert!(found == wanted, "since {since}: {} and not {}", found.len(), wanted.len());
            }
        }
    }
}

#[test]
fn what_is_ingested_takes_numbers_and_is_no_update() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), manual_options());
    let puts = [b"a", b"b", b"c"].map(|key| Op::Put { family: 0, key, value: b"loaded" });
    database.put(&family, b"a", b"first").unwrap();
    database.ingest(&puts, 2).unwrap();
    database.write(&[Op::SingleDelete { family: 0, key: b"c" }]).unwrap();
    let killed = support::copy_of(dir.path());
    for (database, family) in [(database, family), open(killed.path(), manual_options())] {
        assert_eq!(sequences(&database, 0), [1, 4]);
        assert_eq!(
            [b"a", b"c"].map(|key| get(&database, &family, key)),
            [Some(b"loaded".into()), None]
        );
    }
}

#[test]
fn history_has_no_gaps_and_lasts_while_it_is_being_read() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), manual_options());
    let lasting = database.create_family("lasting", FamilyOptions::default()).unwrap();
    write_version(&database, &lasting, 0);
    write_version(&database, &family, 1);
    let early = database.updates_since(0).unwrap();
    (2..5).for_each(|version| drop(replace_version(&database, &family, version)));
    assert!(early.map(|update| update.unwrap().sequence()).eq(1..=200));

    write_version(&database, &family, 5);
    let left = sequences(&database, 0);
    assert!(left[0] > 300 && left.iter().copied().eq(left[0]..=600), "{left:?}");
}

#[test]
fn retention_keeps_as_much_history_as_it_is_asked_to() {
    let kept_with = |time, bytes| {
        let dir = tempfile::tempdir().unwrap();
        let mut options = manual_options();
        (options.log_retention_time, options.log_retention_bytes) = (time, bytes);
        let (database, family) = open(dir.path(), options);
        (0..10).for_each(|version| drop(replace_version(&database, &family, version)));
        sequences(&database, 0).len()
    };
    let day = Duration::from_secs(86_400);
    assert!(kept_with(Duration::ZERO, 0) <= 120);
    assert_eq!(kept_with(day, 0), 1000);
    for time in [Duration::ZERO, day] {
        assert!((490..530).contains(&kept_with(time, 500_000)));
    }
}

#[test]
fn retained_history_goes_when_its_time_is_up() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = support::tiny_options();
    options.log_retention_time = Duration::from_secs(1);
    let (database, family) = open(dir.path(), options);
    (0..10).for_each(|version| drop(write_version(&database, &family, version)));
    eventually("the history goes", || database.stats().log_bytes < 200_000);
}

#[test]
fn damage_ends_the_updates_with_an_error_in_its_place() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), manual_options());
    write_version(&database, &family, 0);
    database.close().unwrap();
    let first = &support::files(dir.path(), ".seg")[0];
    let mut bytes = std::fs::read(first).unwrap();
    bytes[3500] ^= 1;
    std::fs::write(first, bytes).unwrap();

    let (database, _) = open(dir.path(), manual_options());
    let updates: Vec<_> = database.updates_since(0).unwrap().collect();
    assert!(
        matches!(&updates[..], [Ok(_), Ok(_), Ok(_), Err(Error::Corruption { path, offset: 3078, .. })] if path == first),
        "{:?}",
        updates.last().map(|last| last.as_ref().err())
    );
}
