//! Stops a thread at a failpoint, and does the worst possible thing before it goes on.

use std::cell::RefCell;
use std::sync::{Once, mpsc};
use std::thread::{self, ScopedJoinHandle};

use super::support::{self, appending, copy_of, get, open, open_with, scan};
use crate::{Database, Error, Family, Op, Options};

const FAILPOINTS: [&str; 6] =
    ["reserved", "publishing", "looked up", "installing", "capturing", "deleting"];

type Action = Box<dyn FnOnce()>;

thread_local! {
    /// Failpoints are global and tests run side by side, so each thread has its own trap.
    static TRAP: RefCell<Option<(&'static str, Action)>> = const { RefCell::new(None) };
}

/// Runs `action` when this thread next reaches `failpoint`.
fn set_trap(failpoint: &'static str, action: impl FnOnce() + 'static) {
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        for name in FAILPOINTS {
            let spring = move || {
                TRAP.with_borrow_mut(|trap| trap.take_if(|(at, _)| *at == name))
                    .into_iter()
                    .for_each(|(_, action)| action())
            };
            fail::cfg_callback(name, spring).unwrap();
        }
    });
    TRAP.set(Some((failpoint, Box::new(action))));
}

/// Runs `stopped` on a thread of its own up to `failpoint`, then `meanwhile`, then the rest.
fn interleave<T: Send, U>(
    failpoint: &'static str,
    stopped: impl FnOnce() -> T + Send,
    meanwhile: impl FnOnce() -> U,
) -> (T, U) {
    let ((arrive, arrived), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    thread::scope(|scope| {
        let thread = scope.spawn(move || {
            set_trap(failpoint, move || _ = (arrive.send(()), released.recv()));
            stopped()
        });
        arrived.recv().expect("the failpoint was never reached");
        let during = meanwhile();
        drop(release);
        (thread.join().unwrap(), during)
    })
}

/// Starts a write that will have to wait for an earlier one, and returns once it is indexed.
fn start_write<'s, T: Send + 's>(
    scope: &'s thread::Scope<'s, '_>,
    write: impl FnOnce() -> T + Send + 's,
) -> ScopedJoinHandle<'s, T> {
    let (arrive, arrived) = mpsc::channel();
    let thread = scope.spawn(move || {
        set_trap("publishing", move || arrive.send(()).unwrap());
        write()
    });
    arrived.recv().unwrap();
    thread
}

fn options() -> Options {
    let mut options = support::options();
    options.relocation.automatic = false;
    options
}

/// Checks a key's value now, after a kill and after a close.
#[track_caller]
fn assert_lasts(dir: tempfile::TempDir, database: Database, key: &[u8], expected: Option<&[u8]>) {
    assert_eq!(get(&database, &database.families()[0], key).as_deref(), expected);
    let killed = copy_of(dir.path());
    database.close().unwrap();
    for dir in [killed, dir] {
        let (database, family) = open_with(dir.path(), options(), appending());
        assert_eq!(get(&database, &family, key).as_deref(), expected);
    }
}

/// A database with a long value under `key`, beside garbage that makes compaction move it.
fn about_to_move() -> (tempfile::TempDir, Database, Family) {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) =
        open_with(dir.path(), Options { max_mapped_bytes: 0, ..options() }, appending());
    (0..10).for_each(|version| database.put(&family, b"key", &[version; 500]).unwrap());
    (dir, database, family)
}

#[test]
fn no_write_returns_or_shows_while_an_earlier_one_is_unwritten() {
    let (dir, database, family) = about_to_move();
    thread::scope(|scope| {
        let (first, (second, killed)) = interleave(
            "reserved",
            || database.put(&family, b"key", b"first"),
            || {
                let second = start_write(scope, || database.put(&family, b"key", b"second"));
                assert_eq!(get(&database, &family, b"key").unwrap(), [9; 500]);
                let killed = copy_of(dir.path());
                assert!(!second.is_finished());
                (second, killed)
            },
        );
        first.and(second.join().unwrap()).unwrap();
        let (recovered, family) = open(killed.path(), options());
        assert_eq!(get(&recovered, &family, b"key").unwrap(), [9; 500]);
    });
    // The first reached the index last.
    assert_lasts(dir, database, b"key", Some(b"second"));
}

