//! Repair at its limits: with little to go on, on a failing disk, and cut short.

use fastrand::Rng;
use rustix::io::Errno;

use super::damage::{damage, victim};
use super::disk::{self, Disk, Failure, Files};
use super::power_loss::recover;
use super::story::{self, State, Story};
use super::support::{self, noise, rounds};
use crate::base::testing::temp_dir;
use crate::fs::Call;
use crate::{Database, FamilyOptions, Loss, Options};

fn unhurried() -> Options {
    let mut options = support::tiny_options();
    options.relocation.automatic = false;
    options
}

#[test]
fn repair_rebuilds_a_lost_index_and_control_file_from_the_log() {
    let mut rng = Rng::with_seed(support::seed());
    let (disk, mut story) = (Disk::holding(&Files::new(), rng.fork()), Story::new());
    let mut options = support::tiny_options();
    options.relocation.automatic = false;
    let database = story::open(&disk.path(), options.clone()).unwrap();
    (0..1500).for_each(|_| story.extend(&mut rng).take(&database).unwrap());
    drop(database);

    for (lost, admitted) in
        [(&["idx"][..], &[][..]), (&["idx", "CONTROL", "copy", "SYNCED"], &[Loss::Control])]
    {
        let (mut files, dir) = (disk.state().files(), temp_dir());
        files.retain(|name, _| !lost.iter().any(|suffix| name.ends_with(suffix)));
        disk::write_files(dir.path(), &files);
        assert_eq!(Database::repair(dir.path(), options.clone(), &[]).unwrap().losses, admitted);
        assert!(
            State::of(&story::open(dir.path(), options.clone()).unwrap()).unwrap()
                == *story.state()
        );
    }
}

#[test]
fn a_power_cut_during_repair_leaves_it_to_be_run_again() {
    let mut rng = Rng::with_seed(support::seed());
    for _ in 0..rounds(12) {
        let (synced, mut story) = victim(&mut rng);
        let disk = Disk::holding(&synced, rng.fork());
        let database = story::open(&disk.path(), story::random_options(&mut rng)).unwrap();
        // Repair must also make durable what a killed process left unsynced.
        (0..10).for_each(|_| story.extend(&mut rng).take(&database).unwrap());
        let (mut killed, mut state) =
            Some(disk.state()).map(|still| (still.files(), still.clone())).unwrap();
        drop(database);
        let name = damage(&mut killed, &mut rng);
        state.set_durable(&name, killed.get(&name));

        let (disk, (sender, cuts)) = (Disk::new(&killed, state), std::sync::mpsc::channel());
        let (mut is_renamed, mut is_committed) = (false, false);
        disk.set_hook(move |disk, call| {
            if matches!(call, Call::Sync(_) | Call::SyncDirectory | Call::Remove) && disk.rng.bool()
            {
                sender.send((is_committed, disk.cut_power())).unwrap();
            }
            is_committed |= is_renamed && *call == Call::SyncDirectory;
            is_renamed |= matches!(call, Call::RenameTo(_));
            None
        });
        let options = story::random_options(&mut rng);
        let report = Database::repair(disk.path(), options.clone(), &[]).unwrap();
        let cuts: Vec<_> = cuts.try_iter().collect();
        let finished = disk.state().cut_power();
        disk.set_hook(|_, _| None);
        if report.damage.is_empty() {
            continue;
        }
        let repaired = State::of(&story::open(&disk.path(), options.clone()).unwrap()).unwrap();
        if report.losses.is_empty() {
            story.find(&repaired, story.steps() - 10..=story.steps());
        }
        assert!(recover(&finished) == repaired);
        if report.kept.iter().any(|path| path.ends_with(&name)) {
            assert_eq!(finished.get(&format!("damaged/{name}")), killed.get(&name));
        }
        for (is_committed, files) in cuts {
            let dir = temp_dir();
            disk::write_files(dir.path(), &files);
            let losses = Database::repair(dir.path(), options.clone(), &[]).unwrap().losses;
            let database = story::open(dir.path(), options.clone()).unwrap();
            if is_committed {
                assert!(State::of(&database).unwrap() == repaired);
            } else if losses.is_empty() && !files.contains_key("damaged/LOSSES") {
                let state = State::of(&database).unwrap();
                story.find(&state, story.steps() - 10..=story.steps());
            }
        }
    }
}

