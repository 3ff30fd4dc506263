//! The random histories through the store trait, on RocksDB, on Tidewal and on a mirror of the two.
//!
//! Steps that the trait has no call for are skipped. The program in `program/` makes those.

use std::path::Path;
use std::sync::Arc;

use tidewal_compat::Options;
use tidewal_compat::store::{
    self, Access, Backend, Batch, Cursor, Driver, MirrorDriver, Monitor, Scan, TidewalDriver,
    Value, View,
};
use tidewal_migrate::RocksDriver;

use crate::generator;
use crate::history::{
    Answer, At, Bytes, Change, Durability, Failure, Family, KeyRange, Move, SLOTS, Step,
};
use crate::ours::program::families::{FamilyOptions, all_options};
use crate::random::{seeds, tiny};

const STEPS: usize = 2_000;

#[test]
fn every_backend_gives_rocksdbs_answers() {
    for seed in seeds() {
        let history = generator::history(seed, STEPS);
        let monitor = Arc::new(Monitor::new().on_mismatch(|mismatch| println!("{mismatch}")));
        let (rocksdb, tidewal) = (Arc::new(RocksDriver::new()), Arc::new(TidewalDriver::new()));
        let beside = |path: &Path| path.with_extension("second");
        let mirror = MirrorDriver::new(rocksdb.clone(), tidewal.clone(), beside, monitor.clone());

        let expected = play(&*rocksdb, &history);
        assert!(expected.iter().filter(|answer| **answer != Answer::Skipped).count() > STEPS / 2);
        for (name, driver) in [("Tidewal", &*tidewal as &dyn Driver), ("Mirror", &mirror)] {
            for (index, found) in play(driver, &history).iter().enumerate() {
                let step = &history[index];
                assert_eq!(*found, expected[index], "{name} differs at step {index}: {step:?}");
            }
        }
        let report = monitor.report();
        assert!(report.mismatches == 0 && report.agreed > 0, "{report}");
    }
}

/// One answer for each step.
fn play(driver: &dyn Driver, history: &[Step]) -> Vec<Answer> {
    let scratch = tempfile::tempdir().expect("a temporary directory");
    let (path, family_options) = (scratch.path().join("db"), all_options(&tiny));
    let mut options = Options::default();
    options.create_if_missing(true);
    tiny(&mut options);

    let mut answers = Vec::new();
    for steps in history.split_inclusive(|step| matches!(step, Step::Reopen)) {
        let names = driver.list_families(&path).unwrap_or_else(|_| vec!["default".into()]);
        let present =
            Family::ALL.into_iter().filter(|it| names.iter().any(|name| name == it.name()));
        let listed: Vec<_> = present.map(|it| (it.name(), family_options[&it].clone())).collect();
        let db = driver.open(&path, &options, &listed, Access::ReadWrite).expect("it opens");
        let mut session = Session {
            db: &*db,
            family_options: &family_options,
            cursors: Default::default(),
            snapshots: Default::default(),
        };
        answers.extend(steps.iter().map(|step| session.take(step).unwrap_or(Answer::Skipped)));
    }
    answers
}

