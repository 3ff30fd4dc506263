//! Syncs that random power cuts seldom show to be needed, because another sync tends to follow.

use std::sync::Arc;

use fastrand::Rng;

use super::disk::{Disk, Failure, Files};
use super::power_loss::recover;
use super::story::{self, Story};
use super::support;
use crate::Database;
use crate::base::testing::temp_dir;
use crate::fs::{Call, Dir, FileName, Unsynced};

/// A database with a few writes in one segment, and no relocation to sync anything.
fn written() -> (Disk, Database, Story, Rng) {
    let mut rng = Rng::with_seed(support::seed());
    let (disk, mut story) = (Disk::holding(&Files::new(), rng.fork()), Story::new());
    let mut options = support::options();
    options.relocation.automatic = false;
    let database = story::open(&disk.path(), options).unwrap();
    (0..10).for_each(|_| story.extend(&mut rng).take(&database).unwrap());
    (disk, database, story, rng)
}

#[track_caller]
fn assert_durable(disk: &Disk, story: &Story) {
    for _ in 0..20 {
        let files = disk.state().cut_power();
        story.find(&recover(&files), story.steps()..=story.steps());
    }
}

#[test]
fn a_new_index_file_has_a_durable_name_before_it_is_cited() {
    let (disk, database, story, _) = written();
    database.sync().and_then(|()| database.flush()).unwrap();
    assert_durable(&disk, &story);
}

#[test]
fn a_rewritten_control_file_is_in_place_before_anything_is_deleted() {
    let (disk, database, mut story, mut rng) = written();
    let (renamed, was_renamed) = std::sync::mpsc::channel();
    disk.set_hook(move |_, call| {
        matches!(call, Call::RenameTo(_)).then(|| renamed.send(())).and(None)
    });
    while was_renamed.try_recv().is_err() {
        story.extend(&mut rng).take(&database).and_then(|()| database.flush()).unwrap();
    }
    let control = std::fs::read(disk.path().join("CONTROL")).unwrap();
    assert!((0..20).all(|_| disk.state().cut_power()["CONTROL"] == control));
}

#[test]
fn what_recovery_has_shown_is_durable_name_and_all() {
    let (closed, database, mut story, mut rng) = written();
    drop(database);
    let disk = Disk::holding(&closed.state().files(), rng.fork());
    let database = story::open(&disk.path(), support::options()).unwrap();
    story.extend(&mut rng).take(&database).unwrap();
    let (files, state) = Some(disk.state()).map(|still| (still.files(), still.clone())).unwrap();

    let killed = Disk::new(&files, state);
    let _recovered = story::open(&killed.path(), support::options()).unwrap();
    assert_durable(&killed, &story);
}

#[test]
fn closing_after_a_failure_still_syncs_the_writes_that_returned() {
    let (disk, database, story, _) = written();
    disk.set_hook(|_, call| {
        (*call == Call::Create).then_some(Failure::Before(rustix::io::Errno::IO))
    });
    assert!(database.flush().is_err());
    support::eventually("a flusher has met the failure too", || database.write(&[]).is_err());
    assert!(database.close().is_err());
    assert_durable(&disk, &story);
}

#[test]
fn files_that_wait_for_a_sync_do_not_pile_up() {
    let temp = temp_dir();
    let dir = Dir::at(temp.path()).unwrap();
    let unsynced = Unsynced::new(dir.clone(), Arc::default());
    let files: Vec<_> =
        (0..100).map(|number| Arc::new(dir.create(FileName::Index(number)).unwrap())).collect();
    files.iter().for_each(|file| unsynced.write(file, 0, b"run").unwrap());
    assert!(files.iter().filter(|file| Arc::strong_count(file) > 1).count() <= 24);
}

#[test]
fn a_segment_whose_removal_was_lost_is_removed_again() {
    let (disk, database, _, _) = written();
    database
        .families()
        .iter()
        .for_each(|family| database.delete_range(family, &[], &[255]).unwrap());
    drop(database);
    let segments = || support::files(&disk.path(), ".seg");
    let (path, bytes) = (segments().remove(0), std::fs::read(&segments()[0]).unwrap());
    let database = story::open(&disk.path(), support::options()).unwrap();
    database.compact(&database.families()[0], None, None).and_then(|()| database.close()).unwrap();
    assert_eq!(segments().len(), 0);

    let copy = support::copy_of(&disk.path());
    std::fs::write(copy.path().join(path.file_name().unwrap()), bytes).unwrap();
    let _reopened = story::open(copy.path(), support::options()).unwrap();
    assert_eq!(support::files(copy.path(), ".seg").len(), 0);
}
