//! Sizes at and past every limit, and the bounds on memory and descriptors.

use std::time::Duration;

use tidewal_engine::{Error, FamilyOptions, MAX_KEY_LEN, MAX_VALUE_LEN, Op, Position};

use crate::support::{self, appending, get, noise, open, open_with, options, scan, tiny_options};

#[test]
fn keys_and_values_of_every_width_survive_a_kill_and_a_close() {
    let lengths =
        [0, 1, 40, 41, 127, 128, 255, 256, 16_383, 16_384, 65_535, 65_536, 2 << 20, MAX_KEY_LEN];
    let rows: Vec<_> = lengths
        .iter()
        .zip(lengths.iter().rev())
        .map(|(&k, &v)| (vec![5; k], noise(k as u64, v)))
        .collect();
    let dir = tempfile::tempdir().unwrap();
    let mut options = options();
    options.segment_size = 1 << 20;
    let (database, family) = open(dir.path(), options.clone());
    rows.iter().for_each(|(key, value)| database.put(&family, key, value).unwrap());
    let killed = support::copy_of(dir.path());
    drop(database);

    for dir in [killed, dir] {
        let (database, family) = open(dir.path(), options.clone());
        assert!(scan(&database, &family) == rows);
        assert!(
            rows.iter().all(|(key, value)| get(&database, &family, key).as_ref() == Some(value))
        );
    }
}

#[test]
#[ignore = "takes 3 GiB of disk and 6 GiB of memory; `make soak` runs it"]
fn the_longest_value_survives_a_reopen() {
    let dir = tempfile::tempdir().unwrap();
    let mut value = vec![0; MAX_VALUE_LEN];
    value[MAX_VALUE_LEN - 1] = 1;
    let (database, family) = open(dir.path(), options());
    database.put(&family, b"key", &value).unwrap();
    drop(database);
    let (database, family) = open(dir.path(), options());
    assert!(*database.get(&family, b"key", None).unwrap().unwrap() == *value);
}

#[test]
fn past_a_limit_nothing_is_written_and_the_database_goes_on() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), options());
    // Never touched, so they take no memory.
    let (key, value) = (vec![0; MAX_KEY_LEN + 1], vec![0; MAX_VALUE_LEN + 1]);
    let fine = Op::Put { family: 0, key: b"fine", value: b"" };
    for (op, cause) in [
        (Op::Put { family: 0, key: &key, value: b"" }, "a key of 8388609 bytes"),
        (Op::Delete { family: 0, key: &key }, "a key of 8388609 bytes"),
        (Op::DeleteRange { family: 0, from: b"", to: &key }, "a key of 8388609 bytes"),
        (Op::DeleteRange { family: 0, from: b"b", to: b"a" }, "end comes before its start"),
        (Op::Put { family: 0, key: b"", value: &value }, "a value of 3221225473 bytes"),
        (Op::Merge { family: 0, key: b"", operand: &value }, "a value of 3221225473 bytes"),
        (Op::LogData(&value), "a value of 3221225473 bytes"),
    ] {
        for ops in [&[op][..], &[fine, op]] {
            assert!(
                matches!(database.write(ops), Err(Error::InvalidArgument(text)) if text.contains(cause)),
                "{cause}"
            );
        }
    }
    let long_name = "n".repeat(MAX_KEY_LEN + 1);
    assert!(matches!(
        database.create_family(&long_name, FamilyOptions::default()),
        Err(Error::InvalidArgument(_))
    ));
    assert!(matches!(
        database.drop_before(&family, Position::from(1 << 40)),
        Err(Error::InvalidArgument(_))
    ));
    assert_eq!(database.sequence(), 0);
    database.write(&[fine]).unwrap();
    assert_eq!(scan(&database, &family).len(), 1);
}

#[test]
fn operands_outlive_an_opening_without_their_operator() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) = open(dir.path(), options());
    database.put(&family, b"key", b"a").unwrap();
    [b"b", b"c"].iter().for_each(|operand| database.merge(&family, b"key", *operand).unwrap());
    database.compact(&family, None, None).unwrap();
    assert!(matches!(database.get(&family, b"key", None), Err(Error::NoMergeOperator)));
    let mut cursor = database.cursor(&family, Default::default(), None);
    cursor.seek_first().unwrap();
    let stored = cursor.unmerged().unwrap().unwrap();
    assert!(stored.base.iter().chain(&stored.operands).map(|part| part[0]).eq(*b"abc"));
    drop(database);

    let (database, family) = open_with(dir.path(), options(), appending());
    assert_eq!(get(&database, &family, b"key").unwrap(), b"abc");
    assert!(matches!(
        database.drop_before(&family, database.position()),
        Err(Error::InvalidArgument(_))
    ));
}