struct Session<'db> {
    db: &'db dyn Backend,
    family_options: &'db FamilyOptions,
    cursors: [Option<Box<dyn Cursor + 'db>>; SLOTS],
    snapshots: [Option<Box<dyn View + 'db>>; SLOTS],
}

impl Session<'_> {
    fn take(&mut self, step: &Step) -> Option<Answer> {
        let db = self.db;
        let handle = |family: &Family| db.family(family.name()).ok();
        Some(match step {
            Step::Write(family, change, _) => done(db.apply(&handle(family)?, borrowed(change))),
            Step::Batch(changes, durability) => {
                let mut batch = Batch::new();
                for (family, change) in changes {
                    if let Some(family) = handle(family) {
                        batch.push(&family, borrowed(change));
                    }
                }
                done(db.write(&batch, durability_of(*durability)?))
            }

            Step::Get(family, key, at) => value(self.view(*at).get(&handle(family)?, &key.0)),
            Step::Exists(family, key, at) => {
                let exists = self.view(*at).exists(&handle(family)?, &key.0);
                answer(exists, |exists| if exists { Answer::Present } else { Answer::Absent })
            }
            Step::BatchedMultiGet(family, keys, at) => {
                let keys: Vec<_> = keys.iter().map(Bytes::as_ref).collect();
                let values = self.view(*at).multi_get(&handle(family)?, &keys);
                Answer::Many(values.into_iter().map(value).collect())
            }
            Step::Scan { range, from, reverse, limit } => {
                let (first, onwards) = match (from.clone(), reverse) {
                    (from, false) => (from.map_or(Move::First, Move::Seek), Move::Next),
                    (from, true) => (from.map_or(Move::Last, Move::SeekBack), Move::Prev),
                };
                let moves = [&first].into_iter().chain(std::iter::repeat(&onwards)).take(*limit);
                let cursor = self.view(range.at).cursor(&handle(&range.family)?, scan(range));
                answer(cursor, |mut cursor| {
                    let rows = moves.map(|movement| go(&mut *cursor, movement));
                    Answer::Many(rows.take_while(|row| *row != Answer::Absent).collect())
                })
            }

            Step::TakeSnapshot(slot) => hold(&mut self.snapshots[*slot], db.snapshot()),
            Step::ReleaseSnapshot(slot) => self.snapshots[*slot].take().map(|_| Answer::Done)?,
            // Of the present, since a cursor cannot outlive its snapshot.
            Step::OpenCursor(slot, range) => {
                let cursor = db.cursor(&handle(&range.family)?, scan(range));
                answer(cursor, |cursor| hold(&mut self.cursors[*slot], cursor))
            }
            Step::MoveCursor(slot, moves) => {
                let cursor = self.cursors[*slot].as_mut()?;
                Answer::Many(moves.iter().map(|movement| go(&mut **cursor, movement)).collect())
            }
            Step::CloseCursor(slot) => self.cursors[*slot].take().map(|_| Answer::Done)?,

            Step::CreateFamily(family) => {
                done(db.create_family(family.name(), &self.family_options[family]))
            }
            Step::DropFamily(family) => done(db.drop_family(family.name())),
            Step::Flush(family) => done(db.flush(&handle(family)?)),
            Step::FlushWal { .. } => done(db.sync()),
            // Whole and with no snapshot held, or RocksDB's result depends on how its files lie.
            Step::Compact(family @ Family::Filtered, ..) => {
                self.snapshots = Default::default();
                done(db.compact(&handle(family)?, None, None))
            }
            Step::Compact(family, first, last) => {
                let [first, last] = [first, last].map(|key| key.as_ref().map(Bytes::as_ref));
                done(db.compact(&handle(family)?, first, last))
            }
            _ => return None,
        })
    }

    fn view(&self, at: At) -> &dyn View {
        match at {
            At::Snapshot(slot) => self.snapshots[slot].as_deref().unwrap_or(self.db),
            At::Now => self.db,
        }
    }
}

fn borrowed(change: &Change) -> store::Change<'_> {
    match change {
        Change::Put(key, value) => store::Change::Put(&key.0, &value.0),
        Change::Delete(key) => store::Change::Delete(&key.0),
        Change::Merge(key, operand) => store::Change::Merge(&key.0, &operand.0),
        Change::DeleteRange(from, to) => store::Change::DeleteRange(&from.0, &to.0),
    }
}

fn durability_of(durability: Durability) -> Option<store::Durability> {
    match durability {
        Durability::Usual => Some(store::Durability::Logged),
        Durability::Synced => Some(store::Durability::Synced),
        Durability::Unlogged => Some(store::Durability::Unlogged),
        Durability::SyncedAndUnlogged => None,
    }
}

fn scan(range: &KeyRange) -> Scan {
    Scan::between(range.lower.clone().map(|key| key.0), range.upper.clone().map(|key| key.0))
}

fn go(cursor: &mut dyn Cursor, movement: &Move) -> Answer {
    let moved = match movement {
        Move::First => cursor.seek_to_first(),
        Move::Last => cursor.seek_to_last(),
        Move::Seek(key) => cursor.seek(&key.0),
        Move::SeekBack(key) => cursor.seek_for_prev(&key.0),
        Move::Next => cursor.next(),
        Move::Prev => cursor.prev(),
        Move::Refresh => Ok(()),
    };
    answer(moved, |()| match cursor.entry() {
        Some((key, value)) => Answer::Entry(Bytes::copy_of(key), Bytes::copy_of(value)),
        None => Answer::Absent,
    })
}

fn hold<T>(slot: &mut Option<T>, item: T) -> Answer {
    *slot = Some(item);
    Answer::Done
}

fn value(found: store::Result<Option<Value<'_>>>) -> Answer {
    answer(found, |value| value.map(Bytes::copy_of).map_or(Answer::Absent, Answer::Value))
}

fn done<T>(outcome: store::Result<T>) -> Answer {
    answer(outcome, |_| Answer::Done)
}

fn answer<T>(outcome: store::Result<T>, success: impl FnOnce(T) -> Answer) -> Answer {
    let failure = |error: store::Error| {
        Answer::Failed(Failure {
            kind: format!("{:?}", error.kind()),
            message: error.into_string(),
        })
    };
    outcome.map_or_else(failure, success)
}