#[test]
fn a_range_delete_hides_nothing_until_it_is_published() {
    let (dir, database, family) = about_to_move();
    database.flush().unwrap();
    let (deleted, meanwhile) = interleave(
        "publishing",
        || database.delete_range(&family, b"a", b"z"),
        || get(&database, &family, b"key"),
    );
    deleted.unwrap();
    assert_eq!(meanwhile.unwrap(), [9; 500]);
    assert_lasts(dir, database, b"key", None);
}

#[test]
fn a_flush_waits_for_a_write_that_is_below_its_cut() {
    let (dir, database, family) = about_to_move();
    thread::scope(|scope| {
        let (merged, flush) = interleave(
            "reserved",
            || database.merge(&family, b"other", b"once"),
            || {
                let flush = scope.spawn(|| database.flush());
                thread::sleep(std::time::Duration::from_millis(50));
                flush
            },
        );
        merged.and(flush.join().unwrap()).unwrap();
    });
    assert_lasts(dir, database, b"other", Some(b"once"));
}

#[test]
fn a_writer_that_dies_fails_those_behind_it_and_loses_nothing_before_it() {
    let (dir, database, family) = about_to_move();
    let died = thread::scope(|scope| {
        let dying = scope.spawn(|| {
            set_trap("publishing", || panic!("died half-way"));
            database.delete(&family, b"other")
        });
        dying.join()
    });
    assert!(died.is_err());
    assert!(matches!(database.put(&family, b"key", b"later"), Err(Error::Panicked { .. })));
    database.sync().unwrap();
    assert!(database.close().is_err());
    let (database, family) = open(dir.path(), options());
    assert_eq!(scan(&database, &family), [(b"key".into(), vec![9; 500])]);
}

#[test]
fn a_reader_follows_a_value_whose_segment_is_deleted_under_it() {
    let (_dir, database, family) = about_to_move();
    let (value, ()) = interleave(
        "looked up",
        || get(&database, &family, b"key"),
        || database.compact(&family, None, None).unwrap(),
    );
    assert!(database.stats().relocated_bytes > 0);
    assert_eq!(value.unwrap(), [9; 500]);
}

#[test]
fn a_slow_reader_leaves_nothing_stale_in_the_cache() {
    let (dir, database, family) = about_to_move();
    let (value, ()) = interleave(
        "looked up",
        || get(&database, &family, b"key"),
        || database.put(&family, b"key", &[10; 500]).unwrap(),
    );
    assert_eq!(value.unwrap(), [9; 500]);
    assert_lasts(dir, database, b"key", Some(&[10; 500]));
}

#[test]
fn a_copy_loses_to_a_write_made_while_it_was_being_copied() {
    let merged = [&[9; 500][..], b"more"].concat();
    for expected in [None, Some(&b"newer"[..]), Some(&merged)] {
        let (dir, database, family) = about_to_move();
        database.flush().unwrap();
        let compact = || {
            // The first rewrite only merges; the second has copied the value.
            let trap = TRAP.take().unwrap();
            set_trap("installing", || TRAP.set(Some(trap)));
            database.compact(&family, None, None).unwrap();
        };
        interleave("installing", compact, || {
            assert!(database.stats().relocated_bytes > 0);
            match expected {
                None => database.delete(&family, b"key"),
                Some(b"newer") => database.put(&family, b"key", b"newer"),
                Some(_) => database.merge(&family, b"key", b"more"),
            }
            .unwrap();
        });
        assert_lasts(dir, database, b"key", expected);
    }
}

