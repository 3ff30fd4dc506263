//! Fails each file system call of a story in turn.
//!
//! Whatever fails, nobody hangs, reads go on and are right, and a write is either applied or
//! reported. A failed sync is never forgotten. Opening again, with the page cache as it was and
//! then after a power cut, loses nothing that was promised.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use fastrand::Rng;
use rustix::io::Errno;

use super::disk::{Disk, Failure, Files};
use super::power_loss::recover;
use super::story::{self, State, Story};
use super::support::{self, rounds};
use crate::fs::Call;
use crate::{Database, Error};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// One call fails, before or after it takes effect.
    Once { takes_effect: bool },
    /// From this call on, nothing can be written.
    DeadDisk,
    /// From this call on, nothing can grow or be opened, until a write has been refused for it.
    Shortage,
}

#[derive(Default)]
struct Injector {
    calls: AtomicUsize,
    is_over: AtomicBool,
    failed_a_sync: AtomicBool,
}

impl Injector {
    fn judge(&self, fault: Fault, first: usize, call: &Call<'_>) -> Option<Failure> {
        let number = self.calls.fetch_add(1, SeqCst);
        let failure = match (fault, call) {
            _ if number < first || self.is_over.load(SeqCst) => return None,
            (Fault::Once { takes_effect: true }, _) if number == first => Failure::After(Errno::IO),
            (Fault::Once { .. }, _) if number == first => Failure::Before(Errno::IO),
            (Fault::DeadDisk, Call::Open | Call::Inspect | Call::Read | Call::Map | Call::List) => {
                return None;
            }
            (Fault::DeadDisk, _) => Failure::Before(Errno::IO),
            (Fault::Shortage, Call::Create | Call::Extend | Call::Write(_)) => {
                Failure::Before(Errno::NOSPC)
            }
            _ => return None,
        };
        self.failed_a_sync.fetch_or(matches!(call, Call::Sync(_) | Call::SyncDirectory), SeqCst);
        Some(failure)
    }
}

#[track_caller]
fn assert_injected(error: &Error) {
    let is_injected = |errno| [Errno::IO, Errno::NOSPC].contains(&errno);
    assert!(
        matches!(error, Error::Io { source, .. } if Errno::from_io_error(source).is_some_and(is_injected)),
        "{error}"
    );
}

/// Takes some steps, and returns how many have returned and how many are known to be synced.
fn tell(
    database: &Database,
    story: &mut Story,
    injector: &Injector,
    rng: &mut Rng,
) -> (usize, usize) {
    let mut synced = story.steps();
    for number in 0..30 {
        let before = story.steps();
        let result = story.extend(rng).take(database).and_then(|()| match number % 10 {
            2 => database.sync().map(|()| synced = story.steps()),
            5 => database.flush().map(|()| synced = story.steps()),
            8 => database.compact(&database.families()[0], None, None),
            _ => Ok(()),
        });
        if let Err(error) = result {
            assert_injected(&error);
            injector.is_over.store(true, SeqCst);
            let visible = story.find(&State::of(database).unwrap(), before..=story.steps());
            if database.write(&[]).is_err() {
                return (visible, synced);
            }
            story.go_back_to(visible);
        }
    }
    (story.steps(), synced)
}

/// Returns whether the story got as far as the call that was to fail.
fn survive(start: &(Files, Story), seed: u64, fault: Fault, first: usize) -> bool {
    let (mut rng, mut story) = (Rng::with_seed(seed), start.1.clone());
    let options = story::random_options(&mut rng);
    let (disk, injector) = (Disk::holding(&start.0, rng.fork()), Arc::new(Injector::default()));
    let hooked = injector.clone();
    disk.set_hook(move |_, call| hooked.judge(fault, first, call));

    let (mut returned, mut synced) = (story.steps(), story.steps());
    let closed = story::open(&disk.path(), options.clone()).and_then(|database| {
        (returned, synced) = tell(&database, &mut story, &injector, &mut rng);
        database.close()
    });
    match &closed {
        Ok(()) => synced = returned,
        Err(error) => assert_injected(error),
    }
    assert!(closed.is_err() || !injector.failed_a_sync.load(SeqCst), "a failed sync was forgotten");
    let has_failed = injector.calls.load(SeqCst) > first;
    injector.is_over.store(true, SeqCst);
    let cut = disk.state().cut_power();
    story.find(&recover(&cut), synced..=story.steps());

    let database = story::open(&disk.path(), options).unwrap();
    story.go_back_to(story.find(&State::of(&database).unwrap(), returned..=story.steps()));
    story.extend(&mut rng).take(&database).and_then(|()| database.sync()).unwrap();
    let cut = disk.state().cut_power();
    story.find(&recover(&cut), story.steps()..=story.steps());
    has_failed
}

/// A database that was killed with garbage to collect and writes to replay.
fn killed_database(rng: &mut Rng) -> (Files, Story) {
    let (disk, mut story) = (Disk::holding(&Files::new(), rng.fork()), Story::new());
    let mut options = support::tiny_options();
    options.relocation.automatic = false;
    let database = story::open(&disk.path(), options).unwrap();
    (0..40).for_each(|_| story.extend(rng).take(&database).unwrap());
    let files = disk.state().files();
    (files, story)
}

fn fail_each_call(fault: Fault, stride: usize) {
    for seed in (support::seed()..).take(rounds(1) as usize) {
        let mut rng = Rng::with_seed(seed);
        let start =
            if seed % 4 == 0 { (Files::new(), Story::new()) } else { killed_database(&mut rng) };
        let calls = (rng.usize(..stride)..).step_by(stride);
        let failed = calls.take_while(|&first| survive(&start, seed, fault, first)).count();
        println!("seed {seed}, {fault:?}: failed {failed} calls in turn");
        assert!(failed * stride > 100);
    }
}

#[test]
fn any_one_call_may_fail() {
    fail_each_call(Fault::Once { takes_effect: false }, 1);
}

#[test]
fn any_one_call_may_take_effect_and_still_fail() {
    fail_each_call(Fault::Once { takes_effect: true }, 5);
}

#[test]
fn the_disk_may_die_at_any_call() {
    fail_each_call(Fault::DeadDisk, 7);
}

#[test]
fn the_disk_may_fill_at_any_call() {
    fail_each_call(Fault::Shortage, 7);
}