#[test]
fn with_an_old_control_file_or_none_no_readable_value_is_lost() {
    let disk = Disk::holding(&Files::new(), Rng::with_seed(0));
    let (database, family) = support::open(&disk.path(), unhurried());
    let put = |keys: std::ops::Range<u64>| {
        keys.for_each(|n| database.put(&family, &n.to_be_bytes(), &noise(n, 300)).unwrap())
    };
    let mut copies = Vec::new();
    // Each round reclaims the hot segments, and moves their survivors to the cold ones.
    for keys in [0..10, 10..200] {
        (0..2).for_each(|_| put(keys.clone()));
        database.compact(&family, None, None).unwrap();
        copies.push(disk.state().files()["CONTROL.copy"].clone());
    }
    put(200..400);
    drop(database);

    for copy in [None, Some(&copies[0])] {
        let (mut files, dir) = (disk.state().files(), temp_dir());
        files.retain(|name, _| name.ends_with("seg") || name.ends_with("idx"));
        files.extend(copy.map(|copy| ("CONTROL.copy".into(), copy.clone())));
        for lost in [noise(100, 300), noise(390, 300)] {
            let spoil = |bytes: &mut Vec<u8>| {
                bytes.windows(300).position(|value| value == lost).map(|at| bytes[at] ^= 1)
            };
            assert!(files.values_mut().filter_map(spoil).count() > 0);
        }
        disk::write_files(dir.path(), &files);
        let report = Database::repair(dir.path(), unhurried(), &[]).unwrap();
        assert!(
            !report.losses.is_empty()
                && report.kept.iter().any(|path| path.extension() == Some("idx".as_ref()))
        );
        let (database, family) = support::open(dir.path(), unhurried());
        let expected = (0..400u64)
            .filter(|n| ![100, 390].contains(n))
            .map(|n| (n.to_be_bytes().to_vec(), noise(n, 300)));
        assert!(support::scan(&database, &family).into_iter().eq(expected));
    }
}

#[test]
fn the_search_past_a_long_damaged_value_ends() {
    // In the value, and in its length; with a record after it, and with none.
    for (offset, keys) in [(5000, 1), (5000, 2), (56, 1), (56, 2)] {
        let dir = temp_dir();
        let (database, family) = support::open(dir.path(), support::options());
        (0..keys).for_each(|key| {
            database.put(&family, &[key], &noise(0, (16 << 20) >> (8 * key))).unwrap()
        });
        drop(database);
        let path = &support::files(dir.path(), ".seg")[0];
        let mut bytes = std::fs::read(path).unwrap();
        bytes[offset] ^= 1;
        std::fs::write(path, bytes).unwrap();
        let report = Database::check(dir.path()).unwrap();
        assert_eq!((report.damage.len(), report.records), (1, u64::from(keys) - 1), "{report:?}");
    }
}

#[test]
fn a_disk_that_fails_only_now_and_then_loses_nothing_in_silence() {
    let mut rng = Rng::with_seed(support::seed());
    let (disk, mut story) = (Disk::holding(&Files::new(), rng.fork()), Story::new());
    let database =
        story::open(&disk.path(), Options { cell_size: 1 << 20, ..unhurried() }).unwrap();
    for step in 0..90 {
        story.extend(&mut rng).take(&database).unwrap();
        (step % 35 == 34).then(|| database.flush().unwrap());
    }
    database.sync().unwrap();
    let mut files = disk.state().files();
    files.get_mut("0000000000000000.idx").unwrap()[0] ^= 1;

    for first in 0.. {
        let (disk, (sender, failed)) =
            (Disk::holding(&files, rng.fork()), std::sync::mpsc::channel());
        let mut reads = 0;
        // A read, and the sectors of the second attempt.
        disk.set_hook(move |_, call| {
            reads += usize::from(*call == Call::Read);
            let fails = *call == Call::Read && (first + 1..first + 20).contains(&reads);
            fails.then(|| sender.send(())).map(|_| Failure::Before(Errno::IO))
        });
        let repaired = Database::repair(disk.path(), unhurried(), &[]);
        if failed.try_recv().is_err() {
            return assert!(first > 20);
        }
        disk.set_hook(|_, _| None);
        let report = repaired.or_else(|_| Database::repair(disk.path(), unhurried(), &[])).unwrap();
        if report.losses.is_empty() && !disk.path().join("damaged/LOSSES").exists() {
            assert!(
                State::of(&story::open(&disk.path(), unhurried()).unwrap()).unwrap()
                    == *story.state(),
                "read {first}"
            );
        }
    }
}

#[test]
fn a_drop_that_failed_is_not_carried_out_later() {
    let disk = Disk::holding(&Files::new(), Rng::with_seed(0));
    let (database, _) = support::open(&disk.path(), support::options());
    let family = database.create_family("kept", FamilyOptions::default()).unwrap();
    // The record gets into the log, and the commit fails.
    disk.refuse_writes_to("CONTROL");
    assert!(database.drop_family(&family).is_err());
    disk.set_hook(|_, _| None);
    database.put(&family, b"key", b"value").and_then(|()| database.sync()).unwrap();

    let killed = support::copy_of(&disk.path());
    std::fs::remove_file(killed.path().join("CONTROL")).unwrap();
    Database::repair(killed.path(), support::options(), &[]).unwrap();
    assert_eq!(Database::list_families(killed.path()).unwrap(), ["default", "kept"]);
}