#[test]
fn memory_maps_and_descriptors_stay_within_the_options() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = tiny_options();
    options.memory_budget = 256 << 10;
    options.cell_size = 16 << 10;
    options.max_mapped_bytes = 200 << 10;
    let (database, family) = open(dir.path(), options);
    let check = || {
        let stats = database.stats();
        assert!(stats.dirty_bytes < 150 << 10 && stats.mapped_bytes <= 200 << 10, "{stats:?}");
        let descriptors =
            std::fs::read_dir("/dev/fd").unwrap().filter_map(|fd| fd.ok()?.path().read_link().ok());
        assert!(descriptors.filter(|file| file.starts_with(dir.path())).count() <= 8 + 80);
    };
    for n in 0..40_000 {
        database.put(&family, &noise(n, 32), &noise(n, 100)).unwrap();
        (n % 500 == 0).then(check);
    }
    for n in 0..40_000 {
        assert_eq!(get(&database, &family, &noise(n, 32)), Some(noise(n, 100)));
        (n % 500 == 0).then(check);
    }
    assert!(support::files(dir.path(), "").len() > 300);
    let within_budget =
        || database.stats().dirty_bytes + database.stats().cached_bytes <= 256 << 10;
    support::eventually("the caches fit the budget", within_budget);
}

#[test]
fn a_cell_loads_when_hot_and_unloads_under_pressure() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = options();
    options.memory_budget = 1 << 20;
    options.cell_size = 64 << 10;
    let (database, family) = open(dir.path(), options.clone());
    (0..200_000u32).for_each(|n| database.put(&family, &n.to_be_bytes(), b"value").unwrap());
    drop(database);

    let (database, family) = open(dir.path(), options);
    let read = |keys: std::ops::Range<u32>| {
        keys.for_each(|n| assert!(get(&database, &family, &n.to_be_bytes()).is_some()))
    };
    assert_eq!(database.stats().loaded_cells, 0);
    support::eventually("the hot cell is loaded", || {
        read(0..1000);
        database.stats().loaded_cells == 1
    });
    for _ in 0..3 {
        read(0..200_000);
        let stats = database.stats();
        assert!(stats.loaded_cells < stats.cells / 2 && stats.cached_bytes <= 1 << 20, "{stats:?}");
    }
}

#[test]
fn a_cell_that_turns_hot_takes_the_memory_of_those_that_have_cooled() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = options();
    options.memory_budget = 1 << 20;
    options.cell_size = 64 << 10;
    options.residency_interval = Duration::from_millis(2);
    let (database, family) = open(dir.path(), options);
    (0..200_000u32).for_each(|n| database.put(&family, &n.to_be_bytes(), b"value").unwrap());
    database.flush().unwrap();

    // Together these cells are several times the budget.
    for key in (0..200_000u32).step_by(10_000) {
        support::eventually("the hot key is read from memory", || {
            let before = database.stats().searches_in_files;
            (0..1000).for_each(|_| assert!(get(&database, &family, &key.to_be_bytes()).is_some()));
            database.stats().searches_in_files == before
        });
    }
    assert!(database.stats().cached_bytes <= 1 << 20);
}

/// They would keep the space of the files that the next opener deletes.
#[cfg(target_os = "linux")]
#[test]
fn handles_that_outlive_their_database_keep_none_of_its_data_files_open() {
    let dir = tempfile::tempdir().unwrap();
    let open_data_files = || {
        let descriptors = std::fs::read_dir("/proc/self/fd").unwrap();
        let opened = descriptors.filter_map(|fd| fd.ok()?.path().read_link().ok());
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        let names =
            opened.map(|path| path.display().to_string()).chain(maps.lines().map(Into::into));
        let is_data = |name: &String| name.ends_with(".seg") || name.ends_with(".idx");
        names.filter(|name| name.contains(dir.path().to_str().unwrap())).filter(is_data).count()
    };
    let (database, family) = open(dir.path(), support::manual_options());
    let rows = support::write_version(&database, &family, 1);
    database.flush().unwrap();
    assert_eq!(scan(&database, &family), rows);
    let mut cursor = database.cursor(&family, Default::default(), None);
    assert!(open_data_files() > 5);

    database.close().unwrap();
    assert_eq!(open_data_files(), 0);
    cursor.seek_first().unwrap();
    assert_eq!(*cursor.value().unwrap().unwrap(), *rows[0].1);
    assert_eq!(open_data_files(), 0);
}
