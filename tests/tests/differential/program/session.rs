//! Takes the steps between one open and the next close.

use std::collections::HashMap;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::answers::{done, entry, failed, many, value};
use super::families::FamilyOptions;
use super::rocksdb::checkpoint::Checkpoint;
use super::rocksdb::{
    BottommostLevelCompaction, BoundColumnFamily, CompactOptions, DBPinnableSlice,
    DBRawIteratorWithThreadMode, Direction, Error, IteratorMode, Options, ReadOptions,
    SnapshotWithThreadMode, WriteBatch, WriteOptions,
};
use super::{Db, KEY_MAY_EXIST_IS_EXACT};
use crate::history::{Answer, At, Bytes, Change, Durability, Family, KeyRange, Move, SLOTS, Step};

type Handle<'db> = Arc<BoundColumnFamily<'db>>;
type Cursor<'db> = DBRawIteratorWithThreadMode<'db, Db>;

pub struct Session<'db> {
    db: &'db Db,
    family_options: &'db FamilyOptions,
    pinned: [Option<DBPinnableSlice<'db>>; SLOTS],
    cursors: [Option<Cursor<'db>>; SLOTS],
    snapshots: [Option<SnapshotWithThreadMode<'db, Db>>; SLOTS],
    /// Includes the handles of dropped families.
    handles: HashMap<Family, Handle<'db>>,
    has_ttl: bool,
    /// Sequence numbers are given relative to this. It moves with each batch that has ignored
    /// changes, which RocksDB numbers and Tidewal does not.
    origin: u64,
    /// The origin when each snapshot was taken.
    snapshot_origins: [u64; SLOTS],
}

impl<'db> Session<'db> {
    pub fn new(
        db: &'db Db,
        families: &[Family],
        family_options: &'db FamilyOptions,
        has_ttl: bool,
    ) -> Self {
        let handle = |family: Family| db.cf_handle(family.name()).expect("it was opened");
        Self {
            db,
            family_options,
            pinned: Default::default(),
            cursors: Default::default(),
            snapshots: Default::default(),
            handles: families.iter().map(|&family| (family, handle(family))).collect(),
            has_ttl,
            origin: db.latest_sequence_number(),
            snapshot_origins: [0; SLOTS],
        }
    }

    pub fn take(&mut self, step: &Step) -> Answer {
        self.try_step(step).unwrap_or(Answer::Skipped)
    }

    /// `None` if the step needs something that is not there.
    fn try_step(&mut self, step: &Step) -> Option<Answer> {
        let db = self.db;
        Some(match step {
            // With a time to live RocksDB makes a batch of it, and then refuses every write.
            Step::Write(family, Change::Merge(..), _) if self.has_ttl && !family.merges() => {
                return None;
            }
            Step::Write(family, change, durability) => {
                done(self.write(&self.live(*family)?, change, &write_options(*durability)))
            }
            Step::Batch(changes, durability) => self.write_batch(changes, *durability),
            Step::Replicate(changes) => self.replicate(changes),
            Step::Sequences => {
                let snapshots = self.snapshots.iter().zip(self.snapshot_origins);
                let held = snapshots
                    .filter_map(|(it, origin)| Some(it.as_ref()?.sequence_number() - origin));
                many(held.chain([db.latest_sequence_number() - self.origin]), Answer::Number)
            }

            Step::Get(family, key, at) => {
                value(db.get_cf_opt(self.handles.get(family)?, key, &self.read_options(*at)))
            }
            Step::Exists(family, key, at) => self.exists(self.handles.get(family)?, key, *at),
            Step::MultiGet(keys, at) => {
                let keys =
                    keys.iter().filter_map(|(family, key)| Some((self.handles.get(family)?, key)));
                many(db.multi_get_cf_opt(keys, &self.read_options(*at)), value)
            }
            Step::BatchedMultiGet(family, keys, at) => {
                let (handle, options) = (self.handles.get(family)?, self.read_options(*at));
                many(db.batched_multi_get_cf_opt(handle, keys, false, &options), value)
            }
            Step::Scan { range, from, reverse, limit } => {
                let mode = match (from, reverse) {
                    (None, false) => IteratorMode::Start,
                    (None, true) => IteratorMode::End,
                    (Some(key), false) => IteratorMode::From(&key.0, Direction::Forward),
                    (Some(key), true) => IteratorMode::From(&key.0, Direction::Reverse),
                };
                let handle = self.handles.get(&range.family)?;
                let rows = db.iterator_cf_opt(handle, self.range_options(range), mode);
                many(rows.take(*limit), |row| entry(row.map(Some)))
            }

            Step::TakeSnapshot(slot) => {
                self.snapshot_origins[*slot] = self.origin;
                hold(&mut self.snapshots[*slot], db.snapshot())
            }
            Step::ReleaseSnapshot(slot) => self.snapshots[*slot].take().map(|_| Answer::Done)?,
            Step::OpenCursor(slot, range) | Step::OpenPrefixCursor(slot, range) => {
                let (handle, mut options) =
                    (self.handles.get(&range.family)?, self.range_options(range));
                if let Step::OpenPrefixCursor(..) = step {
                    options.set_total_order_seek(false);
                    options.set_prefix_same_as_start(true);
                }
                hold(&mut self.cursors[*slot], db.raw_iterator_cf_opt(handle, options))
            }
            Step::MoveCursor(slot, moves) => {
                let cursor = self.cursors[*slot].as_mut()?;
                // With a time to live, RocksDB cannot refresh.
                let moves = moves.iter().filter(|it| !self.has_ttl || !matches!(it, Move::Refresh));
                many(moves, |movement| move_cursor(cursor, movement))
            }
            Step::CloseCursor(slot) => self.cursors[*slot].take().map(|_| Answer::Done)?,
            Step::Pin(slot, family, key, at) => {
                let (handle, options) = (self.handles.get(family)?, self.read_options(*at));
                done(
                    db.get_pinned_cf_opt(handle, key, &options).map(|got| self.pinned[*slot] = got),
                )
            }
            Step::Unpin(slot) => value(Ok(self.pinned[*slot].take())),

            Step::CreateFamily(family) => {
                let outcome = db.create_cf(family.name(), &self.family_options[family]);
                self.handles.insert(*family, db.cf_handle(family.name())?);
                done(outcome)
            }
            // The `rocksdb` crate forgets the default family's handle when it fails to drop it.
            Step::DropFamily(Family::Default) => return None,
            Step::DropFamily(family) => done(db.drop_cf(family.name())),
            Step::ListFamilies => Db::list_cf(&Options::default(), db.path())
                .map_or_else(failed, |names| many(names, |name| value(Ok(Some(name))))),
            Step::Flush(family) => done(db.flush_cf(&self.live(*family)?)),
            Step::FlushWal { sync } => done(db.flush_wal(*sync)),
            Step::Compact(Family::Filtered, ..) => self.run_filter(&self.live(Family::Filtered)?),
            Step::Compact(family, first, last) => {
                db.compact_range_cf(&self.live(*family)?, first.as_ref(), last.as_ref());
                Answer::Done
            }
            // A read-only open would show the stamps, which hold the clock's time.
            Step::Checkpoint(_) if self.has_ttl => return None,
            Step::Checkpoint(family) => {
                self.live(*family)?;
                self.read_checkpoint(*family).unwrap_or_else(failed)
            }
            Step::Pause => {
                thread::sleep(Duration::from_millis(2));
                Answer::Done
            }
            Step::UseTtl => Answer::Done,
            Step::Reopen => unreachable!("a reopen ends the session"),
        })
    }

    fn live(&self, family: Family) -> Option<Handle<'db>> {
        self.db.cf_handle(family.name())
    }

    fn write(&self, cf: &Handle, change: &Change, options: &WriteOptions) -> Result<(), Error> {
        match change {
            Change::Put(key, value) => self.db.put_cf_opt(cf, key, value, options),
            Change::Delete(key) => self.db.delete_cf_opt(cf, key, options),
            Change::Merge(key, operand) => self.db.merge_cf_opt(cf, key, operand, options),
            Change::DeleteRange(from, to) => self.db.delete_range_cf_opt(cf, from, to, options),
        }
    }

    /// Answers with the batch's bytes too. Changes to dropped families are in it, to be ignored.
    fn write_batch(&mut self, changes: &[(Family, Change)], durability: Durability) -> Answer {
        let changes = changes
            .iter()
            .filter_map(|(family, it)| Some((*family, self.handles.get(family)?, it)));
        let is_ignoring = changes.clone().any(|(family, ..)| self.live(family).is_none());
        let batch = batch_of(changes.map(|(_, cf, change)| (cf.clone(), change)));
        let mut options = write_options(durability);
        options.set_ignore_missing_column_families(is_ignoring);
        let (bytes, before) = (Bytes::copy_of(batch.data()), self.db.latest_sequence_number());
        let outcome = done(self.db.write_opt(batch, &options));
        if is_ignoring {
            self.origin += self.db.latest_sequence_number() - before;
        }
        Answer::Many(vec![Answer::Value(bytes), outcome])
    }

    /// With a time to live the bytes hold the clock's time, so only their number is compared.
    fn replicate(&self, changes: &[(Family, Change)]) -> Answer {
        let batch =
            batch_of(changes.iter().filter_map(|(family, it)| Some((self.live(*family)?, it))));
        // RocksDB logs an empty batch too, and Tidewal does not.
        if batch.is_empty() {
            return Answer::Skipped;
        }
        let before = self.db.latest_sequence_number();
        let updates = self.db.write(batch).and_then(|()| self.db.get_updates_since(before));
        let batches = updates.and_then(|updates| updates.collect::<Result<Vec<_>, _>>());
        let describe = |(sequence, batch): &(u64, WriteBatch)| {
            let (header, records) = batch.data().split_at(8);
            assert_eq!(header, sequence.to_le_bytes());
            let contents = if self.has_ttl {
                Answer::Number(records.len() as u64)
            } else {
                value(Ok(Some(records)))
            };
            Answer::Many(vec![Answer::Number(sequence - before), contents])
        };
        batches.map_or_else(failed, |all| many(all.iter().filter(|it| !it.1.is_empty()), describe))
    }

    fn read_checkpoint(&self, family: Family) -> Result<Answer, Error> {
        let scratch = tempfile::tempdir().expect("a temporary directory");
        let path = scratch.path().join("checkpoint");
        Checkpoint::new(self.db)?.create_checkpoint(&path)?;
        let listed = HashMap::from(
            [Family::Default, family].map(|it| (it.name(), self.family_options[&it].clone())),
        );
        let copy = Db::open_cf_with_opts_for_read_only(&Options::default(), path, listed, false)?;
        let cf = copy.cf_handle(family.name()).expect("it was listed");
        Ok(many(copy.full_iterator_cf(&cf, IteratorMode::Start), |row| entry(row.map(Some))))
    }

    /// RocksDB may say yes for an absent key, so there a get settles it.
    fn exists(&self, cf: &Handle, key: &Bytes, at: At) -> Answer {
        let options = self.read_options(at);
        let is_absent = || self.db.get_cf_opt(cf, key, &options) == Ok(None);
        if !self.db.key_may_exist_cf_opt(cf, key, &options)
            || !KEY_MAY_EXIST_IS_EXACT && is_absent()
        {
            Answer::Absent
        } else {
            Answer::Present
        }
    }

    /// Filters the whole family with no snapshot held. Otherwise RocksDB's result depends on how
    /// its files lie, and its snapshots change.
    fn run_filter(&mut self, cf: &Handle) -> Answer {
        self.snapshots = Default::default();
        let mut options = CompactOptions::default();
        options.set_bottommost_level_compaction(BottommostLevelCompaction::Force);
        self.db.compact_range_cf_opt(cf, None::<&[u8]>, None::<&[u8]>, &options);
        Answer::Done
    }

    fn read_options(&self, at: At) -> ReadOptions {
        let mut options = ReadOptions::default();
        if let At::Snapshot(slot) = at
            && let Some(snapshot) = &self.snapshots[slot]
        {
            options.set_snapshot(snapshot);
        }
        options
    }

    fn range_options(&self, range: &KeyRange) -> ReadOptions {
        let mut options = self.read_options(range.at);
        options.set_total_order_seek(true);
        if let Some(Bytes(lower)) = &range.lower {
            options.set_iterate_lower_bound(lower.clone());
        }
        if let Some(Bytes(upper)) = &range.upper {
            options.set_iterate_upper_bound(upper.clone());
        }
        options
    }
}

fn batch_of<'a>(changes: impl Iterator<Item = (Handle<'a>, &'a Change)>) -> WriteBatch {
    let mut batch = WriteBatch::default();
    for (cf, change) in changes {
        match change {
            Change::Put(key, value) => batch.put_cf(&cf, key, value),
            Change::Delete(key) => batch.delete_cf(&cf, key),
            Change::Merge(key, operand) => batch.merge_cf(&cf, key, operand),
            Change::DeleteRange(from, to) => batch.delete_range_cf(&cf, from, to),
        }
    }
    batch
}

fn write_options(durability: Durability) -> WriteOptions {
    use Durability::{Synced, SyncedAndUnlogged, Unlogged};

    let mut options = WriteOptions::default();
    options.set_sync(matches!(durability, Synced | SyncedAndUnlogged));
    options.disable_wal(matches!(durability, Unlogged | SyncedAndUnlogged));
    options
}

fn move_cursor(cursor: &mut Cursor, movement: &Move) -> Answer {
    match movement {
        Move::First => cursor.seek_to_first(),
        Move::Last => cursor.seek_to_last(),
        Move::Seek(key) => cursor.seek(key),
        Move::SeekBack(key) => cursor.seek_for_prev(key),
        Move::Next => cursor.next(),
        Move::Prev => cursor.prev(),
        Move::Refresh => return done(cursor.refresh()),
    }
    assert_eq!(cursor.valid(), cursor.item().is_some());
    entry(cursor.status().map(|()| cursor.item()))
}

fn hold<T>(slot: &mut Option<T>, thing: T) -> Answer {
    *slot = Some(thing);
    Answer::Done
}