#[test]
fn a_split_hands_on_what_was_written_while_it_ran() {
    let dir = tempfile::tempdir().unwrap();
    let key = |number: u32| number.to_be_bytes();
    let (database, family) = open_with(dir.path(), options(), appending());
    (0..2000).for_each(|number| database.put(&family, &key(number), b"old").unwrap());
    drop(database);

    let (database, family) =
        open_with(dir.path(), Options { cell_size: 1024, ..options() }, appending());
    interleave(
        "installing",
        || database.compact(&family, None, None).unwrap(),
        || {
            database.delete_range(&family, &key(1), &key(1999)).unwrap();
            database.merge(&family, &key(1000), b"new").unwrap();
        },
    );
    assert!(database.stats().splits > 5);
    assert_eq!(scan(&database, &family).len(), 3);
    assert_lasts(dir, database, &key(1000), Some(b"new"));
}

#[test]
fn a_merge_that_is_flushed_during_a_commit_is_replayed_only_once() {
    let dir = tempfile::tempdir().unwrap();
    let (database, family) =
        open_with(dir.path(), Options { cell_size: 256, ..options() }, appending());
    interleave(
        "capturing",
        || database.flush().unwrap(),
        || {
            (0..200).for_each(|_| database.merge(&family, b"key", b"x").unwrap());
            support::eventually("the cell has flushed", || database.stats().runs > 0);
        },
    );
    assert_lasts(dir, database, b"key", Some(&[b'x'; 200]));
}

#[test]
fn a_conditional_write_loses_to_one_that_was_ahead_and_not_yet_visible() {
    let (dir, database, family) = about_to_move();
    let (since, sequence) = (database.transaction_snapshot(), database.sequence());
    let put = [Op::Put { family: family.id(), key: b"key", value: b"second" }];
    thread::scope(|scope| {
        let (first, second) = interleave(
            "reserved",
            || database.put(&family, b"key", b"first"),
            || {
                let (arrive, arrived) = mpsc::channel();
                let (database, watched) = (&database, [(&family, &b"key"[..], &since)]);
                let second = scope.spawn(move || {
                    set_trap("reserved", move || arrive.send(()).unwrap());
                    database.write_if_unchanged(&put, &watched)
                });
                arrived.recv().unwrap();
                second
            },
        );
        first.unwrap();
        assert!(matches!(second.join().unwrap(), Err(Error::Conflict)));
    });
    assert_eq!(database.sequence(), sequence + 1);
    assert_eq!(database.updates_since(sequence + 1).unwrap().count(), 1);
    assert_lasts(dir, database, b"key", Some(b"first"));
}

#[test]
fn commits_go_on_while_files_are_deleted_and_a_hold_waits_for_them() {
    let (dir, database, family) = about_to_move();
    let first_segment = dir.path().join(crate::fs::FileName::Segment(0).to_string());
    thread::scope(|scope| {
        let (compacted, holder) = interleave(
            "deleting",
            || database.compact(&family, None, None),
            || {
                database.put(&family, b"key", b"later").unwrap();
                database.flush().unwrap();
                assert!(first_segment.exists());
                let holder =
                    scope.spawn(|| database.hold_files().map(|_hold| first_segment.exists()));
                // A hold that did not wait would be back by now. One that does passes in any case.
                thread::sleep(std::time::Duration::from_millis(50));
                holder
            },
        );
        compacted.unwrap();
        assert!(!holder.join().unwrap().unwrap(), "a file went while it was held");
    });
    assert_lasts(dir, database, b"key", Some(b"later"));
}

#[test]
fn writers_that_outrun_a_deletion_are_slowed_until_it_ends() {
    let dir = tempfile::tempdir().unwrap();
    // The other limits are far off, so nothing else holds a writer back.
    let (database, family) = open(dir.path(), Options { segment_size: 8 << 20, ..options() });
    let value = vec![7; 1 << 20];
    let stalls_in = |mebibytes: u32| {
        let before = database.stats().stalls;
        (0..mebibytes).for_each(|_| database.put(&family, b"key", &value).unwrap());
        database.stats().stalls - before
    };
    assert_eq!(stalls_in(20), 0);
    database.flush().unwrap();
    let (relocated, stalls) = interleave("deleting", || database.relocate_once(), || stalls_in(32));
    relocated.unwrap();
    assert_ne!(stalls, 0);
    assert_eq!(stalls_in(4), 0);
}
